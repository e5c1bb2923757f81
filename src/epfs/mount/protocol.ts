// The messages of the kernel's FUSE protocol, version 7.31. `linux/fuse.h` defines the numbers and layouts.
import { WhioError } from '../../errors.js';
import { builtin } from '../../internal/runtime.js';
import { type ByteString, FOLDER, type Inode } from '../core/index.js';

/** The requests that are served. */
export const Opcode = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  setattr: 4,
  readlink: 5,
  symlink: 6,
  mknod: 8,
  mkdir: 9,
  unlink: 10,
  rmdir: 11,
  rename: 12,
  link: 13,
  read: 15,
  write: 16,
  statfs: 17,
  release: 18,
  fsync: 20,
  setxattr: 21,
  getxattr: 22,
  listxattr: 23,
  removexattr: 24,
  init: 26,
  opendir: 27,
  readdir: 28,
  releasedir: 29,
  fsyncdir: 30,
  create: 35,
  interrupt: 36,
  batchForget: 42,
  fallocate: 43,
  readdirplus: 44,
  rename2: 45,
  lseek: 46,
  tmpfile: 51,
} as const;

/**
 * What is asked of the kernel at the start. Its write-back cache is not among them: with that it would hide a full
 * volume from `write`, and keep its own idea of sizes and times against the changes of other processes.
 */
export const Capability = {
  asyncRead: 1 << 0,
  bigWrites: 1 << 5,
  /** The umask is left to the server, as it does not count under a default ACL. */
  dontMask: 1 << 6,
  readdirplus: 1 << 13,
  readdirplusAuto: 1 << 14,
  parallelLookups: 1 << 18,
  posixAcl: 1 << 20,
  maxPages: 1 << 22,
  cacheSymlinks: 1 << 23,
  /** The server drops set-id bits. Otherwise the kernel would ask for a file's capabilities before every write. */
  killPrivileges: 1 << 28,
  longSetxattr: 1 << 29,
} as const;

/** The most bytes that one request writes. Reads are limited in pages, so they are longer where those exceed 4 KiB. */
export const MAX_TRANSFER_BYTES = 1024 * 1024;
/** Room for any request. */
export const MESSAGE_BYTES = MAX_TRANSFER_BYTES + 4096;
/** The block size that is reported, and the size of a folder, as on ext4. */
export const BLOCK_BYTES = 4096;
/** The length of what `Reply.entry` adds. */
export const ENTRY_BYTES = 128;

const REQUEST_HEADER_BYTES = 40;
const REPLY_HEADER_BYTES = 16;
const Notice = { inode: 2, entry: 3 } as const;
const SECTOR_BYTES = 512;
const WORD = 2 ** 32;

/** A message from the kernel. Offsets count from the end of its header. */
export class Request {
  readonly #view: DataView;

  constructor(readonly message: Buffer) {
    this.#view = new DataView(message.buffer, message.byteOffset, message.length);
  }

  /** Its length in bytes. */
  get length(): number {
    return this.#view.getUint32(0, true);
  }

  get opcode(): number {
    return this.#view.getUint32(4, true);
  }

  /** What tells it from other requests. */
  get id(): bigint {
    return this.#view.getBigUint64(8, true);
  }

  /** The inode that it is about. */
  get ino(): number {
    return this.uint64(16 - REQUEST_HEADER_BYTES);
  }

  get uid(): number {
    return this.#view.getUint32(24, true);
  }

  get gid(): number {
    return this.#view.getUint32(28, true);
  }

  /** The thread that sent it, or 0 if that is the kernel or lies outside this process's namespace. */
  get pid(): number {
    return this.#view.getUint32(32, true);
  }

  uint32(offset: number): number {
    return this.#view.getUint32(REQUEST_HEADER_BYTES + offset, true);
  }

  /** Exact below 2^53, and never below that otherwise. */
  uint64(offset: number): number {
    return this.uint32(offset) + this.uint32(offset + 4) * WORD;
  }

  /** A time, whose seconds and nanoseconds lie apart. */
  timeNs(secondsOffset: number, nanosOffset: number): bigint {
    const seconds = this.#view.getBigInt64(REQUEST_HEADER_BYTES + secondsOffset, true);
    return seconds * 1_000_000_000n + BigInt(this.uint32(nanosOffset));
  }

  /** The bytes up to the next NUL. */
  name(offset: number): ByteString {
    const start = REQUEST_HEADER_BYTES + offset;
    return this.message.toString('latin1', start, this.message.indexOf(0, start)) as ByteString;
  }

  /** A view of some of its bytes. */
  bytes(offset: number, length: number): Buffer {
    return this.message.subarray(REQUEST_HEADER_BYTES + offset, REQUEST_HEADER_BYTES + offset + length);
  }

  /** A copy that outlives the buffer which the next request is read into. */
  copy(): Request {
    return new Request(Buffer.from(this.message.subarray(0, this.length)));
  }
}

/** Builds one message to the kernel after another, field by field. */
export class Reply {
  message = Buffer.allocUnsafeSlow(MESSAGE_BYTES);
  #view = new DataView(this.message.buffer);
  #end = REPLY_HEADER_BYTES;

  /** `validMs` is how long the kernel may trust a name or attributes without asking again. */
  constructor(private readonly validMs: number) {}

  /** The bytes added so far. */
  get length(): number {
    return this.#end - REPLY_HEADER_BYTES;
  }

  uint32(value: number): this {
    this.#view.setUint32(this.#end, value, true);
    this.#end += 4;
    return this;
  }

