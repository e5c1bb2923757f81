import { WhioError } from '../errors.js';
import { checkInteger, describeValue, refuseExtra } from '../internal/arguments.js';
import { ByteBuffer } from '../iobuf/index.js';

/** How much is moved at a time when a whole stream is copied or converted. */
export const CHUNK_SIZE = 64 * 1024;

/** Options of a stream or device that wraps another one, or a descriptor. */
export interface WrapperOptions {
  /** Close what is wrapped when the wrapper closes. Default false. */
  owned?: boolean;
}

/**
 * Sequential bytes, moved synchronously. A new stream supplies `writable`, `read` and `write`.
 * No stream keeps an array that it was passed. Use after `close` is `EBADF`.
 */
export abstract class Stream implements Disposable {
  #closed = false;

  /** Whether writing is allowed. If not, a write is `EROFS`. */
  abstract get writable(): boolean;

  /** Whether reading is allowed. If not, a read is `EBADF`. */
  get readable(): boolean {
    return true;
  }

  /** Whether `close` has been called. */
  get closed(): boolean {
    return this.#closed;
  }

  /**
   * Reads into the start of `target` and returns the count, which may be short. Waits for at least one byte:
   * 0 means the end of the data, or an empty `target`.
   */
  abstract read(target: Uint8Array): number;

  /** Writes all of `source` and returns its length, or throws. */
  abstract write(source: Uint8Array): number;

  /** Writes `text` as UTF-8 and returns the number of bytes. */
  writeText(text: string): number {
    if (arguments.length > 1)
      refuseExtra(arguments, 1, 'it writes UTF-8 at the cursor; pass a Buffer to write or writeAt instead');
    if (typeof text !== 'string') throw new TypeError(`text must be a string, not ${describeValue(text)}`);
    return this.write(Buffer.from(text));
  }

  /** Writes values as `format` renders them, and returns the number of bytes. A bad template writes nothing. */
  printf(template: string, ...values: unknown[]): number {
    return this.write(new ByteBuffer().appendf(template, ...values).view());
  }

  /** Passes on any writes that are held back in memory. That does not make them durable. */
  flush(): void {
    this.checkOpen();
  }

  /** Copies what is left, or at most `limit` bytes, to `destination` in constant memory. Returns the count. */
  copyTo(destination: Stream, limit: number = Number.MAX_SAFE_INTEGER): number {
    checkIsStream(destination, 'destination');
    checkInteger(limit, 'limit');
    if (destination === this) throw new TypeError('cannot copy a stream to itself');
    this.checkReadable();
    // Checked first, as bytes taken from a pipe cannot be put back.
    destination.checkWritable();
    const chunk = new Uint8Array(Math.min(CHUNK_SIZE, limit));
    let copied = 0;
    while (copied < limit) {
      const count = this.read(chunk.subarray(0, Math.min(chunk.length, limit - copied)));
      if (count === 0) break;
      destination.write(chunk.subarray(0, count));
      copied += count;
    }
    return copied;
  }

  /** Flushes, and releases what the stream holds. Safe to repeat. An override ends with `super.close()`. */
  close(): void {
    this.#closed = true;
  }

  /** Calls `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Throws `EBADF` after `close`. */
  protected checkOpen(): void {
    if (this.#closed) throw new WhioError('EBADF', `the ${this.constructor.name} is closed`);
  }

  /** Throws `EBADF` unless this is open and readable. */
  protected checkReadable(): void {
    this.checkOpen();
    if (!this.readable) throw new WhioError('EBADF', `the ${this.constructor.name} is not open for reading`);
  }

  /** Throws `EBADF` after `close`, and `EROFS` unless this is writable. */
  protected checkWritable(): void {
    this.checkOpen();
    if (!this.writable) throw new WhioError('EROFS', `the ${this.constructor.name} is read-only`);
  }
}

/** Throws a `TypeError` unless `value` is a stream. */
export function checkIsStream(value: Stream, name: string): void {
  if (!(value instanceof Stream)) throw new TypeError(`${name} must be a whio Stream, not ${describeValue(value)}`);
}
