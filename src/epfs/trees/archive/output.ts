import { PIECE_SIZE } from '../tree.js';

/** Gathers small writes into chunks, which wait until they are taken. */
export class Output {
  /** How many bytes have been written. */
  position = 0;
  /** The chunks that are full. Whoever takes one owns it. */
  readonly full: Buffer[] = [];
  #chunk = Buffer.alloc(0);
  #used = 0;

  write(bytes: Buffer): void {
    for (let done = 0; done < bytes.length; ) {
      if (this.#chunk.length === 0) this.#chunk = Buffer.allocUnsafe(PIECE_SIZE);
      const count = bytes.copy(this.#chunk, this.#used, done);
      done += count;
      this.#used += count;
      if (this.#used === PIECE_SIZE) this.flush();
    }
    this.position += bytes.length;
  }

  /** Makes the last chunk count as full. */
  flush(): void {
    if (this.#used > 0) this.full.push(this.#chunk.subarray(0, this.#used));
    [this.#chunk, this.#used] = [Buffer.alloc(0), 0];
  }
}
