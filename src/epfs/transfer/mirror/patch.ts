import type { Core } from '../../core/index.js';
import { PIECE_SIZE, type Piece } from '../../trees/index.js';

/** A part of a file that is not a hole. */
export interface Span {
  position: number;
  length: number;
}

/** The bytes of a file in the target. */
export interface PatchTarget {
  /** Before any change. */
  size: number;
  spans(): Iterable<Span>;
  read(target: Uint8Array, position: number): number;
  write(source: Uint8Array, position: number): void;
  truncate(size: number): void;
}

/** The file `ino` of a volume, which has `size` bytes. */
export function contentsOf({ contents }: Core, ino: number, size: number): PatchTarget {
  return {
    size,
    spans: (): Iterable<Span> => contents.spans(ino),
    read: (target: Uint8Array, position: number): number => contents.read(ino, target, position),
    write: (source: Uint8Array, position: number): void => contents.write(ino, source, position),
    truncate: (newSize: number): void => contents.truncate(ino, newSize),
  };
}

/** The unit in which differing bytes are rewritten: what the store compresses as one. */
const CHUNK_SIZE = 64 * 1024;
const ZEROS = Buffer.alloc(CHUNK_SIZE);
/** Never holds anything across a call to other code than `PatchTarget.read`. */
const scratch = Buffer.allocUnsafe(CHUNK_SIZE);

/** Makes a file equal to a source that is given from start to end, and writes only where they differ. */
export class Patch {
  /** Whether the file has been found to differ. */
  changed = false;
  /** How many bytes were written, or in a dry run would be. */
  written = 0;
  readonly #file: PatchTarget;
  readonly #dryRun: boolean;
  /** The file equals the source up to here. */
  #done = 0;
  /** The file's old bytes end here. */
  #oldEnd: number;
  #size: number;
  /** The old spans that may still matter, last first. Read when the source first has a hole. */
  #spans: Span[] | undefined;

  constructor(file: PatchTarget, dryRun: boolean) {
    this.#file = file;
    this.#dryRun = dryRun;
    this.#oldEnd = this.#size = file.size;
  }

  /** Passes over a span that was equal before the patch began. False if it has to be `put` after all. */
  skip({ position, length }: Span): boolean {
    this.#clearUpTo(position);
    if (position + length > this.#oldEnd) return false;
    this.#done = position + length;
    return true;
  }

  /** Takes the source's next bytes. What lies between them and the previous ones is a hole. */
  put({ position, bytes }: Piece): void {
    if (bytes.length === 0) return;
    this.#clearUpTo(position);
    const end = position + bytes.length;
    let at = position;
    while (at < Math.min(end, this.#oldEnd)) {
      const chunk = bytes.subarray(at - position, at - position + CHUNK_SIZE - (at % CHUNK_SIZE));
      if (!this.#holds(chunk, at)) this.#write(chunk, at);
      at += chunk.length;
    }
    if (at < end) this.#write(bytes.subarray(at - position), at);
    this.#done = end;
  }

  /** Takes the source's size, after its last bytes. */
  finish(size: number): void {
    this.#clearUpTo(size);
    if (this.#size !== size) this.#truncate(size);
  }

  #holds(bytes: Buffer, position: number): boolean {
    const old = scratch.subarray(0, bytes.length);
    return this.#file.read(old, position) === bytes.length && old.equals(bytes);
  }

  /** Makes zeros of all from `#done` to `end`. Only truncating makes a hole, so what follows is then written anew. */
  #clearUpTo(end: number): void {
    const start = this.#done;
    this.#done = end;
    if (start >= Math.min(end, this.#oldEnd)) return;
    this.#spans ??= [...this.#file.spans()].reverse();
    for (let span = this.#spans.at(-1); span && span.position < end; span = this.#spans.at(-1)) {
      const spanEnd = span.position + span.length;
      if (!this.#holdsZeros(Math.max(start, span.position), Math.min(end, spanEnd))) {
        this.#truncate(start);
        this.#oldEnd = start;
        return;
      }
      if (spanEnd > end) return;
      this.#spans.pop();
    }
  }

  #holdsZeros(start: number, end: number): boolean {
    for (let at = start; at < end; at += CHUNK_SIZE) {
      if (!this.#holds(ZEROS.subarray(0, Math.min(CHUNK_SIZE, end - at)), at)) return false;
    }
    return true;
  }

  #write(bytes: Buffer, position: number): void {
    this.changed = true;
    this.written += bytes.length;
    this.#size = Math.max(this.#size, position + bytes.length);
    if (!this.#dryRun) this.#file.write(bytes, position);
  }

  #truncate(size: number): void {
    this.changed = true;
    this.#size = size;
    if (!this.#dryRun) this.#file.truncate(size);
  }
}

/** `span` in parts of at most one piece. */
export function* split<Part extends Span>(span: Part): Generator<Part> {
  const end = span.position + span.length;
  for (let position = span.position; position < end; position += PIECE_SIZE) {
    yield { ...span, position, length: Math.min(PIECE_SIZE, end - position) };
  }
}
