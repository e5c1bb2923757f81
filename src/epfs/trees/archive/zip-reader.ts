import { errorCode } from '../../../errors.js';
import { builtin } from '../../../internal/runtime.js';
import { MAX_PATH_BYTES } from '../../core/index.js';
import { quote } from '../names.js';
import { PIECE_SIZE, type Piece } from '../tree.js';
import { ByteQueue } from './byte-queue.js';
import type { Member, Reading } from './member.js';
import type { Window } from './zip-directory.js';
import type { ZipEntry } from './zip-entry.js';
import { DEFLATED, FLAGS, LENGTHS, SIGNATURES, STORED } from './zip-format.js';
import { explainZlib, through } from './zlib-stream.js';

const METHODS: Record<number, string> = { 9: 'Deflate64', 12: 'bzip2', 14: 'LZMA', 93: 'zstd', 95: 'xz', 98: 'PPMd' };

/** Reads the data of a zip's entries, and holds each to its size and checksum. */
export class ZipReader {
  /** How many bytes of the archive the members so far take. */
  doneBytes = 0;
  readonly #zlib = builtin('node:zlib');

  constructor(
    private readonly window: Window,
    private readonly reading: Reading,
  ) {}

  async *members(entries: Iterable<ZipEntry>): AsyncGenerator<Member> {
    for (const entry of entries) {
      const doneAfter = this.doneBytes + LENGTHS.local + entry.rawName.length + entry.storedSize;
      const isSmall = Math.max(entry.size, entry.storedSize) <= PIECE_SIZE;
      // The names have no checksum, so they are held against their second copy.
      const start = this.#dataStart(entry);
      if (entry.type === 'symlink' && entry.size <= MAX_PATH_BYTES && isSmall)
        entry.target = this.#readSmall(entry, start).toString('latin1');
      const pieces = (): Piece[] | AsyncGenerator<Piece> =>
        isSmall ? [{ position: 0, bytes: this.#readSmall(entry, start) }] : this.#readLarge(entry, start);
      yield Object.assign(entry, { pieces });
      this.doneBytes = doneAfter;
    }
  }

  #dataStart({ name, rawName, offset }: ZipEntry): number {
    const header = this.window.read(offset, LENGTHS.local + rawName.length);
    const unify = (text: string): string => text.replaceAll('\\', '/');
    if (
      header.readUInt32LE() !== SIGNATURES.local ||
      unify(header.toString('latin1', LENGTHS.local)) !== unify(rawName)
    ) {
      throw this.reading.damaged(`the two headers of ${quote(name)} disagree`);
    }
    return offset + LENGTHS.local + header.readUInt16LE(26) + header.readUInt16LE(28);
  }

  #readSmall(entry: ZipEntry, start: number): Buffer {
    this.#admit(entry);
    let bytes = this.window.read(start, entry.storedSize);
    try {
      const options = { maxOutputLength: entry.size + 1, chunkSize: entry.size + 64 };
      if (entry.method === DEFLATED && bytes.length > 0) bytes = this.#zlib.inflateRawSync(bytes, options);
    } catch (error) {
      throw errorCode(error) === 'ERR_BUFFER_TOO_LARGE'
        ? this.#mismatch(entry)
        : explainZlib(error, this.reading, quote(entry.name));
    }
    if (bytes.length !== entry.size || (entry.size > 0 && this.#zlib.crc32(bytes) !== entry.crc))
      throw this.#mismatch(entry);
    return bytes;
  }

  async *#readLarge(entry: ZipEntry, start: number): AsyncGenerator<Piece> {
    this.#admit(entry);
    const stored = this.#stored(start, start + entry.storedSize);
    const explain = (error: unknown): unknown => explainZlib(error, this.reading, quote(entry.name));
    const chunks =
      entry.method === STORED
        ? stored
        : through(stored, this.#zlib.createInflateRaw({ chunkSize: PIECE_SIZE }), explain);
    try {
      const queue = new ByteQueue(chunks);
      let crc = 0;
      for (let bytes = await queue.take(PIECE_SIZE); bytes.length > 0; bytes = await queue.take(PIECE_SIZE)) {
        if (queue.position > entry.size) break;
        crc = this.#zlib.crc32(bytes, crc);
        yield { position: queue.position - bytes.length, bytes };
      }
      if (queue.position !== entry.size || crc !== entry.crc) throw this.#mismatch(entry);
    } finally {
      await chunks.return(undefined);
    }
  }

  async *#stored(start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = start; at < end; at += PIECE_SIZE) {
      const bytes = this.window.read(at, Math.min(PIECE_SIZE, end - at));
      this.doneBytes += bytes.length;
      yield bytes;
    }
  }

  /** Throws unless the entry's data can and may be read. */
  #admit({ name, flags, method, size }: ZipEntry): void {
    const { reading } = this;
    if (flags & FLAGS.encrypted) {
      throw reading.unsupported(
        `has ${quote(name)} encrypted; extract it with unzip or 7z and the password, and pack that`,
      );
    }
    if (method !== STORED && method !== DEFLATED) {
      const how = METHODS[method] ?? `method ${method}`;
      throw reading.unsupported(
        `has ${quote(name)} compressed with ${how}; extract it with 7z or bsdtar, and pack that`,
      );
    }
    reading.inflated(size);
  }

  #mismatch({ name }: ZipEntry): Error {
    return this.reading.damaged(`${quote(name)} fails its checksum`);
  }
}
