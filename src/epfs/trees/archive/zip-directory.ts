// Finding and going through the central directory, which is at the end of a zip.
import type { Device } from '../../../dev/index.js';
import { isZeros } from '../holes.js';
import type { Reading } from './member.js';
import { LENGTHS, SIGNATURES, WRAP } from './zip-format.js';
import { decodeRecord, recordLength, type ZipRecord } from './zip-record.js';

/** Where the central directory lies. */
export interface Directory {
  start: number;
  /** Where the records that end the zip start. Other bytes may come between its entries and those. */
  end: number;
  /** Of entries. Without zip64, some tools let it wrap at 65,536. */
  count: number;
  /** What has to be added to the recorded offsets, as a program was put in front. */
  shift: number;
  /** Whether the zip has over 4 GiB and no zip64 records, so that its offsets lack their upper bits. */
  wraps: boolean;
}

/** The last record may be followed by a comment of 64 KiB, and by padding. */
const TAIL_BYTES = 128 * 1024;
/** More than the longest record, with its name, extra fields and comment. */
const WINDOW_BYTES = 256 * 1024;
/** The refusal of a zip in several files. */
export const SPLIT = 'is one part of a split zip; join them with zip -s 0 FILE --out JOINED';

/** Reads small parts of a file that mostly follow each other, with few calls. */
export class Window {
  #bytes = Buffer.alloc(0);
  #start = 0;

  constructor(
    private readonly file: Pick<Device, 'readAt'>,
    private readonly reading: Reading,
  ) {}

