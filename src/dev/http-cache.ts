import { errorCode } from '../errors.js';

/** The most that one request asks for. */
const MAX_RUN_BYTES = 4 * 1024 * 1024;

interface Block {
  bytes: Uint8Array;
  /** False while it has only been read ahead. */
  used: boolean;
}

/** Returns exactly the bytes from `start` up to `end`. */
type Fetch = (start: number, end: number) => Uint8Array;

/** A bounded cache with read-ahead, over a file of known size whose bytes are slow to get. */
export class RangeCache {
  /** By block index, least recently used first. */
  readonly #blocks = new Map<number, Block>();
  readonly #maxBlocks: number;
  readonly #maxRun: number;
  readonly #blockSize: number;
  readonly #size: number;
  readonly #fetch: Fetch;

  /** `blockSize` is the least that is fetched and kept. */
  constructor(size: number, blockSize: number, cacheSize: number, fetch: Fetch) {
    this.#size = size;
    this.#blockSize = blockSize;
    this.#maxBlocks = Math.floor(cacheSize / blockSize);
    this.#maxRun = MAX_RUN_BYTES / blockSize;
    this.#fetch = fetch;
  }

  /** Keeps bytes from the start of a block on, of which a reader is waiting for the first `usedBlocks`. */
  offer(bytes: Uint8Array, position: number, usedBlocks = 0): void {
    for (let at = 0; at < bytes.length; at += this.#blockSize) {
      const index = (position + at) / this.#blockSize;
      // A copy, as a view would keep the whole run in memory.
      const block = { bytes: bytes.slice(at, at + this.#blockSize), used: at < usedBlocks * this.#blockSize };
      if (!this.#blocks.has(index)) this.#keep(index, block);
    }
  }

  /** As `Device.readAt`. */
  read(target: Uint8Array, position: number): number {
    const end = Math.min(position + target.length, this.#size);
    for (let at = position; at < end; ) {
      const index = Math.floor(at / this.#blockSize);
      const bytes = this.#use(index) ?? this.#load(index, Math.ceil(end / this.#blockSize) - index);
      const part = bytes.subarray(at - index * this.#blockSize, end - index * this.#blockSize);
      target.set(part, at - position);
      at += part.length;
    }
    return Math.max(0, end - position);
  }

  clear(): void {
    this.#blocks.clear();
  }

  #use(index: number): Uint8Array | undefined {
    const bytes = this.#blocks.get(index)?.bytes;
    if (bytes) this.#keep(index, { bytes, used: true });
    return bytes;
  }

  /** Fetches missing blocks from `first` on, of which the reader needs up to `needed`, and returns their bytes. */
  #load(first: number, needed: number): Uint8Array {
    const limit = Math.min(this.#maxRun, Math.max(needed, this.#usedRunBefore(first)));
    let count = 1;
    while (count < limit && !this.#blocks.has(first + count)) count++;
    const fetch = (blocks: number): Uint8Array =>
      this.#fetch(first * this.#blockSize, Math.min((first + blocks) * this.#blockSize, this.#size));
    let run: Uint8Array;
    try {
      run = fetch(count);
    } catch (error) {
      // Damage in what was only read ahead is none of this reader's concern.
      if (errorCode(error) !== 'ECORRUPT' || count <= needed) throw error;
      run = fetch(needed);
    }
    this.offer(run, first * this.#blockSize, needed);
    return run;
  }

  /**
   * How far to read ahead: as far as the reader has come in a line. Requests double during a scan, even one that is
   * interleaved with other reads, and scattered reads fetch nothing extra.
   */
  #usedRunBefore(index: number): number {
    const limit = Math.min(this.#maxRun, Math.floor(this.#maxBlocks / 2));
    let count = 0;
    while (count < limit && this.#blocks.get(index - count - 1)?.used) count++;
    return count;
  }

  #keep(index: number, block: Block): void {
    this.#blocks.delete(index);
    this.#blocks.set(index, block);
    if (this.#blocks.size > this.#maxBlocks) this.#blocks.delete(this.#blocks.keys().next().value as number);
  }
}
