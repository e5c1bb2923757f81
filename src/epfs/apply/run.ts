import { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { checkOptions } from '../../internal/options.js';
import { runAll } from '../../internal/run-all.js';
import { hostFs } from '../../internal/runtime.js';
import { BASE_SNAPSHOT, Feature } from '../../store/engine.js';
import {
  type ByteString,
  type Change,
  Comparison,
  compileFilter,
  describeType,
  type Entry,
  type Filter,
  freeze,
  inTurn,
  isSpecialType,
  isWebUrl,
  omitContainers,
  openSource,
  type Path,
  printable,
  quote,
  refuseIdleSecret,
  type Source,
  secretForCopy,
  Task,
  toByteString,
  toChange,
  toPath,
} from '../trees/index.js';
import { FILTER, SOURCE, TRANSFER } from '../trees/option-names.js';
import { engineOf, Volume } from '../volume.js';
import type { VolumeEngine } from '../volume-engine.js';
import { openVolume } from '../volume-handle.js';
import { LOCK_NAME, lockFolder } from './folder-lock.js';
import { FolderTarget } from './folder-target.js';
import { FolderUpdate, removeStage } from './into-folder.js';
import { VolumeTarget } from './into-volume.js';
import { type Action, Planner } from './plan.js';
import { planTables, writeTables } from './tables.js';
import type { ApplyOptions, ApplyResult } from './types.js';

const DEFAULT_WAIT_MS = 5000;

/** The two states of the source, and what the caller asked for. */
interface Job {
  base: VolumeEngine;
  source: VolumeEngine;
  changes: Comparison;
  filter: Filter;
  task: Task;
  options: ApplyOptions & { tables: boolean; waitMs: number };
}

/** `apply`. */
export async function runApply(
  source: Source,
  target: Volume | Device | Path,
  given: ApplyOptions,
): Promise<ApplyResult> {
  checkApplyOptions(given);
  const [task, filter] = [new Task(given), compileFilter(given)];
  const options = { ...given, tables: given.tables ?? !filter.include, waitMs: given.waitMs ?? DEFAULT_WAIT_MS };
  const folder = folderAt(target);
  const closers: (() => void)[] = [];
  const own = <Opened extends { close(): void }>(opened: Opened): Opened => {
    closers.unshift(() => opened.close());
    return opened;
  };
  try {
    if (source instanceof Volume && target instanceof Volume) refuseIdleSecret(options, target);
    const isForTarget = source instanceof Volume && folder === undefined;
    const whole = isForTarget ? source : own(openSource(source, { ...options, snapshot: undefined })).volume;
    const stateOf = (name: string | undefined): VolumeEngine =>
      own(freeze(engineOf(name === undefined ? whole : own(whole.openSnapshot(name))))).volume;
    const [base, current] = [stateOf(startOf(whole, options.since, 'since')), stateOf(options.snapshot)];
    const job = { base, source: current, changes: Comparison.ofVolumes(base, current), filter, task, options };
    if (folder !== undefined) return await applyToFolder(job, folder);
    if (target instanceof Volume) return await applyToVolume(job, engineOf(target));
    const access = options.dryRun ? { readOnly: true } : { waitMs: options.waitMs };
    const settings = { ...access, ...secretForCopy(current, options) };
    const volume = openVolume(target instanceof Device || target instanceof URL ? target : String(target), settings);
    own(volume.store);
    return await applyToVolume(job, volume);
  } finally {
    runAll(closers);
  }
}

/** The snapshot at which a container's changes start. */
export function startOf(volume: Volume, given: string | undefined, way: string): string {
  if (given !== undefined || volume.snapshots().some(({ name }) => name === BASE_SNAPSHOT))
    return given ?? BASE_SNAPSHOT;
  throw new WhioError(
    'EINVAL',
    `the container is no fork, so name the snapshot at which its changes start with ${way}`,
  );
}

function checkApplyOptions(options: ApplyOptions): void {
  checkOptions(options, [...TRANSFER, ...FILTER, ...SOURCE, 'since', 'prefer', 'dryRun', 'tables', 'waitMs'], {
    force: "prefer: 'source' overrules the target",
  });
  const { prefer, waitMs = 0 } = options;
  if (prefer !== undefined && prefer !== 'source' && prefer !== 'target') {
    throw new TypeError(`prefer must be 'source' or 'target', not ${describeValue(prefer)}`);
  }
  if (typeof waitMs !== 'number' || !(waitMs >= 0)) {
    throw new TypeError(`waitMs must be a number from 0 up, not ${describeValue(waitMs)}`);
  }
  for (const name of ['dryRun', 'tables'] as const) {
    if (options[name] === undefined || typeof options[name] === 'boolean') continue;
    throw new TypeError(`${name} must be true or false, not ${describeValue(options[name])}`);
  }
}

/** The path of the target, if that is a folder. */
function folderAt(target: Volume | Device | Path): ByteString | undefined {
  if (target instanceof Volume || target instanceof Device) return undefined;
  if (isWebUrl(target as Source))
    throw new WhioError('EROFS', 'cannot apply to a URL: apply to a file, and publish that');
  const path = toByteString(target, 'target');
  const stats = hostFs.statSync(toPath(path), { throwIfNoEntry: false });
  if (!stats) throw new WhioError('ENOENT', `there is no folder or container ${quote(path)}`);
  // The real path, as nothing below is ever reached through a symlink.
  return stats.isDirectory() ? hostFs.realpathSync.native(toPath(path), 'latin1') : undefined;
}

async function applyToVolume(job: Job, volume: VolumeEngine): Promise<ApplyResult> {
  const { base, source, changes, filter, task, options } = job;
  const run = (): ApplyResult => {
    const target = new VolumeTarget(volume);
    const sourceWins = options.prefer === 'source';
    const planner = new Planner(changes, target, filter, sourceWins);
    for (const _ of planner.steps());
    const tables = options.tables ? planTables([base.store, source.store, volume.store], sourceWins) : undefined;
    const result = conclude(job, planner, tables);
    if (options.dryRun) return result;
    let doneBytes = 0;
    for (const bytes of target.carryOut(planner.actions, changes.after)) {
      const seenCount = volume.store.changeCount;
      doneBytes += bytes;
      task.report(doneBytes);
      if (volume.store.changeCount === seenCount) continue;
      throw new WhioError('EBUSY', 'a callback changed the target in the middle of apply, so both are undone');
    }
    writeTables(tables?.plans ?? [], source.store, volume.store);
    return result;
  };
  if (options.dryRun) return run();
  if (volume.store.readOnly) throw new WhioError('EROFS', 'cannot apply to a volume that is read-only');
  let result: ApplyResult | undefined;
  const transact = (): void => {
    result = volume.transaction(run);
  };
  if (volume.store.changeable) transact();
  else await inTurn(volume, transact);
  return result as ApplyResult;
}

/** A folder takes neither special files nor extended attributes. */
function warnOfWhatStaysBehind({ source, changes, filter, task }: Job): void {
  if (!(source.store.features & (Feature.attributes | Feature.specialFiles))) return;
  let withXattrs: Entry | undefined;
  for (const [old, current] of changes.differences(filter, ['attributes'])) {
    if (!current) continue;
    if (!old && isSpecialType(current.type))
      task.warn(`skipped ${quote(current.path)}: it is ${describeType(current.type)}`);
    else if (old || changes.after.xattrs?.(current).size) withXattrs ??= current;
  }
  if (withXattrs)
    task.warn(`extended attributes, as of ${quote(withXattrs.path || '/')}, are applied only to a container`);
}

async function applyToFolder(job: Job, folder: ByteString): Promise<ApplyResult> {
  const { base, source, changes, filter, task, options } = job;
  const [table] = options.tables ? planTables([base.store, source.store, base.store], false).plans : [];
  if (table) {
    const way = 'leave tables out with --no-tables, or the option tables: false';
    throw new WhioError(
      'ENOTSUP',
      `the table '${printable(table.counts.name)}' has changed, and a folder holds none; ${way}`,
    );
  }
  warnOfWhatStaysBehind(job);
  const plan = async (isLocked: boolean): Promise<[Action[], ApplyResult]> => {
    const target = new FolderTarget(folder, { omit: omitContainers([source]) });
    const planner = new Planner(changes, target, filter, options.prefer === 'source');
    await task.forEach(planner.steps());
    if (isLocked) target.foldersWithStage().forEach(removeStage);
    const actions = planner.actions.filter((each) => each.kind !== 'write' || !isSpecialType(each.entry.type));
    return [actions, { ...conclude(job, planner), changes: actions.map(changeOf) }];
  };
  // The lock is a file, and a call that changes nothing should not even make that.
  if (options.dryRun || !hostFs.existsSync(toPath(`${folder}/${LOCK_NAME}`))) {
    const [actions, result] = await plan(false);
    if (options.dryRun || actions.length === 0) return result;
  }
  const closers = [await lockFolder(folder, options.waitMs, options.signal)];
  try {
    const [actions, result] = await plan(true);
    const update = new FolderUpdate(folder, actions, changes.after);
    closers.unshift(() => update.cleanUp());
    let doneBytes = 0;
    await task.forEach(update.stage(), (bytes) => {
      doneBytes += bytes;
      task.report(doneBytes);
    });
    await task.pause();
    update.commit();
    return result;
  } finally {
    runAll(closers);
  }
}

/** The result that the plans will have. Throws if a conflict stands in their way. */
function conclude({ options, task }: Job, planner: Planner, tables?: ReturnType<typeof planTables>): ApplyResult {
  const conflicts = planner.conflicts.concat(tables?.conflicts ?? []);
  if (conflicts.length > 0 && !options.prefer && !options.dryRun) {
    const [{ path, table }] = conflicts;
    const first = path === undefined ? `the table '${table}'` : `'${path}'`;
    const detail = `both sides changed ${printable(first)}${conflicts.length > 1 ? ` and ${conflicts.length - 1} more` : ''}`;
    throw Object.assign(new WhioError('ECONFLICT', `${detail}, so nothing was applied`), { conflicts });
  }
  task.totalBytes = planner.actions.reduce((sum, each) => sum + (each.kind === 'write' ? each.entry.size : 0), 0);
  return { changes: planner.actions.map(changeOf), tables: tables?.plans.map(({ counts }) => counts) ?? [], conflicts };
}

function changeOf(action: Action): Change {
  if (action.kind === 'remove') return toChange('removed', action.old);
  return toChange(action.old ? 'modified' : 'added', action.entry);
}
