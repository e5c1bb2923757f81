import { errorCode, WhioError } from '../../errors.js';
import { hostFs, hostPath, random } from '../../internal/runtime.js';
import { hasOwnerOf, toHostTime, tryChown } from './host-attributes.js';
import { hostCalls, hostXattrs } from './host-extras.js';
import { type Identity, sameFile } from './host-identity.js';
import { withPath } from './host-tree.js';
import { type ByteString, quote, toPath } from './names.js';
import { type Entry, type FileType, type Item, isSpecialType, STARTS, TYPE_BITS, type Writer } from './tree.js';
import { explain } from './volume-tree.js';

const { O_CREAT, O_EXCL, O_WRONLY, S_IFMT } = hostFs.constants;
const SET_ID_BITS = 0o6000;
const OWNER_SEARCH = 0o100;
/** Failures that concern one name, unlike a full disk: the other names may still be written. */
const LOCAL_FAILURES = new Set(
  'EPERM EACCES EROFS EBUSY EEXIST EISDIR ENOTDIR ENAMETOOLONG EINVAL EILSEQ ENOTSUP EMLINK EXDEV'.split(' '),
);
/** Windows takes these for a separator and for a drive or stream, so a name with one could lead anywhere. */
const SEPARATOR_ON_WINDOWS = /[\\:]/;

