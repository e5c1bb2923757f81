import { WhioError } from '../../errors.js';
import type { EngineTable } from '../../store/engine.js';
import { type Attributes, FOLDER, type Inode, isKnownType, isSpecial, SET_GROUP_ID, TYPE_SHIFT } from './inode.js';
import type { Inodes } from './inodes.js';
import { Kind, MAX_NUMBER_BYTES, parseKey, ROOT, readNumber, writeNumber } from './keys.js';
import { isValidName, type Name } from './names.js';
import { makeSpecial } from './special-files.js';

/** A name in a folder, and what it leads to. */
export interface Entry {
  name: Buffer;
  ino: number;
  /** The type bits of its mode, such as `FILE`. */
  type: number;
}

/** One of the names of an inode. */
export interface Link {
  folder: number;
  name: Buffer;
}

const NOTHING = new Uint8Array(0);
const SLASH = Buffer.from('/');

/** Reads the entry that has this name and value. */
export function decodeEntry(name: Buffer, value: Uint8Array): Entry {
  const entry = { name, ino: readNumber(value, 1, value.length), type: value[0] << TYPE_SHIFT };
  if (isValidName(name) && isKnownType(entry.type) && entry.ino > ROOT) return entry;
  throw new WhioError('ECORRUPT', 'a folder holds a malformed entry');
}

/** The names of a volume. Each change is atomic, and refused with the code that the kernel would give. */
export class Folders {
  readonly #inodes: Inodes;
  readonly #table: EngineTable;
  readonly #value = new Uint8Array(1 + MAX_NUMBER_BYTES);
  /** Its starts, by their length. */
  readonly #valueViews: Uint8Array[] = [];

  constructor(inodes: Inodes) {
    this.#inodes = inodes;
    this.#table = inodes.table;
  }

