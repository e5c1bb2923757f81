import { isBytes } from '../../internal/realms.js';
import { builtin, hostFs } from '../../internal/runtime.js';
import { type ByteString, toBuffer, toByteString, toText } from '../core/index.js';
import { coded, outOfRange, wrongType, wrongValue } from './argument-errors.js';

/** Options as the caller gave them: nothing in them has been checked. */
export type Options = Readonly<Record<string, unknown>>;

/** Options whose `encoding` and `signal` have been checked. */
export type EncodingOptions = Options & { encoding?: BufferEncoding | 'buffer' | null; signal?: AbortSignal };

/** The largest descriptor, and the most bytes that one call moves. */
export const MAX_INT32 = 2 ** 31 - 1;
/** The largest mode, user id or group id. */
export const MAX_UINT32 = 2 ** 32 - 1;

const NO_OPTIONS: EncodingOptions = Object.freeze({});
const PLAIN_ASCII = /^[^\0\u0080-\uffff]*$/;
const { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY } = hostFs.constants;
const FLAG_STRING = /^(?:(?:rs?|sr|a[sx]?|[sx]a|wx?|xw)\+?)$/;

/** The bytes of a path given as a string, a Buffer or a `file:` URL. */
export function toPath(value: unknown, name = 'path'): ByteString {
  if (typeof value === 'string' && PLAIN_ASCII.test(value)) return value as ByteString;
  const path = isUrl(value) ? builtin('node:url').fileURLToPath(value) : value;
  if (typeof path !== 'string' && !isUint8Array(path)) {
    throw wrongType(name, 'of type string or an instance of Buffer or URL', value);
  }
  const bytes = toByteString(path);
  if (bytes.includes('\0')) throw wrongValue(name, 'must be a string, Uint8Array, or URL without null bytes', path);
  return bytes;
}

/** Whether this can serve as a URL, from any realm. */
export function isUrl(value: unknown): value is URL {
  return Boolean((value as URL | undefined)?.href && (value as URL).protocol);
}

/** Whether this is a Uint8Array, from any realm. */
export function isUint8Array(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

/** Whether `readFile` and its kin take this for a descriptor rather than a path. */
export function isDescriptor(value: unknown): value is number {
  return typeof value === 'number' && value === (value | 0);
}

/** A whole number in a range. */
export function toInteger(
  value: unknown,
  name: string,
  min: number = Number.MIN_SAFE_INTEGER,
  max: number = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value !== 'number') throw wrongType(name, 'of type number', value);
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < min || value > max) throw outOfRange(name, `>= ${min} && <= ${max}`, value);
  // Adding turns -0 into 0.
  return value + 0;
}

/** A descriptor's number, open or not. */
export function toFd(value: unknown): number {
  return toInteger(value, 'fd', 0, MAX_INT32);
}

/** A boolean, and nothing that merely converts to one. */
export function toBoolean(value: unknown, name: string): boolean {
  if (typeof value !== 'boolean') throw wrongType(name, 'of type boolean', value);
  return value;
}

/** A function. */
export function toFunction(value: unknown, name: string): (...values: unknown[]) => unknown {
  if (typeof value !== 'function') throw wrongType(name, 'of type function', value);
  return value as (...values: unknown[]) => unknown;
}

/** An object of options; undefined is an empty one. */
export function toOptions(value: unknown, name = 'options'): Options {
  if (value === undefined) return NO_OPTIONS;
  if (typeof value !== 'object' || !value || Array.isArray(value)) throw wrongType(name, 'of type object', value);
  return value as Options;
}

/** Options that may also be given as just an encoding. */
export function toEncodingOptions(value: unknown): EncodingOptions {
  if (value === undefined || value === null || typeof value === 'function') return NO_OPTIONS;
  const options = (typeof value === 'string' ? { encoding: value } : value) as EncodingOptions;
  if (typeof options !== 'object') throw wrongType('options', 'one of type string or object', value);
  const { encoding, signal } = options;
  if (encoding && encoding !== 'buffer' && !Buffer.isEncoding(encoding)) {
    throw wrongValue('encoding', 'is invalid encoding', encoding);
  }
  if (signal !== undefined) toSignal(signal);
  return options;
}

/** The option `signal`, which may be left out. */
export function toSignal(value: unknown): AbortSignal | undefined {
  if (value === undefined || isSignal(value)) return value;
  throw wrongType('options.signal', 'an instance of AbortSignal', value);
}

/** One of a few values. */
export function toChoice<T>(value: unknown, name: string, choices: T[]): T {
  if (choices.includes(value as T)) return value as T;
  const shown = choices.map((choice) => (typeof choice === 'string' ? `'${choice}'` : String(choice)));
  throw wrongValue(name, `must be one of: ${shown.join(', ')}`, value);
}

