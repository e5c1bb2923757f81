import { WhioError } from '../errors.js';
import { checkBytes, checkInteger, describeValue, refuseExtra } from '../internal/arguments.js';
import { asBuffer } from '../internal/bytes.js';
import { ByteBuffer, IOBuf } from '../iobuf/index.js';
import { CHUNK_SIZE, type Stream } from './stream.js';

/** A fixed-width type whose values are numbers: unsigned, signed or float; bits; little- or big-endian. */
export type NumberType = 'u8' | 'i8' | `${'u16' | 'i16' | 'u32' | 'i32' | 'f32' | 'f64'}${'le' | 'be'}`;

/** A fixed-width type whose values are bigints. */
export type BigIntType = `${'u64' | 'i64'}${'le' | 'be'}`;

interface Codec {
  size: number;
  decode(bytes: Buffer): number | bigint;
  encode(bytes: Buffer, value: number | bigint): void;
}

const BUFFER_NAMES = {
  u16: 'UInt16',
  i16: 'Int16',
  u32: 'UInt32',
  i32: 'Int32',
  f32: 'Float',
  f64: 'Double',
  u64: 'BigUInt64',
  i64: 'BigInt64',
} as const;
const AT_STREAM = 'it works at the cursor, so seek first, or use readAt or writeAt';
const codecs = new Map<string, Codec>();

function addCodec(
  type: string,
  name: 'UInt8' | 'Int8' | `${(typeof BUFFER_NAMES)[keyof typeof BUFFER_NAMES]}${'LE' | 'BE'}`,
): void {
  const read = Buffer.prototype[`read${name}`];
  const write = Buffer.prototype[`write${name}`];
  codecs.set(type, {
    size: Number.parseInt(type.slice(1), 10) / 8,
    decode: (bytes: Buffer): number | bigint => read.call(bytes, 0),
    encode: (bytes: Buffer, value: number | bigint): void => write.call(bytes, value, 0),
  });
}

addCodec('u8', 'UInt8');
addCodec('i8', 'Int8');
for (const [kind, name] of Object.entries(BUFFER_NAMES)) {
  addCodec(`${kind}le`, `${name}LE`);
  addCodec(`${kind}be`, `${name}BE`);
}

function codecOf(type: string): Codec {
  const codec = codecs.get(type);
  if (codec) return codec;
  throw new TypeError(`type must be one of ${[...codecs.keys()].join(', ')}, not ${describeValue(type)}`);
}

function fillFrom(stream: Stream, target: Uint8Array, missingAfter = 0): void {
  for (let done = 0; done < target.length; ) {
    const count = stream?.read?.(done === 0 ? target : target.subarray(done));
    if (typeof count !== 'number') throw notAStream(stream);
    if (count === 0)
      throw new WhioError('ENODATA', `the data ends ${target.length - done + missingAfter} byte(s) too soon`);
    done += count;
  }
}

/** Plain JavaScript may pass whatever has a `write`, and that of an `IOBuf` stops where the room ends. */
function writeAll(stream: Stream, bytes: Uint8Array): number {
  if (typeof stream?.write !== 'function') throw notAStream(stream);
  if (stream instanceof IOBuf && stream.room < bytes.length) {
    throw new WhioError('ENOSPC', `cannot write ${bytes.length} bytes: the IOBuf has room for ${stream.room}`);
  }
  const count = stream.write(bytes);
  if (typeof count !== 'number' || count >= bytes.length) return bytes.length;
  throw new WhioError('EIO', `the stream took only ${count} of ${bytes.length} bytes`);
}

function notAStream(value: unknown): TypeError {
  return new TypeError(`stream must be a whio Stream, such as a MemoryDevice, not ${describeValue(value)}`);
}

/** Reads exactly `length` bytes; `ENODATA` if the data ends first. Memory grows with what really arrives. */
export function readExactly(stream: Stream, length: number): Uint8Array {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  checkInteger(length, 'length');
  if (length <= CHUNK_SIZE) {
    const bytes = new Uint8Array(length);
    fillFrom(stream, bytes);
    return bytes;
  }
  const buffer = new ByteBuffer();
  while (buffer.size < length) {
    const start = buffer.size;
    const end = Math.min(length, Math.max(CHUNK_SIZE, start * 2));
    fillFrom(stream, buffer.reserve(end).resize(end).view(start), length - end);
  }
  return buffer.view();
}

/**
 * Reads a fixed-width integer or float; `ENODATA` if the data ends first.
 *
 * @example
 * ```ts
 * const length = readNumber(stream, 'u32le');
 * ```
 */
export function readNumber(stream: Stream, type: NumberType): number;
/** Reads a 64-bit integer; `ENODATA` if the data ends first. */
export function readNumber(stream: Stream, type: BigIntType): bigint;
export function readNumber(stream: Stream, type: NumberType | BigIntType): number | bigint {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  const codec = codecOf(type);
  const bytes = Buffer.alloc(codec.size);
  fillFrom(stream, bytes);
  return codec.decode(bytes);
}

