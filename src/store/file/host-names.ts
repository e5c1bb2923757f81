import type { Device } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { startFlush } from '../../internal/flush-threads.js';
import { hostFs, hostPath } from '../../internal/runtime.js';

const { basename, dirname, isAbsolute, join, resolve, sep } = hostPath;

const MAX_SYMLINKS = 40;
/** What syncing a folder fails with where that cannot be done: on Windows, on some network drives, or without access. */
const CANNOT_SYNC = ['EISDIR', 'EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOSYS', 'EBADF', 'ENOENT', 'EROFS'];

/** A path as it stands in messages: quoted, on one line. */
export function quotePath(path: string): string {
  return `'${path.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`)}'`;
}

/** Makes the names in a folder durable. Returns false where the system cannot. */
export function syncFolder(folder: string): boolean {
  let fd: number | undefined;
  try {
    fd = hostFs.openSync(folder, 'r');
    hostFs.fsyncSync(fd);
    return true;
  } catch (error) {
    if (CANNOT_SYNC.includes(errorCode(error) ?? '')) return false;
    throw error;
  } finally {
    if (fd !== undefined) hostFs.closeSync(fd);
  }
}

/** A folder that can be flushed as a device is. `Device` has the contracts. */
export function flushableFolder(folder: string): Pick<Device, 'sync' | 'startSync'> {
  const startSync: Device['startSync'] = (done) => {
    let fd: number;
    try {
      fd = hostFs.openSync(folder, 'r');
    } catch {
      return undefined;
    }
    const wait = startFlush(fd, 'fsync', (error) => {
      hostFs.closeSync(fd);
      done(CANNOT_SYNC.includes(errorCode(error) ?? '') ? undefined : error);
    });
    if (!wait) hostFs.closeSync(fd);
    return wait;
  };
  return { sync: () => void syncFolder(folder), startSync };
}

/** Whether `path` leads to the file that is open as `fd`. */
export function stillNames(path: string, fd: number): boolean {
  const named = hostFs.statSync(path, { bigint: true, throwIfNoEntry: false });
  const opened = hostFs.fstatSync(fd, { bigint: true });
  // On Windows, libuv 1.49 and 1.50 give a volume one number by name and another by descriptor.
  return named?.ino === opened.ino && (named.dev === opened.dev || process.platform === 'win32');
}

/** The absolute path of the file that a device is the whole of, if it is one and still has a name. */
export function pathOf(device: Device): string | undefined {
  const { fd, path, offset, outer } = device.location;
  if (fd === undefined || offset > 0 || outer) return undefined;
  // Linux knows the name even after the process has changed its folder.
  const names = typeof path === 'string' ? [path] : [];
  if (process.platform === 'linux') names.push(`/proc/self/fd/${fd}`);
  return names.map(followLinks).find((name) => stillNames(name, fd));
}

/** An absolute path to the same file whose last part is no symlink, and need not exist. */
export function followLinks(path: string): string {
  let current = path;
  for (let links = 0; links < MAX_SYMLINKS; links++) {
    if (current.endsWith('/') || current.endsWith(sep)) throw namesFolder(path);
    const folder = realFolder(dirname(current));
    current = join(folder, basename(current));
    if (!hostFs.lstatSync(current, { throwIfNoEntry: false })?.isSymbolicLink()) return current;
    const target = hostFs.readlinkSync(current);
    // Not `join`, which would take `link/..` away without following the link.
    current = isAbsolute(target) ? target : `${folder}/${target}`;
  }
  throw new WhioError('ELOOP', `${quotePath(path)} leads through too many symbolic links`);
}

/** The error for a path that should name a file. */
export function namesFolder(path: string): WhioError {
  return new WhioError('EISDIR', `${quotePath(path)} names a folder, not a file`);
}

/** The folder may be missing, or on one of the Windows drives, such as RAM disks, that cannot resolve a name. */
function realFolder(folder: string): string {
  try {
    return hostFs.realpathSync.native(folder);
  } catch {
    return resolve(folder);
  }
}
