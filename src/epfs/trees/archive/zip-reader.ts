import { errorCode } from '../../../errors.js';
import { builtin } from '../../../internal/runtime.js';
import { MAX_PATH_BYTES } from '../../core/index.js';
import { type ByteString, quote } from '../names.js';
import { PIECE_SIZE, type Piece } from '../tree.js';
import { ByteQueue } from './byte-queue.js';
import { inflate64 } from './deflate64.js';
import type { Member, Reading } from './member.js';
import { type Compression, decompressed } from './programs.js';
import type { Window } from './zip-directory.js';
import { describeEntry } from './zip-entry.js';
import { DEFLATED, FLAGS, LENGTHS, SIGNATURES, STORED, WRAP } from './zip-format.js';
import { addExtras, type ZipRecord } from './zip-record.js';
import { explainZlib, through } from './zlib-stream.js';

const DEFLATE64 = 9;
const BY_PROGRAM: Record<number, Compression> = { 12: 'bzip2', 14: 'lzma', 20: 'zstd', 93: 'zstd', 95: 'xz' };
/** Methods that 7z reads. */
const UNREAD_METHODS: Record<number, string> = { 1: 'Shrink', 6: 'Implode', 98: 'PPMd' };
/** Deflate never shrinks data by more than this factor. */
const MAX_DEFLATE_RATIO = 1032;
/** A version, the length of the properties, and those. */
const LZMA_HEADER_BYTES = 9;
const NOT_ASCII = /[\x80-\xff]/;

/** An entry whose data starts at `start`. */
interface Located {
  record: ZipRecord;
  member: Omit<Member, 'pieces'>;
  start: number;
}

/** Reads the data of a zip's entries, and holds each to its size and checksum. */
export class ZipReader {
  /** How many bytes of the archive the members so far take. */
  doneBytes = 0;
  readonly #zlib = builtin('node:zlib');

  constructor(
    private readonly window: Window,
    private readonly reading: Reading,
  ) {}

  async *members(records: Iterable<ZipRecord>): AsyncGenerator<Member> {
    for (const record of records) {
      const doneAfter = this.doneBytes + LENGTHS.local + record.name.length + record.storedSize;
      const entry = this.#locate(record);
      const { member } = entry;
      if (member.type === 'symlink' && member.size <= MAX_PATH_BYTES) member.target = await this.#readTarget(entry);
      if (member.type === 'directory' && member.size > 0 && record.storedSize > 0) {
        this.reading.task.warn(`${quote(member.name)} is a folder, so its data is left out`);
      }
      yield Object.assign(member, { pieces: () => this.#pieces(entry) });
      this.doneBytes = doneAfter;
    }
  }

  /** Reads the local header. */
  #locate(record: ZipRecord): Located {
    const { window, reading } = this;
    const fixed = window.read(record.offset, LENGTHS.local);
    if (fixed.readUInt32LE() !== SIGNATURES.local)
      throw reading.damaged(`the header of ${quote(record.name)} is missing`);
    const nameLength = fixed.readUInt16LE(26);
    const rest = window.read(record.offset + LENGTHS.local, nameLength + fixed.readUInt16LE(28));
    addExtras(record.extras, rest.subarray(nameLength));
    const member = describeEntry(record, reading);
    // The names have no checksum, so they are held against their second copy.
    const localName = rest.toString('latin1', 0, nameLength);
    if (localName.replaceAll('\\', '/') !== record.name.replaceAll('\\', '/')) {
      // Some tools write the two in different encodings, or rename only one. Damage keeps the length.
      const looksDamaged = nameLength === record.name.length && !NOT_ASCII.test(localName);
      if (looksDamaged) throw reading.damaged(`the two headers of ${quote(member.name)} disagree`);
      reading.task.warn(`${quote(member.name)} is called ${quote(localName)} in its other header`);
    }
    return { record, member, start: record.offset + LENGTHS.local + rest.length };
  }

  async #readTarget(entry: Located): Promise<ByteString> {
    let target = '';
    for await (const { bytes } of this.#pieces(entry)) {
      if (target.length <= MAX_PATH_BYTES) target += bytes.toString('latin1');
    }
    return entry.record.flags & FLAGS.utf8 ? target : (this.reading.decodeName(target) ?? target);
  }