/** Writes a fixed-width integer or float and returns its size. An integer that does not fit is a `RangeError`. */
export function writeNumber(stream: Stream, type: NumberType | BigIntType, value: number | bigint): number {
  if (arguments.length > 3) refuseExtra(arguments, 3, AT_STREAM);
  const codec = codecOf(type);
  const bytes = Buffer.alloc(codec.size);
  if (type[0] === 'f') {
    if (typeof value !== 'number') throw new TypeError(`value must be a number, not ${describeValue(value)}`);
    codec.encode(bytes, value);
  } else {
    if (typeof value !== 'bigint') checkInteger(value, 'value', Number.MIN_SAFE_INTEGER);
    codec.encode(bytes, codec.size === 8 ? BigInt(value) : Number(value));
  }
  return writeAll(stream, bytes);
}

/** Reads an unsigned LEB128 varint of up to 64 bits. A longer one is `ECORRUPT`, and a cut one `ENODATA`. */
export function readBigVarint(stream: Stream): bigint {
  if (arguments.length > 1) refuseExtra(arguments, 1, AT_STREAM);
  return BigInt(readAnyVarint(stream));
}

/** Like {@link readBigVarint}, for a safe integer. A larger one is `EOVERFLOW`. */
export function readVarint(stream: Stream): number {
  if (arguments.length > 1) refuseExtra(arguments, 1, AT_STREAM);
  return safeInteger(readAnyVarint(stream));
}

/** Reads a zigzag varint (0, -1, 1, -2, ... are 0, 1, 2, 3, ...) that is a safe integer. */
export function readSignedVarint(stream: Stream): number {
  if (arguments.length > 1) refuseExtra(arguments, 1, AT_STREAM);
  const zigzag = readBigVarint(stream);
  return safeInteger((zigzag >> 1n) ^ -(zigzag & 1n));
}

function safeInteger(value: number | bigint): number {
  if (Number.isSafeInteger(Number(value))) return Number(value);
  throw new WhioError('EOVERFLOW', `the varint ${value} is not a safe integer`);
}

/** Stays with numbers for the first seven bytes, whose 49 bits they hold exactly. */
function readAnyVarint(stream: Stream): number | bigint {
  const byte = new Uint8Array(1);
  let low = 0;
  for (let scale = 1; scale < 2 ** 49; scale *= 128) {
    fillFrom(stream, byte);
    low += (byte[0] & 0x7f) * scale;
    if (byte[0] < 0x80) return low;
  }
  let value = BigInt(low);
  for (let shift = 49n; shift < 64n; shift += 7n) {
    fillFrom(stream, byte);
    value += BigInt(byte[0] & 0x7f) << shift;
    if (byte[0] < 0x80 && value < 2n ** 64n) return value;
  }
  throw new WhioError('ECORRUPT', 'a varint is longer than 64 bits');
}

function varintBytes(value: number | bigint): number[] {
  if (typeof value !== 'bigint') checkInteger(value, 'value');
  else if (value !== BigInt.asUintN(64, value)) throw new RangeError(`value must be from 0 to 2^64 - 1, not ${value}`);
  const bytes: number[] = [];
  let rest = value;
  for (; typeof rest === 'bigint' && rest > Number.MAX_SAFE_INTEGER; rest >>= 7n)
    bytes.push(Number(rest & 0x7fn) | 0x80);
  for (rest = Number(rest); rest >= 0x80; rest = Math.floor(rest / 128)) bytes.push((rest % 128) | 0x80);
  bytes.push(rest);
  return bytes;
}

/** Writes an unsigned LEB128 varint of up to 64 bits, as Protocol Buffers and WebAssembly do. Returns its size. */
export function writeVarint(stream: Stream, value: number | bigint): number {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  return writeAll(stream, new Uint8Array(varintBytes(value)));
}

/** Writes a safe integer of either sign as a zigzag varint. Returns its size. */
export function writeSignedVarint(stream: Stream, value: number): number {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  checkInteger(value, 'value', Number.MIN_SAFE_INTEGER);
  return writeVarint(stream, value < 0 ? BigInt(-value) * 2n - 1n : BigInt(value) * 2n);
}

/** Writes a varint length and then the bytes, in one `write`. Returns the size of both. */
export function writePrefixedBytes(stream: Stream, bytes: Uint8Array): number {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  checkBytes(bytes, 'bytes');
  return writeAll(stream, Buffer.concat([new Uint8Array(varintBytes(bytes.length)), bytes]));
}

/** Reads what {@link writePrefixedBytes} wrote. A length above `maxSize` (default 1 GiB) is `EOVERFLOW`. */
export function readPrefixedBytes(stream: Stream, maxSize: number = 2 ** 30): Uint8Array {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  checkInteger(maxSize, 'maxSize');
  const length = readVarint(stream);
  if (length > maxSize) throw new WhioError('EOVERFLOW', `the length ${length} is above the limit of ${maxSize} bytes`);
  return readExactly(stream, length);
}

/** Writes a varint length in bytes and then `text` as UTF-8. Returns the size of both. */
export function writePrefixedString(stream: Stream, text: string): number {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  if (typeof text !== 'string') throw new TypeError(`text must be a string, not ${describeValue(text)}`);
  return writePrefixedBytes(stream, Buffer.from(text));
}

/** Reads what {@link writePrefixedString} wrote. A length above `maxSize` (default 256 MiB) is `EOVERFLOW`. */
export function readPrefixedString(stream: Stream, maxSize: number = 2 ** 28): string {
  if (arguments.length > 2) refuseExtra(arguments, 2, AT_STREAM);
  return asBuffer(readPrefixedBytes(stream, maxSize)).toString();
}
