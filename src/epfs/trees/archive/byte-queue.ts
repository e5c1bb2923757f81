import { asBuffer } from '../../../internal/bytes.js';
import { PIECE_SIZE } from '../tree.js';

/** Takes exact counts of bytes from chunks of any size. */
export class ByteQueue {
  /** How many bytes have been taken. */
  position = 0;
  #chunk: Buffer = Buffer.alloc(0);
  #at = 0;
  #joined: Buffer | undefined;

  constructor(private readonly chunks: AsyncIterator<Uint8Array>) {}

  /** The next `length` bytes if they are at hand, which spares most small reads an await. */
  takeNow(length: number): Buffer | undefined {
    if (this.#at + length > this.#chunk.length) return undefined;
    this.#at += length;
    this.position += length;
    return this.#chunk.subarray(this.#at - length, this.#at);
  }

  /** The next `length` bytes, or fewer at the end. They are valid until the next call. */
  async take(length: number): Promise<Buffer> {
    this.#joined ??= Buffer.allocUnsafe(PIECE_SIZE);
    const joined = length <= PIECE_SIZE ? this.#joined : Buffer.allocUnsafe(length);
    let done = 0;
    while (done < length && (await this.#refill())) {
      const part = this.takeNow(Math.min(length - done, this.#chunk.length - this.#at)) as Buffer;
      if (part.length === length) return part;
      done += part.copy(joined, done);
    }
    return joined.subarray(0, done);
  }

  /** The next `length` bytes, or all if there are fewer, without taking them. */
  async peek(length: number): Promise<Buffer> {
    if (this.#at + length > this.#chunk.length) {
      const head = Buffer.from(await this.take(length));
      [this.#chunk, this.#at] = [Buffer.concat([head, this.#chunk.subarray(this.#at)]), 0];
      this.position -= head.length;
    }
    return this.#chunk.subarray(this.#at, this.#at + length);
  }

  /** Returns the end of the last chunk that `rest` gave. */
  giveBack(length: number): void {
    this.#at -= length;
    this.position -= length;
  }

  /** All that is left, in chunks. */
  async *rest(): AsyncGenerator<Buffer> {
    while (await this.#refill()) yield this.takeNow(this.#chunk.length - this.#at) as Buffer;
  }

  /** Returns false at the end. */
  async #refill(): Promise<boolean> {
    while (this.#at === this.#chunk.length) {
      const { done, value } = await this.chunks.next();
      if (done) return false;
      [this.#chunk, this.#at] = [asBuffer(value), 0];
    }
    return true;
  }
}
