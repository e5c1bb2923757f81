// Node's own `fs.fdatasync` tells its outcome only through the event loop. But Linux reports a failed flush once, so a
// synchronous call, `close` and exit must be able to block for the outcome of one that is under way. These threads tell
// it through shared memory.
import type { Worker } from 'node:worker_threads';
import { atomics, builtin, hostFs, SharedMemory } from './runtime.js';

/** The system call that flushes. */
type Syscall = 'fsync' | 'fdatasync';

interface Job {
  readonly fd: number;
  readonly syscall: Syscall;
  readonly done: (error?: unknown) => void;
  thread?: FlushThread;
}

const MAX_THREADS = 4;
const At = { phase: 0, fd: 1, isFsync: 2, errno: 3 } as const;
const Phase = { idle: 0, requested: 1, running: 2, done: 3 } as const;

const THREAD_SOURCE = `
const fs = process.getBuiltinModule('node:fs');
const { parentPort, workerData: shared } = process.getBuiltinModule('node:worker_threads');
for (;;) {
  const phase = Atomics.compareExchange(shared, ${At.phase}, ${Phase.requested}, ${Phase.running});
  if (phase !== ${Phase.requested}) {
    Atomics.wait(shared, ${At.phase}, phase);
    continue;
  }
  let errno = 0;
  try {
    (shared[${At.isFsync}] ? fs.fsyncSync : fs.fdatasyncSync)(shared[${At.fd}]);
  } catch (error) {
    errno = error.errno || 1;
  }
  shared[${At.errno}] = errno;
  Atomics.store(shared, ${At.phase}, ${Phase.done});
  Atomics.notify(shared, ${At.phase});
  parentPort.postMessage(0);
}`;

const threads: FlushThread[] = [];
const waiting = new Set<Job>();
let canStartThreads = true;

/** A thread that flushes one file at a time. It keeps the process alive only meanwhile. */
class FlushThread {
  job: Job | undefined;
  readonly #shared = new Int32Array(new SharedMemory(16));
  readonly #worker: Worker;

  constructor() {
    // Without the process's flags and environment, it loads none of the program's preloaded modules.
    const options = { eval: true, workerData: this.#shared, execArgv: [], env: {}, stdout: true, stderr: true };
    this.#worker = new (builtin('node:worker_threads').Worker)(THREAD_SOURCE, options);
    this.#worker.on('message', () => atomics.load(this.#shared, At.phase) === Phase.done && this.finish());
    this.#worker.on('error', () => {}).on('exit', () => this.#died());
  }

  start(job: Job): void {
    this.job = job;
    job.thread = this;
    this.#worker.ref();
    this.#shared[At.fd] = job.fd;
    this.#shared[At.isFsync] = Number(job.syscall === 'fsync');
    atomics.store(this.#shared, At.phase, Phase.requested);
    atomics.notify(this.#shared, At.phase);
  }

  /** Blocks until the job is done. If the thread has not begun it, the caller does it. */
  finish(): void {
    const job = this.job as Job;
    const shared = this.#shared;
    const wasBegun = atomics.compareExchange(shared, At.phase, Phase.requested, Phase.idle) !== Phase.requested;
    while (atomics.load(shared, At.phase) === Phase.running) atomics.wait(shared, At.phase, Phase.running);
    const errno = shared[At.errno];
    atomics.store(shared, At.phase, Phase.idle);
    this.job = job.thread = undefined;
    const [next] = canStartThreads ? waiting : [];
    if (waiting.delete(next)) this.start(next);
    else this.#worker.unref();
    if (wasBegun) job.done(errno === 0 ? undefined : systemError(errno, job.syscall));
    else flushHere(job);
  }

  #died(): void {
    canStartThreads = false;
    threads.splice(threads.indexOf(this), 1);
    this.#shared[At.errno] = 1;
    atomics.compareExchange(this.#shared, At.phase, Phase.running, Phase.done);
    if (this.job) this.finish();
    for (const job of waiting) if (waiting.delete(job)) flushHere(job);
  }
}

/** Flushes a descriptor off the thread, with the contract of `Device.startSync`. Undefined where threads are barred. */
export function startFlush(fd: number, syscall: Syscall, done: Job['done']): (() => void) | undefined {
  const thread = threads.find(({ job }) => !job) ?? startThread();
  if (!thread && !canStartThreads) return undefined;
  const job: Job = { fd, syscall, done };
  if (thread) thread.start(job);
  else waiting.add(job);
  return () => (waiting.delete(job) ? flushHere(job) : job.thread?.finish());
}

function startThread(): FlushThread | undefined {
  // Deno gives each thread descriptors of its own.
  if (process.versions.deno) canStartThreads = false;
  if (!canStartThreads || threads.length === MAX_THREADS) return undefined;
  try {
    threads.push(new FlushThread());
    return threads.at(-1);
  } catch {
    canStartThreads = false;
    return undefined;
  }
}

function flushHere({ fd, syscall, done }: Job): void {
  let failure: unknown;
  try {
    hostFs[`${syscall}Sync`](fd);
  } catch (error) {
    failure = error;
  }
  done(failure);
}

/** The error that Node would have thrown. */
function systemError(errno: number, syscall: Syscall): Error {
  const [code, text] = builtin('node:util').getSystemErrorMap().get(errno) ?? ['EIO', 'i/o error'];
  return Object.assign(new Error(`${code}: ${text}, ${syscall}`), { errno, code, syscall });
}
