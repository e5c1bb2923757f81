import type { FileDevice } from '../dev/index.js';
import { errorCode, WhioError } from '../errors.js';
import { checkOptions } from '../internal/options.js';
import { hostFs, nextTurn } from '../internal/runtime.js';
import { NewFile, quotePath } from '../store/file/index.js';
import type { Seal } from '../store/format/index.js';
import type { TaskOptions } from '../store/index.js';
import { toPath } from '../store/opening/index.js';
import { BLOCK, liveRanges, newBlocks } from '../store/upkeep/blocks/index.js';
import { readerOf } from '../store/write-order/index.js';
import { versionAddressOf } from './address.js';
import { describeVersion, readHead, rereading, withHead } from './layout/head.js';
import { authorOf, PACKS, packUrl } from './layout/packs.js';
import { bytesOf } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import type { Objects } from './objects.js';
import { openObjects } from './open-objects.js';
import { BUCKET_OPTIONS, type BucketOptions, isOn, MISPLACED, type Version, type VersionChoice } from './options.js';
import { sealOf } from './secrets.js';
import { SyncingWriter } from './syncing-writer.js';

/** Options of {@link pull}. */
export interface PullOptions extends BucketOptions, VersionChoice, TaskOptions {
  /** Replace the file if it exists. It stays as it is until the new one is whole. */
  force?: boolean;
  /** Do nothing, and resolve to undefined, if the file is there and not empty, or nothing was ever pushed. */
  ifMissing?: boolean;
}

/** How much is verified at a time: little enough to stay in the processor's cache. */
const VERIFY_BYTES = 1024 * 1024;
/** How many damaged blocks are fetched again, each of which starts the verifying afresh. */
const MAX_MENDS = 8;
/** No file has this group, so the new file's own group gets no more than everyone. */
const NO_GROUP = -1;

/**
 * Downloads a version, with its snapshots, to a file that can be written to and pushed again. The file appears only
 * once it is whole and durable, and all its checksums are verified. That takes the password or key of an encrypted one.
 *
 * @example
 * ```ts
 * await pull('s3://backups/app', 'yesterday.epfs', { at: new Date(Date.now() - 86_400_000) });
 * ```
 */
export function pull(
  url: string | URL,
  file: string | URL,
  options?: PullOptions & { ifMissing?: false },
): Promise<Version>;
export function pull(url: string | URL, file: string | URL, options: PullOptions): Promise<Version | undefined>;
export async function pull(
  url: string | URL,
  file: string | URL,
  options: PullOptions = {},
): Promise<Version | undefined> {
  checkOptions(options, [...BUCKET_OPTIONS, 'number', 'at', 'force', 'ifMissing', 'onProgress', 'signal'], MISPLACED);
  const [address, choice] = versionAddressOf(url, options);
  const [path, force, ifMissing] = [toPath(file, 'file'), isOn(options, 'force'), isOn(options, 'ifMissing')];
  if (force && ifMissing) throw new TypeError('give force or ifMissing, not both');
  if (ifMissing && hasContents(path)) return undefined;
  const objects = openObjects(address, options, options.signal);
  if (ifMissing && (await isUnused(objects))) return undefined;
  const version = await withHead(objects, (head) => VersionReader.chosen(objects, head, choice));
  try {
    await saveAs(path, force || (ifMissing && hostFs.existsSync(path)), version, objects, options);
  } catch (error) {
    // Another pull, or the program itself, was quicker.
    if (ifMissing && errorCode(error) === 'EEXIST' && hasContents(path)) return undefined;
    throw error;
  }
  return describeVersion(version.entry);
}

function hasContents(path: string): boolean {
  const stats = hostFs.statSync(path, { throwIfNoEntry: false });
  return stats !== undefined && (stats.isBlockDevice() || (stats.isFile() && stats.size > 0));
}

/**
 * Whether nothing was ever pushed, but for a first push that was cut off. A program would start empty on this answer, so
 * the lack of `HEAD` alone will not do: any web server says 404, and `HEAD` may have been deleted.
 */
