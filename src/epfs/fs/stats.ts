import nodeFs from 'node:fs';
import { FILE, FOLDER, type Inode, PERMISSIONS, SYMLINK } from '../core/index.js';

/** The block size that stats report, and the size of a folder, as on ext4. */
export const BLOCK_BYTES = 4096;
const SECTORS_PER_BLOCK = BLOCK_BYTES / 512;
const NANOS_PER_MS = 1_000_000n;

/** The result of `stat`. It inherits from Node's class, whose constructor is not public. */
export class Stats {
  dev: number;
  mode: number;
  nlink: number;
  uid: number;
  gid: number;
  rdev: number;
  blksize: number;
  ino: number;
  size: number;
  blocks: number;
  atimeMs: number;
  mtimeMs: number;
  ctimeMs: number;
  birthtimeMs: number;
  atime: Date;
  mtime: Date;
  ctime: Date;
  birthtime: Date;

  constructor(inode: Inode, deviceNumber: number) {
    this.dev = deviceNumber;
    this.mode = inode.mode;
    this.nlink = inode.nlink;
    this.uid = inode.uid;
    this.gid = inode.gid;
    this.rdev = 0;
    this.blksize = BLOCK_BYTES;
    this.ino = inode.ino;
    this.size = inode.type === FOLDER ? BLOCK_BYTES : inode.size;
    this.blocks = inode.type === SYMLINK ? 0 : Math.ceil(this.size / BLOCK_BYTES) * SECTORS_PER_BLOCK;
    this.atimeMs = inode.atimeSeconds * 1000 + inode.atimeNanos / 1e6;
    this.mtimeMs = inode.mtimeSeconds * 1000 + inode.mtimeNanos / 1e6;
    this.ctimeMs = inode.ctimeSeconds * 1000 + inode.ctimeNanos / 1e6;
    this.birthtimeMs = inode.birthtimeSeconds * 1000 + inode.birthtimeNanos / 1e6;
    this.atime = new Date(Math.round(this.atimeMs));
    this.mtime = new Date(Math.round(this.mtimeMs));
    this.ctime = new Date(Math.round(this.ctimeMs));
    this.birthtime = new Date(Math.round(this.birthtimeMs));
  }
}
Object.setPrototypeOf(Stats.prototype, nodeFs.Stats.prototype);

class BigIntStats {
  [member: string]: unknown;

  constructor(inode: Inode, deviceNumber: number) {
    for (const [name, value] of Object.entries(new Stats(inode, deviceNumber))) {
      if (!name.includes('time')) this[name] = BigInt(value);
    }
    const times = ['atime', 'mtime', 'ctime', 'birthtime'] as const;
    for (const time of times) this[`${time}Ms`] = inode[`${time}Ns`] / NANOS_PER_MS;
    for (const time of times) this[`${time}Ns`] = inode[`${time}Ns`];
    for (const time of times) this[time] = new Date(Number(this[`${time}Ms`]));
  }
}

const TYPE_TESTS = {
  isFile: FILE,
  isDirectory: FOLDER,
  isSymbolicLink: SYMLINK,
  isBlockDevice: 0,
  isCharacterDevice: 0,
  isFIFO: 0,
  isSocket: 0,
};
for (const [name, type] of Object.entries(TYPE_TESTS)) {
  const value = function (this: { mode: bigint }): boolean {
    return (Number(this.mode) & ~PERMISSIONS) === type;
  };
  Object.defineProperty(BigIntStats.prototype, name, { value, writable: true, configurable: true });
}

/** The stats of an inode, with bigints if `options` asks for them. */
export function statsOf(inode: Inode, deviceNumber: number, options: unknown): object {
  const wantsBigints = (options as { bigint?: unknown } | undefined)?.bigint === true;
  return wantsBigints ? new BigIntStats(inode, deviceNumber) : new Stats(inode, deviceNumber);
}
