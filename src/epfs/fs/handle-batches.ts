import type { Builtins } from '../../internal/builtins.js';
import { builtin } from '../../internal/runtime.js';
import { outOfRange, wrongState, wrongType } from './argument-errors.js';
import { isUint8Array, type Options, toBoolean, toInteger, toOptions, toSignal } from './arguments.js';
import type { Member } from './callbacks.js';
import { CURRENT } from './descriptors.js';

// `pull`, `pullSync` and `writer` of a FileHandle, which connect it to node:stream/iter.

/** A handle that one reader or writer has to itself. */
export interface Lease {
  /** Runs a call on the handle's descriptor. */
  now(call: 'read' | 'writev', ...values: unknown[]): number;
  later(call: 'read' | 'writev', ...values: unknown[]): Promise<number>;
  /** Gives the handle back. The promise settles once it is closed, if that was asked for. */
  end(closes: boolean): Promise<void>;
}

const DEFAULT_CHUNK_BYTES = 128 * 1024;
const UNSET = -1;

/** The part of a file that is read or written, and how far that has come. */
class Range {
  readonly autoClose: boolean;
  readonly chunkBytes: number;
  position: number;
  remaining: number;

  constructor({ autoClose = false, chunkSize = DEFAULT_CHUNK_BYTES, limit = UNSET, start = UNSET }: Options) {
    this.autoClose = toBoolean(autoClose, 'options.autoClose');
    this.position = start === UNSET ? CURRENT : toInteger(start, 'options.start', 0);
    this.remaining = limit === UNSET ? Infinity : toInteger(limit, 'options.limit', 1);
    this.chunkBytes = toInteger(chunkSize, 'options.chunkSize', 1);
  }

  /** The arguments of the next `read`. */
  nextRead(): [Buffer, Options] {
    return [Buffer.allocUnsafe(Math.min(this.chunkBytes, this.remaining)), { position: this.position }];
  }

  advance(count: number): void {
    if (this.position !== CURRENT) this.position += count;
    this.remaining -= count;
  }
}

function splitArguments(values: unknown[]): [transforms: unknown[], options: Options] {
  const last = values.at(-1) as Options | undefined;
  const isTransform = typeof last === 'function' || typeof last?.transform === 'function';
  return isTransform ? [values, {}] : [values.slice(0, -1), toOptions(last)];
}

/** Only a Node that was started with `--experimental-stream-iter` has transforms to apply. */
function transformed(name: 'pull' | 'pullSync', ...values: unknown[]): unknown {
  const module = builtin('node:stream/iter' as keyof Builtins) as unknown as Record<string, Member> | undefined;
  if (!module) throw wrongState('Transforms need node:stream/iter');
  return module[name](...values);
}

/** `filehandle.pull`. The handle is taken when the iteration starts. */
export function pull(take: () => Lease, values: unknown[]): unknown {
  const [transforms, options] = splitArguments(values);
  const range = new Range(options);
  const signal = toSignal(options.signal);
  async function* batches(): AsyncGenerator<Buffer[], void> {
    const lease = take();
    try {
      while (range.remaining > 0) {
        signal?.throwIfAborted();
        const [buffer, where] = range.nextRead();
        const count = await lease.later('read', buffer, where);
        if (count === 0) return;
        range.advance(count);
        yield [buffer.subarray(0, count)];
      }
    } finally {
      await lease.end(range.autoClose);
    }
  }
  const source = { [Symbol.asyncIterator]: batches };
  return transforms.length === 0 ? source : transformed('pull', source, ...transforms, options);
}

/** `filehandle.pullSync`. */
export function pullSync(take: () => Lease, values: unknown[]): unknown {
  const [transforms, options] = splitArguments(values);
  const range = new Range(options);
  function* batches(): Generator<Buffer[], void> {
    const lease = take();
    try {
      while (range.remaining > 0) {
        const [buffer, where] = range.nextRead();
        const count = lease.now('read', buffer, where);
        if (count === 0) return;
        range.advance(count);
        yield [buffer.subarray(0, count)];
      }
    } finally {
      void lease.end(range.autoClose);
    }
  }
  const source = { [Symbol.iterator]: batches };
  return transforms.length === 0 ? source : transformed('pullSync', source, ...transforms);
}

