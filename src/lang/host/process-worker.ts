// Runs in a worker thread, whose event loop moves the bytes of child processes while the script's thread is blocked.
import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable, Writable } from 'node:stream';

/** Beyond this much unread output a child has to wait, unless it is being written to. */
const HIGH_WATER = 1 << 20;

interface Child {
  readonly process: ChildProcessByStdio<Writable, Readable, null>;
  readonly output: Buffer[];
  outputSize: number;
  ended: boolean;
  pendingWrites: number;
  /** Ends the wait in progress, if there is one. */
  wake: () => void;
}

const children = new Map<number, Child>();
let lastId = 0;

function childOf(id: number): Child {
  return children.get(id) as Child;
}

async function waitUntil(child: Child, holds: () => boolean, timeoutMs: number): Promise<void> {
  if (holds()) return;
  await new Promise<void>((resolve) => {
    const timer = setTimeout(resolve, timeoutMs);
    child.wake = (): void => {
      if (!holds()) return;
      clearTimeout(timer);
      resolve();
    };
  });
}

/** Starts a command line in the system's shell, or a program with its arguments. Returns its id. */
export async function start(
  command: string | string[],
  cwd: string | undefined,
  env: NodeJS.ProcessEnv,
): Promise<number> {
  const [file, ...args] = typeof command === 'string' ? [command] : command;
  const process = spawn(file, args, {
    cwd,
    env,
    shell: typeof command === 'string',
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  await once(process, 'spawn');
  const child: Child = { process, output: [], outputSize: 0, ended: false, pendingWrites: 0, wake: () => {} };
  // What a child does not care to read is dropped, as in a pipeline.
  for (const emitter of [process, process.stdin, process.stdout]) emitter.on('error', () => {});
  process.stdout.on('data', (chunk: Buffer) => {
    child.output.push(chunk);
    child.outputSize += chunk.length;
    if (child.outputSize > HIGH_WATER && child.pendingWrites === 0) process.stdout.pause();
    child.wake();
  });
  process.stdout.on('close', () => {
    child.ended = true;
    child.wake();
  });
  children.set(++lastId, child);
  return lastId;
}

/** Sends bytes, if given, and waits a while. Says whether all was taken, and how much output is waiting. */
export async function write(
  id: number,
  bytes: Uint8Array | undefined,
  timeoutMs: number,
): Promise<{ done: boolean; unread: number }> {
  const child = childOf(id);
  if (bytes) {
    child.pendingWrites++;
    child.process.stdout.resume();
    child.process.stdin.write(bytes, () => {
      child.pendingWrites--;
      child.wake();
    });
  }
  await waitUntil(child, () => child.pendingWrites === 0, timeoutMs);
  return { done: child.pendingWrites === 0, unread: child.outputSize };
}

/** Ends the child's input. */
export function endInput(id: number): void {
  childOf(id).process.stdin.end();
}

/** Waits a while for output, and takes up to `limit` bytes of it. Nothing at all means the end. */
export async function read(id: number, limit: number, timeoutMs: number): Promise<Uint8Array | undefined> {
  const child = childOf(id);
  await waitUntil(child, () => child.outputSize > 0 || child.ended, timeoutMs);
  if (child.outputSize === 0 && child.ended) return undefined;
  const bytes = new Uint8Array(Math.min(limit, child.outputSize));
  for (let filled = 0; filled < bytes.length; ) {
    const chunk = child.output.shift() as Buffer;
    const count = chunk.copy(bytes, filled);
    if (count < chunk.length) child.output.unshift(chunk.subarray(count));
    filled += count;
  }
  child.outputSize -= bytes.length;
  if (child.outputSize <= HIGH_WATER) child.process.stdout.resume();
  return bytes;
}

/** Closes both pipes, and does not wait for the child. */
export function close(id: number, interrupts: boolean): void {
  const { process } = childOf(id);
  children.delete(id);
  process.stdin.destroy();
  process.stdout.destroy();
  if (interrupts) process.kill('SIGINT');
}
