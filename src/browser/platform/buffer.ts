// Node's Buffer. The package `buffer` is three times the size, refuses a Uint8Array in `copy` and `equals`, reads broken
// UTF-8 otherwise than Node, and takes an array element for each byte of a text.
import { checkRange, numberMethods } from './buffer-numbers.js';
import { encodingOf, findEncoding } from './encodings.js';

/** What Chromium allocates at most, roughly. */
export const MAX_LENGTH = 2 ** 31 - 1;

type Pattern = string | number | Uint8Array;

const plain = Uint8Array.prototype;

const bufferOn = ({ buffer, byteOffset, length }: Uint8Array): Buffer =>
  new Buffer(buffer as ArrayBuffer, byteOffset, length);

function checkBytes(value: unknown): asserts value is Uint8Array {
  if (!(value instanceof Uint8Array)) throw new TypeError('the argument must be a Buffer or a Uint8Array');
}

function bytesOf(pattern: Pattern, encoding: unknown): Uint8Array {
  if (typeof pattern === 'string') return encodingOf(encoding).encode(pattern);
  if (typeof pattern === 'number') return Uint8Array.of(pattern);
  checkBytes(pattern);
  return pattern;
}

/** Takes the encoding off the end of the optional arguments, as it may stand in place of any of them. */
function splitOptional(values: unknown[]): [numbers: (number | undefined)[], encoding: unknown] {
  const at = values.findIndex((value) => typeof value === 'string');
  return [(at < 0 ? values : values.slice(0, at)) as number[], values[at]];
}

function search(bytes: Uint8Array, pattern: Pattern, rest: unknown[], step: 1 | -1): number {
  const [[from = step > 0 ? 0 : bytes.length], encoding] = splitOptional(rest);
  const wanted = bytesOf(pattern, encoding);
  const last = bytes.length - wanted.length;
  const start = from < 0 ? from + bytes.length : from;
  if (wanted.length === 0) return Math.max(0, Math.min(start, last));
  for (let at = step > 0 ? Math.max(start, 0) : Math.min(start, last); at >= 0 && at <= last; at += step) {
    let same = 0;
    while (same < wanted.length && bytes[at + same] === wanted[same]) same++;
    if (same === wanted.length) return at;
  }
  return -1;
}

function swap<Bytes extends Uint8Array>(bytes: Bytes, size: number): Bytes {
  if (bytes.length % size !== 0) throw new RangeError(`Buffer size must be a multiple of ${size * 8}-bits`);
  for (let at = 0; at < bytes.length; at += size) bytes.subarray(at, at + size).reverse();
  return bytes;
}

/** Its constructor is Uint8Array's. Node's documentation has the contracts. */
// @ts-expect-error Node's `from` differs from Uint8Array's.
export class Buffer extends Uint8Array {
  static alloc(size: number, pattern?: Pattern, encoding?: string): Buffer {
    return pattern ? new Buffer(size).fill(pattern, encoding) : new Buffer(size);
  }

  static allocUnsafe(size: number): Buffer {
    return new Buffer(size);
  }

  static allocUnsafeSlow(size: number): Buffer {
    return new Buffer(size);
  }

  static override from(value: string | ArrayLike<number> | ArrayBuffer, second?: unknown, length?: number): Buffer {
    if (typeof value === 'string') return bufferOn(encodingOf(second).encode(value));
    if (Object(value) !== value) throw new TypeError('a Buffer is made from text, bytes or an array');
    return new Buffer(value as ArrayBuffer, second as number, length);
  }

  static concat(list: Uint8Array[], length: number = list.reduce((sum, part) => sum + part.length, 0)): Buffer {
    const whole = new Buffer(length);
    let at = 0;
    for (const part of list) at += bufferOn(part).copy(whole, at);
    return whole;
  }

