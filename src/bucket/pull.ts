import type { FileDevice } from '../dev/index.js';
import { errorCode } from '../errors.js';
import { checkOptions } from '../internal/options.js';
import { nextTurn } from '../internal/runtime.js';
import { NewFile } from '../store/file/index.js';
import type { TaskOptions } from '../store/index.js';
import { toPath } from '../store/opening/index.js';
import { BLOCK, liveRanges, newBlocks } from '../store/upkeep/blocks/index.js';
import { OrderedDevice } from '../store/write-order/index.js';
import { versionAddressOf } from './address.js';
import { describeVersion, withHead } from './layout/head.js';
import { packUrl } from './layout/packs.js';
import { bytesOf } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import {
  BUCKET_OPTIONS,
  type BucketOptions,
  isForced,
  MISPLACED,
  type Version,
  type VersionChoice,
} from './options.js';
import { Objects } from './s3/objects.js';
import { SyncingWriter } from './syncing-writer.js';

/** Options of {@link pull}. */
export interface PullOptions extends BucketOptions, VersionChoice, TaskOptions {
  /** Replace the file if it exists. It stays as it is until the new one is whole. */
  force?: boolean;
}

/** How much is verified at a time: little enough to stay in the processor's cache. */
const VERIFY_BYTES = 1024 * 1024;
/** No file has this group, so the new file's own group gets no more than everyone. */
const NO_GROUP = -1;

/**
 * Downloads a version, with its snapshots, to a file that can be written to and pushed again. The file appears only
 * once it is whole and durable, and all its checksums are verified.
 *
 * @example
 * ```ts
 * await pull('s3://backups/app', 'yesterday.epfs', { at: new Date(Date.now() - 86_400_000) });
 * ```
 */
export async function pull(url: string | URL, file: string | URL, options: PullOptions = {}): Promise<Version> {
  checkOptions(options, [...BUCKET_OPTIONS, 'number', 'at', 'force', 'onProgress', 'signal'], MISPLACED);
  const [address, choice] = versionAddressOf(url, options);
  const path = toPath(file, 'file');
  const objects = new Objects(address, options, options.signal);
  const version = await withHead(objects, (head) => VersionReader.chosen(objects, head, choice));
  const mode = (version.manifest.mode ?? 0o666) | 0o600;
  const target = new NewFile(path, isForced(options), true, { mode, gid: NO_GROUP });
  const writer = new SyncingWriter(target.device);
  try {
    await download(version, writer, options);
    writer.startSync();
    await verify(version, target.device, objects);
    await writer.finish();
    target.publish();
    return describeVersion(version.entry);
  } finally {
    await writer.settle();
    target.discard();
  }
}

async function download(version: VersionReader, writer: SyncingWriter, { onProgress }: TaskOptions): Promise<void> {
  const ranges = await liveRanges(version);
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
async function verify(version: VersionReader, device: FileDevice, objects: Objects): Promise<void> {
  const commit = { disk: new OrderedDevice(device, version.name, true), header: version.header };
  let buffer = new Uint8Array(0);
  try {
    for await (const batch of newBlocks(commit, undefined, VERIFY_BYTES)) {
      if (buffer.length < batch.byteLength) buffer = new Uint8Array(2 * batch.byteLength);
      if (batch.hasValues) batch.read(buffer);
      await nextTurn();
      objects.signal?.throwIfAborted();
    }
  } catch (error) {
    throw errorCode(error) === 'ECORRUPT' ? await namingObject(error as Error, version, objects) : error;
  }
}

/** Adds to an error about a byte of the container which object that byte came from. */
async function namingObject(error: Error, version: VersionReader, objects: Objects): Promise<Error> {
  const position = / at byte (\d+)/.exec(error.message)?.[1];
  const ranges = position ? [{ block: Math.floor(Number(position) / BLOCK), count: 1 }] : [];
  const [run] = await version.locate(ranges).catch(() => []);
  if (run) error.message += `, in the object ${packUrl(objects, run.pack)}`;
  return error;
}
