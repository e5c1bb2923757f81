import type { Contents } from '../../epfs/core/index.js';
import type { Change, Remains } from './events.js';

const PAGE_BYTES = 16384;

/** Gathers writes to one file in pages, so that a thousand small ones cost the volume only a few. */
export class FileEdit {
  /** Of the last write. */
  timeMs = 0;
  readonly #pages = new Map<number, Buffer>();
  #size: number;

  constructor(
    private readonly contents: Contents,
    readonly ino: number,
    private readonly oldSize: number,
  ) {
    this.#size = oldSize;
  }

  /** Adds the write, or what remains of it. */
  write({ position, bytes, timeMs }: Change & { kind: 'write' }, remains: Remains | undefined): void {
    this.timeMs = timeMs;
    this.#size = Math.max(this.#size, remains?.length ?? position + bytes.length);
    if (!remains) this.#copy(bytes, position);
    else for (const [start, end] of remains.parts) this.#copy(bytes.subarray(start - position, end - position), start);
  }

  save(): void {
    if (this.#size > this.oldSize) this.contents.truncate(this.ino, this.#size);
    for (const [start, page] of this.#pages) this.contents.write(this.ino, page.subarray(0, this.#size - start), start);
  }

  #copy(bytes: Buffer, position: number): void {
    for (let done = 0; done < bytes.length; ) {
      const offset = (position + done) % PAGE_BYTES;
      const count = Math.min(bytes.length - done, PAGE_BYTES - offset);
      this.#page(position + done - offset).set(
        count === bytes.length ? bytes : bytes.subarray(done, done + count),
        offset,
      );
      done += count;
    }
  }

  #page(start: number): Buffer {
    const known = this.#pages.get(start);
    if (known) return known;
    const page = Buffer.alloc(PAGE_BYTES);
    if (start < this.oldSize) this.contents.read(this.ino, page, start);
    this.#pages.set(start, page);
    return page;
  }
}