  #pieces(entry: Located): Piece[] | AsyncGenerator<Piece> {
    const { flags, method, size, storedSize } = entry.record;
    if (size === 0 && storedSize === 0) return [];
    if (flags & FLAGS.encrypted) {
      throw this.reading.unsupported(
        `has ${quote(entry.member.name)} encrypted; extract it with 7z and the password, and pack that`,
      );
    }
    this.reading.inflated(size);
    const isSmall = Math.max(size, storedSize) <= PIECE_SIZE && (method === STORED || method === DEFLATED);
    return isSmall ? [{ position: 0, bytes: this.#readAtOnce(entry) }] : this.#readInPieces(entry);
  }

  #readAtOnce({ record, member, start }: Located): Buffer {
    let bytes = this.window.read(start, record.storedSize);
    try {
      const options = { maxOutputLength: record.size + 1, chunkSize: record.size + 64 };
      if (record.method === DEFLATED) bytes = this.#zlib.inflateRawSync(bytes, options);
    } catch (error) {
      throw errorCode(error) === 'ERR_BUFFER_TOO_LARGE'
        ? this.#mismatch(member.name)
        : explainZlib(error, this.reading, quote(member.name));
    }
    if (bytes.length !== record.size || (record.size > 0 && this.#zlib.crc32(bytes) !== record.crc))
      throw this.#mismatch(member.name);
    return bytes;
  }

  async *#readInPieces(entry: Located): AsyncGenerator<Piece> {
    const { record, member } = entry;
    // Without zip64, some tools let the size of a file of over 4 GiB wrap.
    const mostBytes = record.storedSize * (record.method === STORED ? 1 : MAX_DEFLATE_RATIO);
    const chunks = this.#decompressed(entry);
    try {
      const queue = new ByteQueue(chunks);
      let crc = 0;
      for (let bytes = await queue.take(PIECE_SIZE); bytes.length > 0; bytes = await queue.take(PIECE_SIZE)) {
        if (queue.position > member.size) {
          if (member.size + WRAP > mostBytes) break;
          member.size += WRAP;
          this.reading.inflated(WRAP);
        }
        crc = this.#zlib.crc32(bytes, crc);
        yield { position: queue.position - bytes.length, bytes };
      }
      if (queue.position !== member.size || crc !== record.crc) throw this.#mismatch(member.name);
    } finally {
      await chunks.return(undefined);
    }
  }

  async *#decompressed({ record, member, start }: Located): AsyncGenerator<Buffer> {
    const { reading } = this;
    const { method } = record;
    const [name, end] = [quote(member.name), start + record.storedSize];
    const kind: Compression | undefined = BY_PROGRAM[method];
    const stored = kind === 'lzma' ? this.#asLzmaFile(record, start, end) : this.#stored(start, end);
    if (method === STORED) yield* stored;
    else if (method === DEFLATED) {
      const inflater = this.#zlib.createInflateRaw({ chunkSize: PIECE_SIZE });
      yield* through(stored, inflater, (error) => explainZlib(error, reading, name));
    } else if (method === DEFLATE64) yield* inflate64(stored, () => reading.damaged(`${name} cannot be inflated`));
    else if (kind) yield* decompressed(stored, kind, `${name} in ${reading.name}`, reading);
    else {
      const how = UNREAD_METHODS[method] ?? `method ${method}`;
      const tool = method in UNREAD_METHODS ? '7z' : 'the program that made it';
      throw reading.unsupported(`has ${name} compressed with ${how}; extract it with ${tool}, and pack that`);
    }
  }

  *#stored(start: number, end: number): Generator<Buffer> {
    for (let at = start; at < end; at += PIECE_SIZE) {
      const bytes = this.window.read(at, Math.min(PIECE_SIZE, end - at));
      this.doneBytes += bytes.length;
      yield bytes;
    }
  }

  /** The data with the header of a .lzma file in the place of zip's. */
  *#asLzmaFile({ flags, size }: ZipRecord, start: number, end: number): Generator<Buffer> {
    const given = this.window.read(start, LZMA_HEADER_BYTES);
    const header = Buffer.alloc(13, 0xff);
    header[0] = given[4];
    // xz takes only round sizes for the dictionary, and one larger than the file would be of no use.
    const dictionaryBytes = Math.min(Math.max(4096, Math.min(given.readUInt32LE(5), size)), 2 ** 31);
    header.writeUInt32LE(2 ** Math.ceil(Math.log2(dictionaryBytes)), 1);
    if (!(flags & FLAGS.lzmaEndMark)) header.writeBigUInt64LE(BigInt(size), 5);
    yield header;
    yield* this.#stored(start + LZMA_HEADER_BYTES, end);
  }

  #mismatch(name: ByteString): Error {
    return this.reading.damaged(`${quote(name)} fails its checksum`);
  }
}
