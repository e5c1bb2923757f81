import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { lazy } from '../../internal/lazy.js';
import { checkOptionNames } from '../../internal/options.js';
import { builtin, hostFs } from '../../internal/runtime.js';
import { NewFile, permissionsOf } from '../../store/file/index.js';
import { toPath as toHostPath } from '../../store/opening/index.js';
import type { ArchiveFormat } from '../trees/archive/index.js';
import {
  type Counts,
  compileFilter,
  type ExtraOptions,
  type FilterOptions,
  fileBehind,
  hostFileOf,
  type Identity,
  type Item,
  openFrozen,
  type Path,
  quote,
  type Source,
  type SourceOptions,
  sameFile,
  Tally,
  Task,
  type TransferOptions,
  toByteString,
  VolumeTree,
  walk,
  warnIfNothingIncluded,
  warnOfTables,
} from '../trees/index.js';
import { EXTRAS, FILTER, PACK, SOURCE, TRANSFER, WITHOUT_DRY_RUN, WITHOUT_FOLLOWING } from '../trees/option-names.js';
import type { VolumeEngine } from '../volume-engine.js';
import { putDeflated } from './deflater.js';
import { ContainerPlan, type PackOptions } from './new-container.js';

const archives = lazy<typeof import('../trees/archive/index.js')>(() => require('../trees/archive/index.js'));

/** Options of {@link importArchive}. */
export interface ImportOptions extends PackOptions {
  /** The most bytes that the archive may inflate to. It is also the container's own `maxSize`. */
  maxSize?: number;
  /** The encoding of names that the archive does not mark as UTF-8: `cp437`, or one that `TextDecoder` knows. */
  encoding?: string;
}

/** Options of {@link exportArchive}. */
export interface ExportOptions extends TransferOptions, FilterOptions, SourceOptions, ExtraOptions {
  /**
   * `tgz` is a gzipped tar. The three after it need the program `xz`, `zstd` or `bzip2`. Default: as the file's name
   * ends, and `tar` for a stream.
   */
  format?: 'tar' | 'tgz' | 'tar.xz' | 'tar.zst' | 'tar.bz2' | 'zip';
  /** Replace the file if it exists. It stays as it is until the new archive is whole. */
  force?: boolean;
}

const FORMATS: Record<ArchiveFormat, RegExp> = {
  tar: /\.tar$/i,
  tgz: /\.(tgz|tar\.gz)$/i,
  'tar.xz': /\.(txz|tar\.xz)$/i,
  'tar.zst': /\.(tzst|tar\.zst)$/i,
  'tar.bz2': /\.(tbz2?|tar\.bz2)$/i,
  zip: /\.zip$/i,
};

/** The public `importArchive`, which epfs/tools.ts describes. */
export async function importArchive(
  archive: Path | AsyncIterable<Uint8Array>,
  file: string | URL,
  options: ImportOptions = {},
): Promise<Counts> {
  checkOptionNames(options, [...PACK, 'maxSize', 'encoding'], WITHOUT_DRY_RUN);
  const { ArchiveSource, itemsOf, MemberPlacer } = archives();
  const { compress, maxSize } = options;
  const task = new Task(options);
  const filter = compileFilter(options);
  const plan = new ContainerPlan(options, task);
  const isStream = typeof (archive as AsyncIterable<Uint8Array>)?.[Symbol.asyncIterator] === 'function';
  const origin = isStream ? (archive as AsyncIterable<Uint8Array>) : toByteString(archive as Path, 'archive');
  const source = new ArchiveSource(origin, task, options);
  try {
    if (sameFile(fileBehind(source.file?.fd ?? descriptorOf(origin)), fileAt(toHostPath(file, 'file')))) {
      throw new WhioError('EINVAL', `cannot import ${source.reading.name} into itself`);
    }
    return await plan.build(file, { maxSize, ...(source.file && permissionsOf(source.file)) }, async (volume) => {
      const items = itemsOf(await source.members(), filter, source.reading);
      const placer = new MemberPlacer(volume, plan.attributesOf, task, source.isZip);
      const put = (item: Item): void => {
        placer.put(item);
        task.report(source.doneBytes);
      };
      if (compress) await putDeflated(items, { put }, () => task.pause());
      else await task.forEachAwaited(items, put);
      task.report(task.totalBytes);
      return placer.finish();
    });
  } finally {
    source.close();
  }
}

