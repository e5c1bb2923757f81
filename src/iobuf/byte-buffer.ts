import { WhioError } from '../errors.js';
import { checkBytes, checkInteger, ONLY_UTF8, refuseExtra } from '../internal/arguments.js';
import { builtin } from '../internal/runtime.js';
import { formatWith } from './format.js';
import { plainValues } from './format-values.js';

const NO_MEMORY = Buffer.alloc(0);
const MIN_CAPACITY = 64;
/** Up to this length, a loop copies ASCII faster than a call into the native encoder. */
const SHORT_TEXT = 24;

/**
 * Growable bytes. Appending takes amortised constant time. Growing past the longest `Uint8Array` (4 GiB in Node 20)
 * is a `RangeError` and changes nothing.
 *
 * @example
 * ```ts
 * new ByteBuffer().append('id ').appendf('%1$04x', 255).text(); // 'id 00ff'
 * ```
 */
export class ByteBuffer implements Iterable<number> {
  #memory: Buffer = NO_MEMORY;
  #size = 0;

  /** Starts empty with room for `initial` bytes, or with a copy of the given contents. */
  constructor(initial: number | Uint8Array | string | ByteBuffer = 0) {
    if (arguments.length > 1) refuseExtra(arguments, 1, ONLY_UTF8);
    if (typeof initial === 'number') this.reserve(initial);
    else this.append(initial);
  }

  /** The number of bytes in use. */
  get size(): number {
    return this.#size;
  }

  /** Whether no bytes are in use. */
  get empty(): boolean {
    return this.#size === 0;
  }

  /** The size that can be reached without allocating. */
  get capacity(): number {
    return this.#memory.length;
  }

  /** Makes the capacity at least `capacity`. Never shrinks it. */
  reserve(capacity: number): this {
    checkInteger(capacity, 'capacity', 0, builtin('node:buffer').constants.MAX_LENGTH);
    if (capacity > this.#memory.length) {
      const memory = Buffer.alloc(capacity);
      memory.set(this.view());
      this.#memory = memory;
    }
    return this;
  }

  /** Cuts the contents to `size` bytes, or extends them with zeros. */
  resize(size: number): this {
    checkInteger(size, 'size', 0, builtin('node:buffer').constants.MAX_LENGTH);
    if (size > this.#memory.length) this.#grow(size);
    else if (size > this.#size) this.#memory.fill(0, this.#size, size);
    this.#size = size;
    return this;
  }

  /** Empties the buffer and keeps its memory. */
  reset(): this {
    this.#size = 0;
    return this;
  }

  /** Empties the buffer and frees its memory. */
  clear(): this {
    this.#memory = NO_MEMORY;
    return this.reset();
  }

  /** Appends bytes, or text as UTF-8. The source may be this buffer or a view of it. */
  append(source: Uint8Array | string | ByteBuffer): this {
    if (arguments.length > 1) refuseExtra(arguments, 1, 'it appends all of an array, or text as UTF-8');
    if (typeof source === 'string') return this.#appendText(source);
    const bytes = source instanceof ByteBuffer ? source.view() : source;
    checkBytes(bytes, 'source');
    const end = this.#size + bytes.length;
    if (end > this.#memory.length) this.#grow(end);
    this.#memory.set(bytes, this.#size);
    this.#size = end;
    return this;
  }

  /** Appends one byte, from 0 to 255. */
  appendByte(byte: number): this {
    checkInteger(byte, 'byte', 0, 255);
    if (this.#size === this.#memory.length) this.#grow(this.#size + 1);
    this.#memory[this.#size++] = byte;
    return this;
  }

  /** Appends values as {@link format} renders them, but bytes stay bytes. After an error, nothing has changed. */
  appendf(template: string, ...values: unknown[]): this {
    const plain = values.map((value) => (value instanceof ByteBuffer ? value.view() : value));
    return this.append(formatWith(template, plain, plainValues));
  }

  /** A new buffer with the same contents and memory of its own. */
  copy(): ByteBuffer {
    return new ByteBuffer(this);
  }

  /** Replaces the contents with a copy of `source`. */
  assign(source: Uint8Array | string | ByteBuffer): this {
    if (arguments.length > 1) refuseExtra(arguments, 1, 'it takes all of an array, or text as UTF-8');
    const contents = source instanceof ByteBuffer ? source.view() : source;
    if (typeof contents !== 'string') checkBytes(contents, 'source');
    return this.reset().append(contents);
  }

  /**
   * The bytes from `start` up to `end`, both clipped to the size, without a copy. Writing to the view changes the
   * buffer, until the capacity next changes.
   */
  view(start = 0, end: number = this.#size): Uint8Array {
    checkInteger(start, 'start');
    checkInteger(end, 'end');
    const to = Math.min(end, this.#size);
    const from = Math.min(start, to);
    return new Uint8Array(this.#memory.buffer, this.#memory.byteOffset + from, to - from);
  }

  /** The contents decoded as UTF-8, with U+FFFD for invalid bytes. */
  text(): string {
    if (arguments.length > 0) refuseExtra(arguments, 0, ONLY_UTF8);
    return this.#memory.toString('utf8', 0, this.#size);
  }

  /** The same as {@link ByteBuffer.text}. */
  toString(): string {
    if (arguments.length > 0) refuseExtra(arguments, 0, ONLY_UTF8);
    return this.text();
  }

  /** Throws a `WhioError` with this code, and the buffer's text as its detail. */
  throwAs(code: string): never {
    throw new WhioError(code, this.text());
  }

  /** Yields each byte in use. */
  *[Symbol.iterator](): IterableIterator<number> {
    for (let index = 0; index < this.#size; index++) yield this.#memory[index];
  }

  #appendText(text: string): this {
    if (text.length <= SHORT_TEXT && this.#size + text.length <= this.#memory.length) {
      let index = 0;
      for (; index < text.length && text.charCodeAt(index) < 0x80; index++) {
        this.#memory[this.#size + index] = text.charCodeAt(index);
      }
      if (index === text.length) {
        this.#size += index;
        return this;
      }
    }
    const length = Buffer.byteLength(text);
    if (this.#size + length > this.#memory.length) this.#grow(this.#size + length);
    // Without the length, Node writes nothing when more than 2 GiB of room is left.
    this.#size += this.#memory.write(text, this.#size, length);
    return this;
  }

  #grow(needed: number): void {
    const doubled = Math.min(
      Math.max(this.#memory.length * 2, MIN_CAPACITY),
      builtin('node:buffer').constants.MAX_LENGTH,
    );
    this.reserve(Math.max(needed, doubled));
  }
}

/**
 * Formats values printf-style. A conversion is `%[N$][+][-][0][width][.precision]type`. It takes the next value, or
 * the one that `N` numbers from 1; docs/reference/devices.md lists the types. A malformed template is a `RangeError` or a
 * `TypeError`.
 *
 * @example
 * ```ts
 * format('%s has %d files', 'docs', 3); // 'docs has 3 files'
 * format('%1$-6s|%2$8.2f|%3$04x', 'pi', Math.PI, 255); // 'pi    |    3.14|00ff'
 * ```
 */
export function format(template: string, ...values: unknown[]): string {
  return new ByteBuffer().appendf(template, ...values).text();
}
