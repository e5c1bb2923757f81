import { BLOCK, type BlockRange } from '../../store/upkeep/blocks/index.js';
import type { Objects } from '../objects.js';
import { inParallel, PARALLEL_REQUESTS } from '../parallel.js';
import { type Author, PACKS, packName, type Ref, TRAILER_BYTES, trailerOf } from './packs.js';
import { encodeRecord } from './records.js';
import type { Run } from './runs.js';

/** A batch of blocks may pass the size of a pack by one value, and the records should fit in after it. */
const SPARE_SHARE = 1 / 16;

/** Gathers blocks and records into packs, and uploads each when it is full. One call at a time. */
export class PackWriter {
  /** How much has been added. */
  byteLength = 0;
  readonly #uploads = new Set<Promise<void>>();
  readonly #spareBuffers: Buffer[] = [];
  readonly #errors: unknown[] = [];
  #buffer: Buffer | undefined;
  #filled = 0;
  #index = 0;

  constructor(
    private readonly objects: Objects,
    readonly author: Author,
  ) {}

  /** Adds blocks, which `fill` puts in place one after the other. Returns where they lie. */
  async addBlocks(ranges: BlockRange[], fill: (target: Uint8Array) => void | Promise<void>): Promise<Run[]> {
    const length = ranges.reduce((sum, { count }) => sum + count * BLOCK, 0);
    const [target, ref] = await this.#reserve(length);
    await fill(target);
    let end = ref.offset;
    return ranges.map(({ block, count }) => {
      end += count * BLOCK;
      return { block, count, pack: ref.pack, offset: end - count * BLOCK };
    });
  }

  async addRecord(value: unknown): Promise<Ref> {
    const bytes = encodeRecord(value);
    const [target, ref] = await this.#reserve(bytes.length);
    target.set(bytes);
    return ref;
  }

  /** Returns once all that was added is in the bucket. */
  async finish(): Promise<void> {
    this.#upload();
    await this.settle();
    if (this.#errors.length > 0) throw this.#errors[0];
  }

  /** Waits for the uploads that are under way, however they end. */
  async settle(): Promise<void> {
    await Promise.all(this.#uploads);
  }

  /** Deletes the packs, as far as that is allowed. No `HEAD` may ever name them. */
  async discard(): Promise<void> {
    await this.settle();
    const keys = Array.from({ length: this.#index }, (_, index) => PACKS + packName(this.author, index));
    await inParallel(keys, (key) => this.objects.delete(key)).catch(() => {});
  }

  async #reserve(length: number): Promise<[Uint8Array, Ref]> {
    if (!this.#buffer || this.#filled + length + TRAILER_BYTES > this.#buffer.length) {
      this.#upload();
      while (this.#uploads.size >= PARALLEL_REQUESTS) await Promise.race(this.#uploads);
      if (this.#errors.length > 0) throw this.#errors[0];
      const spare = this.#spareBuffers.pop();
      const size = Math.max(length + TRAILER_BYTES, Math.ceil(this.objects.sizes.packBytes * (1 + SPARE_SHARE)));
      this.#buffer = spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(size);
    }
    const offset = this.#filled;
    this.#filled += length;
    this.byteLength += length;
    return [this.#buffer.subarray(offset, this.#filled), { pack: packName(this.author, this.#index), offset, length }];
  }

  #upload(): void {
    const buffer = this.#buffer;
    if (!buffer || this.#filled === 0) return;
    buffer.set(trailerOf(buffer.subarray(0, this.#filled)), this.#filled);
    this.byteLength += TRAILER_BYTES;
    const key = PACKS + packName(this.author, this.#index);
    const upload: Promise<void> = this.objects
      .put(key, buffer.subarray(0, this.#filled + TRAILER_BYTES), { patient: this.#index > 0 })
      .then(
        () => void this.#spareBuffers.push(buffer),
        (error) => void this.#errors.push(error),
      )
      .then(() => void this.#uploads.delete(upload));
    this.#uploads.add(upload);
    this.#buffer = undefined;
    this.#filled = 0;
    this.#index++;
  }
}