  /** Exactly these bytes. They stay valid. */
  read(position: number, length: number): Buffer {
    if (position < this.#start || position + length > this.#start + this.#bytes.length) {
      const follows = position >= this.#start && position <= this.#start + 2 * WINDOW_BYTES;
      const bytes = Buffer.allocUnsafe(Math.max(length, follows ? WINDOW_BYTES : 0));
      [this.#bytes, this.#start] = [bytes.subarray(0, this.file.readAt(bytes, position)), position];
      if (this.#bytes.length < length) throw this.reading.cutShort();
    }
    return this.#bytes.subarray(position - this.#start, position - this.#start + length);
  }

  /** Whether a record of this kind starts at `position`, and before `end`. */
  has(signature: number, position: number, end: number): boolean {
    return position >= 0 && position + 4 <= end && this.read(position, 4).readUInt32LE() === signature;
  }
}

/** The directory of a file of `size` bytes, if it ends as a zip does. */
export function findDirectory(window: Window, size: number, reading: Reading): Directory | undefined {
  const tailStart = Math.max(0, size - TAIL_BYTES);
  const tail = window.read(tailStart, size - tailStart);
  const warn = (what: string): void => reading.task.warn(`${reading.name} ${what}`);
  for (let at = tail.length - LENGTHS.end; at >= 0; at--) {
    if (tail.readUInt32LE(at) !== SIGNATURES.end) continue;
    const directory = directoryBefore(tailStart + at, window, reading);
    if (!directory) continue;
    if (directory.shift > 0 && window.has(SIGNATURES.local, 0, size)) {
      // A zip that is cut short may end in one that it holds, which must not pass for it.
      if (!window.has(SIGNATURES.end, directory.shift - LENGTHS.end, size)) continue;
      warn('is several zips in a row, and all but the last are left out');
    }
    const commentEnd = at + LENGTHS.end + tail.readUInt16LE(at + 20);
    if (commentEnd > tail.length) warn('is cut short in its comment, after all its entries');
    if (!isZeros(tail.subarray(commentEnd))) warn('goes on after its end, and the rest is left out');
    return directory;
  }
  return undefined;
}

/** What the last record, at `position`, says. Undefined if those bytes only look like one. */
function directoryBefore(position: number, window: Window, reading: Reading): Directory | undefined {
  const { end, disk, count, length, offset } = readEnd(position, window);
  if (length === 0) return count === 0 && end === 0 ? { start: 0, end, count, shift: 0, wraps: false } : undefined;
  const fitted = end - length;
  // Bytes in front, or a wrong length or offset, make the two disagree. The first entry's header tells which it was.
  for (const [start, shift] of [
    [fitted, fitted - offset],
    [offset, 0],
    [fitted, 0],
  ]) {
    const first = recordAt(start, end, window);
    if (!first || !window.has(SIGNATURES.local, decodeRecord(first).offset + shift, start)) continue;
    return { start, end, count, shift, wraps: shift === 0 && start > offset && (start - offset) % WRAP === 0 };
  }
  if (!window.has(SIGNATURES.central, fitted, end)) return undefined;
  throw disk === 0 ? reading.damaged('its first entry is missing') : reading.unsupported(SPLIT);
}

/** The numbers in the last record, or in that of zip64 before it. */
function readEnd(position: number, window: Window): Record<'end' | 'disk' | 'count' | 'length' | 'offset', number> {
  const locator = position - LENGTHS.locator64;
  const end = window.has(SIGNATURES.locator64, locator, position)
    ? [locator - LENGTHS.end64, Number(window.read(locator + 8, 8).readBigUInt64LE())].find(
        (at) => at + LENGTHS.end64 <= locator && window.has(SIGNATURES.end64, at, locator),
      )
    : undefined;
  if (end === undefined) {
    const last = window.read(position, LENGTHS.end);
    const [length, offset] = [last.readUInt32LE(12), last.readUInt32LE(16)];
    return { end: position, disk: last.readUInt16LE(4), count: last.readUInt16LE(10), length, offset };
  }
  const wide = window.read(end, LENGTHS.end64);
  const [count, length, offset] = [32, 40, 48].map((at) => Number(wide.readBigUInt64LE(at)));
  return { end, disk: wide.readUInt32LE(16), count, length, offset };
}

/** The bytes of the directory's record at `position`, if a whole one lies between there and `end`. */
function recordAt(position: number, end: number, window: Window): Buffer | undefined {
  if (position + LENGTHS.central > end || !window.has(SIGNATURES.central, position, end)) return undefined;
  const length = recordLength(window.read(position, LENGTHS.central));
  return position + length <= end ? window.read(position, length) : undefined;
}

/** The records of the entries, with offsets from the start of the file. */
export function* recordsOf(directory: Directory, window: Window, reading: Reading): Generator<ZipRecord> {
  const records = asRecorded(directory, window, reading);
  let storedBytes = 0;
  for (const record of directory.wraps ? unwrapped(records, directory.start, window) : records) {
    record.offset += directory.shift;
    // Entries that share their data would let a small file inflate without end.
    storedBytes += LENGTHS.local + record.storedSize;
    const fits = record.offset >= 0 && record.offset + record.storedSize < directory.start;
    if (!fits || storedBytes > directory.start || !Number.isSafeInteger(record.size)) {
      throw reading.damaged('its entries overlap, or lie outside it');
    }
    yield record;
  }
}

function* asRecorded({ start, end, count }: Directory, window: Window, reading: Reading): Generator<ZipRecord> {
  let [at, found] = [start, 0];
  for (let record = recordAt(at, end, window); record; record = recordAt(at, end, window)) {
    yield decodeRecord(record);
    [at, found] = [at + record.length, found + 1];
  }
  // Some tools stop counting at 65,535.
  const isWhole = found % 2 ** 16 === count % 2 ** 16 || (count === 0xffff && at === end);
  if (!isWhole) throw reading.damaged(at === end ? 'its directory lacks entries' : 'its directory is malformed');
}

/** Restores the upper bits of offsets and stored sizes: each entry follows the one before, and reaches to the next. */
function* unwrapped(records: Iterable<ZipRecord>, end: number, window: Window): Generator<ZipRecord> {
  const reaching = (record: ZipRecord, next: number): ZipRecord => {
    record.storedSize += WRAP * Math.max(0, Math.floor((next - record.offset - record.storedSize) / WRAP));
    return record;
  };
  let last: ZipRecord | undefined;
  for (const record of records) {
    const earliest = last ? last.offset + LENGTHS.local + last.storedSize : 0;
    while (record.offset < end && (record.offset < earliest || !window.has(SIGNATURES.local, record.offset, end))) {
      record.offset += WRAP;
    }
    if (last) yield reaching(last, record.offset);
    last = record;
  }
  if (last) yield reaching(last, end);
}
