// The 512-byte header of ustar, with GNU's numbers in base 256, and the records of pax.
import type { ByteString } from '../names.js';
import { NANOS_PER_SECOND } from './member.js';

/** Headers, and the data between them, fill blocks of this size. */
export const BLOCK = 512;

/** Where a field starts, and its length. */
export type Field = readonly [start: number, length: number];

/** The fields that are used. `prefix` is only in ustar; `regions` and `realSize` only in GNU's sparse files. */
export const FIELDS = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  target: [157, 100],
  magic: [257, 8],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
  regions: [386, 96],
  realSize: [483, 12],
  starPrefix: [345, 131],
  starMark: [508, 4],
} as const satisfies Record<string, Field>;

const [SPACE, ZERO, NEWLINE] = [0x20, 0x30, 0x0a];

/** How many zeros follow `size` bytes, up to the end of their block. */
export function paddingOf(size: number): number {
  return (BLOCK - (size % BLOCK)) % BLOCK;
}

/** A field up to its first NUL. */
export function readText(block: Buffer, [start, length]: Field): ByteString {
  let end = start;
  while (end < start + length && block[end] !== 0) end++;
  return end === start ? '' : block.toString('latin1', start, end);
}

/** The name in a header, with its prefix if the format has one. */
export function nameIn(header: Buffer): ByteString {
  const name = readText(header, FIELDS.name);
  if (header[FIELDS.prefix[0]] === 0 || readText(header, FIELDS.magic) !== 'ustar') return name;
  return `${readText(header, readText(header, FIELDS.starMark) === 'tar' ? FIELDS.starPrefix : FIELDS.prefix)}/${name}`;
}

/** A field in octal or base 256. 0 if it is blank, and NaN if it is no number. */
export function readNumber(block: Buffer, [start, length]: Field): number {
  const end = start + length;
  let [at, value] = [start, 0];
  if (block[at] & 0x80) {
    // Two's complement, in which the top bit only marks the form.
    for (value = (block[at++] << 25) >> 25; at < end; at++) value = value * 256 + block[at];
    return value;
  }
  while (at < end && (block[at] === SPACE || (at === start && block[at] === 0))) at++;
  for (; at < end && block[at] >= ZERO && block[at] < ZERO + 8; at++) value = value * 8 + block[at] - ZERO;
  return at === end || block[at] === 0 || block[at] === SPACE ? value : Number.NaN;
}

/** Writes a number in octal. Returns false, and writes 0, if it does not fit. */
export function writeNumber(block: Buffer, [start, length]: Field, value: number): boolean {
  const fits = value >= 0 && value < 8 ** (length - 1);
  block.write((fits ? value : 0).toString(8).padStart(length - 1, '0'), start, 'latin1');
  return fits;
}

/** The sum of a header's bytes, with spaces in the place of the checksum. */
export function checksumOf(block: Uint8Array | Int8Array): number {
  const [start, length] = FIELDS.checksum;
  let sum = length * SPACE;
  for (let at = 0; at < start; at++) sum += block[at];
  for (let at = start + length; at < BLOCK; at++) sum += block[at];
  return sum;
}

/** Whether a block has a header's checksum. Old programs summed signed bytes. */
export function isHeader(block: Buffer): boolean {
  if (block.length < BLOCK) return false;
  const stored = readNumber(block, FIELDS.checksum);
  return stored === checksumOf(block) || (stored > 0 && stored === checksumOf(new Int8Array(block.subarray(0, BLOCK))));
}

/** The keys and values of pax records, in order. Undefined if they are malformed. */
export function decodeRecords(bytes: Buffer): [key: string, value: ByteString][] | undefined {
  const records: [string, ByteString][] = [];
  for (let at = 0; at < bytes.length && bytes[at] !== 0; ) {
    const space = bytes.indexOf(SPACE, at);
    const equals = bytes.indexOf('=', at);
    const end = at + decodeCount(bytes.toString('latin1', at, space));
    if (!(space < equals && equals < end && bytes[end - 1] === NEWLINE)) return undefined;
    records.push([bytes.toString('latin1', space + 1, equals), bytes.toString('latin1', equals + 1, end - 1)]);
    at = end;
  }
  return records;
}

/** One pax record. It starts with its length, which counts its own digits. */
export function encodeRecord(key: string, value: ByteString | number): ByteString {
  const rest = ` ${key}=${value}\n`;
  return `${rest.length + String(rest.length + String(rest.length).length).length}${rest}`;
}

/** A whole number in decimal, or NaN. */
export function decodeCount(text: string): number {
  return /^\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : Number.NaN;
}

/** Decimal seconds as nanoseconds. Undefined if the text is no time. */
export function decodeTime(text: string): bigint | undefined {
  const [, sign, whole, fraction = ''] = /^(-?)(\d{1,30})(?:\.(\d*))?$/.exec(text) ?? [];
  if (whole !== undefined) return BigInt(sign + whole + fraction.slice(0, 9).padEnd(9, '0'));
  // Python writes a time near 0 with an exponent.
  return /^-?[\d.]+e[-+]\d\d$/.test(text) && Number(text) ? BigInt(Math.round(Number(text) * 1e9)) : undefined;
}

/** Nanoseconds as decimal seconds. */
export function encodeTime(timeNs: bigint): string {
  const size = timeNs < 0n ? -timeNs : timeNs;
  const fraction = `.${String(size % NANOS_PER_SECOND).padStart(9, '0')}`.replace(/\.?0*$/, '');
  return `${timeNs < 0n ? '-' : ''}${size / NANOS_PER_SECOND}${fraction}`;
}