/** The public `exportArchive`, which epfs/tools.ts describes. */
export async function exportArchive(
  source: Source,
  archive: string | URL | NodeJS.WritableStream,
  options: ExportOptions = {},
): Promise<Counts> {
  checkOptionNames(options, [...TRANSFER, ...FILTER, ...SOURCE, ...EXTRAS, 'format', 'force'], {
    ...WITHOUT_DRY_RUN,
    ...WITHOUT_FOLLOWING,
    compress: "give format: 'tgz' or 'zip'",
    gzip: "give format: 'tgz'",
  });
  const task = new Task(options);
  const filter = compileFilter(options);
  const isStream = typeof (archive as NodeJS.WritableStream)?.write === 'function';
  const target = isStream ? (archive as NodeJS.WritableStream) : toHostPath(archive as string | URL, 'archive');
  const format = formatOf(target, options.format);
  const { volume, close } = openFrozen(source, options);
  try {
    if (sameFile(hostFileOf(volume), typeof target === 'string' ? fileAt(target) : fileBehind(descriptorOf(target)))) {
      throw new WhioError('EINVAL', 'cannot export a container over itself');
    }
    const tree = new VolumeTree(volume);
    await task.measure(walk(tree, tree.root, { ...filter, data: false }));
    const tally = new Tally();
    const chunks = archives().archiveChunks(volume, format, filter, options, tally, task);
    if (typeof target === 'string') await writeFile(chunks, target, volume, options.force ?? false, task);
    else await task.unlessAborted(builtin('node:stream/promises').pipeline(chunks, target, { signal: options.signal }));
    warnOfTables(volume, options);
    warnIfNothingIncluded(tally.counts, options);
    return tally.counts;
  } finally {
    close();
  }
}

/** The format that a file of this name has, if the name tells. */
export function formatNamed(path: string): ArchiveFormat | undefined {
  return (Object.keys(FORMATS) as ArchiveFormat[]).find((format) => FORMATS[format].test(path));
}

function formatOf(target: string | object, given: ArchiveFormat | undefined): ArchiveFormat {
  const format = given ?? (typeof target === 'string' ? formatNamed(target) : 'tar');
  if (format !== undefined && Object.hasOwn(FORMATS, format)) return format;
  const formats = Object.keys(FORMATS).join(', ');
  if (given !== undefined) throw new TypeError(`format must be one of ${formats}, not ${describeValue(given)}`);
  const name = quote(toByteString(target as string, 'archive'));
  throw new TypeError(`${name} does not end as an archive's name does, so the format must be given: ${formats}`);
}

async function writeFile(
  chunks: AsyncIterable<Buffer>,
  path: string,
  source: VolumeEngine,
  force: boolean,
  task: Task,
): Promise<void> {
  const file = new NewFile(path, force, true, permissionsOf(source.store.device));
  try {
    await task.forEachAwaited(chunks, (chunk) => file.device.write(chunk));
    await task.pause();
    file.publish();
  } finally {
    file.discard();
  }
}

function fileAt(path: string): Identity | undefined {
  return hostFs.statSync(path, { bigint: true, throwIfNoEntry: false });
}

/** The standard streams tell theirs. That of another may belong to a volume. */
function descriptorOf(stream: unknown): number | undefined {
  const fd = (stream as { fd?: unknown }).fd;
  return fd === 0 || fd === 1 ? fd : undefined;
}