  /** The inode number of `name` in `folder`, or 0. */
  lookup(folder: number, name: Name): number {
    const length = this.#table.readRecord(this.#inodes.keys.entry(folder, name), this.#value);
    return length === 0 ? 0 : readNumber(this.#value, 1, length);
  }

  /**
   * The entries in bytewise order, from the first whose name comes after `after`; safe while the folder changes. Even in
   * a forged container, the names are valid and a walk from the root meets each folder once.
   */
  *list(folder: number, after?: Name): Generator<Entry, void> {
    const { keys } = this.#inodes;
    const { gte, lt } = keys.range(folder, Kind.entry);
    const range = after === undefined ? { gte, lt } : { gt: keys.entry(folder, after).slice(), lt };
    for (const [key, value] of this.#table.range(range)) {
      const entry = decodeEntry(key.subarray(gte.length), value);
      if (entry.type === FOLDER) {
        const link = this.firstLink(entry.ino);
        if (link.folder !== folder || !link.name.equals(entry.name)) {
          throw new WhioError('ECORRUPT', `the folder with inode ${entry.ino} has more than one name`);
        }
      }
      yield entry;
    }
  }

  isEmpty(folder: number): boolean {
    for (const _ of this.#table.keys(this.#inodes.keys.range(folder, Kind.entry))) return false;
    return true;
  }

  /** The names of an inode. The root and orphans have none. */
  *links(ino: number): Generator<Link, void> {
    for (const key of this.#table.keys(this.#inodes.keys.range(ino, Kind.link))) {
      const { other, name } = parseKey(key);
      yield { folder: other, name };
    }
  }

  /** The first name of an inode that must have one. */
  firstLink(ino: number): Link {
    for (const link of this.links(ino)) return link;
    throw new WhioError('ECORRUPT', `inode ${ino} has no name`);
  }

  /** The link of `folder`, that of its parent, and so on up to a link in the root. */
  *ancestry(folder: number): Generator<Link, void> {
    const seen = new Set<number>();
    for (let ino = folder; ino !== ROOT; ) {
      if (seen.has(ino)) throw new WhioError('ECORRUPT', `the folder with inode ${ino} lies inside itself`);
      seen.add(ino);
      const link = this.firstLink(ino);
      yield link;
      ino = link.folder;
    }
  }

  /** The absolute paths of an inode. An orphan has none. */
  paths(ino: number): Buffer[] {
    if (ino === ROOT) return [Buffer.from(SLASH)];
    return Array.from(this.links(ino), (link: Link): Buffer => {
      const steps = [link, ...this.ancestry(link.folder)].reverse();
      return Buffer.concat(steps.flatMap(({ name }: Link): Buffer[] => [SLASH, name]));
    });
  }

  /**
   * Makes what the type bits of `mode` say, and returns its inode number. `content` is a file's bytes or a symlink's
   * target. With a mode among its `attributes` it is a copy, and inherits no ACL.
   */
  create(folder: number, name: Name, mode: number, content?: Uint8Array, attributes?: Attributes): number {
    this.#requireFree(folder, name);
    return this.createUnchecked(folder, name, mode, content, attributes);
  }

  /** `create` for a caller that has just seen that the name is valid and free. */
  createUnchecked(folder: number, name: Name, mode: number, content?: Uint8Array, attributes?: Attributes): number {
    const inodes = this.#inodes;
    const ino = inodes.change((): number => {
      const nowMs = inodes.clock.now();
      const inode = this.#makeIn(folder, mode, nowMs, attributes);
      inode.size = content?.length ?? 0;
      inodes.save(inode);
      if (content?.length) this.#table.put(inodes.keys.of(inode.ino, Kind.data), content);
      this.#attach(folder, name, inode, nowMs);
      return inode.ino;
    });
    inodes.observer?.entryChanged(folder, name, ino);
    if (content?.length) inodes.observer?.inodeChanged(ino);
    return ino;
  }

  /** Makes a file that has no name, as if in `folder`. It is an orphan: open and `protect` it at once. */
  createUnnamed(folder: number, mode: number): number {
    const inodes = this.#inodes;
    return inodes.change((): number => {
      const inode = this.#makeIn(folder, mode, inodes.clock.now());
      inode.nlink = 0;
      inodes.save(inode);
      this.#table.put(inodes.keys.orphan(inode.ino), NOTHING);
      return inode.ino;
    });
  }

  /** Gives anything but a folder one more name, or its first. */
  link(folder: number, name: Name, ino: number): void {
    const inodes = this.#inodes;
    this.#requireFree(folder, name);
    if (inodes.get(ino).type === FOLDER) throw new WhioError('EPERM', 'a folder cannot have a second name');
    inodes.change((): void => {
      const nowMs = inodes.clock.now();
      const inode = inodes.get(ino);
      if (inode.nlink++ === 0) this.#table.delete(inodes.keys.orphan(ino));
      inode.markChanged(nowMs);
      inodes.save(inode);
      this.#attach(folder, name, inode, nowMs);
    });
    inodes.observer?.entryChanged(folder, name, ino);
  }

  /** Removes a name. A folder must be empty. */
  unlink(folder: number, name: Name): void {
    const ino = this.#require(folder, name);
    this.#requireRemovable(ino);
    this.#inodes.change((): void => this.#remove(folder, name, ino), true);
    this.#inodes.observer?.entryChanged(folder, name, ino);
  }

  /** Moves an entry. With `mayReplace`, it replaces what has the new name, if both or neither are folders. */
  rename(fromFolder: number, fromName: Name, toFolder: number, toName: Name, mayReplace = true): void {
    const inodes = this.#inodes;
    const ino = this.#require(fromFolder, fromName);
    const replaced = this.lookup(toFolder, toName);
    if (replaced !== 0 && !mayReplace) throw new WhioError('EEXIST', 'the name is taken');
    if (replaced === ino) return;
    const movesFolder = inodes.get(ino).type === FOLDER;
    this.#requireOutside(ino, toFolder);
    if (replaced === 0) this.#requireFree(toFolder, toName);
    else this.#requireReplaceable(replaced, movesFolder, fromFolder);
    inodes.change((): void => {
      if (replaced !== 0) this.#remove(toFolder, toName, replaced);
      const nowMs = inodes.clock.now();
      this.#attach(toFolder, toName, this.#lift(fromFolder, fromName, ino, nowMs), nowMs);
    }, replaced !== 0);
    inodes.observer?.entryChanged(fromFolder, fromName, ino);
    inodes.observer?.entryChanged(toFolder, toName, replaced || ino);
  }

  /** Makes two entries, of any types, change places. */
  exchange(firstFolder: number, firstName: Name, secondFolder: number, secondName: Name): void {
    const inodes = this.#inodes;
    const first = this.#require(firstFolder, firstName);
    const second = this.#require(secondFolder, secondName);
    if (first === second) return;
    this.#requireOutside(first, secondFolder);
    this.#requireOutside(second, firstFolder);
    inodes.change((): void => {
      const nowMs = inodes.clock.now();
      const fromFirst = this.#lift(firstFolder, firstName, first, nowMs);
      this.#attach(firstFolder, firstName, this.#lift(secondFolder, secondName, second, nowMs), nowMs);
      this.#attach(secondFolder, secondName, fromFirst, nowMs);
    });
    inodes.observer?.entryChanged(firstFolder, firstName, first);
    inodes.observer?.entryChanged(secondFolder, secondName, second);
  }

  /** Whether the folder `inner` is the folder `outer` or lies below it. */
  contains(outer: number, inner: number): boolean {
    if (outer === inner) return true;
    for (const link of this.ancestry(inner)) if (link.folder === outer) return true;
    return false;
  }

  #require(folder: number, name: Name): number {
    const ino = this.lookup(folder, name);
    if (ino === 0) throw new WhioError('ENOENT', 'the folder has no such entry');
    return ino;
  }

  #requireFree(folder: number, name: Name): void {
    if (this.#inodes.get(folder).type !== FOLDER) throw new WhioError('ENOTDIR', 'only a folder can hold entries');
    if (this.lookup(folder, name) !== 0) throw new WhioError('EEXIST', 'the name is taken');
    if (!isValidName(name)) throw new WhioError('EINVAL', 'a name cannot be empty, "." or "..", or hold "/" or NUL');
  }

  #requireOutside(ino: number, toFolder: number): void {
    if (this.#inodes.get(ino).type !== FOLDER || !this.contains(ino, toFolder)) return;
    throw new WhioError('EINVAL', 'a folder cannot move into itself');
  }

  #requireRemovable(ino: number): void {
    if (this.#inodes.get(ino).type !== FOLDER || this.isEmpty(ino)) return;
    throw new WhioError('ENOTEMPTY', 'the folder is not empty');
  }

  #requireReplaceable(ino: number, byFolder: boolean, fromFolder: number): void {
    const isFolder = this.#inodes.get(ino).type === FOLDER;
    if (byFolder && !isFolder) throw new WhioError('ENOTDIR', 'a folder can replace only a folder');
    if (isFolder && !byFolder && !this.contains(ino, fromFolder)) {
      throw new WhioError('EISDIR', 'only a folder can replace a folder');
    }
    this.#requireRemovable(ino);
  }

