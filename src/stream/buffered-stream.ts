import { AT_CURSOR, checkBytes, checkInteger, ONLY_UTF8, refuseExtra } from '../internal/arguments.js';
import { isExiting } from '../internal/exit.js';
import { checkOptionNames, refuseBareNumber } from '../internal/options.js';
import { cancelFlushAtExit, drainTo, flushAtExit } from '../internal/write-behind.js';
import { IOBuf } from '../iobuf/index.js';
import { ReadAhead } from './read-ahead.js';
import { CHUNK_SIZE, checkIsStream, Stream, type WrapperOptions } from './stream.js';

/** Half of the longest string in V8. */
const MAX_LINE_SIZE = 2 ** 28;

/** Options of a {@link BufferedStream}. */
export interface BufferedStreamOptions extends WrapperOptions {
  /** The bytes buffered in each direction. Default 64 KiB. */
  bufferSize?: number;
  /** A longer line is `EOVERFLOW`, and stays unread. In bytes; the default and the most is 256 MiB. */
  maxLineSize?: number;
}

/**
 * Buffers any stream, and reads bytes and lines from it. The two directions are separate, as on a terminal or socket;
 * to mix reads and writes in one file, put a `BufferedDevice` over it instead.
 *
 * Writes are passed on when the buffer is full, before waiting for input, and at `flush`, `close` and process exit.
 *
 * @example
 * ```ts
 * const input = new BufferedStream(FileStream.fromDescriptor(0));
 * for (const line of input.lines()) console.log(line.toUpperCase());
 * ```
 */
export class BufferedStream extends Stream {
  readonly #inner: Stream;
  readonly #owned: boolean;
  readonly #input: ReadAhead;
  readonly #output: IOBuf;

  /** `inner` stays open at `close` unless it is `owned`. What was read ahead from it is not put back. */
  constructor(inner: Stream, options: BufferedStreamOptions = {}) {
    super();
    refuseBareNumber(options, 'bufferSize');
    checkOptionNames(options, ['owned', 'bufferSize', 'maxLineSize'], {
      position: 'give it to the DeviceStream inside',
    });
    const { bufferSize = CHUNK_SIZE, maxLineSize = MAX_LINE_SIZE } = options;
    checkIsStream(inner, 'inner');
    checkInteger(bufferSize, 'bufferSize', 1, 2 ** 30);
    checkInteger(maxLineSize, 'maxLineSize', 0, MAX_LINE_SIZE);
    this.#inner = inner;
    this.#owned = options.owned ?? false;
    this.#output = new IOBuf(inner.writable ? bufferSize : 1);
    const readInner = (target: Uint8Array): number => {
      if (this.#output.available > 0) this.flush();
      return inner.read(target);
    };
    this.#input = new ReadAhead(readInner, bufferSize, maxLineSize);
  }

  override get readable(): boolean {
    return this.#inner.readable;
  }

  get writable(): boolean {
    return this.#inner.writable;
  }

  read(target: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkReadable();
    checkBytes(target, 'target');
    return this.#input.read(target);
  }

  /** The next byte, or undefined at the end. */
  readByte(): number | undefined {
    this.checkReadable();
    return this.#input.readByte();
  }

  /** The next byte, which stays unread, or undefined at the end. */
  peekByte(): number | undefined {
    this.checkReadable();
    return this.#input.peekByte();
  }

  /** A copy of the bytes through the next `delimiter` byte, or of the rest if none comes. Undefined at the end. */
  readUntil(delimiter: number): Uint8Array | undefined {
    if (arguments.length > 1) refuseExtra(arguments, 1, 'the limit is the option maxLineSize');
    this.checkReadable();
    checkInteger(delimiter, 'delimiter', 0, 255);
    return this.#input.readUntil(delimiter);
  }

  /**
   * The next line without its LF or CRLF, or undefined at the end. The text is UTF-8, or UTF-16 if the stream starts
   * with that byte-order mark; the mark is dropped, and invalid bytes become U+FFFD. For exact bytes use `readUntil`.
   */
  readLine(): string | undefined {
    if (arguments.length > 0) refuseExtra(arguments, 0, ONLY_UTF8);
    this.checkReadable();
    return this.#input.readLine();
  }

  /** Yields each remaining line, as `readLine` gives it. */
  *lines(): IterableIterator<string> {
    if (arguments.length > 0) refuseExtra(arguments, 0, ONLY_UTF8);
    for (let line = this.readLine(); line !== undefined; line = this.readLine()) yield line;
  }

  write(source: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkWritable();
    checkBytes(source, 'source');
    if (source.length === 0) return 0;
    if (source.length > this.#output.room || isExiting()) drainTo(this.#output, this.#inner);
    if (source.length > this.#output.room || isExiting() || this.#inner.closed) return this.#inner.write(source);
    if (this.#output.available === 0) flushAtExit(this);
    return this.#output.write(source);
  }

  /** Passes on the buffered writes. If that fails they are kept, and it can be tried again. */
  override flush(): void {
    this.checkOpen();
    drainTo(this.#output, this.#inner);
    cancelFlushAtExit(this);
    if (!this.#inner.closed) this.#inner.flush();
  }

  /** Flushes and closes. If the flush fails, this closes all the same and throws that error. */
  override close(): void {
    if (this.closed) return;
    try {
      this.flush();
    } finally {
      cancelFlushAtExit(this);
      super.close();
      if (this.#owned) this.#inner.close();
    }
  }
}
