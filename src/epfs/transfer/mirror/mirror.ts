import type { Device } from '../../../dev/index.js';
import { WhioError } from '../../../errors.js';
import { describeValue } from '../../../internal/arguments.js';
import { checkOptions } from '../../../internal/options.js';
import { hostFs } from '../../../internal/runtime.js';
import { permissionsOf } from '../../../store/file/index.js';
import {
  type Change,
  commitPending,
  compileFilter,
  type ExtraOptions,
  type FilterOptions,
  freeze,
  HostTree,
  hostFileOf,
  inTurn,
  isInTransaction,
  type OwnMounts,
  omitContainer,
  openFrozen,
  refuseIdleSecret,
  type Source,
  type SourceOptions,
  secretForCopy,
  Task,
  type TransferOptions,
  toByteString,
  VolumeTree,
} from '../../trees/index.js';
import {
  EXTRAS,
  FILTER,
  SOURCE,
  TRANSFER,
  WITHOUT_FOLLOWING,
  WITHOUT_LIMIT,
  WITHOUT_SPARING,
} from '../../trees/option-names.js';
import { engineOf, Volume } from '../../volume.js';
import type { VolumeEngine } from '../../volume-engine.js';
import { checkEnds, mountsOf, openTarget, ownFolder } from './ends.js';
import { FilteredMirror } from './filtered.js';
import { FolderMirror } from './from-folder.js';
import { VolumeMirror } from './from-volume.js';
import type { Job, Steps, Work } from './job.js';

/** Options of {@link mirror}. A password or key is for each end that is a container and not yet open. */
export interface MirrorOptions extends TransferOptions, FilterOptions, SourceOptions, ExtraOptions {
  /** Work out the changes, but make none, and create no container. */
  dryRun?: boolean;
  /** Compress what is written, unless the target is an open volume, which has its own setting. */
  compress?: boolean;
  /** Told of each change, in the order of `diff`, before the commit. Like `onProgress`, it must not change the target. */
  onChange?: (change: Change) => void;
}

/** What a mirror reads: a pinned volume, a folder of the operating system, or a folder in a mount of the target. */
type Origin = VolumeEngine | HostTree | VolumeTree;

/** What a {@link mirror} has changed, or in a dry run would. */
export interface MirrorResult {
  /** How many files, folders, symlinks and tables are new. */
  added: number;
  /** How many have other contents or attributes. */
  modified: number;
  /** How many are gone. */
  removed: number;
  /** The bytes of files and tables that were written. */
  bytes: number;
}

/** The public `mirror`, which epfs/tools.ts describes. */
export async function mirror(
  source: Source,
  target: Volume | Device | string | URL,
  options: MirrorOptions = {},
): Promise<MirrorResult> {
  checkMirrorOptions(options);
  const { dryRun = false, compress, onChange } = options;
  const task = new Task(options);
  const globs = compileFilter(options);
  const filter = globs.include || globs.exclude ? globs : undefined;
  const mounts = mountsOf(source, target);
  const held = mounts && target instanceof Volume && !dryRun ? engineOf(target) : undefined;
  // A mount has committed all that was written to it when it hands over the write lock.
  if (held && !held.store.changeable) await inTurn(held, () => {});
  // Even a look at the source may wait for the mount, which waits for whoever has the target open.
  const isOwn = mounts && held && ownFolder(mounts, held, source) !== undefined;
  const sourceIsFolder = isOwn || checkEnds(source, target).sourceIsFolder;
  if (sourceIsFolder && options.snapshot !== undefined) throw new WhioError('EINVAL', 'a folder has no snapshots');
  if (source instanceof Volume) refuseTransaction(engineOf(source), 'source');
  const isOpen = source instanceof Volume;
  if (target instanceof Volume && (isOpen || sourceIsFolder)) refuseIdleSecret(options, target);
  const from = sourceIsFolder ? undefined : openFrozen(source, isOpen ? { snapshot: options.snapshot } : options);
  try {
    const permissions = from && permissionsOf(from.volume.store.device);
    const to = openTarget(
      target,
      { dryRun, compress, label: from?.volume.label, ...permissions },
      secretForCopy(from?.volume, options),
    );
    try {
      checkTarget(to.volume, dryRun);
      const counts = { added: 0, modified: 0, removed: 0 };
      const report = (change: Change): void => {
        counts[change.kind]++;
        call(() => onChange?.(change));
      };
      const job: Job = { target: to.volume, dryRun, extras: options, filter, written: 0, report };
      const call = from ? forbidChanges(to.volume) : (callback: () => void): void => callback();
      if (mounts && sourceIsFolder && !dryRun && ownFolder(mounts, to.volume, source) !== undefined) {
        await inTurn(to.volume, () => runFromOwnMount(mounts, source, job, task));
        return { ...counts, bytes: job.written };
      }
      const origin = from?.volume ?? folderTree(source as string | URL, job, options, mounts);
      const measuring = options.onProgress ? workFor(origin, job).measure() : [];
      const measured = (bytes: number): void => {
        task.totalBytes = bytes;
        task.report(0);
      };
      if ([source, target].some((end) => end instanceof Volume && !end.readOnly)) {
        for (const bytes of measuring) measured(bytes);
        const run = (): void => runAtOnce(origin, job, (bytes) => call(() => task.report(bytes)));
        if (to.volume.store.changeable) to.volume.store.changing(run);
        else await inTurn(to.volume, run);
      } else {
        await task.forEach(measuring, measured);
        await runInSlices(origin, job, task);
      }
      to.keep();
      return { ...counts, bytes: job.written };
    } finally {
      to.close();
    }
  } finally {
    from?.close();
  }
}

