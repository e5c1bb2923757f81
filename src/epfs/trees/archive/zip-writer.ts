import { builtin } from '../../../internal/runtime.js';
import { quote, toBytes } from '../names.js';
import { type Entry, type Item, PIECE_SIZE, TYPE_BITS, type Writer } from '../tree.js';
import { NANOS_PER_SECOND, secondsOf } from './member.js';
import { Output } from './output.js';
import {
  DEFLATED,
  DOS,
  EXTRAS,
  FLAGS,
  IN_ZIP64,
  LENGTHS,
  NTFS_TICKS_TO_1970,
  SIGNATURES,
  STORED,
  toDosTime,
  UNIX,
} from './zip-format.js';

/** What the headers say of an entry. */
interface Header {
  entry: Entry;
  name: Buffer;
  flags: number;
  method: number;
  crc: number;
  size: number;
  storedSize: number;
  offset: number;
  /** Whether its sizes are in the zip64 field. */
  wide: boolean;
}

/** A number, after its length in bytes. */
type Numeral = [length: 1 | 2 | 4 | 8, value: number | bigint];

const MAX_NAME_BYTES = 0xffff;
const MAX_NTFS_TICKS = 2n ** 63n - 1n;
/** The stored size is not known in advance, and deflating can add a little. */
const WIDE_FROM = 0xff00_0000;
const [PLAIN_VERSION, ZIP64_VERSION] = [20, 45];
const NOTHING = Buffer.alloc(0);
/** An empty last block. */
const END_OF_DEFLATE = Buffer.of(3, 0);

/** Writes a zip from start to end, without going back. A file's data must come whole, and no `link` may come. */
export class ZipWriter implements Writer {
  readonly #zlib = builtin('node:zlib');
  readonly #directory = new Output();
  /** Its full chunks, deflated: it has over 100 bytes for each entry, most of them the same. */
  readonly #shelved: Buffer[] = [];
  #count = 0;
  /** The file that is being written in pieces. */
  #large: Header | undefined;

  /** `note` is told of each entry of which something is lost, and what. */
  constructor(
    private readonly output: Output,
    private readonly note: (entry: Entry, loss: string) => void,
    private readonly warn: (message: string) => void,
  ) {}

