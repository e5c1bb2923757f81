import { errorCode } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import { type Attributes, type ByteString, FOLDER, type Inode, modeWithoutSetId } from '../core/index.js';
import { isArgumentError } from './argument-errors.js';
import {
  isUint8Array,
  isUrl,
  MAX_UINT32,
  type Options,
  toFd,
  toInteger,
  toMode,
  toModeBits,
  toPath,
  toSeconds,
} from './arguments.js';
import { type Context, requireWritable } from './context.js';
import { leadsNowhere, refusal, shaped, syscall } from './errors.js';
import { NODE } from './running-node.js';
import { BLOCK_BYTES, StatsFs, statsOf } from './stats.js';

const { W_OK, X_OK } = hostFs.constants;
const ANY_EXECUTE = 0o111;
/** The `type` that statfs reports: "whio" in ASCII. */
const FILESYSTEM_TYPE = 0x7768696f;

let hasWarned = false;

/** Gives the attributes to set on an inode. */
type Edit = (inode: Inode) => Attributes;

/** The inode at a path, or undefined if there is none. Failures are those of `stat` or `lstat`. */
export function findInode({ paths, inodes }: Context, path: ByteString, follow: boolean): Inode | undefined {
  try {
    const ino = paths.find(path, follow);
    return ino === 0 ? undefined : inodes.get(ino);
  } catch (error) {
    throw shaped(error, follow ? 'stat' : 'lstat', path);
  }
}

/** Like `findInode`, for one that must exist. */
export function inodeAt(context: Context, path: ByteString, follow: boolean): Inode {
  const inode = findInode(context, path, follow);
  if (!inode) throw shaped(refusal('ENOENT'), follow ? 'stat' : 'lstat', path);
  return inode;
}

/** Like `findInode`, but any path that leads to nothing gives undefined. */
export function inodeOrNothing(context: Context, path: ByteString, follow: boolean): Inode | undefined {
  try {
    return findInode(context, path, follow);
  } catch (error) {
    if (leadsNowhere(error)) return undefined;
    throw error;
  }
}

