import { errorCode } from '../../../errors.js';
import { type Attributes, FILE, FOLDER, type Name, ROOT, SYMLINK } from '../../core/index.js';
import type { VolumeEngine } from '../../volume-engine.js';
import { type ByteString, quote } from '../names.js';
import { type Counts, count, Tally } from '../tally.js';
import type { Task } from '../task.js';
import type { Entry, Item, Writer } from '../tree.js';
import { find, isFolder } from '../volume-paths.js';
import { typeName, VolumeTree } from '../volume-tree.js';
import { VolumeWriter } from '../volume-writer.js';

/** As on Linux. */
const MAX_SYMLINKS = 40;

/**
 * Puts the items of `itemsOf` in an empty volume. They come in any order, so it leads a `VolumeWriter` into and out of
 * the folders, makes those that the archive lacks, and lets a later member replace an earlier one.
 */
export class MemberPlacer implements Writer {
  readonly #writer: VolumeWriter;
  /** The folders that the writer is in, from the root, with the attributes that they get when it leaves. */
  readonly #entered: Entry[];
  /** Folders that the filter takes only if it takes something in them. */
  readonly #described = new Map<ByteString, Entry>();
  /** Hard links that came ahead of their files, by their paths. */
  readonly #earlyLinks = new Map<ByteString, Entry>();
  readonly #tally = new Tally();
  /** What a folder is like of which the archive says nothing. */
  readonly #plainFolder: Entry;
  #hasReplaced = false;
  #isSkipping = false;
  /** The file to which a hard link is bringing new data, or 0. */
  #rewritten = 0;

  /** `warnsOfReplacing` is for formats in which a name should come only once. */
  constructor(
    private readonly volume: VolumeEngine,
    private readonly attributesOf: (entry: Entry) => Attributes,
    private readonly task: Task,
    private readonly warnsOfReplacing: boolean,
  ) {
    this.#plainFolder = new VolumeTree(volume).root;
    this.#entered = [this.#plainFolder];
    this.#writer = new VolumeWriter(volume, { folder: ROOT, name: '', path: '' }, { attributesOf });
    this.#writer.put({ kind: 'enter', entry: this.#plainFolder });
  }

