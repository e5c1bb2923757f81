import type { BigIntStats } from 'node:fs';
import { errorCode, WhioError } from '../../errors.js';
import { isError } from '../../internal/realms.js';
import { hostFs } from '../../internal/runtime.js';
import type { XattrMap } from '../core/index.js';
import { withoutHoles } from './holes.js';
import { hostCalls, hostXattrs } from './host-extras.js';
import { endOfHole } from './host-holes.js';
import type { Identity } from './host-identity.js';
import { sortedNames } from './host-names.js';
import { type ByteString, quote, toPath } from './names.js';
import { type Entry, type FileType, isSpecialType, PIECE_SIZE, type Piece, type Tree, TYPE_NAMES } from './tree.js';

const { O_NOFOLLOW = 0, O_NONBLOCK = 0, O_RDONLY, S_IFMT } = hostFs.constants;
const BIGINT = { bigint: true } as const;
/** Reading this many zeros takes about as long as loading the code that can skip them. */
const HOLES_WORTH_SKIPPING = 64 * 1024 * 1024;

/** How a {@link HostTree} reads. */
export interface HostTreeOptions {
  /** False takes a root that is a symlink for the link itself. */
  follow?: boolean;
  /** Says which entries to leave out in silence: the container that is being written. */
  omit?: (identity: Identity, path: ByteString) => boolean;
  /** The size and alignment of the runs of zeros that become holes: 4 to 64 KiB. */
  holeSize?: number;
  /** Looks for holes also in files that the host stores whole, so that the result depends on the bytes alone. */
  alwaysFindHoles?: boolean;
  /** Takes FIFOs, sockets and devices too. Otherwise they are left out with a warning. */
  specials?: boolean;
  onWarning?: (message: string) => void;
}

interface HostEntry extends Entry {
  /** How much less than its size the host stores. */
  holeBytes: number;
  ctimeNs: bigint;
}

/** A folder or file of the host. */
export class HostTree implements Tree {
  readonly root: Entry;
  readonly #base: ByteString;
  readonly #device: bigint;
  readonly #options: HostTreeOptions;
  readonly #buffer = Buffer.allocUnsafe(PIECE_SIZE);
  /** The special files that were reported, as a tree can be walked twice. */
  readonly #skipped = new Set<ByteString>();

  constructor(path: ByteString, options: HostTreeOptions = {}) {
    const stats = (options.follow === false ? hostFs.lstatSync : hostFs.statSync)(toPath(path), BIGINT);
    this.#base = stats.isDirectory() ? path.replace(/(?<=.)\/+$/s, '') : path;
    this.#device = stats.dev;
    this.#options = options;
    const root = this.#toEntry('', '', stats);
    if (!root) throw new WhioError('EINVAL', `${quote(path)} is ${describeSpecial(stats)}, not a file or a folder`);
    this.root = root;
  }

