import { errorCode, WhioError } from '../../errors.js';
import { ownFile } from '../../internal/native.js';
import { builtin, hostFs, hostPath } from '../../internal/runtime.js';
import { quotePath } from '../../store/file/host-names.js';
import { type Mounted, readMountTable, toByteString } from '../trees/index.js';

/** Throws unless this machine speaks the protocol. */
export function checkPlatform(): void {
  if (process.platform !== 'linux') throw new WhioError('ENOTSUP', 'mounting works only on Linux');
  if (!hostFs.existsSync('/proc/self/mountinfo')) throw new WhioError('ENOTSUP', 'mounting needs /proc');
  if (builtin('node:os').endianness() !== 'LE')
    throw new WhioError('ENOTSUP', 'mounting needs a little-endian processor');
}

/** The path of the file that whio runs from. */
export function ownPath(): string {
  return ownFile.startsWith('file:') ? builtin('node:url').fileURLToPath(ownFile) : ownFile;
}

/** The path of one of the mount's own files that runs by itself. */
export function ownProgram(name: string): string {
  const path = hostPath.join(hostPath.dirname(ownPath()), '..', 'epfs', 'mount', name);
  if (hostFs.existsSync(path)) return path;
  throw new WhioError('ENOENT', 'mount needs the files of whio: in a bundle, mark whio as external');
}

/** What is mounted on exactly this real path, on top of all else. Unlike `stat`, it asks no filesystem. */
export function mountedAt(folder: string): Mounted | undefined {
  const bytes = toByteString(folder, 'folder');
  return readMountTable().findLast((each) => each.folder === bytes);
}

/** The real path of a folder, even if a dead mount lies on it. */
export function resolveFolder(folder: string): string {
  try {
    // The native one only reads links, and so asks nothing of a filesystem that is mounted there.
    return hostFs.realpathSync.native(folder.replace(/(?<=.)\/+$/, ''));
  } catch (cause) {
    if (errorCode(cause) !== 'ENOENT') throw cause;
    throw new WhioError('ENOENT', `the folder ${quotePath(folder)} does not exist`, { cause });
  }
}

/** Whether the folder bears a mount whose process is gone. */
export function isDeadMount(folder: string): boolean {
  try {
    hostFs.statfsSync(folder);
    return false;
  } catch (error) {
    return errorCode(error) === 'ENOTCONN';
  }
}

/**
 * Throws unless a volume can be mounted on this real path. `needed` are the files, by what to call them, that serving
 * it takes: hidden behind the mount, they could be reached only by asking the server itself.
 */
export function checkMountPoint(folder: string, needed: Record<string, string | undefined>): void {
  const mounted = mountedAt(folder);
  if (mounted)
    throw new WhioError('EBUSY', `${quotePath(folder)} is busy: a filesystem (${mounted.type}) is mounted on it`);
  if (!hostFs.statSync(folder).isDirectory()) throw new WhioError('ENOTDIR', `${quotePath(folder)} is not a folder`);
  for (const [what, path] of Object.entries(needed)) {
    if (!path?.startsWith(`${folder}/`)) continue;
    throw new WhioError('EINVAL', `${what} lies inside ${quotePath(folder)}, where the mount would hide it`);
  }
}