  put(item: Item): void {
    const { kind, entry } = item;
    if (this.#rewritten !== 0) {
      this.#rewrite(item);
      return;
    }
    if (kind === 'data' || kind === 'close') {
      if (!this.#isSkipping) this.#writer.put(item);
      if (!this.#isSkipping) this.#tally.put(item);
      return;
    }
    if (kind === 'idle' && this.#lookUp(entry.path) === 0) {
      this.#described.set(entry.path, entry);
      return;
    }
    if (this.#earlyLinks.size > 0) this.#earlyLinks.delete(entry.path);
    if (kind === 'link' && this.#lookUp(entry.id as ByteString) === 0) this.#earlyLinks.set(entry.path, entry);
    else this.#place(item);
  }

  #place(item: Item): void {
    const { entry } = item;
    const obstacle = entry.type === 'directory' ? this.#placeFolder(entry) : this.#placeLeaf(item);
    this.#isSkipping = obstacle !== undefined;
    if (obstacle) this.task.warn(`skipped ${quote(entry.path.slice(1))}: ${obstacle}`);
    else this.task.list(entry);
  }

  /** Gives the folders that are still entered their attributes, and counts the tree. */
  finish(): Counts {
    this.#placeEarlyLinks();
    this.#leaveTo(1);
    this.volume.inodes.setAttributes(ROOT, this.attributesOf(this.#entered[0]));
    return this.#hasReplaced ? count(new VolumeTree(this.volume)) : this.#tally.counts;
  }

  #placeEarlyLinks(): void {
    const links = this.#earlyLinks;
    for (const first of links.values()) {
      // One may lead to another, which has to come before it.
      const chain: Entry[] = [];
      for (let link: Entry | undefined = first; link; link = links.get(link.id as ByteString)) {
        links.delete(link.path);
        chain.push(link);
      }
      for (const entry of chain.reverse()) this.#place({ kind: 'link', entry });
    }
  }

  #rewrite(item: Item): void {
    const { contents, inodes } = this.volume;
    if (item.kind === 'data') {
      contents.write(this.#rewritten, item.bytes, item.position, item.deflated);
      return;
    }
    contents.truncate(this.#rewritten, item.entry.size);
    inodes.setAttributes(this.#rewritten, this.attributesOf(item.entry));
    [this.#rewritten, this.#hasReplaced] = [0, true];
  }

  /** Returns what stands in its way, if anything does. */
  #placeFolder(entry: Entry): string | undefined {
    if (entry.path === '') {
      this.#entered[0] = entry;
      return undefined;
    }
    const obstacle = this.#goTo(entry.path.slice(0, -entry.name.length - 1));
    if (obstacle) return obstacle;
    const old = this.#existing(entry.name);
    if (old !== 0 && !isFolder(this.volume, old)) this.#replace(entry);
    this.#enter(entry, old === 0);
    return undefined;
  }

  /** Returns what stands in its way, if anything does. */
  #placeLeaf(item: Item): string | undefined {
    const { volume } = this;
    const { kind, entry } = item;
    const linked = typeof entry.id === 'string' ? this.#lookUp(entry.id) : 0;
    if (kind === 'link' && (linked === 0 || isFolder(volume, linked))) {
      return `it is a hard link to ${quote((entry.id as ByteString).slice(1))}, and no such file was imported`;
    }
    const obstacle = this.#goTo(entry.path.slice(0, -entry.name.length - 1));
    if (obstacle) return obstacle;
    const old = this.#existing(entry.name);
    if (isFolder(volume, old) && !volume.folders.isEmpty(old)) return 'a folder that is not empty has its name';
    if (kind === 'open' && linked !== 0 && volume.inodes.get(linked).type === FILE) {
      volume.contents.truncate(linked, 0);
      this.#rewritten = linked;
    }
    const isLink = kind === 'link' || this.#rewritten !== 0;
    if (isLink && old === linked) return undefined;
    if (old !== 0) this.#replace(entry);
    if (isLink) {
      volume.folders.link(this.#writer.folder, entry.name as Name, linked);
      entry.type = typeName(volume.inodes.get(linked).type);
    } else this.#writer.put(item);
    this.#tally.put(item);
    return undefined;
  }

  /** Leads the writer to the folder at `path`. Returns what stands in the way, if anything does. */
  #goTo(path: ByteString, symlinks = 0): string | undefined {
    const entered = this.#entered;
    if (entered[entered.length - 1].path === path) return undefined;
    const names = path.split('/');
    let depth = 1;
    while (depth < entered.length && entered[depth].name === names[depth]) depth++;
    this.#leaveTo(depth);
    for (; depth < names.length; depth++) {
      const name = names[depth];
      const at = `${entered[depth - 1].path}/${name}`;
      const ino = this.#existing(name);
      const old = ino === 0 ? undefined : this.volume.inodes.get(ino);
      if (old && old.type !== FOLDER) {
        // As when tar extracts, a symlink to a folder is followed. Here it cannot lead outside.
        const real = old.type === SYMLINK && symlinks < MAX_SYMLINKS ? this.#realFolder(at) : undefined;
        if (real === undefined) return `${quote(at.slice(1))} is not a folder`;
        return this.#goTo([real, ...names.slice(depth + 1)].join('/'), symlinks + 1);
      }
      const described = this.#described.size > 0 ? this.#described.get(at) : undefined;
      const { mode, uid, gid, atimeNs, mtimeNs } = old ?? described ?? this.#plainFolder;
      const xattrs = old ? undefined : described?.xattrs;
      this.#enter({ ...this.#plainFolder, path: at, name, mode, uid, gid, atimeNs, mtimeNs, xattrs }, !old);
    }
    return undefined;
  }

  #enter(entry: Entry, isNew: boolean): void {
    const above = this.#entered[this.#entered.length - 1];
    this.#writer.put({ kind: 'enter', entry });
    this.#entered.push({ ...entry, path: `${above.path}/${entry.name}` });
    if (isNew) this.#tally.counts.folders++;
  }

  #leaveTo(depth: number): void {
    while (this.#entered.length > depth) this.#writer.put({ kind: 'leave', entry: this.#entered.pop() as Entry });
  }

  #existing(name: ByteString): number {
    return this.volume.folders.lookup(this.#writer.folder, name as Name);
  }

  /** Frees the name of `entry`. */
  #replace({ name, path }: Entry): void {
    if (this.warnsOfReplacing) this.task.warn(`${quote(path.slice(1))} comes more than once, and the last is kept`);
    this.volume.folders.unlink(this.#writer.folder, name as Name);
    this.#hasReplaced = true;
  }

  /** The path without symlinks of the folder that `path` leads to, if it leads to one. */
  #realFolder(path: ByteString): ByteString | undefined {
    const ino = this.#lookUp(path, true);
    if (ino === ROOT) return '';
    return isFolder(this.volume, ino) ? this.volume.folders.paths(ino)[0].toString('latin1') : undefined;
  }

  /** 0 if the path leads nowhere, for whatever reason. */
  #lookUp(path: ByteString, follow = false): number {
    try {
      return find(this.volume, path || '/', follow);
    } catch (error) {
      if (['ENOTDIR', 'ELOOP', 'ENAMETOOLONG'].includes(errorCode(error) ?? '')) return 0;
      throw error;
    }
  }
}