/** A string. */
export function toStringValue(value: unknown, name: string): string {
  if (typeof value !== 'string') throw wrongType(name, 'of type string', value);
  return value;
}

/** An array of strings. */
export function toStrings(value: unknown, name: string): string[] {
  if (!Array.isArray(value)) throw wrongType(name, 'an instance of Array', value);
  return Array.from(value, (item, index) => toStringValue(item, `${name}[${index}]`));
}

/** A Buffer, typed array or DataView. */
export function toView(value: unknown, name: string): ArrayBufferView {
  if (!ArrayBuffer.isView(value)) throw wrongType(name, 'an instance of Buffer, TypedArray, or DataView', value);
  return value;
}

/** Whether this can serve as an `AbortSignal`. */
export function isSignal(value: unknown): value is AbortSignal {
  return typeof value === 'object' && value !== null && 'aborted' in value;
}

/** A name or path in the encoding that the caller asked for. */
export function encodeName(name: ByteString, encoding: EncodingOptions['encoding']): string | Buffer {
  if (!encoding || encoding === 'utf8') return toText(name);
  return encoding === 'buffer' ? toBuffer(name) : toBuffer(name).toString(encoding);
}

/** A mode given as a number or an octal string. */
export function toMode(value: unknown, fallback?: number, name = 'mode'): number {
  const mode = value ?? fallback;
  if (typeof mode !== 'string') return toInteger(mode, name, 0, MAX_UINT32);
  if (!/^[0-7]+$/.test(mode)) throw wrongValue(name, 'must be a 32-bit unsigned integer or an octal string', mode);
  return toInteger(Number.parseInt(mode, 8), name, 0, MAX_UINT32);
}

/** The three option bits of `access` and `copyFile`. */
export function toModeBits(value: unknown): number {
  if (value === undefined || value === null) return 0;
  if (typeof value !== 'number') {
    throw coded('ERR_INVALID_ARG_TYPE', new TypeError('mode must be int32 or null/undefined'));
  }
  const bits = Math.trunc(value);
  if (bits >= 0 && bits <= 7) return bits;
  const detail = Number.isFinite(value) ? ': >= 0 && <= 7' : '';
  throw coded('ERR_OUT_OF_RANGE', new RangeError(`mode is out of range${detail}`));
}

/** The `O_*` flags that a number or one of Node's flag strings stands for. */
export function toFlags(value: unknown): number {
  if (value === undefined || value === null || value === 'r') return O_RDONLY;
  if (value === 'w') return O_WRONLY | O_CREAT | O_TRUNC;
  if (typeof value === 'number') return toInteger(value, 'flags', -MAX_INT32 - 1, MAX_INT32);
  if (typeof value !== 'string' || !FLAG_STRING.test(value)) throw wrongValue('flags', 'is invalid', value);
  let flags = value.includes('+') ? O_RDWR : value.includes('r') ? O_RDONLY : O_WRONLY;
  if (value.includes('w')) flags |= O_CREAT | O_TRUNC;
  if (value.includes('a')) flags |= O_CREAT | O_APPEND;
  if (value.includes('x')) flags |= O_EXCL;
  return value.includes('s') ? flags | O_SYNC : flags;
}

/** Seconds since 1970, from a Date, a number or a numeric string. As in Node, a negative number means now. */
export function toSeconds(value: unknown, name: string, nowMs: number): number {
  if (typeof value === 'string' && !Number.isNaN(Number(value))) return Number(value);
  if (typeof value === 'number' && Number.isFinite(value)) return value < 0 ? nowMs / 1000 : value;
  if (builtin('node:util').types.isDate(value)) return value.getTime() / 1000;
  throw wrongType(name, 'an instance of Date or an Time in seconds', value);
}

/** The bytes of a typed array or DataView, or of `length` of them from `offset`. Copies nothing. */
export function viewBytes(view: ArrayBufferView, offset = 0, length: number = view.byteLength): Uint8Array {
  if (isBytes(view) && length === view.length) return view;
  return new Uint8Array(view.buffer, view.byteOffset + offset, length);
}

/** The bytes of data that is to be written. */
export function toData(value: unknown, name: string, encoding: unknown): Uint8Array {
  if (ArrayBuffer.isView(value)) return viewBytes(value);
  if (typeof value === 'string') return Buffer.from(value, (encoding || 'utf8') as BufferEncoding);
  throw wrongType(name, 'of type string or an instance of Buffer, TypedArray, or DataView', value);
}

/** The options of the promise forms of `stat`. Older Nodes bear the index that `array.map(stat)` passes. */
export function toStatOptions(value: unknown): unknown {
  return value === null ? toOptions(value) : value;
}
