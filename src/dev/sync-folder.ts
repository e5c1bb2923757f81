import { errorCode } from '../errors.js';
import { hostFs } from '../internal/runtime.js';

/** What a filesystem answers that has no way to flush a folder. */
const UNSUPPORTED = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'EISDIR'];

/**
 * Makes the names in a folder durable: those of files that were created, renamed or removed there. Returns false if the
 * filesystem cannot flush folders, as some network drives cannot. Any other failure is thrown.
 *
 * @param fs The `node:fs` to use, such as that of `crashTestFs`. Default: the real one.
 * @example
 * ```ts
 * fs.writeFileSync('data/next', text, { flush: true });
 * fs.renameSync('data/next', 'data/current');
 * syncFolder('data');
 * ```
 */
export function syncFolder(
  path: string | Buffer | URL,
  fs: Pick<typeof import('node:fs'), 'openSync' | 'fsyncSync' | 'closeSync'> = hostFs,
): boolean {
  const { O_DIRECTORY = 0, O_RDONLY, O_RDWR } = hostFs.constants;
  const flush = (access: number): void => {
    const fd = fs.openSync(path, access | O_DIRECTORY);
    try {
      fs.fsyncSync(fd);
    } finally {
      fs.closeSync(fd);
    }
  };
  try {
    try {
      flush(O_RDONLY);
    } catch (error) {
      // Windows flushes only what is open for writing, which no other system allows of a folder.
      if (process.platform !== 'win32' || errorCode(error) !== 'EPERM') throw error;
      flush(O_RDWR);
    }
    return true;
  } catch (error) {
    if (UNSUPPORTED.includes(errorCode(error) ?? '')) return false;
    throw error;
  }
}
