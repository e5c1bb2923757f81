import { compileFilter, type FilterOptions, warnIfNothingIncluded } from './filter.js';
import { HostWriter } from './host-writer.js';
import { type Path, toByteString } from './names.js';
import { hostFileOf, openSource, type Source, type SourceOptions } from './source.js';
import { type Counts, Tally } from './tally.js';
import { Task, type TransferOptions } from './task.js';
import { VolumeTree } from './volume-tree.js';
import { walk } from './walk.js';

/** Options of {@link unpack}. */
export interface UnpackOptions extends TransferOptions, FilterOptions, SourceOptions {}

/**
 * Writes a container's tree into a host folder, which is made if it is missing. Files that are there already are
 * replaced, each only once the new one is whole. Nothing is written outside the folder or through a symlink. After a
 * failure or an abort the finished files stay, and no partial one does.
 *
 * @example
 * ```ts
 * await unpack('modules.epfs', 'node_modules', { include: ['/typescript'] });
 * ```
 */
export async function unpack(source: Source, folder: Path, options: UnpackOptions = {}): Promise<Counts> {
  const task = new Task(options);
  const filter = compileFilter(options);
  const path = toByteString(folder, 'folder');
  const { volume, close } = openSource(source, options);
  try {
    const tree = new VolumeTree(volume);
    await task.measure(walk(tree, tree.root, { ...filter, data: false }));
    const tally = new Tally();
    const writer = new HostWriter(path, hostFileOf(volume));
    await task.forEach(walk(tree, tree.root, filter), tally.through(writer, task).put).finally(() => writer.abandon());
    warnIfNothingIncluded(tally.counts, options);
    return tally.counts;
  } finally {
    close();
  }
}
