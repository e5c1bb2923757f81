import { WhioError } from '../../errors.js';
import type { ByteString } from './names.js';

/** The type bits of a regular file's mode. */
export const FILE = 0o100000;
/** The type bits of a folder's mode. */
export const FOLDER = 0o040000;
/** The type bits of a symlink's mode. */
export const SYMLINK = 0o120000;
/** The type bits of a named pipe's mode. */
export const FIFO = 0o010000;
/** The type bits of a Unix socket's mode. */
export const SOCKET = 0o140000;
/** The type bits of a character device's mode. */
export const CHARACTER_DEVICE = 0o020000;
/** The type bits of a block device's mode. */
export const BLOCK_DEVICE = 0o060000;
/** The bits of a mode that are not its type. */
export const PERMISSIONS = 0o7777;
/** The bit of a mode that lends a program, or what is made in a folder, the group. */
export const SET_GROUP_ID = 0o2000;
/** How far up in a mode its type lies. */
export const TYPE_SHIFT = 12;
/** The length of an inode's record. */
export const RECORD_BYTES = 62;

const SET_USER_ID = 0o4000;
const GROUP_EXECUTE = 0o010;
const NANOS_PER_SECOND = 1_000_000_000n;
const MAX_SECONDS = 2 ** 47 - 1;
const WORD = 2 ** 32;

/** The extended attributes of an inode, by their names. */
export type XattrMap = ReadonlyMap<ByteString, Buffer>;

/** What can be set on an inode. What is left out stays as it is. */
export interface Attributes {
  /** Only the permission bits count. */
  mode?: number;
  uid?: number;
  gid?: number;
  atimeNs?: bigint;
  mtimeNs?: bigint;
  ctimeNs?: bigint;
  birthtimeNs?: bigint;
  /** The number of a device. It counts only where the inode is made. */
  rdev?: number;
  /** They take the place of all that it has. An ACL among them overrules the permission bits of `mode`. */
  xattrs?: XattrMap;
}

/** Whether these are the type bits of a device node. */
export function isDevice(type: number): boolean {
  return type === CHARACTER_DEVICE || type === BLOCK_DEVICE;
}

/** Whether these are the type bits of a FIFO, a socket or a device node: a name for something that the kernel keeps. */
export function isSpecial(type: number): boolean {
  return type === FIFO || type === SOCKET || isDevice(type);
}

/** Whether these are the type bits of something that a volume can hold. */
export function isKnownType(type: number): boolean {
  return type === FILE || type === FOLDER || type === SYMLINK || isSpecial(type);
}

/** The mode that Linux leaves when a file gets another owner, or is written: without the right to run it as someone else. */
export function modeWithoutSetId({ mode, type }: Inode): number {
  return type === FOLDER ? mode : mode & ~(SET_USER_ID | (mode & GROUP_EXECUTE ? SET_GROUP_ID : 0));
}

/** A file of any type, apart from its names and contents. Times are split so that no hot path needs a bigint. */
export class Inode implements Attributes {
  /** For a folder, 2 and the number of its subfolders. 0 once it has no name. */
  nlink = 0;
  uid = 0;
  gid = 0;
  /** 0 for a folder. */
  size = 0;
  /** The number of a device, as Linux's `stat` gives it, and otherwise 0. It is stored beside the record. */
  rdev = 0;
  atimeSeconds = 0;
  atimeNanos = 0;
  mtimeSeconds = 0;
  mtimeNanos = 0;
  ctimeSeconds = 0;
  ctimeNanos = 0;
  birthtimeSeconds = 0;
  birthtimeNanos = 0;

  constructor(
    readonly ino: number,
    public mode: number,
  ) {}

  /** Reads the record at `at`, of which `length` bytes are present. */
  static decode(ino: number, record: DataView, length: number = record.byteLength, at = 0): Inode {
    if (length < RECORD_BYTES) throw new WhioError('ECORRUPT', `the record of inode ${ino} is cut short`);
    const inode = new Inode(ino, record.getUint16(at, true));
    inode.nlink = record.getUint32(at + 2, true);
    inode.uid = record.getUint32(at + 6, true);
    inode.gid = record.getUint32(at + 10, true);
    inode.size = joinWords(record.getUint32(at + 14, true), record.getUint32(at + 18, true));
    inode.atimeSeconds = readSeconds(record, at + 22);
    inode.atimeNanos = record.getUint32(at + 28, true);
    inode.mtimeSeconds = readSeconds(record, at + 32);
    inode.mtimeNanos = record.getUint32(at + 38, true);
    inode.ctimeSeconds = readSeconds(record, at + 42);
    inode.ctimeNanos = record.getUint32(at + 48, true);
    inode.birthtimeSeconds = readSeconds(record, at + 52);
    inode.birthtimeNanos = record.getUint32(at + 58, true);
    if (isKnownType(inode.type) && inode.size <= Number.MAX_SAFE_INTEGER) return inode;
    throw new WhioError('ECORRUPT', `the record of inode ${ino} is malformed`);
  }

