import { errorCode } from '../../errors.js';
import { builtin, clearInterval, nextTick, posix, setInterval, sleepSync, type Timer } from '../../internal/runtime.js';
import { coded, wrongState, wrongType, wrongValue } from './argument-errors.js';
import {
  MAX_UINT32,
  type Options,
  toBoolean,
  toChoice,
  toFunction,
  toInteger,
  toStringValue,
  toView,
  viewBytes,
} from './arguments.js';

const { EventEmitter } = builtin('node:events');

const DEFAULT_MAX_WRITE = 16 * 1024;
/** With this much waiting, `write` asks for a pause. */
const HIGH_WATER_MARK = 16_387;
const RETRY_DELAY_MS = 100;

/**
 * `Utf8Stream` for a Node that has none. A volume's calls do their work at once, so it always writes with the
 * synchronous ones: `sync` only decides whether that is during `write` or on the next tick.
 */
export class PlainUtf8Stream extends EventEmitter {
  readonly append: boolean;
  readonly contentMode: 'buffer' | 'utf8';
  readonly fsync: boolean;
  readonly maxLength: number;
  readonly minLength: number;
  readonly mkdir: boolean;
  readonly mode: unknown;
  readonly periodicFlush: number;
  readonly sync: boolean;
  fd = -1;
  file: string | null = null;
  /** Whether a write has been planned for the next tick. */
  writing = false;
  readonly #fs: typeof import('node:fs');
  readonly #maxWrite: number;
  readonly #maxRetries: number;
  readonly #mayRetry: (...values: unknown[]) => unknown;
  readonly #timer: Timer | undefined;
  #chunks: Uint8Array[] = [];
  #waitingBytes = 0;
  #state: 'open' | 'ending' | 'destroyed' = 'open';

  constructor(options: Options) {
    super();
    const count = (name: string): number => toInteger(options[name] || 0, `options.${name}`, 0, MAX_UINT32);
    const flag = (name: string): boolean => toBoolean(options[name] || false, `options.${name}`);
    this.#fs = options.fs as typeof import('node:fs');
    this.minLength = count('minLength');
    this.maxLength = count('maxLength');
    this.#maxWrite = count('maxWrite') || DEFAULT_MAX_WRITE;
    this.periodicFlush = count('periodicFlush');
    this.#maxRetries = count('maxWriteRetries') || Infinity;
    this.sync = flag('sync');
    this.fsync = flag('fsync');
    this.append = options.append === undefined || flag('append');
    this.mkdir = flag('mkdir');
    this.mode = options.mode;
    this.#mayRetry = toFunction(options.retryEAGAIN || (() => true), 'options.retryEAGAIN');
    this.contentMode = toChoice(options.contentMode ?? 'utf8', 'options.contentMode', ['buffer', 'utf8'] as const);
    if (this.minLength >= this.#maxWrite) {
      throw wrongValue('minLength', `should be smaller than maxWrite (${this.#maxWrite})`, this.minLength, RangeError);
    }
    const target = options.fd ?? options.dest;
    if (typeof target !== 'number' && typeof target !== 'string') {
      throw wrongType('fd', 'one of type number or string', target);
    }
    this.#open(target);
    if (this.periodicFlush > 0) this.#timer = setInterval(() => this.flush(), this.periodicFlush);
    this.#timer?.unref();
  }

