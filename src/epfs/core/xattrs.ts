import { WhioError } from '../../errors.js';
import { Feature } from '../../store/engine.js';
import {
  ACCESS_ACL,
  DEFAULT_ACL,
  decodeAcl,
  encodeAcl,
  isAclName,
  isExtended,
  permissionsOfAcl,
  setAclPermissions,
  storedAcl,
} from './acl.js';
import type { Holder } from './holdings.js';
import { type Attributes, FOLDER, type Inode, SYMLINK, type XattrMap } from './inode.js';
import { Kind } from './keys.js';
import type { ByteString } from './names.js';
import { faultOfName, faultOfXattr, MAX_XATTR_BYTES } from './xattr-rules.js';

/** What extended attributes need of `Inodes`, which describes each. */
interface Records extends Holder {
  readonly stateVersion: number;
  update(ino: number, edit: (inode: Inode) => void, frees?: boolean): void;
}

const ACL_BITS = 0o777;

/** The extended attributes of inodes. An ACL among them and the mode of its inode always agree, as on Linux. */
export class Xattrs {
  /** The length of the names of the inode that last gained one, which keeps adding many from taking quadratic time. */
  #counted: { ino: number; stateVersion: number; bytes: number } | undefined;

  constructor(private readonly inodes: Records) {}

  /** Whether there can be any. Until the volume has had one, none is looked for. */
  get areInUse(): boolean {
    return (this.inodes.store.features & Feature.attributes) !== 0;
  }

  /** The value, in a Buffer that belongs to the caller. */
  get(ino: number, name: ByteString): Buffer | undefined {
    checkName(name);
    return this.#read(ino, name);
  }

  /** The names, in bytewise order. */
  list(ino: number): ByteString[] {
    if (!this.areInUse) return [];
    const range = this.inodes.keys.range(ino, Kind.xattr);
    return Array.from(this.inodes.table.keys(range), (key) => key.toString('latin1', range.gte.length) as ByteString);
  }

  /** The names with their values, in bytewise order. */
  all(ino: number): XattrMap {
    return new Map(this.list(ino).map((name) => [name, this.#read(ino, name) as Buffer]));
  }

  /** Sets one, atomically. An ACL that says no more than a mode can only sets the mode. */
  set(ino: number, name: ByteString, value: Buffer): void {
    this.inodes.update(ino, (inode) => this.#put(inode, name, value));
  }

  /** Removes one, atomically, and returns whether it was there. */
  remove(ino: number, name: ByteString): boolean {
    checkName(name);
    const { table, keys } = this.inodes;
    if (!table.has(keys.xattr(ino, name))) return false;
    this.inodes.update(ino, () => this.#delete(ino, name), true);
    return true;
  }

  /** Inside `change`, once `inode` has taken `attributes` and before it is saved: takes the rest of them. */
  assign(inode: Inode, { mode, xattrs }: Attributes): void {
    if (xattrs) {
      for (const name of this.list(inode.ino)) if (!xattrs.has(name)) this.#delete(inode.ino, name);
      for (const [name, value] of xattrs) this.#put(inode, name, value);
    } else if (mode !== undefined) {
      const acl = this.#read(inode.ino, ACCESS_ACL);
      if (acl) this.#put(inode, ACCESS_ACL, encodeAcl(setAclPermissions(storedAcl(acl), mode)));
    }
  }

  /** Inside `change`, before a new inode is saved: gives it what the default ACL of its folder says. */
  inherit(inode: Inode, folder: number): void {
    const inherited = this.#read(folder, DEFAULT_ACL);
    if (!inherited || inode.type === SYMLINK) return;
    if (inode.type === FOLDER) this.#put(inode, DEFAULT_ACL, inherited);
    const acl = storedAcl(inherited);
    this.#put(inode, ACCESS_ACL, encodeAcl(setAclPermissions(acl, permissionsOfAcl(acl) & inode.mode)));
  }

  /** The mode to create something in `folder` with. A default ACL there takes the place of the umask. */
  masked(folder: number, mode: number, umask: number): number {
    return this.#read(folder, DEFAULT_ACL) ? mode : mode & ~umask;
  }

  #read(ino: number, name: ByteString): Buffer | undefined {
    return this.areInUse ? this.inodes.table.get(this.inodes.keys.xattr(ino, name)) : undefined;
  }

  #put(inode: Inode, name: ByteString, given: Buffer): void {
    const fault = faultOfXattr(inode.type, name, given);
    if (fault) throw fault;
    const { store, table, keys } = this.inodes;
    const acl = isAclName(name) ? decodeAcl(given) : undefined;
    if (acl?.length && name === ACCESS_ACL) inode.mode = (inode.mode & ~ACL_BITS) | permissionsOfAcl(acl);
    if (acl && (name === ACCESS_ACL ? !isExtended(acl) : acl.length === 0)) {
      this.#delete(inode.ino, name);
      return;
    }
    const value = acl ? encodeAcl(acl) : given;
    if (!table.has(keys.xattr(inode.ino, name))) this.#countName(inode.ino, name);
    store.useFeatures(Feature.attributes);
    table.put(keys.xattr(inode.ino, name), value);
  }

  #delete(ino: number, name: ByteString): void {
    this.#counted = undefined;
    this.inodes.table.delete(this.inodes.keys.xattr(ino, name));
  }

  /** Linux could list none of the attributes of an inode whose names are too long together. */
  #countName(ino: number, name: ByteString): void {
    const { stateVersion } = this.inodes;
    const known = this.#counted?.ino === ino && this.#counted.stateVersion === stateVersion ? this.#counted : undefined;
    const bytes = (known?.bytes ?? this.list(ino).reduce((sum, each) => sum + each.length + 1, 0)) + name.length + 1;
    if (bytes > MAX_XATTR_BYTES) {
      throw new WhioError('E2BIG', `the names of one file's attributes can take at most ${MAX_XATTR_BYTES} bytes`);
    }
    this.#counted = { ino, stateVersion, bytes };
  }
}

function checkName(name: ByteString): void {
  const fault = faultOfName(name);
  if (fault) throw fault;
}
