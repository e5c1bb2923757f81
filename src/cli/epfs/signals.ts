// Ending on a signal. Node runs a handler only on the main thread and only when that is free, so a command installs one
// only while it has something to clean up, and one that may be blocked by a server runs in a worker thread.
import { interruptOn } from '../../internal/blocking.js';
import { atomics, builtin, SharedMemory, setTimeout } from '../../internal/runtime.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** How long a worker gets to clean up. */
const GRACE_MS = 3000;

/** What the main thread gives a worker. */
interface Supervision {
  /** Becomes 1 at a signal. */
  signalled: Int32Array;
  /** The terminal's width, which a worker cannot ask for. */
  columns: number | undefined;
}

let supervision: Supervision | undefined;

/** Set if the command runs in a worker thread. */
export function supervisor(): Supervision | undefined {
  return supervision;
}

/**
 * Runs `work`, which a signal aborts. Afterwards the signal ends the process as it would have: that is how a shell knows
 * to stop its script too.
 */
export async function abortable<Result>(
  work: (signal: AbortSignal) => Promise<Result>,
  beforeDying: () => void,
): Promise<Result> {
  const controller = new AbortController();
  const stop = supervision ? listenToSupervisor(() => controller.abort()) : listen(() => controller.abort());
  try {
    return await work(controller.signal);
  } finally {
    if (controller.signal.aborted) beforeDying();
    stop();
  }
}

/** Runs `command` in a worker thread, whose waits for a server a signal can interrupt. */
export async function inWorker(command: () => Promise<void>): Promise<void> {
  const { isMainThread, Worker, workerData } = builtin('node:worker_threads');
  if (!isMainThread) {
    supervision = workerData as Supervision;
    interruptOn(supervision.signalled);
    return command();
  }
  const signalled = new Int32Array(new SharedMemory(4));
  const columns = builtin('node:tty').isatty(2) ? process.stderr.columns : undefined;
  // The command writes to the descriptors itself.
  const options = { argv: process.argv.slice(2), workerData: { signalled, columns }, stdout: true, stderr: true };
  const worker = new Worker(process.argv[1], options);
  const stop = listen(() => {
    atomics.store(signalled, 0, 1);
    worker.postMessage('abort');
    setTimeout(stop, GRACE_MS).unref();
  });
  try {
    process.exitCode = await new Promise<number>((resolve, reject) => worker.on('exit', resolve).on('error', reject));
  } finally {
    stop();
  }
}

/** Returns the function that stops listening, and lets a signal that has come take its course. */
function listen(onSignal: () => void): () => void {
  let received: NodeJS.Signals | undefined;
  const handler = (signal: NodeJS.Signals): void => {
    received = signal;
    onSignal();
  };
  for (const signal of SIGNALS) process.on(signal, handler);
  return () => {
    for (const signal of SIGNALS) process.off(signal, handler);
    if (received) process.kill(process.pid, received);
  };
}

function listenToSupervisor(onSignal: () => void): () => void {
  const port = builtin('node:worker_threads').parentPort;
  port?.on('message', onSignal);
  return () => port?.off('message', onSignal);
}