async function isUnused(objects: Objects): Promise<boolean> {
  if (await readHead(objects)) return false;
  const authors = (await objects.list(PACKS)).map(({ name }) => authorOf(name));
  if (!authors.some((author) => author && (author.kind === 's' || author.number > 1))) return true;
  if (await readHead(objects)) return false;
  throw new WhioError('ECORRUPT', `${objects.name} has had versions, but its object HEAD is missing`);
}

async function saveAs(
  path: string,
  replace: boolean,
  version: VersionReader,
  objects: Objects,
  options: PullOptions,
): Promise<void> {
  const seal = sealOf(version, options);
  const mode = (version.manifest.mode ?? 0o666) | 0o600;
  const target = new NewFile(path, replace, true, { mode, gid: NO_GROUP });
  const writer = new SyncingWriter(target.device);
  try {
    // A program may have started a container in the empty file meanwhile.
    if (options.ifMissing && target.former?.size)
      throw new WhioError('EEXIST', `${quotePath(path)} has just been made`);
    await download(version, writer, options);
    writer.startSync();
    await verifyAndMend(version, seal, writer, objects);
    await writer.finish();
    target.publish();
  } finally {
    await writer.settle();
    target.discard();
  }
}

async function download(version: VersionReader, writer: SyncingWriter, { onProgress }: TaskOptions): Promise<void> {
  const ranges = await rereading(() => liveRanges(version));
  const totalBytes = bytesOf(ranges);
  let doneBytes = 0;
  writer.device.truncate(version.header.blockCount * BLOCK);
  await version.fetch(ranges, (block, bytes) => {
    writer.writeAt(bytes, block * BLOCK);
    doneBytes += bytes.length;
    onProgress?.({ doneBytes, totalBytes });
  });
  // Last, so that what a killed pull leaves is no container.
  writer.writeAt(Buffer.concat([version.headerBlock, version.headerBlock]), 0);
}

/** Follows every pointer of the file, so it finds a block that was left out as well as one that is wrong. */
async function verify(version: VersionReader, seal: Seal, device: FileDevice, objects: Objects): Promise<void> {
  const commit = { disk: readerOf(device, version.name, seal), header: version.header };
  let buffer = new Uint8Array(0);
  for await (const batch of newBlocks(commit, undefined, VERIFY_BYTES)) {
    if (buffer.length < batch.byteLength) buffer = new Uint8Array(2 * batch.byteLength);
    if (batch.hasValues) batch.read(buffer);
    await nextTurn();
    objects.signal?.throwIfAborted();
  }
}

/** A bit that was flipped on its way should not cost the whole download. Damage that stays names its object. */
async function verifyAndMend(
  version: VersionReader,
  seal: Seal,
  writer: SyncingWriter,
  objects: Objects,
): Promise<void> {
  for (let mends = 0; ; mends++) {
    try {
      return await verify(version, seal, writer.device, objects);
    } catch (error) {
      const position = errorCode(error) === 'ECORRUPT' && / at byte (\d+)/.exec((error as Error).message)?.[1];
      if (!position) throw error;
      const block = Math.floor(Number(position) / BLOCK);
      if (mends < MAX_MENDS && (await fetchAgain(version, writer, block))) continue;
      const [run] = await version.locate([{ block, count: 1 }]).catch(() => []);
      if (run) (error as Error).message += `, in the object ${packUrl(objects, run.pack)}`;
      throw error;
    }
  }
}

/** Fetches a block and the next, as a checksum may cover parts of both. Returns whether they came out otherwise. */
async function fetchAgain(version: VersionReader, writer: SyncingWriter, block: number): Promise<boolean> {
  let differs = false;
  await version.fetch([{ block, count: Math.min(2, version.header.blockCount - block) }], (first, bytes) => {
    const before = Buffer.alloc(bytes.length);
    writer.device.readAt(before, first * BLOCK);
    differs ||= !before.equals(bytes);
    writer.writeAt(bytes, first * BLOCK);
  });
  return differs;
}
