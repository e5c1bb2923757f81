import type nodeFs from 'node:fs';
import type { Interface } from 'node:readline';
import { lazy } from '../../internal/lazy.js';
import { builtin } from '../../internal/runtime.js';
import { wrongState } from './argument-errors.js';
import { type Options, toBoolean, toEncodingOptions, toStatOptions, viewBytes } from './arguments.js';
import { type Call, DESCRIPTOR_CALLS, PATH_CALLS, promiseOf } from './calls.js';
import type { Context } from './context.js';
import { readArguments } from './descriptor-calls.js';
import { abortError } from './errors.js';
import type { BatchWriter, Lease } from './handle-batches.js';
import { webStreamOf } from './web-stream.js';

const { EventEmitter } = builtin('node:events');

/** Data that arrives in pieces. */
export type Chunks = Iterable<unknown> | AsyncIterable<unknown>;

/** What a handle needs of the `fs` that opened it. */
export type StreamMaker = Pick<typeof nodeFs, 'createReadStream' | 'createWriteStream'>;

const CLOSED = -1;
const batches = lazy<typeof import('./handle-batches.js')>(() => require('./handle-batches.js'));

/** The key of the method by which streams keep a handle's descriptor open. */
export const HOLD = Symbol('hold');

/** Whether `data` is an iterable or stream, which only the promise forms of `writeFile` take. */
export function isChunks(data: unknown): data is Chunks {
  if (typeof data !== 'object' || data === null || ArrayBuffer.isView(data)) return false;
  return [Symbol.iterator, Symbol.asyncIterator].some((key) => typeof Reflect.get(data, key) === 'function');
}

/** Beside strings and views, Node takes whatever `Buffer.from` does. */
function toChunk(chunk: unknown, encoding: unknown): Uint8Array {
  return ArrayBuffer.isView(chunk)
    ? viewBytes(chunk)
    : Buffer.from(chunk as string, (encoding || 'utf8') as BufferEncoding);
}

/** Node gives these results no prototype. */
export function bare<T extends object>(members: T): T {
  return Object.assign(Object.create(null), members);
}

/** Node's `FileHandle`. */
export class FileHandle extends EventEmitter {
  readonly #context: Context;
  readonly #streams: StreamMaker;
  #fd: number;
  /** Whether a web stream, `pull` or `writer` has the handle to itself. */
  #isLocked = false;
  /** One for each stream, and each call that takes several turns. Closing waits for them. */
  readonly #holds = new Set<Promise<void>>();
  #closing: Promise<void> | undefined;
  #asyncId: number | undefined;

  constructor(context: Context, streams: StreamMaker, fd: number) {
    super();
    this.#context = context;
    this.#streams = streams;
    this.#fd = fd;
  }

  get fd(): number {
    return this.#fd;
  }

  chmod(mode: unknown): Promise<void> {
    return this.#call('fchmod', mode);
  }

  chown(uid: unknown, gid: unknown): Promise<void> {
    return this.#call('fchown', uid, gid);
  }

  datasync(): Promise<void> {
    return this.#call('fdatasync');
  }

  sync(): Promise<void> {
    return this.#call('fsync');
  }

  async stat(options?: unknown): Promise<unknown> {
    return await this.#call('fstat', toStatOptions(options));
  }

  truncate(length?: unknown): Promise<void> {
    return this.#call('ftruncate', length);
  }

  utimes(atime: unknown, mtime: unknown): Promise<void> {
    return this.#call('futimes', atime, mtime);
  }