  /** A negative value is written in two's complement. */
  uint64(value: number): this {
    return this.uint32(value).uint32(Math.floor(value / WORD));
  }

  zeros(count: number): this {
    this.message.fill(0, this.#end, this.#end + count);
    this.#end += count;
    return this;
  }

  /** Lets `fill` put up to `limit` bytes in place, and keeps as many as it returns. */
  bytes(limit: number, fill: (target: Buffer) => number): this {
    // The kernel takes a short read for the end of the file.
    if (this.#end + limit > this.message.length) {
      const grown = Buffer.allocUnsafeSlow(this.#end + limit);
      this.message.copy(grown, 0, 0, this.#end);
      [this.message, this.#view] = [grown, new DataView(grown.buffer)];
    }
    this.#end += fill(this.message.subarray(this.#end, this.#end + limit));
    return this;
  }

  /** `fuse_attr_out`. */
  attributes(inode: Inode, storedBytes: number): this {
    return this.uint64(this.#validSeconds).uint32(this.#validNanos).uint32(0).#stat(inode, storedBytes);
  }

  /** `fuse_entry_out`. */
  entry(inode: Inode, storedBytes: number): this {
    // By its generation, the kernel tells an inode from an earlier one with the same number.
    return this.#entryHead(inode.ino, inode.birthtimeSeconds ^ inode.birthtimeNanos).#stat(inode, storedBytes);
  }

  /** A `fuse_entry_out` that leads nowhere. Unlike `ENOENT`, the kernel remembers it. */
  noEntry(): this {
    return this.#entryHead(0, 0).zeros(ENTRY_BYTES - 40);
  }

  /** `fuse_dirent`. `next` is the offset at which the listing goes on after it. */
  listed(ino: number, type: number, name: ByteString, next: number): this {
    this.uint64(ino).uint64(next).uint32(name.length);
    this.uint32(type >> 12);
    this.#end += this.message.write(name, this.#end, 'latin1');
    return this.zeros(-name.length & 7);
  }

  /** Drops what was added. */
  clear(): void {
    this.#end = REPLY_HEADER_BYTES;
  }

  /** Makes `message` the answer to `request`, a failure if there is an `errno`, and returns its length. */
  finish(request: Request, errno: number): number {
    const length = errno === 0 ? this.#end : REPLY_HEADER_BYTES;
    this.#view.setUint32(0, length, true);
    this.#view.setInt32(4, -errno, true);
    this.#view.setBigUint64(8, request.id, true);
    return length;
  }

  get #validSeconds(): number {
    return Math.floor(this.validMs / 1000);
  }

  get #validNanos(): number {
    return (this.validMs % 1000) * 1e6;
  }

  #entryHead(ino: number, generation: number): this {
    this.uint64(ino).uint64(generation).uint64(this.#validSeconds).uint64(this.#validSeconds);
    return this.uint32(this.#validNanos).uint32(this.#validNanos);
  }

  #stat(inode: Inode, storedBytes: number): this {
    this.uint64(inode.ino).uint64(inode.type === FOLDER ? BLOCK_BYTES : inode.size);
    this.uint64(storedBytes / SECTOR_BYTES);
    this.uint64(inode.atimeSeconds).uint64(inode.mtimeSeconds).uint64(inode.ctimeSeconds);
    this.uint32(inode.atimeNanos).uint32(inode.mtimeNanos).uint32(inode.ctimeNanos);
    this.uint32(inode.mode).uint32(inode.nlink).uint32(inode.uid).uint32(inode.gid);
    return this.uint32(inode.rdev).uint32(BLOCK_BYTES).uint32(0);
  }
}

/** The length of what `Reply.listed` adds. */
export function listedBytes(name: ByteString): number {
  return 24 + name.length + (-name.length & 7);
}

/** The message that has the kernel drop the attributes and pages which it has cached of an inode. */
export function inodeNotice(ino: number): Buffer {
  return notice(Notice.inode, ino, 16);
}

/** The message that has the kernel drop what it knows of a name in a folder, be it only that there is none. */
export function entryNotice(folder: number, name: Buffer): Buffer {
  const message = notice(Notice.entry, folder, 8 + name.length + 1);
  message.writeUInt32LE(name.length, REPLY_HEADER_BYTES + 8);
  name.copy(message, REPLY_HEADER_BYTES + 16);
  return message;
}

/** Whether `entryNotice` made it. */
export function isEntryNotice(message: Buffer): boolean {
  return message.readInt32LE(4) === Notice.entry;
}

function notice(code: number, ino: number, moreBytes: number): Buffer {
  const message = Buffer.alloc(REPLY_HEADER_BYTES + 8 + moreBytes);
  message.writeUInt32LE(message.length, 0);
  message.writeInt32LE(code, 4);
  message.writeBigUInt64LE(BigInt(ino), REPLY_HEADER_BYTES);
  return message;
}

/** The kernel's number for the code of an error. It is that of `EIO` if the kernel has none. */
export function errnoOf(code = 'EIO'): number {
  const numbers: Record<string, number | undefined> = builtin('node:os').constants.errno;
  return numbers[code] ?? errnoOf();
}

/** An ordinary failure, which is the caller's business alone. */
export function refusal(code: string): WhioError {
  return new WhioError(code, 'the request is refused');
}

/** The start of the block that holds `position`. */
export function roundDown(position: number): number {
  return Math.floor(position / BLOCK_BYTES) * BLOCK_BYTES;
}

/** The first start of a block from `position` on. */
export function roundUp(position: number): number {
  return Math.ceil(position / BLOCK_BYTES) * BLOCK_BYTES;
}
