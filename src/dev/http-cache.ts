/** The least that is fetched and kept. */
const BLOCK_SIZE = 16 * 1024;
/** The most blocks that one request asks for: 4 MiB. */
const MAX_RUN = 256;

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
  readonly #size: number;
  readonly #fetch: Fetch;

  /** What a file's first request should ask for, and pass to the constructor. */
  static readonly headSize = BLOCK_SIZE;

  constructor(size: number, head: Uint8Array, cacheSize: number, fetch: Fetch) {
    this.#size = size;
    this.#maxBlocks = Math.floor(cacheSize / BLOCK_SIZE);
    this.#fetch = fetch;
    this.#keep(0, { bytes: head, used: false });
  }

  /** As `Device.readAt`. */
  read(target: Uint8Array, position: number): number {
    const end = Math.min(position + target.length, this.#size);
    for (let at = position; at < end; ) {
      const index = Math.floor(at / BLOCK_SIZE);
      const bytes = this.#use(index) ?? this.#load(index, Math.ceil(end / BLOCK_SIZE) - index);
      const part = bytes.subarray(at - index * BLOCK_SIZE, end - index * BLOCK_SIZE);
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
    const limit = Math.min(MAX_RUN, Math.max(needed, this.#usedRunBefore(first)));
    let count = 1;
    while (count < limit && !this.#blocks.has(first + count)) count++;
    const run = this.#fetch(first * BLOCK_SIZE, Math.min((first + count) * BLOCK_SIZE, this.#size));
    for (let block = 0; block * BLOCK_SIZE < run.length; block++) {
      // A copy, as a view would keep the whole run in memory.
      const bytes = run.slice(block * BLOCK_SIZE, (block + 1) * BLOCK_SIZE);
      this.#keep(first + block, { bytes, used: block < needed });
    }
    return run;
  }

  /**
   * How far to read ahead: as far as the reader has come in a line. Requests double during a scan, even one that is
   * interleaved with other reads, and scattered reads fetch nothing extra.
   */
  #usedRunBefore(index: number): number {
    const limit = Math.min(MAX_RUN, Math.floor(this.#maxBlocks / 2));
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