  async read(...values: unknown[]): Promise<{ bytesRead: number; buffer: unknown }> {
    const [buffer, offset, length, position] = readArguments(ArrayBuffer.isView(values[0]) ? values : [values[0]]);
    const options = typeof offset === 'object' && offset !== null ? offset : { offset, length, position };
    return bare({ bytesRead: await this.#call<number>('read', buffer, options), buffer });
  }

  async readv(buffers: unknown, position?: unknown): Promise<{ bytesRead: number; buffers: unknown }> {
    return bare({ bytesRead: await this.#call<number>('readv', buffers, position), buffers });
  }

  async write(buffer: unknown, ...rest: unknown[]): Promise<{ bytesWritten: number; buffer: unknown }> {
    const isEmpty = this.#fd !== CLOSED && ArrayBuffer.isView(buffer) && buffer.byteLength === 0;
    return bare({ bytesWritten: isEmpty ? 0 : await this.#call<number>('write', buffer, ...rest), buffer });
  }

  async writev(buffers: unknown, position?: unknown): Promise<{ bytesWritten: number; buffers: unknown }> {
    return bare({ bytesWritten: await this.#call<number>('writev', buffers, position), buffers });
  }

  async readFile(options?: unknown): Promise<unknown> {
    return await this.#keepOpen(promiseOf(PATH_CALLS.readFile, this.#context, [this.#openFd('readFile'), options]));
  }

  async writeFile(data: unknown, options?: unknown): Promise<void> {
    const fd = this.#openFd('writeFile');
    if (isChunks(data)) return await this.#keepOpen(this.#writeChunks(fd, data, options));
    return await this.#keepOpen(promiseOf(PATH_CALLS.writeFile, this.#context, [fd, data, options]));
  }

  appendFile(data: unknown, options?: unknown): Promise<void> {
    return this.writeFile(data, options);
  }

  createReadStream(options?: Options): nodeFs.ReadStream {
    return this.#streams.createReadStream('', { ...options, fd: this as never });
  }

  createWriteStream(options?: Options): nodeFs.WriteStream {
    return this.#streams.createWriteStream('', { ...options, fd: this as never });
  }

  readLines(options?: Options): Interface {
    const input = this.createReadStream(options);
    return builtin('node:readline').createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY });
  }

  readableWebStream(options?: unknown): ReadableStream<Uint8Array> {
    this.#checkFree();
    const stream = webStreamOf(this, options);
    this.#isLocked = true;
    return stream;
  }

  pull(...values: unknown[]): unknown {
    this.#checkFree();
    return batches().pull(() => this.#lease(), values);
  }

  pullSync(...values: unknown[]): unknown {
    this.#checkFree();
    return batches().pullSync(() => this.#lease(), values);
  }

  writer(options?: unknown): BatchWriter {
    this.#checkFree();
    return new (batches().BatchWriter)(() => this.#lease(), options);
  }

  getAsyncId(): number {
    this.#asyncId ??= new (builtin('node:async_hooks').AsyncResource)('FILEHANDLE').asyncId();
    return this.#asyncId;
  }

  /** Bound, as in Node, so that it can be passed on alone. */
  readonly close = (): Promise<void> => {
    if (this.#fd === CLOSED) return Promise.resolve();
    if (!this.#closing) {
      this.#closing = this.#closeWhenIdle();
      this.emit('close');
    }
    return this.#closing;
  };

  /** Keeps the descriptor open until the function that it returns is called. */
  [HOLD](): () => void {
    let settle: () => void;
    const hold = new Promise<void>((resolve) => {
      settle = resolve;
    });
    this.#holds.add(hold);
    return () => {
      this.#holds.delete(hold);
      settle();
    };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #call<T>(name: keyof typeof DESCRIPTOR_CALLS, ...values: unknown[]): Promise<T> {
    const call: Call = DESCRIPTOR_CALLS[name];
    return await promiseOf<T>(call, this.#context, [this.#openFd(name), ...values]);
  }

  #openFd(syscall: string): number {
    if (this.#fd === CLOSED) throw Object.assign(new Error('file closed'), { code: 'EBADF', syscall });
    return this.#fd;
  }

  async #closeWhenIdle(): Promise<void> {
    while (this.#holds.size > 0) await Promise.all(this.#holds);
    const fd = this.#fd;
    this.#fd = CLOSED;
    // Closing the volume has closed the descriptor.
    if (!this.#context.store.closed) await promiseOf(DESCRIPTOR_CALLS.close, this.#context, [fd]);
  }

  #checkFree(): void {
    if (this.#fd === CLOSED) throw wrongState('The FileHandle is closed');
    if (this.#closing) throw wrongState('The FileHandle is closing');
    if (this.#isLocked) throw wrongState('The FileHandle is locked');
  }

  #lease(): Lease {
    this.#checkFree();
    this.#isLocked = true;
    const release = this[HOLD]();
    let ending: Promise<void> | undefined;
    const end = async (closes: boolean): Promise<void> => {
      this.#isLocked = false;
      release();
      if (closes) await this.close();
    };
    return {
      now: (name, ...values) => DESCRIPTOR_CALLS[name].now(this.#context, this.#fd, ...values) as number,
      later: (name, ...values) => this.#call(name, ...values),
      end: (closes) => (ending ??= end(closes)),
    };
  }

  async #keepOpen<T>(call: Promise<T>): Promise<T> {
    const release = this[HOLD]();
    try {
      return await call;
    } finally {
      release();
    }
  }

  async #writeChunks(fd: number, chunks: Chunks, options: unknown): Promise<void> {
    const { encoding, signal, flush } = toEncodingOptions(options);
    toBoolean(flush ?? false, 'options.flush');
    if (signal?.aborted) throw abortError(signal);
    for await (const chunk of chunks) {
      if (signal?.aborted) break;
      await promiseOf(DESCRIPTOR_CALLS.write, this.#context, [fd, toChunk(chunk, encoding)]);
    }
    if (signal?.aborted) throw abortError(signal);
    if (flush) await promiseOf(DESCRIPTOR_CALLS.fsync, this.#context, [fd]);
  }
}
