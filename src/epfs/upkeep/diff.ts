import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { lazy } from '../../internal/lazy.js';
import { checkOptionNames } from '../../internal/options.js';
import { isBytes } from '../../internal/realms.js';
import type { Secret } from '../../store/index.js';
import {
  type Change,
  Comparison,
  commitPending,
  compareTables,
  compileFilter,
  type FilterOptions,
  HostTree,
  omitContainers,
  type Path,
  printable,
  quote,
  refuseIdleSecret,
  type TransferOptions,
  type Tree,
  toByteString,
  VolumeTree,
} from '../trees/index.js';
import { FILTER, SECRET } from '../trees/option-names.js';
import { engineOf, Volume } from '../volume.js';

/** Options of {@link formatPatch}. */
export interface PatchOptions extends FilterOptions, Pick<TransferOptions, 'onWarning'> {}

/** Options of {@link diff}. */
export interface DiffOptions extends PatchOptions {
  /** Give each modification the field `changed`. That may take reading the file. */
  details?: boolean;
}

const patches = lazy<typeof import('../patch/index.js')>(() => require('../patch/index.js'));

/** The public `diff`, which epfs/tools.ts describes. */
export function diff(before: Volume | Path, after: Volume | Path, options: DiffOptions = {}): IterableIterator<Change> {
  checkOptionNames(options as DiffOptions & Secret, [...SECRET, ...FILTER, 'onWarning', 'details'], {
    patch: 'formatPatch makes one',
  });
  const files = compareEnds(before, after, options).changes(compileFilter(options), options.details);
  const changes = chained(files, tableChanges(before, after, options));
  // A frozen view would hold back space for as long as the caller leaves the iteration unfinished.
  const canChange = (end: Volume | Path): boolean =>
    !(end instanceof Volume) || !end.readOnly || engineOf(end).store.shared;
  return canChange(before) || canChange(after) ? [...changes].values() : changes;
}

/** The public `formatPatch`, which epfs/tools.ts describes. */
export function formatPatch(before: Volume | Path, after: Volume | Path, options: PatchOptions = {}): Buffer {
  checkOptionNames(options as PatchOptions & Secret, [...SECRET, ...FILTER, 'onWarning']);
  return Buffer.concat([...patchParts(before, after, options)]);
}

/** {@link formatPatch} a file at a time. Neither tree may change meanwhile. */
export function patchParts(before: Volume | Path, after: Volume | Path, options: PatchOptions): Iterable<Buffer> {
  const comparison = compareEnds(before, after, options);
  const [table] = options.onWarning ? tableChanges(before, after, options) : [];
  if (table) options.onWarning?.(`a patch cannot show changes of tables, as of '${printable(table.path)}'`);
  return patches().gitPatch(comparison, compileFilter(options), options.onWarning);
}

function compareEnds(before: Volume | Path, after: Volume | Path, options: PatchOptions): Comparison {
  const { onWarning } = options;
  const open = [before, after].filter((end) => end instanceof Volume);
  if (open.length > 0) refuseIdleSecret(options as Secret, ...open);
  const volumes = open.map(engineOf);
  for (const each of volumes) commitPending(each);
  if (volumes.length === 2) return Comparison.ofVolumes(volumes[0], volumes[1]);
  const treeOf = (end: Volume | Path): Tree => {
    if (end instanceof Volume) return new VolumeTree(engineOf(end));
    if (typeof end !== 'string' && !isBytes(end) && !(end instanceof URL)) {
      throw new TypeError(`diff takes open volumes and paths of folders, not ${describeValue(end)}`);
    }
    const path = toByteString(end, 'a folder');
    const tree = new HostTree(path, { omit: omitContainers(volumes), onWarning });
    if (tree.root.type === 'directory') return tree;
    throw new WhioError('ENOTDIR', `${quote(path)} is not a folder; to compare a container, open it first`);
  };
  return new Comparison(treeOf(before), treeOf(after));
}

function tableChanges(before: Volume | Path, after: Volume | Path, { include }: FilterOptions): Iterable<Change> {
  const applies = before instanceof Volume && after instanceof Volume && !include?.length;
  return applies ? compareTables(engineOf(before).store, engineOf(after).store) : [];
}

function* chained(...parts: Iterable<Change>[]): Generator<Change> {
  for (const part of parts) yield* part;
}
