import { FileDevice } from '../../../dev/index.js';
import { WhioError } from '../../../errors.js';
import { checkBytes } from '../../../internal/arguments.js';
import { hostFs } from '../../../internal/runtime.js';
import { isZeros } from '../holes.js';
import { type ByteString, quote, toPath } from '../names.js';
import { archiveKind } from '../signatures.js';
import type { Task } from '../task.js';
import { PIECE_SIZE } from '../tree.js';
import { ByteQueue } from './byte-queue.js';
import { framesOf } from './frames.js';
import { gunzipped } from './gzip.js';
import { type Member, Reading, type ReadingOptions } from './member.js';
import { decompressed, isCompression } from './programs.js';
import { BLOCK, isHeader } from './tar-header.js';
import { TarReader } from './tar-reader.js';
import { findDirectory, recordsOf, SPLIT, Window } from './zip-directory.js';
import { ZipReader } from './zip-reader.js';

/** A download is sometimes compressed once more on its way. */
const MAX_COMPRESSIONS = 4;
const SPLIT_MARK = 'PK\x07\x08';

/** An archive in a file or a stream, of a kind that is told by its contents. */
export class ArchiveSource {
  readonly reading: Reading;
  /** Undefined for a stream or a pipe. */
  readonly file: FileDevice | undefined;
  readonly #origin: ByteString | AsyncIterable<Uint8Array>;
  /** What has to be ended when the reading is, outermost first. */
  readonly #open: AsyncIterator<unknown>[] = [];
  #counter = { doneBytes: 0 };

  constructor(origin: ByteString | AsyncIterable<Uint8Array>, task: Task, options: ReadingOptions) {
    this.#origin = origin;
    this.reading = new Reading(typeof origin === 'string' ? quote(origin) : 'the archive', task, options);
    const stats = typeof origin === 'string' ? hostFs.statSync(toPath(origin)) : undefined;
    if (stats?.isDirectory())
      throw new WhioError('EISDIR', `${this.reading.name} is a folder, not an archive: pack it`);
    this.file = stats?.isFile() ? FileDevice.open(toPath(origin as ByteString), 'r') : undefined;
    task.totalBytes = this.file?.size ?? 0;
  }

  /** How many of the archive's own bytes have been read. */
  get doneBytes(): number {
    return this.#counter.doneBytes;
  }

  /** Whether `members` found a zip. */
  get isZip(): boolean {
    return this.#counter instanceof ZipReader;
  }

  /** Looks at the start, and throws if the archive is of no kind that can be read. */
  async members(): Promise<AsyncIterable<Member>> {
    const { reading } = this;
    let input = this.#queue(this.#chunks());
    for (let depth = 0; ; depth++) {
      const head = await input.peek(BLOCK);
      if (isHeader(head)) return new TarReader(input, reading).members();
      const kind = archiveKind(head);
      if (kind !== 'gzip' && !isCompression(kind)) {
        const members = depth === 0 && this.file ? this.#zipMembers(this.file) : undefined;
        if (members) return members;
        if (head.length === BLOCK && isZeros(head)) return new TarReader(input, reading).members();
        throw this.#refusal(head, depth > 0);
      }
      if (depth === MAX_COMPRESSIONS)
        throw reading.unsupported(`is compressed over ${depth} times; decompress it first`);
      const data = kind === 'zstd' || kind === 'lz4' ? framesOf(input, reading) : input.rest();
      const chunks = kind === 'gzip' ? gunzipped(input, reading) : decompressed(data, kind, reading.name, reading);
      input = this.#queue(this.#counted(chunks));
    }
  }

  /** It does not wait for a stream, which may be stalled. */
  close(): void {
    for (const each of this.#open) each.return?.().catch(() => {});
    this.file?.close();
  }

  /** Why what starts with `head` cannot be read. */
  #refusal(head: Buffer, wasCompressed: boolean): Error {
    const { reading } = this;
    const kind = archiveKind(head);
    if (kind === 'tar')
      return head.length < BLOCK ? reading.cutShort() : reading.damaged('a header fails its checksum');
    if (wasCompressed) return reading.unsupported('is compressed, but holds no tar; decompress it first');
    if (kind === '7z' || kind === 'rar') return reading.unsupported(`is a ${kind} archive; extract it, and pack that`);
    if (kind && this.file) return reading.cutShort(', or its directory is damaged');
    if (kind) return reading.unsupported('is a zip, which is read from its end; save it to a file, and import that');
    if (head.toString('latin1', 0, SPLIT_MARK.length) === SPLIT_MARK) return reading.unsupported(SPLIT);
    return reading.unsupported(head.length === 0 ? 'is empty' : 'is not a tar or zip archive, or is an encrypted one');
  }

  #zipMembers(file: FileDevice): AsyncIterable<Member> | undefined {
    const { reading } = this;
    const directoryWindow = new Window(file, reading);
    const directory = findDirectory(directoryWindow, file.size, reading);
    if (!directory) return undefined;
    const reader = new ZipReader(new Window(file, reading), reading);
    this.#counter = reader;
    return reader.members(recordsOf(directory, directoryWindow, reading));
  }

  #queue(chunks: AsyncGenerator<Uint8Array>): ByteQueue {
    this.#open.unshift(chunks);
    return new ByteQueue(chunks);
  }

  async *#chunks(): AsyncGenerator<Uint8Array> {
    const { task } = this.reading;
    const origin = this.#origin;
    const source = this.file
      ? chunksOf(this.file)
      : typeof origin === 'string'
        ? hostFs.createReadStream(toPath(origin))
        : origin;
    const chunks: AsyncIterator<Uint8Array> = source[Symbol.asyncIterator]();
    this.#open.push(chunks);
    for (
      let next = await task.unlessAborted(chunks.next());
      !next.done;
      next = await task.unlessAborted(chunks.next())
    ) {
      checkBytes(next.value, 'each chunk of the archive');
      this.#counter.doneBytes += next.value.length;
      yield next.value;
      if (task.isDue) await task.pause();
    }
  }

  async *#counted(inflated: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const { reading } = this;
    for await (const chunk of inflated) {
      reading.inflated(chunk.length);
      reading.task.report(this.doneBytes);
      yield chunk;
    }
  }
}

async function* chunksOf(file: FileDevice): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafe(PIECE_SIZE);
  for (let position = 0, count = 1; count > 0; position += count) {
    count = file.readAt(buffer, position);
    yield buffer.subarray(0, count);
  }
}
