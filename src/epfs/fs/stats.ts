import { hostFs } from '../../internal/runtime.js';
import {
  BLOCK_DEVICE,
  CHARACTER_DEVICE,
  FIFO,
  FILE,
  FOLDER,
  type Inode,
  PERMISSIONS,
  SOCKET,
  SYMLINK,
} from '../core/index.js';
import { coded } from './argument-errors.js';

/** The block size that stats report, and the size of a folder, as on ext4. */
export const BLOCK_BYTES = 4096;
const SECTORS_PER_BLOCK = BLOCK_BYTES / 512;
const NANOS_PER_MS = 1_000_000n;
const NANOS_PER_SECOND = 1_000_000_000n;
const TIMES = ['atime', 'mtime', 'ctime', 'birthtime'] as const;

/** Newer Nodes make the four Dates when they are first read, by getters that `Stats` inherits. */
const DATES_ARE_LAZY = 'mtime' in hostFs.Stats.prototype;

type Time = (typeof TIMES)[number];

/** Adds `mtimeInstant` and its kin, which are made when first read. They need a global `Temporal`. */
function defineInstants<T extends object>(prototype: T, nanosOf: (stats: T, time: Time) => bigint): void {
  for (const time of TIMES) {
    const name = `${time}Instant`;
    const enumerable = name in hostFs.Stats.prototype;
    function set(this: T, value: unknown): void {
      Object.defineProperty(this, name, { value, enumerable, writable: true, configurable: true });
    }
    function get(this: T): unknown {
      const { Temporal } = globalThis as { Temporal?: { Instant: new (nanos: bigint) => unknown } };
      if (!Temporal) throw coded('ERR_NO_TEMPORAL', new Error('Temporal is not supported in this environment'));
      const instant = new Temporal.Instant(nanosOf(this, time));
      set.call(this, instant);
      return instant;
    }
    Object.defineProperty(prototype, name, { get, set, enumerable, configurable: true });
  }
}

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
  declare atime: Date;
  declare mtime: Date;
  declare ctime: Date;
  declare birthtime: Date;
  /** What the times in milliseconds have no room for. */
  readonly #nanos: Record<Time, number>;

  constructor(inode: Inode, deviceNumber: number) {
    this.dev = deviceNumber;
    this.mode = inode.mode;
    this.nlink = inode.nlink;
    this.uid = inode.uid;
    this.gid = inode.gid;
    this.rdev = inode.rdev;
    this.blksize = inode.ino === 0 ? 0 : BLOCK_BYTES;
    this.ino = inode.ino;
    this.size = inode.type === FOLDER ? BLOCK_BYTES : inode.size;
    this.blocks = inode.type === SYMLINK ? 0 : Math.ceil(this.size / BLOCK_BYTES) * SECTORS_PER_BLOCK;
    this.atimeMs = inode.atimeSeconds * 1000 + inode.atimeNanos / 1e6;
    this.mtimeMs = inode.mtimeSeconds * 1000 + inode.mtimeNanos / 1e6;
    this.ctimeMs = inode.ctimeSeconds * 1000 + inode.ctimeNanos / 1e6;
    this.birthtimeMs = inode.birthtimeSeconds * 1000 + inode.birthtimeNanos / 1e6;
    if (!DATES_ARE_LAZY) {
      this.atime = new Date(Math.round(this.atimeMs));
      this.mtime = new Date(Math.round(this.mtimeMs));
      this.ctime = new Date(Math.round(this.ctimeMs));
      this.birthtime = new Date(Math.round(this.birthtimeMs));
    }
    const { atimeNanos, mtimeNanos, ctimeNanos, birthtimeNanos } = inode;
    this.#nanos = { atime: atimeNanos, mtime: mtimeNanos, ctime: ctimeNanos, birthtime: birthtimeNanos };
  }

  static {
    defineInstants(Stats.prototype, (stats, time) => {
      const nanos = stats.#nanos[time];
      return BigInt(Math.round((stats[`${time}Ms`] - nanos / 1e6) / 1000)) * NANOS_PER_SECOND + BigInt(nanos);
    });
  }
}
Object.setPrototypeOf(Stats.prototype, hostFs.Stats.prototype);

class BigIntStats {
  [member: string]: unknown;

  constructor(inode: Inode, deviceNumber: number) {
    for (const [name, value] of Object.entries(new Stats(inode, deviceNumber))) {
      if (!name.includes('time')) this[name] = BigInt(value);
    }
    for (const time of TIMES) this[`${time}Ms`] = inode[`${time}Ns`] / NANOS_PER_MS;
    for (const time of TIMES) this[`${time}Ns`] = inode[`${time}Ns`];
    for (const time of TIMES) this[time] = new Date(Number(this[`${time}Ms`]));
  }
}

defineInstants(BigIntStats.prototype, (stats, time) => stats[`${time}Ns`] as bigint);

const TYPE_TESTS = {
  isFile: FILE,
  isDirectory: FOLDER,
  isSymbolicLink: SYMLINK,
  isBlockDevice: BLOCK_DEVICE,
  isCharacterDevice: CHARACTER_DEVICE,
  isFIFO: FIFO,
  isSocket: SOCKET,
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

/** The class of what `statfs` gives. Node does not export it, but its types do. */
export class StatsFs {}
