import { WhioError } from '../../errors.js';
import type { EngineTable } from '../../store/engine.js';
import type { Inodes } from './inodes.js';
import { Kind } from './keys.js';

/** The bytes of files and the targets of symlinks. Each change is atomic and sets the modification time. */
export class Contents {
  /**
   * Set only by `crashTestFs`, which pretends that each file and folder is flushed by itself. It hears of each flush,
   * and calls then take the same steps as in Node.
   */
  flushAlone: ((ino: number, withAttributes: boolean) => void) | undefined;
  readonly #inodes: Inodes;
  readonly #table: EngineTable;

  constructor(inodes: Inodes) {
    this.#inodes = inodes;
    this.#table = inodes.table;
  }

  /** Fills `target` from `position` and returns the count, which is short only at the end. */
  read(ino: number, target: Uint8Array, position: number): number {
    return this.#table.read(this.#key(ino), target, position);
  }

  /** All the bytes, in a Buffer that belongs to the caller. */
  readAll(ino: number): Buffer {
    return this.#table.get(this.#key(ino)) ?? Buffer.alloc(0);
  }

  /** The parts that are not holes, in order, from the position `from` on. */
  spans(ino: number, from = 0): IterableIterator<{ position: number; length: number }> {
    return this.#table.spans(this.#key(ino).slice(), undefined, from);
  }

  /** Writes all of `source`; a gap becomes a hole. `deflated` is as in `EngineTable.writeDeflated`. */
  write(ino: number, source: Uint8Array, position: number, deflated?: (Uint8Array | undefined)[]): void {
    if (source.length === 0) return;
    const end = position + source.length;
    checkSize(end);
    this.#inodes.change((): void => {
      if (deflated) this.#table.writeDeflated(this.#key(ino), source, position, deflated);
      else this.#table.write(this.#key(ino), source, position);
      this.#modified(ino, Math.max(end, this.#inodes.get(ino).size));
    });
    this.#announce(ino);
  }

  /** Makes `source` the whole contents. */
  replace(ino: number, source: Uint8Array): void {
    this.#inodes.change((): void => {
      if (source.length > 0) this.#table.put(this.#key(ino), source);
      else this.#table.delete(this.#key(ino));
      this.#modified(ino, source.length);
    }, source.length === 0);
    this.#announce(ino);
  }

  /** Cuts the contents to `size` bytes, or extends them with a hole. */
  truncate(ino: number, size: number): void {
    checkSize(size);
    const shrinks = size < this.#inodes.get(ino).size;
    this.#inodes.change((): void => {
      if (size > 0) this.#table.truncate(this.#key(ino), size);
      else this.#table.delete(this.#key(ino));
      this.#modified(ino, size);
    }, shrinks);
    this.#announce(ino);
  }

  /** Turns the bytes from `start` up to `end` into zeros, and their whole blocks into a hole. The size stays. */
  punch(ino: number, start: number, end: number): void {
    this.#inodes.change((): void => {
      this.#table.punch(this.#key(ino), start, end);
      this.#modified(ino, this.#inodes.get(ino).size);
    }, true);
    this.#announce(ino);
  }

  #key(ino: number): Uint8Array {
    return this.#inodes.keys.of(ino, Kind.data);
  }

  #modified(ino: number, size: number): void {
    const inode = this.#inodes.get(ino);
    if (!inode.markModified(this.#inodes.clock.now()) && inode.size === size) return;
    inode.size = size;
    this.#inodes.save(inode);
  }

  #announce(ino: number): void {
    this.#inodes.openFiles.noteChange(ino);
    this.#inodes.observer?.inodeChanged(ino);
  }
}

function checkSize(size: number): void {
  if (size > Number.MAX_SAFE_INTEGER) throw new WhioError('EFBIG', 'a file can have at most 2^53 - 1 bytes');
}