/** How a {@link HostWriter} writes. */
export interface HostWriterOptions {
  /** The container that is being read, which is never replaced. */
  container?: Identity;
  /** The file of its base, if it is a fork. Neither is that. */
  base?: Identity;
  /** False replaces a symlink at the top, instead of following it. */
  follow?: boolean;
  /** Told of what could not be written, while the rest goes on. */
  onFailure: (error: Error) => void;
}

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
  /** For `walk`. A file that could not be written is taken out, so that its next name brings the data again. */
  readonly seen = new Set<Entry['id']>();
  readonly #base: ByteString;
  readonly #options: HostWriterOptions;
  readonly #isRoot = process.geteuid?.() === 0;
  /** For each folder that is entered, whether it was made here. */
  readonly #made: boolean[] = [];
  readonly #firstPaths = new Map<Entry['id'], ByteString>();
  /** Folders whose mode would hide the files in them from later hard links. Inner ones come first. */
  readonly #unsearchable: Entry[] = [];
  #file: OpenFile | undefined;
  /** What could not be made. The items up to its end are passed over. */
  #failed: Entry | undefined;

  /** `path` is where the root goes, with any missing folders that lead to it. */
  constructor(path: ByteString, options: HostWriterOptions) {
    const isLink =
      options.follow !== false && hostFs.lstatSync(toPath(path), { throwIfNoEntry: false })?.isSymbolicLink();
    this.#base = isLink ? hostFs.realpathSync.native(toPath(path), 'latin1') : path;
    this.#options = options;
  }

  put(item: Item): void {
    const { kind, entry } = item;
    if (this.#failed) {
      if (kind === 'open' || kind === 'symlink' || kind === 'special') this.seen.delete(entry.id);
      if (entry === this.#failed && (kind === 'close' || kind === 'leave')) this.#failed = undefined;
      return;
    }
    try {
      this.#apply(item);
    } catch (error) {
      this.#report(error);
      this.abandon();
      if (kind !== 'link') this.seen.delete(entry.id);
      if (kind === 'enter' || kind === 'open' || kind === 'data') this.#failed = entry;
    }
  }

  #apply(item: Item): void {
    const { entry } = item;
    const path = this.#base + entry.path;
    if (process.platform === 'win32' && STARTS.has(item.kind) && SEPARATOR_ON_WINDOWS.test(entry.name)) {
      throw new WhioError('EINVAL', `cannot write ${quote(path)}: on Windows a name cannot hold a backslash or colon`);
    }
    try {
      if (item.kind === 'data') this.#write(this.#file as OpenFile, item.bytes, item.position);
      else if (item.kind === 'open') this.#open(path);
      else if (item.kind === 'close') this.#close(this.#file as OpenFile, path, entry);
      else if (item.kind === 'enter') this.#made.push(this.#makeFolder(path));
      else if (item.kind === 'leave') this.#leave(entry);
      else if (item.kind === 'symlink') this.#symlink(item.target, path, entry);
      else if (item.kind === 'special') this.#special(path, entry);
      else if (item.kind === 'link') this.#link(path, entry);
    } catch (error) {
      throw withPath(error, path);
    }
    if (entry.nlink > 1 && (item.kind === 'close' || item.kind === 'symlink' || item.kind === 'special'))
      this.#firstPaths.set(entry.id, path);
  }

  /** Removes the file that was being written, if there is one. */
  abandon(): void {
    if (!this.#file) return;
    const { fd, madeAt } = this.#file;
    this.#file = undefined;
    hostFs.closeSync(fd);
    hostFs.rmSync(toPath(madeAt), { force: true });
  }

  /** Passes on a failure that concerns one name, and throws any other. */
  #report(error: unknown): void {
    if (!LOCAL_FAILURES.has(errorCode(error) ?? '')) throw error;
    this.#options.onFailure(error as Error);
  }

  /** What has been written stays, even where its mode or times cannot be set. */
  #setAttributes(path: ByteString, set: () => void): void {
    try {
      set();
    } catch (error) {
      this.#report(withPath(error, path));
    }
  }

  /** Returns whether the folder is new. */
  #makeFolder(path: ByteString): boolean {
    const isTop = this.#made.length === 0;
    if (isTop) makeMissingFolders(hostPath.dirname(path));
    const old = this.#made.at(-1) ? undefined : hostFs.lstatSync(toPath(path), { throwIfNoEntry: false });
    if (old?.isDirectory()) {
      const isOurs = this.#isRoot || old.uid === (process.geteuid?.() ?? old.uid);
      if (!isTop && isOurs && (old.mode & 0o700) !== 0o700) hostFs.chmodSync(toPath(path), old.mode | 0o700);
      return false;
    }
    if (old?.isSymbolicLink()) hostFs.unlinkSync(toPath(path));
    else if (old) throw new WhioError('ENOTDIR', `cannot replace the file ${quote(path)} with a folder`);
    hostFs.mkdirSync(toPath(path), 0o700);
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
    this.#setAttributes(this.#base + folder.path, () => {
      if (this.#isRoot) tryChown(hostFs.lchownSync, path, folder);
      this.#setXattrs(this.#base + folder.path, folder);
      hostFs.utimesSync(path, toHostTime(folder.atimeNs), toHostTime(folder.mtimeNs));
      hostFs.chmodSync(path, folder.mode);
    });
  }

  #open(path: ByteString): void {
    let fd = -1;
    const madeAt = this.#make(path, (at) => {
      fd = hostFs.openSync(toPath(at), O_WRONLY | O_CREAT | O_EXCL, 0o600);
    });
    this.#file = { fd, madeAt, end: 0 };
  }

  #write(file: OpenFile, bytes: Buffer, position: number): void {
    for (let done = 0; done < bytes.length; file.end = position + done) {
      done += hostFs.writeSync(file.fd, bytes, done, bytes.length - done, position + done);
    }
  }

  #close({ fd, madeAt, end }: OpenFile, path: ByteString, entry: Entry): void {
    if (end < entry.size) hostFs.ftruncateSync(fd, entry.size);
    this.#setAttributes(path, () => {
      if (this.#isRoot) tryChown(hostFs.fchownSync, fd, entry);
      this.#setXattrs(madeAt, entry);
      hostFs.fchmodSync(
        fd,
        entry.mode & SET_ID_BITS && !hasOwnerOf(fd, entry) ? entry.mode & ~SET_ID_BITS : entry.mode,
      );
      hostFs.futimesSync(fd, toHostTime(entry.atimeNs), toHostTime(entry.mtimeNs));
    });
    this.#file = undefined;
    this.#settle(madeAt, path, () => hostFs.closeSync(fd));
  }

  #symlink(target: Buffer, path: ByteString, entry: Entry): void {
    this.#finishByPath(
      this.#make(path, (at) => hostFs.symlinkSync(target, toPath(at))),
      path,
      entry,
    );
  }

  #special(path: ByteString, entry: Entry): void {
    if (isThereAlready(path, entry)) return;
    const make = (at: ByteString): void => {
      try {
        hostCalls().makeNode(at, TYPE_BITS[entry.type] | 0o600, entry.rdev ?? 0);
      } catch (error) {
        throw explain(error, `cannot make ${quote(path)}`);
      }
    };
    this.#finishByPath(this.#make(path, make), path, entry);
  }

  /** For what cannot be opened. */
  #finishByPath(madeAt: ByteString, path: ByteString, entry: Entry): void {
    this.#settle(madeAt, path, () =>
      this.#setAttributes(path, () => {
        if (this.#isRoot) tryChown(hostFs.lchownSync, toPath(madeAt), entry);
        this.#setXattrs(madeAt, entry);
        if (entry.type !== 'symlink') hostFs.chmodSync(toPath(madeAt), entry.mode);
        hostFs.lutimesSync(toPath(madeAt), toHostTime(entry.atimeNs), toHostTime(entry.mtimeNs));
      }),
    );
  }

  #setXattrs(at: ByteString, entry: Entry): void {
    if (entry.xattrs) hostXattrs().writeXattrs(at, this.#base + entry.path, entry, this.#options.onFailure);
  }

  #link(path: ByteString, entry: Entry): void {
    if (isSpecialType(entry.type) && isThereAlready(path, entry)) return;
    const first = this.#firstPaths.get(entry.id) as ByteString;
    const madeAt = this.#make(path, (at) => hostFs.linkSync(toPath(first), toPath(at)));
    this.#settle(madeAt, path);
  }

  /** Runs `create` on the path or, if something replaceable is there, on a name beside it. Returns which. */
  #make(path: ByteString, create: (at: ByteString) => void): ByteString {
    // In a new folder a name is only taken if the host folds two names into one, and then that error is right.
    const old = this.#made.at(-1) ? undefined : hostFs.lstatSync(toPath(path), { bigint: true, throwIfNoEntry: false });
    if (old?.isDirectory()) throw new WhioError('EISDIR', `cannot replace the folder ${quote(path)} with a file`);
    if (old && !old.isFile() && !old.isSymbolicLink()) {
      throw new WhioError('EEXIST', `cannot replace ${quote(path)}: it is a device, a FIFO or a socket`);
    }
    if (sameFile(old, this.#options.container)) {
      throw new WhioError('EBUSY', `cannot replace ${quote(path)}: it is the container that is being read`);
    }
    if (sameFile(old, this.#options.base)) {
      throw new WhioError('EBUSY', `cannot replace ${quote(path)}: it is the base of the fork that is being read`);
    }
    const at = old ? `${hostPath.dirname(path)}/.epfs-${random().toString(36).slice(2)}` : path;
    create(at);
    return at;
  }

  /** Finishes what `#make` made and gives it its name, or else removes it. */
  #settle(madeAt: ByteString, path: ByteString, finish?: () => void): void {
    try {
      finish?.();
      if (madeAt !== path) hostFs.renameSync(toPath(madeAt), toPath(path));
    } catch (error) {
      hostFs.rmSync(toPath(madeAt), { force: true });
      throw error;
    }
  }
}

/** Why this process makes no special file of this type on the host, if it makes none. */
export function obstacleOnHost(type: FileType): string | undefined {
  return type.endsWith('-device') && process.geteuid?.() !== 0 ? 'only root can make one' : undefined;
}

/** A special file may be in use, so one that is what is wanted is left as it is. */
function isThereAlready(path: ByteString, { type, rdev = 0 }: Entry): boolean {
  const old = hostFs.lstatSync(toPath(path), { bigint: true, throwIfNoEntry: false });
  return !!old && (Number(old.mode) & S_IFMT) === TYPE_BITS[type] && hostCalls().fromHostDevice(old.rdev) === rdev;
}

/** Node's own recursive `mkdir` never returns where a folder that exists answers `ENOENT`, as /proc and deleted ones do. */
function makeMissingFolders(path: ByteString): void {
  const missing: ByteString[] = [];
  for (let at = path; at !== missing.at(-1) && !hostFs.existsSync(toPath(at)); at = hostPath.dirname(at))
    missing.push(at);
  for (const each of missing.reverse()) {
    try {
      hostFs.mkdirSync(toPath(each));
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
    }
  }
}
