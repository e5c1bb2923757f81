import { WhioError } from '../../errors.js';
import type { Contents } from './contents.js';
import type { Folders } from './folders.js';
import { FOLDER, SYMLINK } from './inode.js';
import type { Inodes } from './inodes.js';
import { ROOT } from './keys.js';
import { KnownPaths } from './known-paths.js';
import { type ByteString, MAX_PATH_BYTES, toByteString } from './names.js';

/** Where a path ends: its last name, not yet looked up, and the folder to look in. */
export interface PathEnd {
  /** 0 if a folder on the way is missing. */
  folder: number;
  /** May be `.` or `..`, or empty for the root. */
  name: ByteString;
  trailingSlash: boolean;
}

/** The most symlinks that one path may pass through, as on Linux. */
const MAX_SYMLINKS = 40;
const SLASH = 0x2f;

/** Whether the last name of a path is that of an entry, rather than `.`, `..` or the root's empty one. */
export function namesEntry(name: ByteString): boolean {
  return name.length > 2 || (name !== '' && name !== '.' && name !== '..');
}

/** Resolves paths as Linux does. The root is its own parent. */
export class Paths {
  /** The folders that leading parts of paths have led to without passing a symlink. */
  readonly #folders: KnownPaths;
  /** What whole paths have led to without passing one. */
  readonly #whole: KnownPaths;
  /** How many the path that is being resolved has passed. */
  #symlinks = 0;

  constructor(
    private readonly inodes: Inodes,
    private readonly folders: Folders,
    private readonly contents: Contents,
    /** The absolute path at which relative ones start. It is looked up anew for each. */
    readonly cwd = '/' as ByteString,
  ) {
    this.#folders = new KnownPaths(inodes.cacheRoom, 1 / 32);
    this.#whole = new KnownPaths(inodes.cacheRoom, 1 / 8);
  }

  /** The inode number at `path`, or 0 if it is missing. `follow` applies to a symlink at the end. */
  find(path: ByteString, follow: boolean): number {
    this.#poll();
    const known = this.#whole.get(path, this.inodes.namesVersion);
    if (known !== undefined) return known;
    let place = this.#begin(path);
    for (let needsFolder = false; place.folder !== 0; ) {
      const ino = this.lookup(place);
      if (ino === 0) break;
      const { type } = this.inodes.get(ino);
      needsFolder ||= place.trailingSlash;
      if (type === SYMLINK && (follow || needsFolder)) place = this.#jump(place.folder, ino);
      else if (needsFolder && type !== FOLDER) throw notFolder();
      else return type === SYMLINK || this.#symlinks > 0 ? ino : this.#remember(path, ino);
    }
    return 0;
  }

  /** Like `find`, but a missing entry is `ENOENT`. */
  resolve(path: ByteString, follow: boolean): number {
    const ino = this.find(path, follow);
    if (ino === 0) throw missing();
    return ino;
  }

  /** The place where `path` ends. A missing folder on the way is `ENOENT`. */
  place(path: ByteString): PathEnd {
    this.#poll();
    return reached(this.#begin(path));
  }

  /** Goes on from the last `place` or `follow`, which ended at the symlink `ino`. */
  follow(from: PathEnd, ino: number): PathEnd {
    return reached(this.#jump(from.folder, ino));
  }

  /** The inode number at a place, or 0. */
  lookup(place: PathEnd): number {
    return this.#step(place.folder, place.name);
  }

  /** The absolute path, free of symlinks and dots, of what `path` leads to. */
  canonical(path: ByteString): ByteString {
    const ino = this.resolve(path, true);
    if (this.inodes.get(ino).type === FOLDER) return toByteString(this.folders.paths(ino)[0]);
    // A file can have many names, and the answer is the one that this path uses.
    let place = this.place(path);
    for (let at = this.lookup(place); at !== ino; at = this.lookup(place)) place = this.follow(place, at);
    const folder = place.folder === ROOT ? '' : toByteString(this.folders.paths(place.folder)[0]);
    return `${folder}/${place.name}` as ByteString;
  }

  /** An answer may come from caches alone, which must neither outlive the store nor miss another handle's commit. */
  #poll(): void {
    this.inodes.store.poll();
  }

  #remember(path: ByteString, ino: number): number {
    this.#whole.set(path, ino);
    return ino;
  }

  #begin(path: ByteString): PathEnd {
    this.#symlinks = 0;
    const isFromRoot = this.cwd === '/' || path === '' || path.charCodeAt(0) === SLASH;
    return this.#walk(ROOT, isFromRoot ? path : (`${this.cwd}/${path}` as ByteString));
  }

  #jump(folder: number, symlink: number): PathEnd {
    if (++this.#symlinks > MAX_SYMLINKS) throw new WhioError('ELOOP', 'the path passes through too many symlinks');
    if (this.inodes.get(symlink).size > MAX_PATH_BYTES) throw tooLong();
    return this.#walk(folder, toByteString(this.contents.readAll(symlink)));
  }

  #walk(start: number, path: ByteString): PathEnd {
    if (path.length > MAX_PATH_BYTES) throw tooLong();
    let end = path.length;
    while (end > 0 && path.charCodeAt(end - 1) === SLASH) end--;
    let cut = end;
    while (cut > 0 && path.charCodeAt(cut - 1) !== SLASH) cut--;
    let folder = path.length === 0 ? 0 : path.charCodeAt(0) === SLASH ? ROOT : start;
    if (cut > 1) folder = this.#folderAt(folder, path.slice(0, cut));
    return { folder, name: path.slice(cut, end) as ByteString, trailingSlash: end < path.length };
  }

  #folderAt(start: number, way: string): number {
    if (start !== ROOT) return this.#descend(start, way);
    const { shapeVersion } = this.inodes;
    const known = this.#folders.get(way, shapeVersion);
    if (known !== undefined) return known;
    const symlinksBefore = this.#symlinks;
    // A walk over a tree has just been in the folder above.
    const cut = way.lastIndexOf('/', way.length - 2) + 1;
    const above = this.#folders.get(way.slice(0, cut), shapeVersion);
    const folder = above === undefined ? this.#descend(ROOT, way) : this.#descend(above, way.slice(cut));
    if (folder !== 0 && this.#symlinks === symlinksBefore) this.#folders.set(way, folder);
    return folder;
  }

  #descend(start: number, way: string): number {
    let folder = start;
    for (const name of way.split('/')) {
      if (name !== '') folder = this.#enter(folder, name as ByteString);
      if (folder === 0) break;
    }
    return folder;
  }

  #enter(folder: number, name: ByteString): number {
    const ino = this.#step(folder, name);
    if (ino === 0) return 0;
    const { type } = this.inodes.get(ino);
    if (type === FOLDER) return ino;
    if (type !== SYMLINK) throw notFolder();
    const target = this.#jump(folder, ino);
    return target.folder === 0 ? 0 : this.#enter(target.folder, target.name);
  }

  #step(folder: number, name: ByteString): number {
    if (namesEntry(name)) return this.folders.lookup(folder, name);
    return name === '..' && folder !== ROOT ? this.folders.firstLink(folder).folder : folder;
  }
}

function reached(place: PathEnd): PathEnd {
  if (place.folder === 0) throw missing();
  return place;
}

function missing(): WhioError {
  return new WhioError('ENOENT', 'no such file or directory');
}

function notFolder(): WhioError {
  return new WhioError('ENOTDIR', 'not a directory');
}

function tooLong(): WhioError {
  return new WhioError('ENAMETOOLONG', `a path has over ${MAX_PATH_BYTES} bytes`);
}
