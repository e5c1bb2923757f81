import { type Device, FileDevice } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import { pathOf, quotePath } from './host-names.js';

/** What changing an owner or a mode fails with for want of privilege, or on a filesystem that has neither. */
const NOT_ALLOWED = ['EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOSYS'];

/** How open a new file may be at most. The host's `Stats` of a source will do. */
export interface Permissions {
  /** Before the umask. Only the bits for reading and writing count. Default 0o666. */
  mode?: number;
  /** The group that `mode` is meant for. In another, the file is open to its group only as far as to everyone. */
  gid?: number;
}

/** The permissions of the host file that holds a device, through any containers around it. Empty if none does. */
export function permissionsOf(device: Device): Permissions {
  const { fd, outer } = device.location;
  if (outer) return permissionsOf((outer as { device: Device }).device);
  if (fd === undefined) return {};
  const { mode, gid } = hostFs.fstatSync(fd);
  return { mode, gid };
}

/** Whether a device is a file that this process could open for writing. */
export function isWritableFile(device: Device): boolean {
  const path = pathOf(device);
  try {
    if (path !== undefined) hostFs.accessSync(path, hostFs.constants.W_OK);
    return path !== undefined;
  } catch {
    return false;
  }
}

/** Creates a file that is at no moment more open than `permissions`. */
export function createWith(path: string, { mode = 0o666, gid }: Permissions): FileDevice {
  const device = FileDevice.open(path, 'wx+', mode & 0o666);
  if (gid === undefined || !groupMatters(mode) || hostFs.fstatSync(device.fd).gid === gid) return device;
  // Only creating a file tells which group it gets. Somebody may have opened this one, so chmod would not do.
  device.close();
  hostFs.unlinkSync(path);
  const common = mode & (mode >> 3) & 0o6;
  return FileDevice.open(path, 'wx+', (mode & 0o600) | (common << 3) | common);
}

/**
 * Gives a new file the group and mode of the one that it replaces, and the owner too if the caller may give files away.
 * Throws `EPERM` if the group would change, and with it who has access.
 */
export function takeOverPermissions(fd: number, formerFd: number, path: string): void {
  const { mode, uid, gid } = hostFs.fstatSync(formerFd);
  if (!allowed(() => hostFs.fchownSync(fd, uid, gid))) allowed(() => hostFs.fchownSync(fd, -1, gid));
  if (groupMatters(mode) && hostFs.fstatSync(fd).gid !== gid) {
    throw new WhioError('EPERM', `cannot replace ${quotePath(path)}: only a member can keep it in its group, ${gid}`);
  }
  allowed(() => hostFs.fchmodSync(fd, mode & 0o7777));
}

function groupMatters(mode: number): boolean {
  return ((mode ^ (mode >> 3)) & 0o6) !== 0;
}

function allowed(change: () => void): boolean {
  try {
    change();
    return true;
  } catch (error) {
    if (NOT_ALLOWED.includes(errorCode(error) ?? '')) return false;
    throw error;
  }
}