  put(item: Item): void {
    const { kind, entry } = item;
    if (entry.path === '' || kind === 'idle' || kind === 'leave') return;
    if (entry.path.length > MAX_NAME_BYTES) {
      if (kind !== 'data' && kind !== 'close')
        this.warn(`skipped ${quote(entry.name)}: its path is too long for a zip`);
    } else if (item.kind === 'symlink') this.#writeWhole(entry, item.target);
    else if (kind === 'enter' || (kind === 'open' && entry.size === 0)) this.#writeWhole(entry, NOTHING);
    else if (kind === 'open' && entry.size > PIECE_SIZE)
      this.#large = this.#start(entry, FLAGS.descriptor, DEFLATED, 0, 0, 0);
    else if (item.kind === 'data' && this.#large) this.#writePiece(this.#large, item.bytes);
    else if (item.kind === 'data') this.#writeWhole(entry, item.bytes);
    else if (kind === 'close' && this.#large) this.#endLarge(this.#large);
  }

  /** Writes the central directory, and yields whenever the output should be taken. */
  *finish(): Generator<void> {
    const { output } = this;
    const [count, length, start] = [this.#count, this.#directory.position, output.position];
    for (const chunk of this.#shelved) yield output.write(this.#zlib.inflateRawSync(chunk));
    this.#directory.flush();
    for (const chunk of this.#directory.full) output.write(chunk);
    if (count >= 0xffff || output.position >= IN_ZIP64) {
      const end = output.position;
      output.write(
        encode([4, SIGNATURES.end64], [8, LENGTHS.end64 - 12], [2, ZIP64_VERSION], [2, ZIP64_VERSION], [8, 0]),
      );
      output.write(encode([8, count], [8, count], [8, length], [8, start]));
      output.write(encode([4, SIGNATURES.locator64], [4, 0], [8, end], [4, 1]));
    }
    const shortCount = Math.min(count, 0xffff);
    output.write(encode([4, SIGNATURES.end], [4, 0], [2, shortCount], [2, shortCount]));
    output.write(encode([4, Math.min(length, IN_ZIP64)], [4, Math.min(start, IN_ZIP64)], [2, 0]));
  }

  #writeWhole(entry: Entry, bytes: Buffer): void {
    const deflated = entry.type === 'file' && bytes.length > 0 ? this.#zlib.deflateRawSync(bytes) : bytes;
    const [stored, method] = deflated.length < bytes.length ? [deflated, DEFLATED] : [bytes, STORED];
    const header = this.#start(entry, 0, method, this.#zlib.crc32(bytes), bytes.length, stored.length);
    this.output.write(stored);
    this.#list(header);
  }

  /** Pieces that end on a whole byte, and not with a last block, join into one stream. */
  #writePiece(header: Header, bytes: Buffer): void {
    const deflated = this.#zlib.deflateRawSync(bytes, { finishFlush: this.#zlib.constants.Z_SYNC_FLUSH });
    header.crc = this.#zlib.crc32(bytes, header.crc);
    header.size += bytes.length;
    header.storedSize += deflated.length;
    this.output.write(deflated);
  }

  #endLarge(header: Header): void {
    this.output.write(END_OF_DEFLATE);
    header.storedSize += END_OF_DEFLATE.length;
    const width = header.wide ? 8 : 4;
    this.output.write(
      encode([4, SIGNATURES.descriptor], [4, header.crc], [width, header.storedSize], [width, header.size]),
    );
    this.#list(header);
    this.#large = undefined;
  }

  /** Writes the local header. */
  #start(entry: Entry, flags: number, method: number, crc: number, size: number, storedSize: number): Header {
    const name = toBytes(entry.path.slice(1) + (entry.type === 'directory' ? '/' : ''));
    const isText = builtin('node:buffer').isUtf8(name);
    if (!isText) this.note(entry, 'names that are not UTF-8, which may be read as other characters');
    if (entry.name.includes('\\')) this.note(entry, 'backslashes in names, which may be read as folders');
    const [offset, wide] = [this.output.position, entry.size >= WIDE_FROM];
    const header = {
      entry,
      name,
      flags: flags | (isText ? FLAGS.utf8 : 0),
      method,
      crc,
      size,
      storedSize,
      offset,
      wide,
    };
    const extras = Buffer.concat([wide ? extra(EXTRAS.zip64, [8, 0], [8, 0]) : NOTHING, unixExtras(entry)]);
    for (const part of [encode([4, SIGNATURES.local], ...sharedFields(header, extras)), name, extras])
      this.output.write(part);
    return header;
  }

  /** Adds the entry to the central directory. */
  #list(header: Header): void {
    const { entry, name, size, storedSize, offset, wide } = header;
    const wideNumbers = [...(wide ? [size, storedSize] : []), ...(offset >= IN_ZIP64 ? [offset] : [])];
    const zip64 =
      wideNumbers.length > 0 ? extra(EXTRAS.zip64, ...wideNumbers.map((each): Numeral => [8, each])) : NOTHING;
    const extras = Buffer.concat([zip64, unixExtras(entry), this.#fineTime(entry)]);
    const dos = entry.type === 'directory' ? DOS.folder : entry.mode & 0o200 ? 0 : DOS.readOnly;
    const start = encode([4, SIGNATURES.central], [1, ZIP64_VERSION], [1, UNIX], ...sharedFields(header, extras));
    const rest = encode(
      [2, 0],
      [4, 0],
      [2, dos],
      [2, TYPE_BITS[entry.type] | entry.mode],
      [4, Math.min(offset, IN_ZIP64)],
    );
    for (const part of [start, rest, name, extras]) this.#directory.write(part);
    for (const chunk of this.#directory.full.splice(0))
      this.#shelved.push(this.#zlib.deflateRawSync(chunk, { level: 1 }));
    this.#count++;
  }

  /** The field of NTFS, for a time that the one of Unix cannot hold. */
  #fineTime(entry: Entry): Buffer {
    const { mtimeNs } = entry;
    if (mtimeNs % NANOS_PER_SECOND === 0n && hasUnixTime(entry)) return NOTHING;
    const exact = (mtimeNs + NTFS_TICKS_TO_1970 * 100n) / 100n;
    const ticks = exact < 1n ? 1n : exact > MAX_NTFS_TICKS ? MAX_NTFS_TICKS : exact;
    if (ticks !== exact) this.note(entry, 'times before 1601 or after 30827');
    return extra(EXTRAS.ntfs, [4, 0], [2, 1], [2, 24], [8, ticks], [8, ticks], [8, ticks]);
  }
}

/** What both headers have, in the same order. */
function sharedFields(
  { entry, name, flags, method, crc, size, storedSize, offset, wide }: Header,
  extras: Buffer,
): Numeral[] {
  const version = wide || offset >= IN_ZIP64 ? ZIP64_VERSION : PLAIN_VERSION;
  const time = toDosTime(1000 * secondsOf(entry.mtimeNs));
  return [
    [2, version],
    [2, flags],
    [2, method],
    [4, time],
    [4, crc],
    [4, wide ? IN_ZIP64 : storedSize],
    [4, wide ? IN_ZIP64 : size],
    [2, name.length],
    [2, extras.length],
  ];
}

function hasUnixTime({ mtimeNs }: Entry): boolean {
  return Math.abs(secondsOf(mtimeNs)) < 2 ** 31;
}

function unixExtras(entry: Entry): Buffer {
  const owner = extra(EXTRAS.owner, [1, 1], [1, 4], [4, entry.uid], [1, 4], [4, entry.gid]);
  return hasUnixTime(entry)
    ? Buffer.concat([extra(EXTRAS.times, [1, 1], [4, secondsOf(entry.mtimeNs) >>> 0]), owner])
    : owner;
}

function extra(id: number, ...numerals: Numeral[]): Buffer {
  return encode([2, id], [2, lengthOf(numerals)], ...numerals);
}

function encode(...numerals: Numeral[]): Buffer {
  const bytes = Buffer.allocUnsafe(lengthOf(numerals));
  let at = 0;
  for (const [length, value] of numerals) {
    at = length === 8 ? bytes.writeBigUInt64LE(BigInt(value), at) : bytes.writeUIntLE(Number(value), at, length);
  }
  return bytes;
}

function lengthOf(numerals: Numeral[]): number {
  return numerals.reduce((sum, [length]) => sum + length, 0);
}