function statPath(context: Context, path: unknown, options: unknown, follow: boolean): object | undefined {
  const mayBeMissing = (options as Options | undefined)?.throwIfNoEntry === false;
  try {
    const inode = (mayBeMissing ? findInode : inodeAt)(context, toPath(path), follow);
    return inode && statsOf(inode, context.deviceNumber, options);
  } catch (error) {
    if (mayBeMissing && follow && NODE.statForgivesNotFolder && errorCode(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** `fs.stat`. */
export function stat(context: Context, path: unknown, options?: unknown): object | undefined {
  return statPath(context, path, options, true);
}

/** `fs.lstat`. */
export function lstat(context: Context, path: unknown, options?: unknown): object | undefined {
  return statPath(context, path, options, false);
}

/** `fs.fstat`. */
export function fstat({ descriptors, deviceNumber }: Context, fd: unknown, options?: unknown): object {
  return syscall('fstat', (): object => statsOf(descriptors.inode(toFd(fd)), deviceNumber, options));
}

/** `fs.statfs`. A volume without a limit reports the most bytes that it can address. */
export function statfs({ paths, store }: Context, path: unknown, options?: unknown): object {
  const bytes = toPath(path);
  syscall('statfs', (): number => paths.resolve(bytes, true), bytes);
  const { total, free } = store.room();
  const number = (options as Options | undefined)?.bigint === true ? BigInt : Number;
  const blocks = (size: number): number | bigint =>
    number(Math.floor(Math.min(size, Number.MAX_SAFE_INTEGER) / BLOCK_BYTES));
  return Object.assign(new StatsFs(), {
    type: number(FILESYSTEM_TYPE),
    bsize: number(BLOCK_BYTES),
    frsize: number(BLOCK_BYTES),
    blocks: blocks(total),
    bfree: blocks(free),
    bavail: blocks(free),
    files: number(0),
    ffree: number(0),
  });
}

/** `fs.access`, with the answers that root gets. */
export function access(context: Context, path: unknown, mode?: unknown): void {
  const bytes = toPath(path);
  const wanted = toModeBits(mode);
  const test = (): void => {
    const inode = context.inodes.get(context.paths.resolve(bytes, true));
    if (wanted & W_OK) requireWritable(context);
    if (wanted & X_OK && inode.type !== FOLDER && !(inode.mode & ANY_EXECUTE)) throw refusal('EACCES');
  };
  syscall('access', test, bytes);
}

/** `fs.exists`. A failure of the volume is thrown: a caller who took it for absence might write over what is there. */
export function exists({ paths }: Context, path: unknown): boolean {
  try {
    return paths.find(toPath(path), true) !== 0;
  } catch (error) {
    if (leadsNowhere(error) || isArgumentError(error) || error instanceof URIError) return false;
    throw shaped(error, 'access', toPath(path));
  }
}

/** `fs.existsSync`. */
export function existsSync(context: Context, path: unknown): boolean {
  if (typeof path !== 'string' && NODE.warnsOfBadExists && !hasWarned && !isUint8Array(path) && !isUrl(path)) {
    hasWarned = true;
    process.emitWarning(
      'Passing invalid argument types to fs.existsSync is deprecated',
      'DeprecationWarning',
      'DEP0187',
    );
  }
  return exists(context, path);
}

function editPath(context: Context, name: string, path: ByteString, follow: boolean, edit: Edit): void {
  syscall(name, (): void => apply(context, context.inodes.get(context.paths.resolve(path, follow)), edit), path);
}

function editDescriptor(context: Context, name: string, fd: unknown, edit: Edit): void {
  syscall(name, (): void => apply(context, context.descriptors.inode(toFd(fd)), edit));
}

function apply(context: Context, inode: Inode, edit: Edit): void {
  requireWritable(context);
  context.inodes.setAttributes(inode.ino, edit(inode));
}

function modeEdit(value: unknown): Edit {
  const mode = toMode(value);
  return (): Attributes => ({ mode });
}

/** As on Linux, a new owner does not inherit the right to run a file as the old one. */
function ownerEdit(user: unknown, group: unknown): Edit {
  const toId = (value: unknown, name: string): number | undefined => {
    const id = toInteger(value, name, -1, MAX_UINT32);
    return id === -1 || id === MAX_UINT32 ? undefined : id;
  };
  const uid = toId(user, 'uid');
  const gid = toId(group, 'gid');
  return (inode: Inode): Attributes => ({ uid, gid, mode: modeWithoutSetId(inode) });
}

function timesEdit({ inodes }: Context, atime: unknown, mtime: unknown, names = ['time', 'time']): Edit {
  const accessed = toSeconds(atime, names[0], inodes.clock.now());
  const modified = toSeconds(mtime, names[1], inodes.clock.now());
  const nanosOf = (seconds: number): bigint | undefined =>
    Number.isNaN(seconds) && NODE.skipsInvalidTimes ? undefined : toNanos(seconds);
  return (): Attributes => ({ atimeNs: nanosOf(accessed), mtimeNs: nanosOf(modified) });
}

/** Keeps as many digits as the running Node does. */
function toNanos(seconds: number): bigint {
  if (!Number.isFinite(seconds)) throw refusal('EINVAL');
  const whole = Math.trunc(seconds);
  const nanos = Math.trunc((seconds - whole) * 1e9);
  return BigInt(whole) * 1_000_000_000n + BigInt(NODE.setsNanoseconds ? nanos : nanos - (nanos % 1000));
}

/** `fs.chmod`. */
export function chmod(context: Context, path: unknown, mode: unknown): void {
  editPath(context, 'chmod', toPath(path), true, modeEdit(mode));
}

/** `fs.lchmod`. */
export function lchmod(context: Context, path: unknown, mode: unknown): void {
  editPath(context, 'lchmod', toPath(path), false, modeEdit(mode));
}

/** `fs.fchmod`. */
export function fchmod(context: Context, fd: unknown, mode: unknown): void {
  editDescriptor(context, 'fchmod', fd, modeEdit(mode));
}

/** `fs.chown`. */
export function chown(context: Context, path: unknown, uid: unknown, gid: unknown): void {
  editPath(context, 'chown', toPath(path), true, ownerEdit(uid, gid));
}

/** `fs.lchown`. */
export function lchown(context: Context, path: unknown, uid: unknown, gid: unknown): void {
  editPath(context, 'lchown', toPath(path), false, ownerEdit(uid, gid));
}

/** `fs.fchown`. */
export function fchown(context: Context, fd: unknown, uid: unknown, gid: unknown): void {
  editDescriptor(context, 'fchown', fd, ownerEdit(uid, gid));
}

/** `fs.utimes`. */
export function utimes(context: Context, path: unknown, atime: unknown, mtime: unknown): void {
  editPath(context, 'utime', toPath(path), true, timesEdit(context, atime, mtime));
}

/** `fs.lutimes`. */
export function lutimes(context: Context, path: unknown, atime: unknown, mtime: unknown): void {
  editPath(context, 'lutime', toPath(path), false, timesEdit(context, atime, mtime));
}

/** `fs.futimes`. */
export function futimes(context: Context, fd: unknown, atime: unknown, mtime: unknown): void {
  editDescriptor(context, 'futime', fd, timesEdit(context, atime, mtime, ['atime', 'mtime']));
}
