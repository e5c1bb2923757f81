// Finding and going through the central directory, which is at the end of a zip.
import type { Device } from '../../../dev/index.js';
import { isZeros } from '../holes.js';
import type { Reading } from './member.js';
import { decodeEntry, type ZipEntry } from './zip-entry.js';
import { LENGTHS, SIGNATURES } from './zip-format.js';

/** Where the central directory lies. */
export interface Directory {
  start: number;
  end: number;
  /** Of entries. Without zip64, some tools let it wrap at 65,536. */
  count: number;
  /** What has to be added to the recorded offsets, as a program was put in front. */
  shift: number;
}

/** The last record may be followed by a comment of 64 KiB, and by padding. */
const TAIL_BYTES = 128 * 1024;
/** More than the longest record, with its name, extra fields and comment. */
const WINDOW_BYTES = 256 * 1024;
const SPLIT = 'is one part of a split zip; join them with zip -s 0 FILE --out JOINED';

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
}

/** The directory of a file of `size` bytes, if it ends as a zip does. */
export function findDirectory(window: Window, size: number, reading: Reading): Directory | undefined {
  const tailStart = Math.max(0, size - TAIL_BYTES);
  const tail = window.read(tailStart, size - tailStart);
  for (let at = tail.length - LENGTHS.end; at >= 0; at--) {
    if (tail.readUInt32LE(at) !== SIGNATURES.end) continue;
    const commentEnd = at + LENGTHS.end + tail.readUInt16LE(at + 20);
    const directory = commentEnd <= tail.length ? directoryBefore(tailStart + at, window, reading) : undefined;
    // A zip that is cut short may end in one that it holds, which must not pass for it.
    if (!directory || (directory.shift !== 0 && window.read(0, 4).readUInt32LE() === SIGNATURES.local)) continue;
    if (!isZeros(tail.subarray(commentEnd)))
      reading.task.warn(`${reading.name} goes on after its end, and the rest is left out`);
    return directory;
  }
  return undefined;
}

/** What the last record, at `position`, says. Undefined if those bytes only look like one. */
function directoryBefore(position: number, window: Window, reading: Reading): Directory | undefined {
  const has = (signature: number, at: number): boolean => at >= 0 && window.read(at, 4).readUInt32LE() === signature;
  const last = window.read(position, LENGTHS.end);
  let [disk, count, length, offset] = [
    last.readUInt16LE(4),
    last.readUInt16LE(10),
    last.readUInt32LE(12),
    last.readUInt32LE(16),
  ];
  let end = position;
  if (has(SIGNATURES.locator64, position - LENGTHS.locator64)) {
    const recorded = Number(window.read(position - LENGTHS.locator64 + 8, 8).readBigUInt64LE());
    const places = [position - LENGTHS.locator64 - LENGTHS.end64, recorded];
    end = places.find((at) => at + LENGTHS.end64 < position && has(SIGNATURES.end64, at)) ?? -1;
    if (end < 0) return undefined;
    const wide = window.read(end, LENGTHS.end64);
    disk = wide.readUInt32LE(16);
    [count, length, offset] = [32, 40, 48].map((at) => Number(wide.readBigUInt64LE(at)));
  }
  const start = end - length;
  if (length === 0 ? count > 0 || end > 0 : !has(SIGNATURES.central, start)) return undefined;
  if (disk !== 0) throw reading.unsupported(SPLIT);
  return start >= offset ? { start, end, count, shift: start - offset } : undefined;
}

/** The entries, with offsets from the start of the file. */
export function* entriesOf(directory: Directory, window: Window, reading: Reading): Generator<ZipEntry> {
  let [count, storedBytes] = [0, 0];
  for (let at = directory.start; at < directory.end; count++) {
    const fixed = at + LENGTHS.central <= directory.end ? window.read(at, LENGTHS.central) : undefined;
    if (fixed?.readUInt32LE() !== SIGNATURES.central) throw reading.damaged('its directory is malformed');
    const length = LENGTHS.central + fixed.readUInt16LE(28) + fixed.readUInt16LE(30) + fixed.readUInt16LE(32);
    const entry = decodeEntry(window.read(at, length));
    entry.offset += directory.shift;
    // Entries that share their data would let a small file inflate without end.
    storedBytes += LENGTHS.local + entry.storedSize;
    const fits = entry.offset + entry.storedSize < directory.start && storedBytes <= directory.start;
    if (!fits || !Number.isSafeInteger(entry.size)) throw reading.damaged('its entries overlap, or lie outside it');
    yield entry;
    at += length;
  }
  if (count % 2 ** 16 !== directory.count % 2 ** 16 && directory.count !== 0xffff)
    throw reading.damaged('its directory lacks entries');
}
