import { describeValue } from '../../internal/arguments.js';
import { lazy } from '../../internal/lazy.js';
import { checkOptionNames } from '../../internal/options.js';
import {
  admitting,
  type Change,
  type Counts,
  compileFilter,
  type ExtraOptions,
  type FilterOptions,
  fileBehind,
  hostFileOf,
  obstacleOnHost,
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
import { EXTRAS, FILTER, SOURCE, TRANSFER, WITHOUT_SPARING } from '../trees/option-names.js';
import { HostOutput } from './to-host.js';

/** Options of {@link unpack}. */
export interface UnpackOptions extends TransferOptions, FilterOptions, SourceOptions, ExtraOptions {
  /** First remove from the folder what the container lacks, but for what the filters leave out. */
  delete?: boolean;
  /** Change nothing. */
  dryRun?: boolean;
  /** Told of each change to the folder, before any is made. Finding them takes reading the folder's files. */
  onChange?: (change: Change) => void;
}

const folderChanges = lazy<typeof import('./folder-changes.js')>(() => require('./folder-changes.js'));

/** The public `unpack`, which epfs/tools.ts describes. */
export async function unpack(source: Source, folder: Path, options: UnpackOptions = {}): Promise<Counts> {
  checkOptionNames(
    options,
    [...TRANSFER, ...FILTER, ...SOURCE, ...EXTRAS, 'delete', 'dryRun', 'onChange'],
    WITHOUT_SPARING,
  );
  const { delete: deletes = false, dryRun = false, onChange, specials } = options;
  if (deletes && deletes !== true) throw new TypeError(`delete must be true or false, not ${describeValue(deletes)}`);
  const task = new Task(options);
  const filter = compileFilter(options);
  const path = toByteString(folder, 'folder');
  const { volume, close } = openFrozen(source, options);
  try {
    const tree = new VolumeTree(volume);
    const tally = new Tally();
    const output = new HostOutput(tally, task, options);
    const question = { filter, deletes, specials, onChange };
    const surplus = deletes || onChange ? await folderChanges().compareFolder(volume, path, question, task) : [];
    if (dryRun) {
      const admit = admitting(tree, options, obstacleOnHost);
      await task.forEach(walk(tree, tree.root, { ...filter, admit, data: false }), (item) => tally.put(item));
    } else {
      await task.measure(walk(tree, tree.root, { ...filter, data: false }));
      // Afterwards, a host that folds case would remove `README` in the place of the `readme` that was just written.
      await task.forEach(surplus, (entry) => output.attempt(() => folderChanges().removeFrom(path, entry)));
      const base = fileBehind(volume.store.baseDevice?.location.fd);
      await output.write(tree, path, { ...filter, container: hostFileOf(volume), base });
    }
    warnOfTables(volume, options);
    output.finish();
    warnIfNothingIncluded(tally.counts, options);
    return tally.counts;
  } finally {
    close();
  }
}
