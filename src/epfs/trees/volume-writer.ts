import { WhioError } from '../../errors.js';
import { type Attributes, FILE, FOLDER, isAclName, type Name, SYMLINK, type XattrMap } from '../core/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { type ByteString, quote } from './names.js';
import { type Entry, type Item, TYPE_BITS, type Writer } from './tree.js';
import { VolumeTree } from './volume-tree.js';
import { walk } from './walk.js';

/** A folder that is being filled, and whether it was made here. */
interface Level {
  ino: number;
  made: boolean;
}

/** Where the top of a tree goes in a volume. */
export interface Destination {
  folder: number;
  /** Empty if the top is `folder` itself. */
  name: ByteString;
  /** For messages. */
  path: ByteString;
}

/** How a {@link VolumeWriter} writes. */
export interface VolumeWriterOptions {
  /** Says what is kept of an entry. Default: all. */
  attributesOf?: (entry: Entry) => Attributes;
  /** No name comes twice and nothing else can change the volume, so in a new folder every name is free. */
  alone?: boolean;
}

/** Removes a name and all below it, by inodes, so at any depth. It yields after each removal. */
export function* removeTree(volume: VolumeEngine, folder: number, name: ByteString): Generator<void> {
  const tree = new VolumeTree(volume, volume.folders.lookup(folder, name as Name));
  const folders = [folder];
  for (const { kind, entry } of walk(tree, tree.root, { data: false })) {
    if (kind === 'enter') folders.push(entry.id as number);
    if (kind === 'leave') folders.pop();
    if (kind === 'enter' || kind === 'open') continue;
    volume.folders.unlink(folders[folders.length - 1], (entry === tree.root ? name : entry.name) as Name);
    yield;
  }
}

/** Builds a tree in a volume, over what is there: folders merge, and files and symlinks are replaced. */
export class VolumeWriter implements Writer {
  readonly #attributesOf: (entry: Entry) => Attributes;
  readonly #alone: boolean;
  readonly #levels: Level[];
  readonly #inodesById = new Map<Entry['id'], number>();
  /** The file that is being written: 0 until it is made, which waits for its first bytes. */
  #file = 0;
  #fileSize = 0;
  #fileTouched = false;

  constructor(
    private readonly volume: VolumeEngine,
    private readonly destination: Destination,
    { attributesOf = (entry) => entry, alone = false }: VolumeWriterOptions = {},
  ) {
    this.#attributesOf = attributesOf;
    this.#alone = alone;
    this.#levels = [{ ino: destination.folder, made: false }];
  }

  put(item: Item): void {
    const { entry } = item;
    if (!this.#alone) this.#checkStillThere(entry);
    if (item.kind === 'data') this.#write(entry, item.bytes, item.position, item.deflated);
    else if (item.kind === 'close') this.#close(entry);
    else if (item.kind === 'enter') this.#levels.push(this.#enter(entry));
    else if (item.kind === 'leave') this.#leave(entry);
    else if (item.kind === 'symlink') this.#create(entry, SYMLINK, item.target);
    else if (item.kind === 'special') this.#create(entry, TYPE_BITS[entry.type]);
    else if (item.kind === 'link') {
      this.volume.folders.link(this.folder, this.#vacate(entry), this.#inodesById.get(entry.id) as number);
    }
  }

  /** The inode of the folder that is being filled. */
  get folder(): number {
    return this.#levels[this.#levels.length - 1].ino;
  }

  #checkStillThere(entry: Entry): void {
    const { inodes } = this.volume;
    if (inodes.find(this.folder)?.nlink && (this.#file === 0 || inodes.find(this.#file))) return;
    throw new WhioError('ENOENT', `${quote(this.destination.path + entry.path)} was removed while it was written`);
  }

  #enter(folder: Entry): Level {
    if (this.#nameOf(folder).length === 0) return { ino: this.folder, made: false };
    const old = this.#existing(folder);
    if (old !== 0 && this.volume.inodes.get(old).type === FOLDER) return { ino: old, made: false };
    return { ino: this.#create(folder, FOLDER), made: true };
  }

  #leave(folder: Entry): void {
    const { ino, made } = this.#levels.pop() as Level;
    // A top folder that was there keeps its own mode and owner.
    if (!made && this.#levels.length === 1) return;
    const { inodes } = this.volume;
    const attributes = this.#attributesOf(folder);
    if (made || !attributes.xattrs) {
      inodes.setAttributes(ino, attributes);
      return;
    }
    // Folders merge, and so do their extended attributes. An ACL goes with the mode.
    const kept = [...inodes.xattrs.all(ino)].filter(([name]) => !isAclName(name));
    inodes.setAttributes(ino, { ...attributes, xattrs: new Map([...kept, ...attributes.xattrs]) });
  }

  #write(file: Entry, bytes: Buffer, position: number, deflated?: (Uint8Array | undefined)[]): void {
    if (bytes.length === 0) return;
    this.#fileSize = position + bytes.length;
    if (this.#file === 0 && position === 0 && bytes.length === file.size && !deflated) {
      this.#file = this.#create(file, FILE, bytes);
      return;
    }
    this.#file ||= this.#create(file, FILE);
    this.volume.contents.write(this.#file, bytes, position, deflated);
    this.#fileTouched = true;
  }

  #close(file: Entry): void {
    const ino = this.#file || this.#create(file, FILE);
    const resized = this.#fileSize !== file.size;
    if (resized) this.volume.contents.truncate(ino, file.size);
    if (resized || this.#fileTouched) this.volume.inodes.setAttributes(ino, this.#attributesOf(file));
    this.#file = this.#fileSize = 0;
    this.#fileTouched = false;
  }

  #create(entry: Entry, type: number, content?: Buffer): number {
    const attributes = this.#attributesOf(entry);
    const xattrs = type === FILE && !attributes.xattrs ? this.#userXattrsAt(entry) : undefined;
    const name = this.#vacate(entry);
    const ino = this.volume.folders.createUnchecked(
      this.folder,
      name,
      type,
      content,
      xattrs ? { ...attributes, xattrs } : attributes,
    );
    if (entry.nlink > 1 && type !== FOLDER) this.#inodesById.set(entry.id, ino);
    return ino;
  }

  /** As with `cp`, a file that brings no extended attributes keeps those of the one it replaces, but none that gives a right. */
  #userXattrsAt(file: Entry): XattrMap | undefined {
    const { xattrs } = this.volume.inodes;
    const old = xattrs.areInUse ? this.#existing(file) : 0;
    return old === 0 ? undefined : new Map([...xattrs.all(old)].filter(([name]) => name.startsWith('user.')));
  }

  /** Frees the name that `entry` is to have, and returns it. */
  #vacate(entry: Entry): Name {
    const name = this.#nameOf(entry);
    const old = this.#existing(entry);
    if (old === 0) return name;
    const { type } = this.volume.inodes.get(old);
    const path = quote(this.destination.path + entry.path);
    if (type === FOLDER) throw new WhioError('EISDIR', `cannot replace the folder ${path} with a file`);
    if (type !== SYMLINK && entry.type === 'directory') {
      throw new WhioError('ENOTDIR', `cannot replace the file ${path} with a folder`);
    }
    this.volume.folders.unlink(this.folder, name);
    return name;
  }

  #existing(entry: Entry): number {
    const { ino, made } = this.#levels[this.#levels.length - 1];
    return made && this.#alone ? 0 : this.volume.folders.lookup(ino, this.#nameOf(entry));
  }

  #nameOf(entry: Entry): Name {
    return (this.#levels.length === 1 ? this.destination.name : entry.name) as Name;
  }
}
