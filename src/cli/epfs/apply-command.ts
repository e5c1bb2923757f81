// `epfs apply`.
import { startOf } from '../../epfs/apply/run.js';
import { type ApplyOptions, type ApplyResult, apply, type Conflict, type Volume } from '../../epfs/index.js';
import { decodeLosslessly, printable } from '../../epfs/trees/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import { isHostFolder, pathArgument, type ReadFlags, UsageError, type WriteFlags, writableFile } from './arguments.js';
import { inheritSecret, reading, writing } from './containers.js';
import { formatChange, formatPath, formatTableChanges, plural } from './format.js';
import { flush, print, printJson } from './output.js';
import { announce, withCleanup, withProgress } from './progress.js';
import type { TreeFlags } from './tree-flags.js';

/** The flags of `epfs apply`. */
export interface ApplyFlags
  extends ReadFlags,
    WriteFlags,
    TreeFlags,
    Pick<ApplyOptions, 'since' | 'prefer' | 'dryRun'> {
  tables: boolean;
  compress?: boolean;
}

/** Lists the conflicts, and fails if no flag settles them. */
export async function runApply(file: string, target: string, flags: ApplyFlags): Promise<void> {
  if (isHostFolder(file)) throw new UsageError(`'${file}' is a folder: the container with the changes comes first`);
  const result = await reading(file, { ...flags, snapshot: undefined }, (source) =>
    applyFrom(source, target, flags),
  ).catch((error: Error & { conflicts: Conflict[] }): ApplyResult => {
    if (errorCode(error) !== 'ECONFLICT') throw error;
    return { changes: [], tables: [], conflicts: error.conflicts };
  });
  report(result, flags);
  flush();
  const { changes, tables, conflicts } = result;
  if (conflicts.length > 0 && !flags.prefer) {
    const outcome = `nothing ${flags.dryRun ? 'would be' : 'was'} changed`;
    const way = 'choose a side with --prefer source or --prefer target';
    throw new WhioError('ECONFLICT', `${plural(conflicts.length, 'conflict')}, so ${outcome}; ${way}`);
  }
  if (flags.dryRun || flags.json) return;
  const counts = ['added', 'modified', 'removed'].map(
    (kind) => `${changes.filter((each) => each.kind === kind).length} ${kind}`,
  );
  announce(counts.join(', ') + (tables.length > 0 ? `, ${plural(tables.length, 'table')} changed` : ''));
}

function applyFrom(source: Volume, target: string, flags: ApplyFlags): Promise<ApplyResult> {
  const { include, exclude, prefer, dryRun, snapshot } = flags;
  const since = startOf(source, flags.since, '--since');
  const tables = flags.tables ? undefined : false;
  const options = { include, exclude, prefer, dryRun, snapshot, since, tables, waitMs: flags.wait * 1000 };
  const toPath = isHostFolder(target) ? pathArgument(target) : writableFile(target);
  if (typeof toPath !== 'string' || !hostFs.existsSync(toPath)) {
    return withCleanup('applying', (task) => apply(source, toPath, { ...options, ...task }));
  }
  inheritSecret(target, source);
  const into = (volume: Volume): Promise<ApplyResult> =>
    withProgress('applying', (task) => apply(source, volume, { ...options, ...task }));
  return dryRun ? reading(target, { ...flags, snapshot: undefined }, into) : writing(target, flags, into);
}

function report(result: ApplyResult, { json, dryRun, verbose, prefer }: ApplyFlags): void {
  const { changes, tables, conflicts } = result;
  if (json) {
    printJson({
      ...result,
      conflicts: conflicts.map((each) => ({ ...each, key: each.key && decodeLosslessly(each.key) })),
    });
    return;
  }
  if (dryRun || verbose) {
    for (const change of changes) print(formatChange(change));
    for (const table of tables) print(formatTableChanges(table));
  }
  for (const { path, table = '', key = '', reason } of conflicts) {
    const where = path === undefined ? `table ${printable(table)}, key ${printable(key)}` : formatPath(path);
    print(`conflict ${where}: ${reason}${prefer ? `; the ${prefer} wins` : ''}`);
  }
}
