import { copyBytes, viewOf } from '../../internal/bytes.js';
import { alignUp } from '../format/index.js';

/** Long writes are cut at multiples of this, which lets the kernel cache them in large pieces. */
export const STAGING_BYTES = 1024 * 1024;

/** Gathers writes that follow each other into long runs of whole blocks. */
export class Staging {
  /** Where the run starts on the device. */
  start = 0;
  #length = 0;
  #bytes = Buffer.alloc(0);

  /** `writeRun` must keep nothing of the bytes that it is given. */
  constructor(private readonly writeRun: (bytes: Uint8Array, position: number) => void) {}

  /** Where the run ends. */
  get end(): number {
    return this.start + this.#length;
  }

  /** Adds bytes. The rest of their last block is zeroed, unless the next bytes continue there. */
  add(source: Uint8Array, position: number): void {
    if (position === alignUp(this.end)) this.#pad();
    else if (position !== this.end) this.flush();
    for (let done = 0; done < source.length; ) {
      if (this.#bytes.length === 0) this.#bytes = Buffer.allocUnsafeSlow(STAGING_BYTES);
      if (this.#length === 0) this.start = position + done;
      const room = STAGING_BYTES - (this.start % STAGING_BYTES) - this.#length;
      const length = Math.min(room, source.length - done);
      copyBytes(source, done, this.#bytes, this.#length, length);
      this.#length += length;
      done += length;
      if (length === room) this.flush();
    }
  }

  /** The bytes between two positions within the run. */
  slice(from: number, to: number): Uint8Array {
    return this.#bytes.subarray(from - this.start, to - this.start);
  }

  /** Writes the run, if there is one. */
  flush(): void {
    if (this.#length === 0) return;
    this.#pad();
    this.writeRun(viewOf(this.#bytes, 0, this.#length), this.start);
    this.#length = 0;
  }

  /** Forgets the run. */
  discard(): void {
    this.#length = 0;
  }

  #pad(): void {
    if (this.#length === 0) return;
    const padded = alignUp(this.end) - this.start;
    if (padded > this.#length) this.#bytes.fill(0, this.#length, padded);
    this.#length = padded;
  }
}
