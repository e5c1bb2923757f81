import type { MessagePort, Worker } from 'node:worker_threads';
import { errorDetail, WhioError } from '../errors.js';
import { inheritedFlags } from './node-flags.js';
import { atomics, builtin, SharedMemory } from './runtime.js';

/** What the calling thread sends. */
export interface Call {
  id: number;
  name: string;
  args: unknown[];
}

/** A thrown value in a form that crosses threads: cloning an error drops its class and its `code`. */
export interface Failure {
  kind: string;
  message: string;
  fields: Record<string, unknown>;
}

/** What the worker sends: the outcome of call `id`, or its last words. */
export interface Reply {
  id?: number;
  value?: unknown;
  failure?: Failure;
  fatal?: string;
}

/** What the worker starts with. It raises `pulse[0]` with each reply, and as a sign of life during a call. */
export interface Setup {
  port: MessagePort;
  pulse: Int32Array;
  pulseMs: number;
  host: string;
  module: string;
}

// biome-ignore lint/suspicious/noExplicitAny: the only type that every parameter list extends
type Operation = (...args: any[]) => unknown;
type Args<F> = F extends Operation ? Parameters<F> : never;
type Result<F> = F extends Operation ? Awaited<ReturnType<F>> : never;

/** A worker that misses this many pulses in a row is dead. Counted, not timed, so a suspended process survives. */
const MISSED_PULSES = 40;

// A blocked thread gets no 'error' or 'exit' event, so the worker reports its own end. This part is inline so that
// it runs even when no file can be loaded, and it is valid both as a script and as a module.
const BOOT = `import('node:worker_threads').then(({ workerData: { port, pulse, host } }) => {
  let reason = 'it exited';
  const die = (error) => { reason = String(error?.message ?? error); process.exit(1); };
  process.on('uncaughtException', die).on('exit', () => {
    port.postMessage({ fatal: reason });
    Atomics.add(pulse, 0, 1);
    Atomics.notify(pulse, 0);
  });
  import(host).catch(die);
});`;

let interruption: Int32Array | undefined;

/** Has this thread's calls fail with `EINTR`, within a pulse, once another thread sets `flag[0]`. */
export function interruptOn(flag: Int32Array): void {
  interruption = flag;
}

/**
 * Calls the exported functions of a module in a worker thread, and blocks until they settle. The worker's event loop
 * keeps running between calls, and never keeps the process alive. What it prints is discarded.
 *
 * Arguments and results are cloned: a Buffer arrives as a Uint8Array, and its whole backing store is copied with it.
 * The functions may take as long as they like, but must not block their own thread.
 *
 * @example
 * ```ts
 * const worker = new BlockingWorker<typeof import('./fetcher.js')>(new URL('./fetcher.js', import.meta.url));
 * const text = worker.call('fetchText', url);
 * ```
 */
export class BlockingWorker<Module> {
  // Loaded on first use, to keep importing the library cheap.
  readonly #threads = builtin('node:worker_threads');
  readonly #pulse = new Int32Array(new SharedMemory(4));
  readonly #pulseMs: number;
  readonly #port: MessagePort;
  readonly #worker: Worker;
  #lastId = 0;
  #stopReason: string | undefined;

  constructor(module: URL, pulseMs = 500) {
    const { port1, port2 } = new this.#threads.MessageChannel();
    const host = new URL('./blocking-host.js', import.meta.url).href;
    const setup: Setup = { port: port2, pulse: this.#pulse, pulseMs, host, module: module.href };
    this.#pulseMs = pulseMs;
    this.#port = port1;
    this.#worker = new this.#threads.Worker(BOOT, {
      eval: true,
      workerData: setup,
      transferList: [port2],
      env: this.#threads.SHARE_ENV,
      execArgv: inheritedFlags('thread'),
      // Forwarding would open process.stdout, which makes a pipe non-blocking for everyone who shares it.
      stdout: true,
      stderr: true,
    });
    // Once the worker has printed anything, such as a warning, an open stream would keep the process alive.
    for (const stream of [this.#worker.stdout, this.#worker.stderr]) stream.destroy();
    this.#worker.on('error', (error: Error): void => this.#stop(error.message)).unref();
  }

  /** Whether the worker has been closed or found dead. Every call then fails with `EIO`. */
  get stopped(): boolean {
    return this.#stopReason !== undefined;
  }

  /** Returns what the export `name` resolves to, or throws what it throws, with its `code` and other plain fields. */
  call<Name extends keyof Module & string>(name: Name, ...args: Args<Module[Name]>): Result<Module[Name]> {
    const id = ++this.#lastId;
    if (!this.stopped) this.#port.postMessage({ id, name, args } satisfies Call);
    for (let missed = 0; !this.stopped; ) {
      const seen = atomics.load(this.#pulse, 0);
      const reply: Reply | undefined = this.#threads.receiveMessageOnPort(this.#port)?.message;
      // A reply with another id answers a call that was interrupted, and is dropped.
      if (reply?.id === id) {
        if (reply.failure) throw revive(reply.failure);
        return reply.value as Result<Module[Name]>;
      }
      if (reply?.fatal !== undefined) this.#stop(reply.fatal);
      if (reply) continue;
      if (interruption?.[0]) throw new WhioError('EINTR', 'the wait was interrupted');
      missed = atomics.wait(this.#pulse, 0, seen, this.#pulseMs) === 'timed-out' ? missed + 1 : 0;
      if (missed === MISSED_PULSES) this.#stop('it no longer answers');
    }
    throw new WhioError('EIO', `the worker thread has stopped: ${this.#stopReason}`);
  }

  /** Ends the worker. Safe to repeat. */
  close(): void {
    this.#stop('it was closed');
  }

  #stop(reason: string): void {
    if (this.stopped) return;
    this.#stopReason = reason;
    this.#port.close();
    void this.#worker.terminate();
  }
}

function revive({ kind, message, fields }: Failure): Error {
  if (kind === 'WhioError') {
    const code = String(fields.code);
    return Object.assign(new WhioError(code, errorDetail({ code, message })), fields);
  }
  const Kind = kind === 'TypeError' ? TypeError : kind === 'RangeError' ? RangeError : Error;
  return Object.assign(new Kind(message), fields);
}
