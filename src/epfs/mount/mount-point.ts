import { errorCode, WhioError } from '../../errors.js';
import { ownFile } from '../../internal/native.js';
import { builtin, hostFs } from '../../internal/runtime.js';
import { quotePath } from '../../store/file/host-names.js';

/** A line of the kernel's table of mounts. */
export interface Mounted {
  /** `major:minor`, which no two filesystems share at one time. */
  device: string;
  type: string;
}

/** Throws unless this machine speaks the protocol. */
export function checkPlatform(): void {
  if (process.platform !== 'linux') throw new WhioError('ENOTSUP', 'mounting works only on Linux');
  if (builtin('node:os').endianness() !== 'LE')
    throw new WhioError('ENOTSUP', 'mounting needs a little-endian processor');
}

/** The path of the file that whio runs from. */
export function ownPath(): string {
  return ownFile.startsWith('file:') ? builtin('node:url').fileURLToPath(ownFile) : ownFile;
}

/** What is mounted on exactly this real path, on top of all else. Unlike `stat`, it asks no filesystem. */
export function mountedAt(folder: string): Mounted | undefined {
  const unescaped = (field: string): string =>
    field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
  const lines = hostFs.readFileSync('/proc/self/mountinfo', 'utf8').split('\n');
  const fields = lines.map((line) => line.split(' ')).findLast((each) => each[4] && unescaped(each[4]) === folder);
  return fields && { device: fields[2], type: fields[fields.indexOf('-', 6) + 1] };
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
