import { errorCode, WhioError } from '../errors.js';
import { isPastDeadline } from './deadline.js';
import { hostFs, sleepSync } from './runtime.js';
import { withProgress } from './write-behind.js';

/** Node takes a 32-bit length, and Linux moves just under 2 GiB in one call. */
const MAX_TRANSFER = 2 ** 30;
const FIRST_WAIT_MS = 0.05;
const LONGEST_WAIT_MS = 10;

/** Sleeps if `error` only means "not yet", and rethrows it otherwise. Node has no synchronous poll. */
function waitToRetry(error: unknown, attempt: number): void {
  const code = errorCode(error);
  if (code !== 'EAGAIN' && code !== 'EINTR') throw error;
  sleepSync(Math.min(FIRST_WAIT_MS * 2 ** attempt, LONGEST_WAIT_MS));
}

/** One read into `target` from `offset` on, waiting for data. A null `position` uses the descriptor's own. */
export function readSome(fd: number, target: Uint8Array, offset: number, position: number | null): number {
  for (let attempt = 0; ; attempt++) {
    try {
      return hostFs.readSync(fd, target, offset, Math.min(target.length - offset, MAX_TRANSFER), position);
    } catch (error) {
      // How Windows reports the end of a pipe.
      if (errorCode(error) === 'EOF') return 0;
      if (isPastDeadline()) throw error;
      waitToRetry(error, attempt);
    }
  }
}

/** Writes all of `source`, waiting for room. A null `position` uses the descriptor's own. */
export function writeAll(fd: number, source: Uint8Array, position: number | null, thenSync = false): void {
  let done = 0;
  try {
    while (done < source.length) done += writeSome(fd, source, done, position === null ? null : position + done);
    if (thenSync) hostFs.fdatasyncSync(fd);
  } catch (error) {
    throw position === null ? withProgress(error, done) : error;
  }
}

function writeSome(fd: number, source: Uint8Array, offset: number, position: number | null): number {
  for (let attempt = 0; ; attempt++) {
    try {
      const count = hostFs.writeSync(fd, source, offset, Math.min(source.length - offset, MAX_TRANSFER), position);
      if (count > 0) return count;
      throw new WhioError('EIO', `descriptor ${fd} took only ${offset} of ${source.length} bytes`);
    } catch (error) {
      waitToRetry(error, attempt);
    }
  }
}