/** `mirror` between open volumes, for callers that cannot await. */
export function mirrorAtOnce(source: Volume, target: Volume): void {
  const [from, to] = [engineOf(source), engineOf(target)];
  refuseTransaction(from, 'source');
  checkTarget(to, false);
  commitPending(from);
  to.store.changing(() => runAtOnce(from, { target: to, dryRun: false, written: 0 }));
}

function runAtOnce(origin: Origin, job: Job, onStep?: (doneBytes: number) => void): void {
  const steps = plan(origin, job);
  const run = (): void => {
    for (const doneBytes of steps) onStep?.(doneBytes);
  };
  if (job.dryRun) run();
  else job.target.transaction(run);
}

/** For a target that nobody else has open. */
async function runInSlices(origin: Origin, job: Job, task: Task): Promise<void> {
  const steps = plan(origin, job);
  const transaction = job.dryRun ? undefined : job.target.store.begin();
  try {
    await task.forEach(steps, (doneBytes) => task.report(doneBytes));
    // A signal that came during the last slice is seen only after a turn of the event loop.
    await task.pause();
    transaction?.commit();
  } finally {
    transaction?.rollback();
  }
}

function checkMirrorOptions(options: MirrorOptions): void {
  checkOptions(options, [...TRANSFER, ...FILTER, ...SOURCE, ...EXTRAS, 'dryRun', 'compress', 'onChange'], {
    ...WITHOUT_SPARING,
    ...WITHOUT_LIMIT,
    ...WITHOUT_FOLLOWING,
    'delete: false': 'copy leaves the other files alone',
  });
  const { dryRun = false } = options;
  if (typeof dryRun !== 'boolean') throw new TypeError(`dryRun must be true or false, not ${describeValue(dryRun)}`);
}

/** The steps start from the target's last commit, so no callback may come between this and the transaction. */
function plan(origin: Origin, job: Job): Steps {
  commitPending(job.target);
  return workFor(origin, job).steps();
}

function workFor(origin: Origin, job: Job): Work {
  if (origin instanceof HostTree || origin instanceof VolumeTree) return new FolderMirror(origin, job);
  return job.filter ? new FilteredMirror(origin, job) : new VolumeMirror(origin, job);
}

function folderTree(
  folder: string | URL,
  { target }: Job,
  { specials, onWarning }: MirrorOptions,
  mounts?: OwnMounts,
): HostTree {
  const isInside = mounts?.holds(hostFs.statSync(folder, { bigint: true }));
  const omit = omitContainer(hostFileOf(target), isInside ? undefined : mounts, onWarning);
  return new HostTree(toByteString(folder, 'source'), { omit, specials, onWarning });
}

/** With the write lock, so that nothing is written through the mount between the reading and the writing. */
function runFromOwnMount(mounts: OwnMounts, source: Source, job: Job, task: Task): void {
  const { volume, close } = freeze(job.target);
  try {
    const folder = ownFolder(mounts, volume, source);
    if (folder === undefined) throw new WhioError('ENOTDIR', 'the source is no longer a folder');
    runAtOnce(new VolumeTree(volume, folder), job, (bytes) => task.report(bytes));
  } finally {
    close();
  }
}

function checkTarget(target: VolumeEngine, dryRun: boolean): void {
  if (target.store.readOnly && !dryRun) throw new WhioError('EROFS', 'cannot mirror into a volume that is read-only');
  refuseTransaction(target, 'target');
}

/** A mirror knows a tree by the commit that holds it. */
function refuseTransaction(volume: VolumeEngine, role: string): void {
  if (isInTransaction(volume)) throw new WhioError('EBUSY', `cannot mirror during a transaction of the ${role}`);
}

/** Between containers, the target is no sound tree until the last key is copied, so a change to it undoes the mirror. */
function forbidChanges({ store }: VolumeEngine): (callback: () => void) => void {
  return (callback) => {
    const { changeCount } = store;
    callback();
    if (store.changeCount === changeCount) return;
    throw new WhioError('EBUSY', 'a callback changed the target in the middle of the mirror, so both are undone');
  };
}
