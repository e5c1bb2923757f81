// The functions on whole containers, as the package exports them. A program that only opens volumes never loads their code.
import type { Device } from '../dev/index.js';
import { lazy } from '../internal/lazy.js';
import type {
  CopyOptions,
  ExportOptions,
  ImportOptions,
  MirrorOptions,
  MirrorResult,
  PackOptions,
  Place,
  UnpackOptions,
} from './transfer/index.js';
import type { Change, Counts, Path, Source, SourceOptions } from './trees/index.js';
import type { DiffOptions, ForkOptions, Info, PatchOptions, SalvageOptions, SalvageResult } from './upkeep/index.js';
import type { Volume } from './volume.js';

const transfer = lazy<typeof import('./transfer/index.js')>(() => require('./transfer/index.js'));
const upkeep = lazy<typeof import('./upkeep/index.js')>(() => require('./upkeep/index.js'));

/**
 * Makes a new container whose root holds the entries of a host folder, with their modes, owners, times, symlinks, hard
 * links and holes. The file appears only once it is whole and durable: a failure or an abort leaves nothing.
 *
 * @example
 * ```ts
 * const { files } = await pack('node_modules', 'modules.epfs', { compress: true, exclude: ['*.map'] });
 * ```
 */
export function pack(folder: Path, file: string | URL, options: PackOptions = {}): Promise<Counts> {
  return transfer().pack(folder, file, options);
}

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
export function unpack(source: Source, folder: Path, options: UnpackOptions = {}): Promise<Counts> {
  return transfer().unpack(source, folder, options);
}

/**
 * Copies into, out of or between volumes as `cp -p` does: into the target if that is a folder, otherwise to its name.
 * Folders merge, and files are replaced. A copy into a volume is one transaction, which keeps the thread until it ends.
 * A source in a volume is copied as it is at the call.
 *
 * @example
 * ```ts
 * await copy('assets', { volume, path: '/' }, { recursive: true });
 * await copy({ volume, path: '/assets/logo.svg' }, 'logo.svg');
 * ```
 */
export function copy(sources: Place | readonly Place[], target: Place, options: CopyOptions = {}): Promise<Counts> {
  return transfer().copy(sources, target, options);
}

/**
 * Makes the tree of the container `target` equal to that of `source`, which is a host folder, a container or its URL.
 * It is one transaction: a failure, an abort or a crash leaves the old tree. A missing target is created. Between two
 * containers, a mirror after the first reads only what either has changed since, and tables, extended attributes and
 * special files always go along. A folder has no tables, and leaves those of the target alone. What `include` and
 * `exclude` leave out is neither copied nor removed.
 *
 * With a volume that is given open and writable, all is done at once, without yielding, but for a shared target's wait
 * for the write lock. A source that is a container is taken as it is at the call.
 *
 * @example
 * ```ts
 * const { added, modified, removed } = await mirror('https://example.com/site.epfs', 'site.epfs');
 * ```
 */
export function mirror(
  source: Source,
  target: Volume | Device | string | URL,
  options: MirrorOptions = {},
): Promise<MirrorResult> {
  return transfer().mirror(source, target, options);
}

/**
 * Makes a new container of a tar, compressed or not, or a zip, which is told by its contents. A tar can also be a stream.
 * What a volume cannot hold is skipped with a warning. An archive that is cut short or damaged is `ECORRUPT`, and one
 * that is encrypted or needs a missing program `ENOTSUP`. A failure or an abort leaves nothing.
 *
 * @example
 * ```ts
 * await importArchive('upload.zip', 'site.epfs', { maxSize: 2 ** 30 });
 * await importArchive(process.stdin, 'site.epfs');
 * ```
 */
export function importArchive(
  archive: Path | AsyncIterable<Uint8Array>,
  file: string | URL,
  options: ImportOptions = {},
): Promise<Counts> {
  return transfer().importArchive(archive, file, options);
}

/**
 * Writes a container's tree, as it is at the call, as a tar, compressed or not, or a zip. A file appears only once it is whole
 * and durable; a stream is ended, or destroyed after a failure. What a zip cannot hold is given to `onWarning`.
 *
 * @example
 * ```ts
 * await exportArchive('site.epfs', 'site.zip', { exclude: ['drafts/'] });
 * await exportArchive(volume, response, { format: 'tgz' });
 * ```
 */
export function exportArchive(
  source: Source,
  archive: string | URL | NodeJS.WritableStream,
  options: ExportOptions = {},
): Promise<Counts> {
  return transfer().exportArchive(source, archive, options);
}

/**
 * Describes a container. It reads every folder, but no file's data.
 *
 * @example
 * ```ts
 * const { files, used, free } = info('modules.epfs');
 * ```
 */
export function info(source: Source, options: SourceOptions = {}): Info {
  return upkeep().info(source, options);
}

/**
 * The differences between two trees, depth first and in order of names. Each is an open volume or the path of a folder.
 * Between a volume and its snapshots the cost follows the changes; otherwise everything is compared. They are those at
 * the time of the call. Between volumes, the tables that differ come last, unless `include` is given.
 *
 * @example
 * ```ts
 * using monday = volume.openSnapshot('monday');
 * for (const { kind, path } of diff(monday, volume, { exclude: ['.git'] })) console.log(kind, path);
 * ```
 */
export function diff(before: Volume | Path, after: Volume | Path, options: DiffOptions = {}): IterableIterator<Change> {
  return upkeep().diff(before, after, options);
}

/**
 * The differences that {@link diff} finds, as a patch in git's format. Binary files and those over 16 MiB are only
 * named. `onWarning` is told of changes that the format cannot show, such as an empty folder.
 *
 * @example
 * ```ts
 * using monday = volume.openSnapshot('monday');
 * process.stdout.write(formatPatch(monday, volume));
 * ```
 */
export function formatPatch(before: Volume | Path, after: Volume | Path, options: PatchOptions = {}): Buffer {
  return upkeep().formatPatch(before, after, options);
}

/**
 * Makes a writable copy of a volume in the new file `path`, in constant time and space. The fork reads what it has not
 * changed from `base`, which keeps that state in a snapshot and may go on changing.
 *
 * @example
 * ```ts
 * fork('project.epfs', 'agent7.epfs');
 * using volume = Volume.open('agent7.epfs');
 * ```
 */
export function fork(base: Source, path: string | URL, options: ForkOptions = {}): void {
  upkeep().fork(base, path, options);
}

/**
 * Copies all that is still readable of a damaged container, tables and snapshots included, to a new one that passes `check`.
 * A file under its old name has its old bytes: what is left of a damaged one goes to `/lost+found`, with zeros in the
 * gaps. The source is only read, and `file` must not exist. With `snapshot`, that alone is saved, as the current tree.
 *
 * @example
 * ```ts
 * const { lost } = await salvage('damaged.epfs', 'saved.epfs');
 * ```
 */
export function salvage(
  source: Exclude<Source, Volume>,
  file: string | URL,
  options: SalvageOptions = {},
): Promise<SalvageResult> {
  return upkeep().salvage(source, file, options);
}
