import type { PathLike, Stats } from 'node:fs';
import { WhioError } from '../errors.js';
import { readSome, writeAll } from '../internal/descriptor.js';
import { startFlush } from '../internal/flush-threads.js';
import { allowsReading, allowsWriting } from '../internal/open-mode.js';
import { hostCwd, hostFs, hostPath } from '../internal/runtime.js';

const { O_APPEND, O_DSYNC = 0, O_RDONLY, O_SYNC = 0, O_WRONLY } = hostFs.constants;

/** The open flags that make each write durable. */
export const SYNC_FLAGS = O_SYNC | O_DSYNC;
const SECTOR_SIZE = 512;

/** A seekable descriptor and the state that all dups of a FileDevice share. Callers check the arguments. */
export class OpenFile {
  readonly readable: boolean;
  readonly writable: boolean;
  /** The size of a block device, measured at open. Undefined for a file. */
  readonly blockDeviceSize: number | undefined;
  readonly cursor = { position: 0 };
  append: boolean;
  syncOnWrite: boolean;
  /** How many devices are open on this file. */
  users = 0;

  readonly #openedToAppend: boolean;
  /** A second descriptor with the opposite `O_APPEND`: Node cannot change the flag, and Linux's pwrite obeys it. */
  #twin: number | undefined;
  /** The flush that is under way off the thread. */
  #flush: { wait(): void; error?: unknown } | undefined;
  /** Its name, as it stays valid when the working folder changes. */
  readonly path: PathLike | undefined;

  constructor(
    readonly fd: number,
    flags: number,
    private readonly owned: boolean,
    path?: PathLike,
  ) {
    this.path = typeof path === 'string' && !hostPath.isAbsolute(path) ? fromHere(path) : path;
    const stats = hostFs.fstatSync(fd);
    checkSeekable(stats, path ?? `descriptor ${fd}`);
    this.readable = allowsReading(flags);
    this.writable = allowsWriting(flags);
    this.#openedToAppend = (flags & O_APPEND) !== 0;
    this.append = this.#openedToAppend;
    this.syncOnWrite = (flags & SYNC_FLAGS) !== 0;
    if (stats.isBlockDevice()) this.blockDeviceSize = this.#measureBlockDevice();
  }

  get size(): number {
    return this.blockDeviceSize ?? hostFs.fstatSync(this.fd).size;
  }

  readAt(target: Uint8Array, position: number): number {
    let done = 0;
    while (done < target.length) {
      const count = readSome(this.fd, target, done, position + done);
      if (count === 0) break;
      done += count;
    }
    return done;
  }