  /** The type bits of its mode, such as `FILE`. */
  get type(): number {
    return this.mode & ~PERMISSIONS;
  }

  get atimeNs(): bigint {
    return joinTime(this.atimeSeconds, this.atimeNanos);
  }

  get mtimeNs(): bigint {
    return joinTime(this.mtimeSeconds, this.mtimeNanos);
  }

  get ctimeNs(): bigint {
    return joinTime(this.ctimeSeconds, this.ctimeNanos);
  }

  get birthtimeNs(): bigint {
    return joinTime(this.birthtimeSeconds, this.birthtimeNanos);
  }

  /** Fills `record`, which has `RECORD_BYTES`. */
  encode(record: DataView): void {
    record.setUint16(0, this.mode, true);
    record.setUint32(2, this.nlink, true);
    record.setUint32(6, this.uid, true);
    record.setUint32(10, this.gid, true);
    // DataView's setters keep the low bits of any safe integer.
    record.setUint32(14, this.size, true);
    record.setUint32(18, Math.floor(this.size / WORD), true);
    writeTime(record, 22, this.atimeSeconds, this.atimeNanos);
    writeTime(record, 32, this.mtimeSeconds, this.mtimeNanos);
    writeTime(record, 42, this.ctimeSeconds, this.ctimeNanos);
    writeTime(record, 52, this.birthtimeSeconds, this.birthtimeNanos);
  }

  /** Sets the time of the last change to the inode. */
  markChanged(nowMs: number): void {
    this.ctimeSeconds = Math.floor(nowMs / 1000);
    this.ctimeNanos = Math.floor((nowMs - this.ctimeSeconds * 1000) * 1e6);
  }

  /** Sets the times of the last change to the inode and to its contents. Returns whether either moved. */
  markModified(nowMs: number): boolean {
    const { ctimeSeconds, ctimeNanos, mtimeSeconds, mtimeNanos } = this;
    this.markChanged(nowMs);
    this.mtimeSeconds = this.ctimeSeconds;
    this.mtimeNanos = this.ctimeNanos;
    const wereEqual = ctimeSeconds === mtimeSeconds && ctimeNanos === mtimeNanos;
    return !wereEqual || mtimeSeconds !== this.mtimeSeconds || mtimeNanos !== this.mtimeNanos;
  }

  /** Sets all four times. */
  markCreated(nowMs: number): void {
    this.markModified(nowMs);
    this.atimeSeconds = this.birthtimeSeconds = this.ctimeSeconds;
    this.atimeNanos = this.birthtimeNanos = this.ctimeNanos;
  }

  /** Takes those of the given attributes that its record holds. Times beyond about four million years from 1970 are clamped. */
  assign({ mode, uid, gid, atimeNs, mtimeNs, ctimeNs, birthtimeNs }: Attributes): void {
    if (mode !== undefined) this.mode = this.type | (mode & PERMISSIONS);
    if (uid !== undefined) this.uid = uid;
    if (gid !== undefined) this.gid = gid;
    if (atimeNs !== undefined) [this.atimeSeconds, this.atimeNanos] = splitTime(atimeNs);
    if (mtimeNs !== undefined) [this.mtimeSeconds, this.mtimeNanos] = splitTime(mtimeNs);
    if (ctimeNs !== undefined) [this.ctimeSeconds, this.ctimeNanos] = splitTime(ctimeNs);
    if (birthtimeNs !== undefined) [this.birthtimeSeconds, this.birthtimeNanos] = splitTime(birthtimeNs);
  }
}

function readSeconds(record: DataView, at: number): number {
  return joinWords(record.getUint32(at, true), record.getInt16(at + 4, true));
}

/** Multiplying would give V8 a double, and every inode would then keep the field in a box of its own. */
function joinWords(low: number, high: number): number {
  return high === 0 ? low : low + high * WORD;
}

function writeTime(record: DataView, at: number, seconds: number, nanos: number): void {
  record.setUint32(at, seconds, true);
  record.setInt16(at + 4, Math.floor(seconds / WORD), true);
  record.setUint32(at + 6, nanos, true);
}

function joinTime(seconds: number, nanos: number): bigint {
  return BigInt(seconds) * NANOS_PER_SECOND + BigInt(nanos);
}

function splitTime(timeNs: bigint): [seconds: number, nanos: number] {
  const seconds = Number(timeNs / NANOS_PER_SECOND);
  const nanos = Number(timeNs % NANOS_PER_SECOND);
  if (Math.abs(seconds) > MAX_SECONDS) return [Math.sign(seconds) * MAX_SECONDS, 0];
  return nanos < 0 ? [seconds - 1, nanos + 1e9] : [seconds, nanos];
}
