import fs from 'node:fs';
import { posix } from 'node:path';
import { errorCode, WhioError } from '../../errors.js';
import { type Identity, sameFile, withPath } from './host-tree.js';
import { type ByteString, quote, toPath } from './names.js';
import type { Entry, Item, Writer } from './tree.js';

const { O_CREAT, O_EXCL, O_WRONLY } = fs.constants;
const SET_ID_BITS = 0o6000;
const OWNER_SEARCH = 0o100;

/** A file that is being written, under its own name or, if that is taken, under a temporary one. */
interface OpenFile {
  fd: number;
  madeAt: ByteString;
  end: number;
}

/**
 * Builds a tree on the host, over what is there. It makes every name with a call that fails on an existing one, and
 * replaces by renaming, so it writes through no link and an old file stays whole until the new one is.
 */
export class HostWriter implements Writer {
  readonly #base: ByteString;
  readonly #container: Identity | undefined;
  readonly #isRoot = process.geteuid?.() === 0;
  /** For each folder that is entered, whether it was made here. */
  readonly #made: boolean[] = [];
  readonly #firstPaths = new Map<Entry['id'], ByteString>();
  /** Folders whose mode would hide the files in them from later hard links. Inner ones come first. */
  readonly #unsearchable: Entry[] = [];
  #file: OpenFile | undefined;

  /** `path` is where the root goes, after a symlink there if `follow`. `container` is never replaced. */
  constructor(path: ByteString, container?: Identity, follow = true) {
    const isLink = follow && fs.lstatSync(toPath(path), { throwIfNoEntry: false })?.isSymbolicLink();
    this.#base = isLink ? fs.realpathSync.native(toPath(path), 'latin1') : path;
    this.#container = container;
  }

  put(item: Item): void {
    const { entry } = item;
    const path = this.#base + entry.path;
    try {
      if (item.kind === 'data') this.#write(this.#file as OpenFile, item.bytes, item.position);
      else if (item.kind === 'open') this.#open(path);
      else if (item.kind === 'close') this.#close(this.#file as OpenFile, path, entry);
      else if (item.kind === 'enter') this.#made.push(this.#makeFolder(path));
      else if (item.kind === 'leave') this.#leave(entry);
      else if (item.kind === 'symlink') this.#symlink(item.target, path, entry);
      else if (item.kind === 'link') this.#link(this.#firstPaths.get(entry.id) as ByteString, path);
    } catch (error) {
      throw withPath(error, path);
    }
    if (entry.nlink > 1 && (item.kind === 'close' || item.kind === 'symlink')) this.#firstPaths.set(entry.id, path);
  }

  /** Removes the file that was being written, if there is one. */
  abandon(): void {
    if (!this.#file) return;
    const { fd, madeAt } = this.#file;
    this.#file = undefined;
    fs.closeSync(fd);
    fs.rmSync(toPath(madeAt), { force: true });
  }

  /** Returns whether the folder is new. */
  #makeFolder(path: ByteString): boolean {
    const isTop = this.#made.length === 0;
    if (isTop) fs.mkdirSync(toPath(posix.dirname(path)), { recursive: true });
    const old = this.#made.at(-1) ? undefined : fs.lstatSync(toPath(path), { throwIfNoEntry: false });
    if (old?.isDirectory()) {
      if (!isTop && (old.mode & 0o700) !== 0o700) fs.chmodSync(toPath(path), old.mode | 0o700);
      return false;
    }
    if (old?.isSymbolicLink()) fs.unlinkSync(toPath(path));
    else if (old) throw new WhioError('ENOTDIR', `cannot replace the file ${quote(path)} with a folder`);
    fs.mkdirSync(toPath(path), 0o700);
    return true;
  }

  #leave(folder: Entry): void {
    const made = this.#made.pop();
    const isTop = this.#made.length === 0;
    if (isTop) for (const each of this.#unsearchable) this.#finishFolder(each);
    if (!isTop && (folder.mode & OWNER_SEARCH) === 0) this.#unsearchable.push(folder);
    // A top folder that was there, such as /tmp or a home, keeps its own mode and owner.
    else if (made || !isTop) this.#finishFolder(folder);
  }

