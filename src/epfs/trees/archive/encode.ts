import { builtin } from '../../../internal/runtime.js';
import type { VolumeEngine } from '../../volume-engine.js';
import { admitting, type ExtraOptions } from '../extras.js';
import type { Filter } from '../filter.js';
import { type ByteString, quote } from '../names.js';
import type { Tally } from '../tally.js';
import type { Task, TransferOptions } from '../task.js';
import { type Entry, type FileType, STARTS } from '../tree.js';
import { VolumeTree } from '../volume-tree.js';
import { type WalkOptions, walk } from '../walk.js';
import type { Region } from './member.js';
import { Output } from './output.js';
import { type Command, compressed } from './programs.js';
import { paddingOf } from './tar-header.js';
import { MAX_REGIONS } from './tar-sparse.js';
import { TarWriter } from './tar-writer.js';
import { ZipWriter } from './zip-writer.js';
import { through } from './zlib-stream.js';

/** A tar, plain or compressed, or a zip. */
export type ArchiveFormat = 'tar' | 'tgz' | 'tar.xz' | 'tar.zst' | 'tar.bz2' | 'zip';

const COMPRESSORS: Partial<Record<ArchiveFormat, Command>> = {
  'tar.xz': ['xz', '-c'],
  'tar.zst': ['zstd', '-cq'],
  'tar.bz2': ['bzip2', '-c'],
};

/** Fewer holes than this are written as zeros, as many readers of tar do not know sparse files. */
const SPARSE_FROM_BYTES = 16 * 1024 * 1024;

/** The bytes of an archive of the volume, in chunks that are the caller's. */
export function archiveChunks(
  volume: VolumeEngine,
  format: ArchiveFormat,
  filter: Filter,
  extras: ExtraOptions & TransferOptions,
  tally: Tally,
  task: Task,
): AsyncGenerator<Buffer> {
  const tree = new ExportedTree(volume, format !== 'zip');
  const obstacle = (type: FileType): string | undefined =>
    !tree.isForTar || type === 'socket' ? `a ${tree.isForTar ? 'tar' : 'zip'} cannot hold one` : undefined;
  // In a zip the attributes are lost in any case, which is said with its other losses.
  const admit = admitting(tree, { ...extras, xattrs: extras.xattrs || !tree.isForTar }, obstacle);
  const chunks = plainChunks(tree, { ...filter, admit }, tally, task);
  const compressor = COMPRESSORS[format];
  if (compressor) return compressed(chunks, compressor, task);
  return format === 'tgz' ? through(chunks, builtin('node:zlib').createGzip({ chunkSize: 256 * 1024 })) : chunks;
}

async function* plainChunks(
  tree: ExportedTree,
  options: WalkOptions,
  tally: Tally,
  task: Task,
): AsyncGenerator<Buffer> {
  const output = new Output();
  const losses = new Map<string, { first: ByteString; count: number }>();
  const note = ({ path }: Entry, loss: string): void => {
    losses.set(loss, { first: losses.get(loss)?.first ?? path, count: (losses.get(loss)?.count ?? 0) + 1 });
  };
  const archive = tree.isForTar
    ? new TarWriter(output, (file) => tree.sparseRegions(file))
    : new ZipWriter(output, note, (message) => task.warn(message));
  const writer = tally.through(archive, task);
  for (const item of walk(tree, tree.root, options)) {
    const { kind, entry } = item;
    if (!tree.isForTar && entry.xattrs?.size && STARTS.has(kind)) note(entry, 'extended attributes');
    if (kind === 'link' && !tree.isForTar) {
      note(entry, 'hard links, so each name has a copy');
      for (const again of walk(tree, entry)) {
        archive.put(again);
        if (output.full.length > 0) yield* output.full.splice(0);
        if (task.isDue) await task.pause();
      }
      tally.put(item);
      task.list(entry);
      continue;
    }
    if (kind === 'open' && !tree.isForTar && tree.sparseRegions(entry)) note(entry, 'holes, so they become zeros');
    writer.put(item);
    if (output.full.length > 0) yield* output.full.splice(0);
    if (task.isDue) await task.pause();
  }
  for (const _ of archive.finish() ?? []) yield* output.full.splice(0);
  output.flush();
  yield* output.full;
  for (const [loss, { first, count }] of losses) {
    task.warn(
      `a zip cannot hold ${loss}: ${quote(first || '/')}${count > 1 ? ` and ${count - 1} more` : ''}; a tar can`,
    );
  }
}

/** A volume whose files are read with their zeros, unless a tar is to have them as sparse files. */
class ExportedTree extends VolumeTree {
  constructor(
    volume: VolumeEngine,
    readonly isForTar: boolean,
  ) {
    super(volume);
  }

  /** The parts of a file that has enough holes to count as sparse. GNU tar reads each in whole blocks. */
  sparseRegions(file: Entry): Region[] | undefined {
    if (file.size < SPARSE_FROM_BYTES) return undefined;
    const regions: Region[] = [];
    for (const { position, length } of super.spans(file)) {
      const end = Math.min(file.size, position + length + paddingOf(position + length));
      const last = regions.at(-1);
      if (last && (last.position + last.length >= position || regions.length === MAX_REGIONS - 1))
        last.length = end - last.position;
      else regions.push({ position, length: end - position });
    }
    const holeBytes = regions.reduce((rest, { length }) => rest - length, file.size);
    return holeBytes >= SPARSE_FROM_BYTES ? regions : undefined;
  }

  protected override spans(file: Entry): Iterable<Region> {
    return (this.isForTar && this.sparseRegions(file)) || [{ position: 0, length: file.size }];
  }
}