  *children(folder: Entry): Generator<Entry> {
    for (const name of sortedNames(this.#base + folder.path, folder.size)) {
      const entry = this.#read(folder, name);
      if (entry) yield entry;
    }
  }

  child(folder: Entry, name: ByteString): Entry | undefined {
    try {
      return this.#read(folder, name);
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  target(link: Entry): Buffer {
    return hostFs.readlinkSync(toPath(this.#base + link.path), 'buffer');
  }

  xattrs(entry: Entry): XattrMap {
    const isFollowed = entry === this.root && this.#options.follow !== false;
    const path = isFollowed ? hostFs.realpathSync.native(toPath(this.#base), 'latin1') : this.#base + entry.path;
    return hostXattrs().readXattrs(path, entry, this.#options.onWarning);
  }

  *pieces(file: Entry): Generator<Piece> {
    const path = this.#base + file.path;
    const { holeBytes } = file as HostEntry;
    const findHoles = holeBytes > 0 || this.#options.alwaysFindHoles;
    // The flags guard against a symlink or a FIFO that has taken the file's place since it was listed.
    const fd = hostFs.openSync(toPath(path), O_RDONLY | O_NONBLOCK | (file === this.root ? 0 : O_NOFOLLOW));
    let position = 0;
    let after: BigIntStats;
    try {
      for (let length = PIECE_SIZE; length === PIECE_SIZE; position += length) {
        // Only whole pieces are skipped, so the holes that are found do not depend on what the host tells.
        if (holeBytes >= HOLES_WORTH_SKIPPING) position = Math.floor(endOfHole(fd, position) / PIECE_SIZE) * PIECE_SIZE;
        length = this.#fill(fd, position, file);
        const bytes = this.#buffer.subarray(0, length);
        if (findHoles) yield* withoutHoles(bytes, position, this.#options.holeSize ?? 4096);
        else yield { position, bytes };
      }
      after = hostFs.fstatSync(fd, BIGINT);
    } finally {
      hostFs.closeSync(fd);
    }
    const resized = position !== file.size;
    file.size = position;
    // The change time also shows a writer that set the modification time back, and a file that took this one's place.
    const rewritten = after.mtimeNs !== file.mtimeNs || after.ctimeNs !== (file as HostEntry).ctimeNs;
    if (resized || rewritten) {
      this.#options.onWarning?.(`${quote(path)} changed ${resized ? 'size ' : ''}while it was read`);
    }
  }

  /** Reads until the buffer is full or the file ends. A short read that ends at the known size is the end. */
  #fill(fd: number, position: number, file: Entry): number {
    try {
      for (let length = 0; ; ) {
        const count = hostFs.readSync(fd, this.#buffer, length, PIECE_SIZE - length, position + length);
        length += count;
        if (count === 0 || length === PIECE_SIZE || position + length === file.size) return length;
      }
    } catch (error) {
      throw withPath(error, this.#base + file.path);
    }
  }

  #read(folder: Entry, name: ByteString): Entry | undefined {
    const path = `${folder.path}/${name}`;
    const stats = hostFs.lstatSync(toPath(this.#base + path), BIGINT);
    if (this.#options.omit?.(stats, this.#base + path)) return undefined;
    const entry = this.#toEntry(path, name, stats);
    if (!entry && !this.#skipped.has(path)) {
      this.#skipped.add(path);
      this.#options.onWarning?.(`skipped ${quote(this.#base + path)}: it is ${describeSpecial(stats)}`);
    }
    return entry;
  }

  #toEntry(path: ByteString, name: ByteString, stats: BigIntStats): HostEntry | undefined {
    const mode = Number(stats.mode);
    const type = TYPE_NAMES.get(mode & S_IFMT);
    if (!type || (isSpecialType(type) && !this.#options.specials)) return undefined;
    const rdev = type.endsWith('-device') ? hostCalls().fromHostDevice(stats.rdev) : 0;
    if (rdev === undefined) return undefined;
    const size = isSpecialType(type) ? 0 : Number(stats.size);
    return {
      path,
      name,
      type,
      id: this.#idOf(stats),
      mode: process.platform === 'win32' ? modeForWindows(type, mode) : mode & 0o7777,
      // Without inode numbers, the names of one file cannot be told from those of others.
      nlink: stats.ino === 0n ? 1 : Number(stats.nlink),
      uid: Number(stats.uid),
      gid: Number(stats.gid),
      size,
      atimeNs: stats.atimeNs,
      mtimeNs: stats.mtimeNs,
      rdev,
      ctimeNs: stats.ctimeNs,
      holeBytes: size - Number(stats.blocks) * 512,
    };
  }

  #idOf({ dev, ino }: Identity): Entry['id'] {
    return dev === this.#device && Number.isSafeInteger(Number(ino)) ? Number(ino) : `${dev}:${ino}`;
  }
}

/** Windows has only a read-only flag, which Node gives as 0444 or 0666, and which does not protect a folder. */
function modeForWindows(type: FileType, mode: number): number {
  if (type === 'file') return mode & 0o200 ? 0o644 : 0o444;
  return type === 'directory' ? 0o755 : 0o777;
}

/** Adds the path that Node leaves out of the errors of calls on a descriptor. */
export function withPath(error: unknown, path: ByteString): unknown {
  if (isError(error) && 'syscall' in error && !('path' in error)) {
    Object.assign(error, { message: `${error.message} ${quote(path)}`, path: toPath(path).toString() });
  }
  return error;
}

function describeSpecial(stats: BigIntStats): string {
  return stats.isSocket() ? 'a socket' : stats.isFIFO() ? 'a FIFO' : 'a device';
}
