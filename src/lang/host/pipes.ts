// A call on a pipe or terminal may wait for ever, and nothing interrupts it. Under a budget of time they are polled.
import { errorCode } from '../../errors.js';
import { hostFs, sleepSync } from '../../internal/runtime.js';
import type { Runtime } from '../runtime/index.js';

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = hostFs.constants;
const POLL_MS = 2;

/** Tries `call` until it gives a result. It may fail with the code `notYet` meanwhile. */
function patiently(runtime: Runtime, notYet: string, call: () => number | undefined): number {
  for (;;) {
    try {
      const result = call();
      if (result !== undefined) return result;
    } catch (error) {
      if (errorCode(error) !== notYet) throw error;
    }
    sleepSync(POLL_MS);
    runtime.poll();
  }
}

/** Whether the path leads to a pipe that has a name, and so a writer that may be yet to come. */
function isNamedPipe(path: string | Buffer): boolean {
  try {
    return hostFs.lstatSync(hostFs.realpathSync.native(path, 'buffer')).isFIFO();
  } catch {
    return false;
  }
}

/** Opens a pipe or terminal of the host for reading. Gives its descriptor, and the function that reads it. */
export function openPipe(runtime: Runtime, path: string | Buffer): [fd: number, read: (target: Buffer) => number] {
  // Until a writer has come, a pipe reads as if it had ended.
  let awaitsWriter = isNamedPipe(path);
  const fd = hostFs.openSync(path, O_RDONLY | O_NONBLOCK);
  const readNow = (target: Buffer): number | undefined => {
    const awaited = awaitsWriter;
    awaitsWriter = false;
    const count = hostFs.readSync(fd, target, 0, target.length, null);
    awaitsWriter = awaited && count === 0;
    return awaitsWriter ? undefined : count;
  };
  return [fd, (target) => patiently(runtime, 'EAGAIN', () => readNow(target))];
}

/** Writes to a pipe or terminal of the host. */
export function writeToPipe(runtime: Runtime, path: string | Buffer, content: Uint8Array): void {
  const open = (): number => hostFs.openSync(path, O_WRONLY | O_NONBLOCK);
  const fd = isNamedPipe(path) ? patiently(runtime, 'ENXIO', open) : open();
  try {
    for (let done = 0; done < content.length; )
      done += patiently(runtime, 'EAGAIN', () => hostFs.writeSync(fd, content, done));
  } finally {
    hostFs.closeSync(fd);
  }
}