  write(data: unknown): boolean {
    this.#checkAlive();
    const bytes = this.contentMode === 'utf8' ? toStringValue(data, 'data') : viewBytes(toView(data, 'data'));
    const chunk = Buffer.from(bytes);
    if (this.maxLength > 0 && this.#waitingBytes + chunk.length > this.maxLength) {
      this.emit('drop', data);
    } else {
      this.#chunks.push(chunk);
      this.#waitingBytes += chunk.length;
      if (this.#waitingBytes >= this.minLength) this.#planWrite();
    }
    return this.#waitingBytes < Math.max(this.minLength, HIGH_WATER_MARK);
  }

  flush(callback: unknown = () => {}): void {
    const done = toFunction(callback, 'cb');
    let failure: unknown;
    try {
      this.flushSync();
    } catch (error) {
      failure = error;
    }
    nextTick(() => done(failure));
  }

  flushSync(): void {
    this.#checkAlive();
    if (this.fd < 0) throw wrongState('Invalid file descriptor');
    this.#writeAll();
    this.#fs.fsyncSync(this.fd);
  }

  reopen(file?: string): void {
    this.#checkAlive();
    if (this.#state === 'ending') return;
    if (this.file === null) {
      throw coded('ERR_OPERATION_FAILED', new Error('Operation failed: Unable to reopen a file descriptor'));
    }
    if (this.writing) this.#reportFailure(() => this.#writeAll());
    this.#open(file || this.file);
  }

  end(): void {
    this.#checkAlive();
    if (this.#state === 'ending') return;
    this.#state = 'ending';
    this.#planWrite();
  }

  destroy(): void {
    if (this.#state === 'destroyed') return;
    const hasFinished = this.#state === 'ending' && this.#waitingBytes === 0;
    // What Node would have handed to the disk by now.
    if (this.writing) this.#reportFailure(() => this.#writeAll());
    this.#state = 'destroyed';
    if (this.#timer) clearInterval(this.#timer);
    if (this.fd < 0) return;
    this.#fs.fsync(this.fd, (syncError) =>
      this.#fs.close(this.fd, (closeError) => {
        if (syncError ?? closeError) return void this.emit('error', syncError ?? closeError);
        if (hasFinished) this.emit('finish');
        this.emit('close');
      }),
    );
  }

  [Symbol.dispose](): void {
    this.destroy();
  }

  #open(target: number | string): void {
    const oldFd = this.fd;
    try {
      if (typeof target === 'string' && this.mkdir) this.#fs.mkdirSync(posix.dirname(target), { recursive: true });
      const flags = this.append ? 'a' : 'w';
      this.fd = typeof target === 'number' ? target : this.#fs.openSync(target, flags, this.mode as number);
      if (typeof target === 'string') this.file = target;
      if (oldFd >= 0) this.#fs.closeSync(oldFd);
      nextTick(() => this.emit('ready'));
    } catch (error) {
      if (this.sync) throw error;
      nextTick(() => this.emit('error', error));
    }
  }

  #planWrite(): void {
    if (this.fd < 0) return;
    if (this.sync) this.#reportFailure(() => this.#writeAll());
    if (this.writing) return;
    this.writing = true;
    nextTick(() => {
      const isWritten = this.#state !== 'destroyed' && this.#reportFailure(() => this.#writeAll());
      this.writing = false;
      if (!isWritten) return;
      if (this.#state === 'ending') this.destroy();
      else this.emit('drain');
    });
  }

  /** What cannot be written stays waiting. */
  #writeAll(): void {
    while (this.#waitingBytes > 0) {
      const bytes = this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks);
      this.#chunks = [bytes];
      const count = this.#writeSome(bytes.subarray(0, this.#maxWrite));
      this.#chunks = count < bytes.length ? [bytes.subarray(count)] : [];
      this.#waitingBytes -= count;
      if (this.fsync) this.#fs.fsyncSync(this.fd);
      this.emit('write', count);
    }
  }

  #writeSome(bytes: Uint8Array): number {
    for (let retries = 0; ; retries++) {
      try {
        return this.#fs.writeSync(this.fd, bytes);
      } catch (error) {
        const isPassing = /^E(AGAIN|BUSY)$/.test(errorCode(error) ?? '') && retries < this.#maxRetries;
        if (!isPassing || !this.#mayRetry(error, bytes.length, this.#waitingBytes - bytes.length)) throw error;
        sleepSync(RETRY_DELAY_MS);
      }
    }
  }

  /** Returns whether `work` succeeded. */
  #reportFailure(work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      this.emit('error', error);
      return false;
    }
  }

  #checkAlive(): void {
    if (this.#state === 'destroyed') throw wrongState('Utf8Stream is destroyed');
  }
}
