// The container that is pushed.
import { Device } from '../dev/index.js';
import { errorCode } from '../errors.js';
import { hostFs, nowMs } from '../internal/runtime.js';
import type { Engine } from '../store/engine.js';
import { crc32 } from '../store/format/index.js';
import { openEngine } from '../store/handle/index.js';
import type { Secret } from '../store/index.js';
import { type Batch, BLOCK, type CopiedCommit, newBlocks, type StoredCommit } from '../store/upkeep/blocks/index.js';
import { type OrderedDevice, readerOf } from '../store/write-order/index.js';
import { withOutlook } from './patience.js';

/** A path or a device. */
export type Container = string | URL | Device;

/** A file that is no container, and has changed within this time, may be a copy that is still being made. */
const SETTLING_MS = 3000;
/** Checksums are kept for regions of so many blocks. */
const REGION_BLOCKS = 256;

/** Opens a container for reading, which pins its last commit. */
export function openContainer(container: Container, secret: Secret): Engine {
  try {
    return openEngine(container, { ...secret, readOnly: true, cacheSize: 0 });
  } catch (error) {
    const code = errorCode(error);
    const isToCome = code === 'ENOENT' || ((code === 'EINVAL' || code === 'ECORRUPT') && isUnfinished(container));
    throw isToCome ? withOutlook(error as Error, 'passing') : error;
  }
}

function isUnfinished(container: Container): boolean {
  if (container instanceof Device) return container.size === 0;
  const stats = hostFs.statSync(container, { throwIfNoEntry: false });
  return !stats || (stats.isFile() && (stats.size === 0 || Math.abs(nowMs() - stats.ctimeMs) < SETTLING_MS));
}

/**
 * As `newBlocks`, and what a batch reads is the very bytes that were verified. `newBlocks` alone verifies a page, or a
 * value in a block that two batches share, in another read than the one that fills the batch.
 */
export async function* verifiedBlocks(
  { disk, header }: StoredCommit,
  earlier: CopiedCommit | undefined,
  batchBytes: number,
): AsyncGenerator<Pick<Batch, 'ranges' | 'read'>, void> {
  const device = new ComparingDevice(disk);
  const commit = { disk: readerOf(device, disk.name, disk.seal), header };
  for await (const batch of newBlocks(commit, earlier, batchBytes)) {
    yield { ranges: batch.ranges, read: (target) => device.strictly(() => batch.read(target)) };
  }
}

/** Compares each read of a block with its first, at a cost of 4 bytes of memory a block. */
class ComparingDevice extends Device {
  /** By region. 0 stands for a block that has not been read. */
  readonly #checksums = new Map<number, Uint32Array>();
  /** That is no fault yet: reading ahead takes in free blocks, which a writer may change. */
  readonly #differing = new Set<number>();
  #fault: number | undefined;

  constructor(private readonly disk: OrderedDevice) {
    super();
  }

  get size(): number {
    return this.disk.device.size;
  }

  get writable(): boolean {
    return false;
  }

  /** Runs `read`, and throws `ECORRUPT` if a block that it reads has not been the same each time. */
  strictly(read: () => void): void {
    this.#fault = undefined;
    read();
    if (this.#fault === undefined) return;
    throw this.disk.damage(`the block at byte ${this.#fault * BLOCK} reads differently from one time to the next`);
  }

  readAt(target: Uint8Array, position: number): number {
    const skip = position % BLOCK;
    const isWhole = skip === 0 && target.length % BLOCK === 0;
    const blocks = isWhole ? target : new Uint8Array(Math.ceil((skip + target.length) / BLOCK) * BLOCK);
    this.disk.read(blocks, position - skip);
    for (let at = 0; at < blocks.length; at += BLOCK) {
      this.#compare((position - skip + at) / BLOCK, blocks.subarray(at, at + BLOCK));
    }
    if (!isWhole) target.set(blocks.subarray(skip, skip + target.length));
    return target.length;
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
  }

  #compare(block: number, bytes: Uint8Array): void {
    const [region, index] = [Math.floor(block / REGION_BLOCKS), block % REGION_BLOCKS];
    const checksums = this.#checksums.get(region) ?? new Uint32Array(REGION_BLOCKS);
    this.#checksums.set(region, checksums);
    const checksum = crc32(bytes) || 1;
    checksums[index] ||= checksum;
    if (checksums[index] !== checksum) this.#differing.add(block);
    if (this.#differing.has(block)) this.#fault = block;
  }
}