  #finishFolder(folder: Entry): void {
    const path = toPath(this.#base + folder.path);
    if (this.#isRoot) tryChown(fs.lchownSync, path, folder);
    fs.utimesSync(path, toHostTime(folder.atimeNs), toHostTime(folder.mtimeNs));
    fs.chmodSync(path, folder.mode);
  }

  #open(path: ByteString): void {
    let fd = -1;
    const madeAt = this.#make(path, (at) => {
      fd = fs.openSync(at, O_WRONLY | O_CREAT | O_EXCL, 0o600);
    });
    this.#file = { fd, madeAt, end: 0 };
  }

  #write(file: OpenFile, bytes: Buffer, position: number): void {
    for (let done = 0; done < bytes.length; file.end = position + done) {
      done += fs.writeSync(file.fd, bytes, done, bytes.length - done, position + done);
    }
  }

  #close({ fd, madeAt, end }: OpenFile, path: ByteString, entry: Entry): void {
    if (end < entry.size) fs.ftruncateSync(fd, entry.size);
    if (this.#isRoot) tryChown(fs.fchownSync, fd, entry);
    fs.fchmodSync(fd, entry.mode & SET_ID_BITS && !hasOwnerOf(fd, entry) ? entry.mode & ~SET_ID_BITS : entry.mode);
    fs.futimesSync(fd, toHostTime(entry.atimeNs), toHostTime(entry.mtimeNs));
    this.#file = undefined;
    this.#settle(madeAt, path, () => fs.closeSync(fd));
  }

  #symlink(target: Buffer, path: ByteString, entry: Entry): void {
    const madeAt = this.#make(path, (at) => fs.symlinkSync(target, at));
    this.#settle(madeAt, path, () => {
      if (this.#isRoot) tryChown(fs.lchownSync, toPath(madeAt), entry);
      fs.lutimesSync(toPath(madeAt), toHostTime(entry.atimeNs), toHostTime(entry.mtimeNs));
    });
  }

  #link(first: ByteString, path: ByteString): void {
    const madeAt = this.#make(path, (at) => fs.linkSync(toPath(first), at));
    this.#settle(madeAt, path);
  }

  /** Runs `create` on the path or, if something replaceable is there, on a name beside it. Returns which. */
  #make(path: ByteString, create: (at: string | Buffer) => void): ByteString {
    // In a new folder a name is only taken if the host folds two names into one, and then that error is right.
    const old = this.#made.at(-1) ? undefined : fs.lstatSync(toPath(path), { bigint: true, throwIfNoEntry: false });
    if (old?.isDirectory()) throw new WhioError('EISDIR', `cannot replace the folder ${quote(path)} with a file`);
    if (old && !old.isFile() && !old.isSymbolicLink()) {
      throw new WhioError('EEXIST', `cannot replace ${quote(path)}: it is a device, a FIFO or a socket`);
    }
    if (sameFile(old, this.#container)) {
      throw new WhioError('EBUSY', `cannot replace ${quote(path)}: it is the container that is being read`);
    }
    const at = old ? `${posix.dirname(path)}/.epfs-${Math.random().toString(36).slice(2)}` : path;
    create(toPath(at));
    return at;
  }

  /** Finishes what `#make` made and gives it its name, or else removes it. */
  #settle(madeAt: ByteString, path: ByteString, finish?: () => void): void {
    try {
      finish?.();
      if (madeAt !== path) fs.renameSync(toPath(madeAt), toPath(path));
    } catch (error) {
      fs.rmSync(toPath(madeAt), { force: true });
      throw error;
    }
  }
}

/** Even root may not give files away on some filesystems, or to users outside its namespace. */
function tryChown<File>(chown: (file: File, uid: number, gid: number) => void, file: File, entry: Entry): void {
  try {
    chown(file, entry.uid, entry.gid);
  } catch (error) {
    if (errorCode(error) !== 'EPERM' && errorCode(error) !== 'EINVAL') throw error;
  }
}

/** Set-id bits would lend the rights of whoever unpacks, unless the file has the owner that it was packed with. */
function hasOwnerOf(fd: number, entry: Entry): boolean {
  const { uid, gid } = fs.fstatSync(fd);
  return uid === entry.uid && gid === entry.gid;
}

/**
 * Node takes seconds as a double and cuts them toward zero at the microsecond, so aim at the middle of the right one.
 * It reads a negative number as "now", but not a negative numeric string.
 */
function toHostTime(nanoseconds: bigint): number | string {
  if (nanoseconds >= 0n) return (Number(nanoseconds / 1000n) + 0.5) / 1e6;
  return String((Number((nanoseconds - 999n) / 1000n) - 0.5) / 1e6);
}