function toChunks(chunks: unknown): Uint8Array[] {
  if (typeof chunks !== 'object' || !chunks || !(Symbol.iterator in chunks)) {
    throw wrongType('chunks', 'an instance of Array', chunks);
  }
  return Array.from(chunks as Iterable<unknown>, (chunk) => {
    if (isUint8Array(chunk)) return chunk;
    if (typeof chunk === 'symbol') throw wrongType('chunk', 'of type string or an instance of Uint8Array', chunk);
    return Buffer.from(String(chunk));
  });
}

function sizeOf(chunks: Uint8Array[]): number {
  return chunks.reduce((total, chunk) => total + chunk.length, 0);
}

/** What `filehandle.writer` returns. */
export class BatchWriter {
  readonly #range: Range;
  readonly #lease: Lease;
  /** The asynchronous writes that have not settled, each with the function that rejects it. */
  readonly #pending = new Map<Promise<unknown>, (reason: unknown) => void>();
  #total = 0;
  #state: 'open' | 'closing' | 'closed' | 'failed' = 'open';
  #reason: unknown;
  #ending: Promise<number> | undefined;

  constructor(take: () => Lease, options: unknown) {
    this.#range = new Range(toOptions(options));
    this.#lease = take();
  }

  write(chunk: unknown, options?: unknown): Promise<void> {
    return this.#write('write', toChunks([chunk]), signalOf(options));
  }

  writev(chunks: unknown, options?: unknown): Promise<void> {
    return this.#write('writev', toChunks(chunks), signalOf(options));
  }

  writeSync(chunk: unknown): boolean {
    return this.writevSync([chunk]);
  }

  /** Returns false, having written nothing, when the caller is to use the asynchronous form. */
  writevSync(given: unknown): boolean {
    const chunks = toChunks(given);
    const size = sizeOf(chunks);
    const range = this.#range;
    if (!this.#isIdle() || size > range.chunkBytes || size > range.remaining) return false;
    try {
      this.#total += this.#lease.now('writev', chunks, range.position);
    } catch {
      // The asynchronous form will meet the same failure, and report it.
      return false;
    }
    range.advance(size);
    return true;
  }

  end(options?: unknown): Promise<number> {
    const signal = signalOf(options);
    if (this.#state === 'failed') return Promise.reject(this.#reason);
    if (this.#state === 'open' && signal?.aborted) return Promise.reject(signal.reason);
    this.#ending ??= this.#finish();
    return this.#ending;
  }

  /** Returns the bytes written, or -1 when the caller is to use the asynchronous form. */
  endSync(): number {
    if (this.#isIdle()) {
      this.#state = 'closed';
      this.#ending = this.#lease.end(this.#range.autoClose).then(() => this.#total);
    }
    return this.#state === 'closed' ? this.#total : -1;
  }

  fail(reason?: unknown): void {
    if (this.#state === 'closed' || this.#state === 'failed') return;
    this.#state = 'failed';
    this.#reason = reason;
    for (const reject of this.#pending.values()) reject(reason);
    void this.#lease.end(this.#range.autoClose);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#state === 'closing') await this.#ending;
    else this.fail();
  }

  [Symbol.dispose](): void {
    this.fail();
  }

  #isIdle(): boolean {
    return this.#state === 'open' && this.#pending.size === 0;
  }

  #write(name: string, chunks: Uint8Array[], signal: AbortSignal | undefined): Promise<void> {
    const range = this.#range;
    const size = sizeOf(chunks);
    return new Promise((resolve, reject) => {
      if (this.#state === 'failed') throw this.#reason;
      if (this.#state !== 'open') throw wrongState(`The writer is ${this.#state}`, TypeError);
      signal?.throwIfAborted();
      if (size > range.remaining) throw outOfRange(name, `<= ${range.remaining} bytes`, size);
      const writing: Promise<unknown> = this.#lease
        .later('writev', chunks, range.position)
        .finally(() => this.#pending.delete(writing))
        .then((count) => {
          this.#total += count;
          signal?.throwIfAborted();
        })
        .then(resolve, reject);
      this.#pending.set(writing, reject);
      range.advance(size);
    });
  }

  async #finish(): Promise<number> {
    this.#state = 'closing';
    await Promise.all(this.#pending.keys());
    await this.#lease.end(this.#range.autoClose);
    if (this.#state !== 'closing') throw this.#reason;
    this.#state = 'closed';
    return this.#total;
  }
}

function signalOf(options: unknown): AbortSignal | undefined {
  return toSignal(toOptions(options ?? undefined).signal);
}
