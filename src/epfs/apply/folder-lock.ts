import { errorCode, WhioError } from '../../errors.js';
import { tryLock } from '../../internal/native-locks.js';
import { hostFs, monotonicMs, sleep } from '../../internal/runtime.js';
import { type ByteString, fileBehind, quote, sameFile, toPath } from '../trees/index.js';

/** The file at the top of a folder that is there, and locked, while changes are applied to it. */
export const LOCK_NAME = '.epfs-apply.lock';

const { O_CREAT, O_NOFOLLOW = 0, O_RDWR } = hostFs.constants;
const RETRY_MS = 20;

/** Waits until no other `apply` is at work in the folder, and keeps them out until the returned function is called. */
export async function lockFolder(folder: ByteString, waitMs: number, signal?: AbortSignal): Promise<() => void> {
  const path = toPath(`${folder}/${LOCK_NAME}`);
  for (const endMs = monotonicMs() + waitMs; ; await sleep(RETRY_MS)) {
    signal?.throwIfAborted();
    const fd = hostFs.openSync(path, O_RDWR | O_CREAT | O_NOFOLLOW);
    // The holder removes the file before it lets go, and a lock on a removed file keeps nobody out.
    if (lock(fd) && sameFileOrUnknown(fd, path)) {
      return (): void => {
        try {
          hostFs.rmSync(path, { force: true });
        } finally {
          hostFs.closeSync(fd);
        }
      };
    }
    hostFs.closeSync(fd);
    if (monotonicMs() >= endMs) throw new WhioError('EBUSY', `another program is applying changes to ${quote(folder)}`);
  }
}

function lock(fd: number): boolean {
  try {
    return tryLock(fd, 0, 0, true);
  } catch (cause) {
    hostFs.closeSync(fd);
    throw new WhioError('ENOLCK', `cannot lock the folder: ${errorCode(cause) ?? cause}`, { cause });
  }
}

/** Some filesystems have no inode numbers. */
function sameFileOrUnknown(fd: number, path: string | Buffer): boolean {
  const named = hostFs.lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return named?.ino === 0n || sameFile(named, fileBehind(fd));
}
