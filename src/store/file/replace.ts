import { FileDevice } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { hostFs, hostPath, sleepSync } from '../../internal/runtime.js';
import { followLinks, quotePath } from './host-names.js';
import { ContainerLocks } from './locks/container-locks.js';

const { dirname, join } = hostPath;

// Windows cannot rename over a file that anyone has open, and so the old file's lock must go before the rename. For
// that moment the new file, locked, waits under a name that writers look for. If its process dies, so does the lock.

/** What a rename over an open file fails with, on Windows and on its network shares. */
const IN_USE = ['EPERM', 'EACCES', 'EBUSY'];
/** Virus scanners and indexers open a file for a moment. With these, about a second in all is spent waiting for them. */
const MAX_RENAME_TRIES = 10;
const FIRST_WAIT_MS = 2;

/**
 * Renames one locked file over another, so that nobody can commit to the old one in between. The old one is closed only
 * where the system demands it. After a failure the new one may be gone.
 */
export function replaceFile(temporary: string, target: string, old: { device: FileDevice; close(): void }): void {
  if (!failsAsInUse(temporary, target)) return;
  const waiting = waitingName(target, old.device.fd);
  hostFs.renameSync(temporary, waiting);
  try {
    old.close();
    for (let tries = 1; ; tries++) {
      const cause = failsAsInUse(waiting, target);
      if (!cause) return;
      if (tries === MAX_RENAME_TRIES) throw refusal(target, cause);
      sleepSync(FIRST_WAIT_MS * 2 ** (tries - 1));
    }
  } catch (error) {
    hostFs.rmSync(waiting, { force: true });
    throw error;
  }
}

/** Whether a file that the caller has open and locked is about to be replaced, so that it must not be written to. */
export function isBeingReplaced(path: string, fd: number): boolean {
  const waiting = waitingName(followLinks(path), fd);
  if (!hostFs.existsSync(waiting)) return false;
  let device: FileDevice | undefined;
  try {
    device = FileDevice.open(waiting, 'r');
    ContainerLocks.take(device, quotePath(waiting), 'visitor', true, 0).close();
    return false;
  } catch (error) {
    return errorCode(error) === 'EBUSY';
  } finally {
    device?.close();
  }
}

/** By the old file's number, since Windows has many spellings of one name. */
function waitingName(target: string, fd: number): string {
  return join(dirname(target), `.whio-${hostFs.fstatSync(fd, { bigint: true }).ino}.tmp`);
}

function failsAsInUse(from: string, to: string): Error | undefined {
  try {
    hostFs.renameSync(from, to);
    return undefined;
  } catch (error) {
    if (IN_USE.includes(errorCode(error) ?? '')) return error as Error;
    throw error;
  }
}

/** Windows has one code for a file that is in use and for one that may not be replaced. */
function refusal(target: string, cause: Error): WhioError {
  const code = process.platform === 'win32' ? 'EBUSY' : (errorCode(cause) as string);
  const reason = 'another program has it open, or its folder does not allow that';
  return new WhioError(code, `cannot replace ${quotePath(target)}: ${reason}`, { cause });
}
