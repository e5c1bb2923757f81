import { checkOptionNames } from '../../internal/options.js';
import {
  type Counts,
  compileFilter,
  type ExtraOptions,
  type FilterOptions,
  hostFileOf,
  openFrozen,
  type Path,
  type Source,
  type SourceOptions,
  Tally,
  Task,
  type TransferOptions,
  toByteString,
  VolumeTree,
  walk,
  warnIfNothingIncluded,
  warnOfTables,
} from '../trees/index.js';
import { EXTRAS, FILTER, SOURCE, TRANSFER, WITHOUT_DRY_RUN, WITHOUT_SPARING } from '../trees/option-names.js';
import { HostOutput } from './to-host.js';

/** Options of {@link unpack}. */
export interface UnpackOptions extends TransferOptions, FilterOptions, SourceOptions, ExtraOptions {}

/**
 * Writes a container's tree, as it is at the call, into a host folder, which is made if it is missing. Files that are there already are
 * replaced, each only once the new one is whole. Nothing is written outside the folder or through a symlink. After a
 * failure or an abort the finished files stay, and no partial one does. A name that cannot be written does not stop the
 * others: the call ends by throwing the first such failure, and gives the rest to `onWarning`.
 *
 * @example
 * ```ts
 * await unpack('modules.epfs', 'node_modules', { include: ['/typescript'] });
 * ```
 */
export async function unpack(source: Source, folder: Path, options: UnpackOptions = {}): Promise<Counts> {
  checkOptionNames(options, [...TRANSFER, ...FILTER, ...SOURCE, ...EXTRAS], { ...WITHOUT_DRY_RUN, ...WITHOUT_SPARING });
  const task = new Task(options);
  const filter = compileFilter(options);
  const path = toByteString(folder, 'folder');
  const { volume, close } = openFrozen(source, options);
  try {
    const tree = new VolumeTree(volume);
    await task.measure(walk(tree, tree.root, { ...filter, data: false }));
    const tally = new Tally();
    const output = new HostOutput(tally, task, options);
    await output.write(tree, path, { ...filter, container: hostFileOf(volume) });
    warnOfTables(volume, options);
    output.finish();
    warnIfNothingIncluded(tally.counts, options);
    return tally.counts;
  } finally {
    close();
  }
}