  writeAt(source: Uint8Array, position: number): void {
    writeAll(this.#descriptorThatAppends(false), source, position, this.syncOnWrite);
  }

  /** The kernel finds the end, so that writers in other processes are never overwritten. */
  writeAtEnd(source: Uint8Array): void {
    writeAll(this.#descriptorThatAppends(true), source, null, this.syncOnWrite);
  }

  truncate(size: number): void {
    if (this.blockDeviceSize !== undefined) return;
    // On Windows, a descriptor that appends may not change the size in any other way.
    hostFs.ftruncateSync(process.platform === 'win32' ? this.#descriptorThatAppends(false) : this.fd, size);
    if (this.syncOnWrite) hostFs.fdatasyncSync(this.fd);
  }

  /** Linux reports a failure to only one of two flushes, so this one shares the fate of one that is under way. */
  sync(): void {
    const error = this.#endFlush();
    if (error) throw error;
    hostFs.fdatasyncSync(this.fd);
  }

  /** As `Device.startSync`. One is under way at a time. */
  startSync(done: (error?: unknown) => void): (() => void) | undefined {
    if (this.#flush) return undefined;
    const wait = startFlush(this.fd, 'fdatasync', (error) => {
      if (this.#flush) this.#flush.error = error;
      this.#flush = undefined;
      done(error);
    });
    this.#flush = wait && { wait };
    return wait;
  }

  /** One device is done with the file. The last one closes it. */
  release(): void {
    if (--this.users > 0) return;
    try {
      this.#endFlush();
      if (this.#twin !== undefined) hostFs.closeSync(this.#twin);
    } finally {
      if (this.owned) hostFs.closeSync(this.fd);
    }
  }

  /** Blocks until no flush is under way, and returns the first failure. */
  #endFlush(): unknown {
    let error: unknown;
    for (let flush = this.#flush; flush; flush = this.#flush) {
      flush.wait();
      error ??= flush.error;
    }
    return error;
  }

  #descriptorThatAppends(appends: boolean): number {
    if (appends === this.#openedToAppend) return this.fd;
    this.#twin ??= this.#reopen(appends ? O_WRONLY | O_APPEND : O_WRONLY);
    return this.#twin;
  }

  /** Opens the same file again. On Linux that works even after a rename or an unlink. */
  #reopen(flags: number): number {
    const path = process.platform === 'linux' ? `/proc/self/fd/${this.fd}` : this.path;
    if (path === undefined) throw new WhioError('ENOTSUP', 'on this system, that needs a device opened by path');
    const fd = hostFs.openSync(path, flags);
    const [first, second] = [this.fd, fd].map((each) => hostFs.fstatSync(each, { bigint: true }));
    if (first.dev === second.dev && first.ino === second.ino) return fd;
    hostFs.closeSync(fd);
    throw new WhioError('ESTALE', `'${path}' was replaced while it was open`);
  }

  /** fstat says 0 and Node has no ioctl or lseek, so search for the first sector that cannot be read. */
  #measureBlockDevice(): number {
    const fd = this.readable ? this.fd : this.#reopen(O_RDONLY);
    try {
      const probe = new Uint8Array(1);
      let low = 0;
      let high = Math.floor(Number.MAX_SAFE_INTEGER / SECTOR_SIZE);
      while (low < high) {
        const middle = Math.floor((low + high) / 2);
        if (hostFs.readSync(fd, probe, 0, 1, middle * SECTOR_SIZE) === 1) low = middle + 1;
        else high = middle;
      }
      return low * SECTOR_SIZE;
    } finally {
      if (fd !== this.fd) hostFs.closeSync(fd);
    }
  }
}

/** Windows takes `..` away by the letters, and other systems after following links. Linux never needs the name again. */
function fromHere(path: string): string {
  if (process.platform === 'linux') return path;
  return process.platform === 'win32' ? hostPath.resolve(path) : `${hostCwd()}/${path}`;
}

/** Throws unless `stats` describes something with positions. */
export function checkSeekable(stats: Stats, name: PathLike): void {
  if (stats.isDirectory()) throw new WhioError('EISDIR', `'${name}' is a folder, not a file`);
  if (stats.isFIFO() || stats.isSocket()) {
    throw new WhioError('ESPIPE', `'${name}' is a pipe or a socket, which has no random access`);
  }
}

/**
 * Whether an open file still has a name. On Linux 6.13 and later, a stat makes the next write renew the file's times,
 * which costs the sync after it a write of the inode. So there it asks `/proc` first.
 */
export function isLinked(fd: number): boolean {
  try {
    if (process.platform === 'linux' && !hostFs.readlinkSync(`/proc/self/fd/${fd}`).endsWith(' (deleted)')) return true;
  } catch {
    // Without /proc, the stat has to do.
  }
  return hostFs.fstatSync(fd).nlink > 0;
}

/** Whether the name that an open file has lost leads to another file now, as it does after `compact`. */
export function isReplaced(fd: number, path: PathLike | undefined): boolean {
  try {
    const name =
      process.platform === 'linux' ? hostFs.readlinkSync(`/proc/self/fd/${fd}`).replace(/ \(deleted\)$/, '') : path;
    return name !== undefined && hostFs.existsSync(name);
  } catch {
    return path !== undefined && hostFs.existsSync(path);
  }
}
