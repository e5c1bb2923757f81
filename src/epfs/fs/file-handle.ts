import { EventEmitter } from 'node:events';
import type nodeFs from 'node:fs';
import type { Interface } from 'node:readline';
import { type Options, toData, toEncodingOptions } from './arguments.js';
import { type Call, DESCRIPTOR_CALLS, PATH_CALLS, promiseOf } from './calls.js';
import type { Context } from './context.js';
import { readArguments } from './descriptor-calls.js';
import { abortError, coded } from './errors.js';

/** Data that arrives in pieces. */
export type Chunks = Iterable<unknown> | AsyncIterable<unknown>;

/** What a handle needs of the `fs` that opened it. */
export type StreamMaker = Pick<typeof nodeFs, 'createReadStream' | 'createWriteStream'>;

const CLOSED = -1;
const WEB_CHUNK_BYTES = 64 * 1024;

/** Whether `data` is an iterable or stream, which only the promise forms of `writeFile` take. */
export function isChunks(data: unknown): data is Chunks {
  if (typeof data !== 'object' || data === null || ArrayBuffer.isView(data)) return false;
  return Symbol.iterator in data || Symbol.asyncIterator in data;
}

/** Node gives these results no prototype. */
function bare<T extends object>(members: T): T {
  return Object.assign(Object.create(null), members);
}

/** Node's `FileHandle`. */
export class FileHandle extends EventEmitter {
  readonly #context: Context;
  readonly #streams: StreamMaker;
  #fd: number;
  #hasWebStream = false;
  /** The calls that take several turns, which closing waits for. */
  readonly #running = new Set<Promise<unknown>>();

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

  stat(options?: unknown): Promise<unknown> {
    return this.#call('fstat', options);
  }

  truncate(length?: unknown): Promise<void> {
    return this.#call('ftruncate', length);
  }

  utimes(atime: unknown, mtime: unknown): Promise<void> {
    return this.#call('futimes', atime, mtime);
  }

  async read(...values: unknown[]): Promise<{ bytesRead: number; buffer: unknown }> {
    const [buffer, offset, length, position] = readArguments(values);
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
    return this.#keepOpen(promiseOf(PATH_CALLS.readFile, this.#context, [this.#openFd('readFile'), options]));
  }

  async writeFile(data: unknown, options?: unknown): Promise<void> {
    const fd = this.#openFd('writeFile');
    if (isChunks(data)) return this.#keepOpen(this.#writeChunks(fd, data, options));
    return this.#keepOpen(promiseOf(PATH_CALLS.writeFile, this.#context, [fd, data, options]));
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
    return process.getBuiltinModule('node:readline').createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY });
  }

  readableWebStream(): ReadableStream<Uint8Array> {
    if (this.#fd === CLOSED || this.#hasWebStream) {
      const message = `Invalid state: The FileHandle is ${this.#fd === CLOSED ? 'closed' : 'locked'}`;
      throw coded('ERR_INVALID_STATE', new Error(message));
    }
    this.#hasWebStream = true;
    const pull = async (controller: ReadableByteStreamController): Promise<void> => {
      const request = controller.byobRequest as unknown as ReadableStreamBYOBRequest;
      const count = this.#fd === CLOSED ? 0 : (await this.read(request.view)).bytesRead;
      if (count === 0) controller.close();
      request.respond(count);
    };
    return new ReadableStream({ type: 'bytes', autoAllocateChunkSize: WEB_CHUNK_BYTES, pull });
  }

  /** Bound, as in Node, so that it can be passed on alone. */
  readonly close = async (): Promise<void> => {
    const fd = this.#fd;
    if (fd === CLOSED) return;
    this.#fd = CLOSED;
    this.emit('close');
    if (this.#running.size > 0) await Promise.allSettled(this.#running);
    // Closing the volume has closed the descriptor.
    if (!this.#context.store.closed) await promiseOf(DESCRIPTOR_CALLS.close, this.#context, [fd]);
  };

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #call<T>(name: keyof typeof DESCRIPTOR_CALLS, ...values: unknown[]): Promise<T> {
    const call: Call = DESCRIPTOR_CALLS[name];
    return promiseOf<T>(call, this.#context, [this.#openFd(name), ...values]);
  }

  #openFd(syscall: string): number {
    if (this.#fd === CLOSED) throw Object.assign(new Error('file closed'), { code: 'EBADF', syscall });
    return this.#fd;
  }

  async #keepOpen<T>(call: Promise<T>): Promise<T> {
    this.#running.add(call);
    try {
      return await call;
    } finally {
      this.#running.delete(call);
    }
  }

  async #writeChunks(fd: number, chunks: Chunks, options: unknown): Promise<void> {
    const { encoding, signal, flush } = toEncodingOptions(options);
    for await (const chunk of chunks) {
      if (signal?.aborted) break;
      await promiseOf(DESCRIPTOR_CALLS.write, this.#context, [fd, toData(chunk, 'data', encoding)]);
    }
    if (signal?.aborted) throw abortError(signal);
    if (flush) await promiseOf(DESCRIPTOR_CALLS.fsync, this.#context, [fd]);
  }
}
