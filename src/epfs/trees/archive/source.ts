import { FileDevice } from '../../../dev/index.js';
import { errorCode, WhioError } from '../../../errors.js';
import { checkBytes } from '../../../internal/arguments.js';
import { builtin, hostFs } from '../../../internal/runtime.js';
import { isZeros } from '../holes.js';
import { type ByteString, quote, toPath } from '../names.js';
import { archiveKind } from '../signatures.js';
import type { Task } from '../task.js';
import { PIECE_SIZE } from '../tree.js';
import { ByteQueue } from './byte-queue.js';
import { type Member, Reading } from './member.js';
import { BLOCK, isHeader } from './tar-header.js';
import { TarReader } from './tar-reader.js';
import { entriesOf, findDirectory, Window } from './zip-directory.js';
import { ZipReader } from './zip-reader.js';
import { explainZlib, through } from './zlib-stream.js';

/** An archive in a file or a stream, of a kind that is told by its contents. */
export class ArchiveSource {
  readonly reading: Reading;
  /** Undefined for a stream or a pipe. */
  readonly file: FileDevice | undefined;
  readonly #origin: ByteString | AsyncIterable<Uint8Array>;
  /** What has to be ended when the reading is, outermost first. */
  readonly #open: AsyncIterator<unknown>[] = [];
  #counter = { doneBytes: 0 };

  constructor(origin: ByteString | AsyncIterable<Uint8Array>, task: Task, maxInflatedBytes?: number) {
    this.#origin = origin;
    this.reading = new Reading(typeof origin === 'string' ? quote(origin) : 'the archive', task, maxInflatedBytes);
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

  /** Looks at the start, and throws if the archive is of no kind that can be read. */
  async members(): Promise<AsyncIterable<Member>> {
    const { reading } = this;
    let input = this.#queue(this.#chunks());
    let head = await input.peek(BLOCK);
    const isGzip = !isHeader(head) && archiveKind(head) === 'gzip';
    if (isGzip) {
      input = this.#queue(this.#gunzipped(input));
      head = await input.peek(BLOCK);
    }
    if (isHeader(head) || (head.length === BLOCK && isZeros(head))) return new TarReader(input, reading).members();
    const kind = archiveKind(head);
    if (kind === 'tar') throw head.length < BLOCK ? reading.cutShort() : reading.damaged('a header fails its checksum');
    if (isGzip) throw reading.unsupported('is compressed with gzip, but holds no tar; gunzip it first');
    if (kind === '7z' || kind === 'rar') throw reading.unsupported(`is a ${kind} archive; extract it, and pack that`);
    if (kind && kind !== 'zip') {
      throw reading.unsupported(`is compressed with ${kind}; import the output of ${kind} -dc, from standard input`);
    }
    const members = this.file && this.#zipMembers(this.file);
    if (members) return members;
    if (kind && this.file) throw reading.cutShort(', or its directory is damaged');
    if (kind) throw reading.unsupported('is a zip, which is read from its end; save it to a file, and import that');
    throw reading.unsupported(head.length === 0 ? 'is empty' : 'is not a tar or zip archive, or is an encrypted one');
  }

  /** It does not wait for a stream, which may be stalled. */
  close(): void {
    for (const each of this.#open) each.return?.().catch(() => {});
    this.file?.close();
  }

  #zipMembers(file: FileDevice): AsyncIterable<Member> | undefined {
    const { reading } = this;
    const directoryWindow = new Window(file, reading);
    const directory = findDirectory(directoryWindow, file.size, reading);
    if (!directory) return undefined;
    const reader = new ZipReader(new Window(file, reading), reading);
    this.#counter = reader;
    return reader.members(entriesOf(directory, directoryWindow, reading));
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

  async *#gunzipped(input: ByteQueue): AsyncGenerator<Buffer> {
    const { reading } = this;
    const explain = (error: unknown): unknown =>
      errorCode(error) === 'Z_BUF_ERROR' ? reading.cutShort() : explainZlib(error, reading, 'its gzip data');
    for await (const chunk of through(
      input.rest(),
      builtin('node:zlib').createGunzip({ chunkSize: PIECE_SIZE }),
      explain,
    )) {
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