  #makeIn(folder: number, mode: number, nowMs: number, attributes?: Attributes): Inode {
    const parent = this.#inodes.get(folder);
    const inode = this.#inodes.make(mode, nowMs);
    if (parent.mode & SET_GROUP_ID) {
      inode.gid = parent.gid;
      if (inode.type === FOLDER) inode.mode |= SET_GROUP_ID;
    }
    if (isSpecial(inode.type)) makeSpecial(this.#inodes, inode, attributes?.rdev);
    if (attributes?.mode === undefined) this.#inodes.xattrs.inherit(inode, folder);
    if (attributes) inode.assign(attributes);
    if (attributes?.xattrs) this.#inodes.xattrs.assign(inode, attributes);
    return inode;
  }

  /** Takes an entry out of its folder, to be attached elsewhere. */
  #lift(folder: number, name: Name, ino: number, nowMs: number): Inode {
    const inode = this.#inodes.get(ino);
    inode.markChanged(nowMs);
    this.#inodes.save(inode);
    this.#detach(folder, name, inode, nowMs);
    return inode;
  }

  #remove(folder: number, name: Name, ino: number): void {
    const nowMs = this.#inodes.clock.now();
    const inode = this.#inodes.get(ino);
    this.#detach(folder, name, inode, nowMs);
    inode.nlink = inode.type === FOLDER ? 0 : inode.nlink - 1;
    inode.markChanged(nowMs);
    if (inode.nlink > 0) this.#inodes.save(inode);
    else this.#inodes.discard(inode);
  }

  #attach(folder: number, name: Name, inode: Inode, nowMs: number): void {
    const { keys } = this.#inodes;
    this.#table.put(keys.link(inode.ino, folder, name), NOTHING);
    this.#value[0] = inode.type >> TYPE_SHIFT;
    const length = writeNumber(this.#value, 1, inode.ino);
    this.#valueViews[length] ??= this.#value.subarray(0, length);
    this.#table.put(keys.entry(folder, name), this.#valueViews[length]);
    this.#touch(folder, inode.type === FOLDER ? 1 : 0, nowMs);
  }

  #detach(folder: number, name: Name, inode: Inode, nowMs: number): void {
    const { keys } = this.#inodes;
    this.#table.delete(keys.entry(folder, name));
    this.#touch(folder, inode.type === FOLDER ? -1 : 0, nowMs);
    this.#table.delete(keys.link(inode.ino, folder, name));
    this.#inodes.namesVersion++;
    if (inode.type === FOLDER) this.#inodes.shapeVersion++;
  }

  #touch(folder: number, addedSubfolders: number, nowMs: number): void {
    const inode = this.#inodes.get(folder);
    inode.nlink += addedSubfolders;
    if (inode.markModified(nowMs) || addedSubfolders !== 0) this.#inodes.save(inode);
  }
}