  static compare(a: Uint8Array, b: Uint8Array): number {
    checkBytes(a);
    checkBytes(b);
    const length = Math.min(a.length, b.length);
    for (let at = 0; at < length; at++) if (a[at] !== b[at]) return a[at] < b[at] ? -1 : 1;
    return Math.sign(a.length - b.length);
  }

  static byteLength(value: string | ArrayBufferView | ArrayBuffer, encoding?: string): number {
    if (typeof value !== 'string') return value.byteLength;
    return !encoding && !/[^\0-\x7f]/.test(value) ? value.length : encodingOf(encoding).encode(value).length;
  }

  static isBuffer(value: unknown): value is Buffer {
    return value instanceof Buffer;
  }

  static isEncoding(name: unknown): boolean {
    return findEncoding(name) !== undefined;
  }

  /** By this the package `buffer` knows a Buffer, and so do the libraries that use it. */
  get _isBuffer(): boolean {
    return true;
  }

  override toString(encoding?: string, start = 0, end: number = this.length): string {
    return encodingOf(encoding).decode(this.subarray(Math.max(0, start), Math.max(0, end)));
  }

  toJSON(): { type: 'Buffer'; data: number[] } {
    return { type: 'Buffer', data: [...this] };
  }

  write(text: string, ...rest: unknown[]): number {
    const [[start = 0, length = this.length], encoding] = splitOptional(rest);
    checkRange('offset', start, 0, this.length);
    checkRange('length', length, 0, this.length);
    return encodingOf(encoding).encodeInto(text, this.subarray(start, start + length));
  }

  override fill(pattern: Pattern, ...rest: unknown[]): this {
    const [[start = 0, end = this.length], encoding] = splitOptional(rest);
    checkRange('offset', start, 0, MAX_LENGTH);
    checkRange('end', end, 0, this.length);
    const unit = bytesOf(pattern || 0, encoding);
    if (unit.length === 1) plain.fill.call(this, unit[0], start, end);
    else for (let at = start; at < end; at++) this[at] = unit[(at - start) % unit.length];
    return this;
  }

  copy(target: Uint8Array, to = 0, start = 0, end: number = this.length): number {
    checkBytes(target);
    checkRange('targetStart', to, 0, Infinity);
    checkRange('sourceStart', start, 0, this.length);
    checkRange('sourceEnd', end, 0, Infinity);
    const count = Math.min(Math.min(end, this.length) - start, target.length - to);
    if (count <= 0) return 0;
    target.set(new Uint8Array(this.buffer, this.byteOffset + start, count), to);
    return count;
  }

  compare(
    other: Uint8Array,
    otherStart = 0,
    otherEnd: number = other.length,
    start = 0,
    end: number = this.length,
  ): number {
    checkRange('targetStart', otherStart, 0, Infinity);
    checkRange('targetEnd', otherEnd, 0, other.length);
    checkRange('sourceStart', start, 0, Infinity);
    checkRange('sourceEnd', end, 0, this.length);
    return Buffer.compare(this.subarray(start, end), other.subarray(otherStart, otherEnd));
  }

  equals(other: Uint8Array): boolean {
    return Buffer.compare(this, other) === 0;
  }

  override indexOf(pattern: Pattern, ...rest: unknown[]): number {
    return search(this, pattern, rest, 1);
  }

  override lastIndexOf(pattern: Pattern, ...rest: unknown[]): number {
    return search(this, pattern, rest, -1);
  }

  override includes(pattern: Pattern, ...rest: unknown[]): boolean {
    return search(this, pattern, rest, 1) >= 0;
  }

  /** As in Node, it makes no copy. */
  override slice(start?: number, end?: number): Buffer {
    return this.subarray(start, end) as Buffer;
  }

  swap16(): this {
    return swap(this, 2);
  }

  swap32(): this {
    return swap(this, 4);
  }

  swap64(): this {
    return swap(this, 8);
  }

  static {
    for (const [name, value] of Object.entries(numberMethods())) {
      Object.defineProperty(Buffer.prototype, name, { value, writable: true, configurable: true });
    }
  }
}
