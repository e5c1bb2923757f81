import { undoOnFailure } from '../../internal/exit.js';
import { hostFs } from '../../internal/runtime.js';
import { type Core, FOLDER, type Inode, keepVersion, type OpenFile, type Version } from '../core/index.js';
import { MAX_INT32 } from './arguments.js';
import { CallOrder } from './call-order.js';
import { refusal } from './errors.js';

const { O_APPEND, O_DSYNC, O_RDONLY, O_RDWR, O_SYNC, O_WRONLY } = hostFs.constants;

/** The position that means "at the descriptor's own, which then advances". */
export const CURRENT = -1;

/** Numbers are far above the host's and shared by all volumes, so one passed to the wrong `fs` is `EBADF`. */
const FIRST_FD = 2 ** 30;
let nextFd = FIRST_FD;

interface Descriptor {
  /** What it reads from, whatever other handles commit meanwhile. */
  readonly version: Version;
  readonly file: OpenFile;
  readonly flags: number;
  position: number;
  /** Its asynchronous calls that have not ended. */
  order?: CallOrder;
}

/** Whether a descriptor with these flags can be written. */
export function canWrite(flags: number): boolean {
  const access = flags & (O_WRONLY | O_RDWR);
  return access === O_WRONLY || access === O_RDWR;
}

/** Whether each write through a descriptor with these flags is to be durable on return. */
export function syncsWrites(flags: number): boolean {
  return (flags & (O_SYNC | O_DSYNC)) !== 0;
}

function canRead(flags: number): boolean {
  const access = flags & (O_WRONLY | O_RDWR);
  return access === O_RDONLY || access === O_RDWR;
}

/** The open descriptors of a volume, and the I/O through them. */
export class Descriptors {
  readonly #core: Core;
  readonly #open = new Map<number, Descriptor>();
  /** For each running transaction, where descriptors stood before they first wrote in it. */
  readonly #undo: Map<Descriptor, number>[] = [];

  constructor(core: Core) {
    this.#core = core;
  }

  /** Returns a new descriptor of an inode. */
  add(ino: number, flags: number): number {
    do nextFd = nextFd === MAX_INT32 ? FIRST_FD : nextFd + 1;
    while (this.#open.has(nextFd));
    const version = keepVersion(this.#core);
    this.#open.set(nextFd, { version, file: version.core.inodes.openFiles.acquire(ino), flags, position: 0 });
    return nextFd;
  }

  /** If earlier calls still wait, the descriptor stays open for them alone. */
  close(fd: number): void {
    const descriptor = this.#find(fd);
    if (descriptor.order?.catchUp() === false) descriptor.order.closeAfterwards(() => this.#remove(fd));
    else this.#remove(fd);
  }

  closeAll(): void {
    for (const fd of this.#open.keys()) this.#remove(fd);
  }

  /** What keeps the asynchronous calls on `fd` in order, if that is an open descriptor. */
  orderOf(fd: unknown): CallOrder | undefined {
    const descriptor = this.#open.get(fd as number);
    if (descriptor) descriptor.order ??= new CallOrder(this.#core.store);
    return descriptor?.order;
  }

  inode(fd: number): Inode {
    const { version, file } = this.#get(fd);
    return version.core.inodes.ofOpenFile(file);
  }

  /** How many bytes lie between the descriptor's position and the end. */
  remaining(fd: number): number {
    return Math.max(0, this.inode(fd).size - this.#get(fd).position);
  }

  read(fd: number, target: Uint8Array, position: number): number {
    const descriptor = this.#get(fd);
    if (!canRead(descriptor.flags)) throw refusal('EBADF');
    const { inodes, contents } = descriptor.version.core;
    const { ino, type, size } = inodes.ofOpenFile(descriptor.file);
    if (type === FOLDER) throw refusal('EISDIR');
    const start = position < 0 ? descriptor.position : position;
    const count = start < size ? contents.read(ino, target, start) : 0;
    if (position < 0) descriptor.position += count;
    return count;
  }

  /** Writes all of `source`. As on Linux, `O_APPEND` wins over a position. Returns whether a flush has to follow. */
  write(fd: number, source: Uint8Array, position: number): boolean {
    const descriptor = this.#get(fd);
    if (!canWrite(descriptor.flags)) throw refusal('EBADF');
    const { ino, size } = this.#core.inodes.ofOpenFile(descriptor.file);
    if (source.length === 0) return false;
    const start = descriptor.flags & O_APPEND ? size : position < 0 ? descriptor.position : position;
    this.#core.contents.write(ino, source, start);
    if (syncsWrites(descriptor.flags)) this.#core.contents.flushAlone?.(ino, (descriptor.flags & O_SYNC) === O_SYNC);
    if (position < 0) {
      for (const positions of this.#undo)
        if (!positions.has(descriptor)) positions.set(descriptor, descriptor.position);
      descriptor.position = start + source.length;
    }
    return syncsWrites(descriptor.flags);
  }

  truncate(fd: number, size: number): void {
    if (!canWrite(this.#get(fd).flags)) throw refusal('EINVAL');
    this.#core.contents.truncate(this.inode(fd).ino, size);
  }

  /** Runs a transaction. If it fails, what wrote in it is moved back, so that the next write leaves no gap. */
  rewindOnFailure<T>(transaction: () => T): T {
    const positions = new Map<Descriptor, number>();
    this.#undo.push(positions);
    try {
      return undoOnFailure(transaction, () => {
        for (const [descriptor, position] of positions) descriptor.position = position;
      });
    } finally {
      this.#undo.pop();
    }
  }

  /** The descriptor, once the calls on it that came before have been made. */
  #get(fd: number): Descriptor {
    const descriptor = this.#find(fd);
    if (descriptor.order?.isWaiting !== true) return descriptor;
    if (!descriptor.order.catchUp()) throw refusal('EBUSY');
    return this.#find(fd);
  }

  #find(fd: number): Descriptor {
    const descriptor = this.#open.get(fd);
    if (!descriptor || descriptor.order?.isClosed || this.#core.store.closed) throw refusal('EBADF');
    return descriptor;
  }

  #remove(fd: number): void {
    const descriptor = this.#open.get(fd);
    if (!descriptor) return;
    this.#open.delete(fd);
    for (const positions of this.#undo) positions.delete(descriptor);
    descriptor.version.core.inodes.release(descriptor.file);
    descriptor.version.release();
  }
}
