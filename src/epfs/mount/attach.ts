// Mounting and unmounting take a privileged call, which the system's own programs make.
import { errorCode, errorDetail, WhioError } from '../../errors.js';
import { hostFs, sleep } from '../../internal/runtime.js';
import { quotePath } from '../../store/file/host-names.js';
import { MOUNT_TYPE } from '../trees/index.js';
import type { Libc } from './libc.js';
import { isDeadMount, mountedAt } from './mount-point.js';
import type { Programs } from './programs.js';

/** What to mount where. */
export interface Attachment {
  /** A real path. */
  folder: string;
  /** What the table of mounts calls the source. */
  name: string;
  readOnly: boolean;
  allowOther: boolean;
  /** Whether reading more than was asked for is cheap. */
  isLocal: boolean;
  programs: Programs;
}

/** A mount that the kernel has made. */
export interface Attached {
  /** The open `/dev/fuse` to serve. */
  fd: number;
  /** While it is served: has the kernel hand over its dirty pages, and unmounts even if the folder is in use. */
  detach(): Promise<void>;
  /** Ends the connection. Whoever still uses the mount gets `ENOTCONN`. */
  close(): Promise<void>;
}

const DEVICE = '/dev/fuse';
const SUBTYPE = MOUNT_TYPE.replace('fuse.', '');
const POLL_MS = 5;
/** Four times the default, which makes long reads a tenth faster. */
const READ_AHEAD_KIB = 512;

/** Mounts: by `mount` as root, and otherwise by `fusermount3`. The kernel then waits for its first answer. */
export async function attach(attachment: Attachment, libc: Libc | undefined): Promise<Attached> {
  const { folder, readOnly, allowOther, programs } = attachment;
  if (!hostFs.existsSync(DEVICE)) {
    throw new WhioError('ENODEV', `there is no ${DEVICE}: load the module fuse, or pass the device to this sandbox`);
  }
  const options = [readOnly ? 'ro' : 'rw', 'nosuid', 'nodev', 'noatime', 'default_permissions'];
  if (allowOther) options.push('allow_other');
  const descriptors = programs.mayMount
    ? await attachAsRoot(attachment, options)
    : await attachByHelper(attachment, options, libc);
  const device = mountedAt(folder)?.device;
  if (attachment.isLocal) widenReadAhead(device);
  return {
    fd: descriptors[0],
    async detach(): Promise<void> {
      // Somebody may have unmounted it, and mounted something else there since.
      if (mountedAt(folder)?.device !== device) return;
      if (!readOnly) await programs.run('sync', ['-f', '--', folder]).catch(() => {});
      await unmount(folder, programs);
    },
    async close(): Promise<void> {
      for (const fd of descriptors) hostFs.closeSync(fd);
      if (mountedAt(folder)?.device === device) await clearDeadMount(folder, programs);
    },
  };
}

/** Unmounts what a killed process has left on this real path, if anything. */
export async function clearDeadMount(folder: string, programs: Programs): Promise<void> {
  if (mountedAt(folder)?.type === MOUNT_TYPE && isDeadMount(folder)) await unmount(folder, programs);
}

function widenReadAhead(device: string | undefined): void {
  try {
    hostFs.writeFileSync(`/sys/class/bdi/${device}/read_ahead_kb`, `${READ_AHEAD_KIB}`);
  } catch {
    // Only root may, and not in every sandbox.
  }
}

async function unmount(folder: string, programs: Programs): Promise<void> {
  try {
    // Forcing ends the connection, and with it a read that is waiting in another thread.
    if (programs.mayMount) await programs.run('umount', ['-i', '-l', '-f', '--', folder]);
    else await programs.run('fusermount3', ['-u', '-z', '--', folder]);
  } catch (error) {
    if (mountedAt(folder)) throw error;
  }
}

async function attachAsRoot({ folder, name, programs }: Attachment, options: string[]): Promise<number[]> {
  const fd = openDevice();
  try {
    const all = [...options, 'fd=3', 'rootmode=40000', 'user_id=0', `group_id=${process.getegid?.()}`];
    await programs.run('mount', ['-i', '-t', MOUNT_TYPE, '-o', all.join(','), '--', name, folder], fd);
    return [fd];
  } catch (error) {
    hostFs.closeSync(fd);
    throw new WhioError('EPERM', `no permission to mount on ${quotePath(folder)} (${detailOf(error)})`);
  }
}

/** The helper sends the device over a socket. It stays until that closes, and then unmounts if nobody else has. */
async function attachByHelper(
  { folder, name, programs }: Attachment,
  options: string[],
  libc: Libc | undefined,
): Promise<number[]> {
  // The helper opens it with the user's own rights too, and would say less.
  hostFs.closeSync(openDevice());
  if (!libc) throw new WhioError('ENOSYS', 'mounting without root needs the optional package koffi: npm install koffi');
  const sockets = libc.socketPair();
  if (!sockets) throw new WhioError('EMFILE', 'cannot make a socket for fusermount3');
  const [ours, theirs] = sockets;
  try {
    const all = [...options, 'auto_unmount', `subtype=${SUBTYPE}`, `fsname=${name.replace(/[\\,]/g, '\\$&')}`];
    const helper = programs.run('fusermount3', ['-o', all.join(','), '--', folder], theirs);
    for (;;) {
      const hasEnded = await Promise.race([helper.then(() => true), sleep(POLL_MS)]);
      const fd = libc.receiveDescriptor(ours);
      if (fd !== undefined) return [fd, ours];
      if (hasEnded) throw new WhioError('EIO', 'fusermount3 ended without mounting');
    }
  } catch (error) {
    hostFs.closeSync(ours);
    throw error;
  } finally {
    hostFs.closeSync(theirs);
  }
}

function openDevice(): number {
  try {
    return hostFs.openSync(DEVICE, 'r+');
  } catch (cause) {
    const code = errorCode(cause) ?? 'EIO';
    if (code === 'EACCES' || code === 'EPERM') throw new WhioError(code, `no permission to open ${DEVICE}`, { cause });
    throw new WhioError(code, `cannot open ${DEVICE}: is the module fuse loaded?`, { cause });
  }
}

function detailOf(error: unknown): string {
  return errorDetail(error as Error);
}
