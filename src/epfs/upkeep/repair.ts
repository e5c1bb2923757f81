import { nowMs } from '../../internal/runtime.js';
import type { EngineTable } from '../../store/engine.js';
import {
  ACCESS_ACL,
  DEFAULT_ACL,
  decodeEntry,
  FILE,
  FOLDER,
  Inode,
  isDevice,
  isSpecial,
  Kind,
  MAX_NAME_BYTES,
  parseKey,
  ROOT,
  toByteString,
  VolumeKind,
} from '../core/index.js';
import { RECORD_BYTES } from '../core/inode.js';
import { MAX_NUMBER_BYTES, writeNumber } from '../core/keys.js';
import { decodeLosslessly, joined } from '../trees/index.js';
import type { VolumeEngine } from '../volume-engine.js';

/** Something that `salvage` could not save as it was. */
export interface Loss {
  /** What is gone, in words. */
  problem: string;
  /** The path that it had, as in {@link Change}. Absent if that is not known. */
  path?: string;
  /** The table that it was an entry of. */
  table?: string;
  /** Its key in that table. */
  key?: Buffer;
  /** The snapshot that it was in. Absent for the current tree. */
  snapshot?: string;
  /** Where the new container has what is left of it, if that is not at `path`. */
  savedAs?: string;
}

/** A value that was copied with zeros in the place of some of its bytes. */
export interface Gap {
  /** Undefined for the system table. */
  table: string | undefined;
  key: Buffer;
  lostBytes: number;
}

/** Makes a sound volume of one that lacks some keys and has gaps in some values, and says what that cost. */
export function repair(volume: VolumeEngine, gaps: readonly Gap[]): Loss[] {
  return new Repair(volume, gaps).run();
}

/** Each name is stored twice, in its folder and with its inode, so either one restores the other. */
class Repair {
  readonly #table: EngineTable;
  /** Inodes whose record had to be made up. */
  readonly #invented = new Set<number>();
  /** Inodes that have no name left. */
  readonly #strays: number[] = [];
  /** Files and symlinks that cannot stay under their names, and why. */
  readonly #spoiled = new Map<number, { problem: string; keep: boolean }>();
  /** For each inode whose data has gaps, how many bytes. */
  readonly #lostBytes = new Map<number, number>();
  /** The keys of the extended attributes that have gaps. */
  readonly #lostXattrs = new Set<string>();
  #shelter = 0;
  #shelteredEntries = 0;

  constructor(
    private readonly volume: VolumeEngine,
    private readonly gaps: readonly Gap[],
  ) {
    this.#table = volume.store.systemTable;
    for (const { table, key, lostBytes } of gaps) {
      const parsed = table === undefined ? parseKey(key) : undefined;
      if (parsed?.kind === Kind.data) this.#lostBytes.set(parsed.ino, lostBytes);
      else if (parsed?.kind === Kind.xattr) this.#lostXattrs.add(key.toString('latin1'));
    }
  }

  run(): Loss[] {
    const { volume } = this;
    this.#restoreFolders();
    this.#restoreNames();
    this.#review();
    volume.rewrite(() => {});
    const losses = this.#strays.map((ino): Loss => ({ problem: 'a name is lost', savedAs: this.#adopt(ino) }));
    for (const ino of this.#invented) {
      if (this.#spoiled.has(ino)) continue;
      for (const path of this.#paths(ino)) losses.push({ path, problem: 'its mode, owner and times are lost' });
    }
    this.#reviewXattrs(losses);
    for (const gap of this.gaps) if (gap.table !== undefined) losses.push(this.#removeEntry(gap.table, gap));
    for (const [ino, { problem, keep }] of this.#spoiled) {
      const paths = this.#paths(ino);
      const savedAs = this.#remove(ino, keep);
      for (const path of paths) losses.push(savedAs ? { path, problem, savedAs } : { path, problem });
    }
    return losses;
  }

  /** Gives a record to all that is known to be a folder. It goes first, as the rest is then taken for files. */
  #restoreFolders(): void {
    const { keys } = this.volume.inodes;
    let highest = ROOT;
    this.#requireRecord(ROOT, FOLDER);
    for (const key of this.#table.keys({ gte: keys.range(ROOT, 0).gte })) {
      const { ino, kind, other, name } = parseKey(key);
      const entry = kind === Kind.entry ? decodeEntry(name, this.#table.get(key) as Buffer) : undefined;
      highest = Math.max(highest, ino, other, entry?.ino ?? 0);
      if (kind === Kind.link) this.#requireRecord(other, FOLDER);
      if (kind === Kind.xattr && toByteString(name) === DEFAULT_ACL) this.#requireRecord(ino, FOLDER);
      if (!entry) continue;
      this.#requireRecord(ino, FOLDER);
      this.#requireRecord(entry.ino, entry.type);
    }
    this.volume.inodes.retireNumbersBelow(Math.max(highest + 1, this.volume.inodes.numberLimit()));
  }

  #restoreNames(): void {
    const { keys } = this.volume.inodes;
    for (const key of this.#table.keys({ gte: keys.range(ROOT, 0).gte })) {
      const { ino, kind, other, name } = parseKey(key);
      this.#requireRecord(ino, FILE);
      if (kind === Kind.link) this.#attach(other, name, ino);
      if (kind === Kind.entry) this.#attach(ino, name, decodeEntry(name, this.#table.get(key) as Buffer).ino);
    }
  }

  /** Makes each record agree with the keys around it, and notes the inodes that need more. */
  #review(): void {
    const { folders, inodes } = this.volume;
    for (const key of this.#table.keys(inodes.keys.range(0, VolumeKind.orphan))) this.#table.delete(key);
    for (const key of this.#table.keys({ gte: inodes.keys.range(ROOT, 0).gte })) {
      const { ino, kind } = parseKey(key);
      if (kind !== Kind.inode) continue;
      const inode = this.#read(ino);
      const names = [...folders.links(ino)].length;
      if (names === 0 && inode.nlink === 0) {
        this.#table.put(inodes.keys.orphan(ino), '');
        continue;
      }
      if (names === 0 && ino !== ROOT) this.#strays.push(ino);
      const size = this.#table.size(inodes.keys.of(ino, Kind.data)) ?? 0;
      if (inode.type !== FOLDER) this.#judge(inode, size);
      const nlink = inode.type === FOLDER ? 2 + this.#countSubfolders(ino) : names;
      if (nlink !== inode.nlink || size !== inode.size) this.#write(Object.assign(inode, { nlink: nlink || 1, size }));
    }
  }

  #judge(inode: Inode, size: number): void {
    const gaps = this.#lostBytes.get(inode.ino) ?? 0;
    const isMissing = isSpecial(inode.type)
      ? isDevice(inode.type) && !this.#table.has(this.volume.inodes.keys.of(inode.ino, Kind.device))
      : size === 0 && (inode.size > 0 || this.#invented.has(inode.ino));
    if (isMissing || (gaps > 0 && (gaps >= size || inode.type !== FILE))) {
      this.#spoiled.set(inode.ino, { problem: 'lost', keep: false });
    } else if (gaps > 0) {
      this.#spoiled.set(inode.ino, { problem: `${gaps} of its ${size} bytes are lost`, keep: true });
    }
  }

  /** Removes the extended attributes that have gaps, and the ACLs of records that were made up. */
  #reviewXattrs(losses: Loss[]): void {
    const { inodes } = this.volume;
    const acls = [...this.#invented].map((ino) => Buffer.from(inodes.keys.xattr(ino, ACCESS_ACL)).toString('latin1'));
    for (const text of new Set([...this.#lostXattrs, ...acls])) {
      const key = Buffer.from(text, 'latin1');
      if (!this.#table.delete(key)) continue;
      const { ino, name } = parseKey(key);
      const problem = `its attribute ${decodeLosslessly(name)} is lost`;
      for (const path of this.#paths(ino)) losses.push({ path, problem });
    }
  }

  /** Takes a value with gaps out of its table. What is left of it becomes a file in the shelter. */
  #removeEntry(table: string, { key, lostBytes }: Gap): Loss {
    const { store, folders, contents } = this.volume;
    const entries = store.table(table);
    const size = entries.size(key) as number;
    const loss: Loss = { table, key, problem: 'lost' };
    if (lostBytes < size) {
      const name = Buffer.from(`entry-${++this.#shelteredEntries}`);
      const ino = folders.create(this.#openShelter(), name, FILE | 0o600);
      for (const { position, length } of joined(entries.spans(key))) {
        const bytes = Buffer.allocUnsafe(length);
        contents.write(ino, bytes.subarray(0, entries.read(key, bytes, position)), position);
      }
      contents.truncate(ino, size);
      Object.assign(loss, { problem: `${lostBytes} of its ${size} bytes are lost`, savedAs: this.#paths(ino)[0] });
    }
    entries.delete(key);
    return loss;
  }

  #countSubfolders(folder: number): number {
    let count = 0;
    for (const { type } of this.volume.folders.list(folder)) if (type === FOLDER) count++;
    return count;
  }

  /** Names a stray by its number, and returns its path. */
  #adopt(ino: number): string {
    const shelter = this.#openShelter();
    this.volume.rewrite(() => {
      this.#attach(shelter, Buffer.from(String(ino)), ino);
      const folder = this.#read(shelter);
      if (this.#read(ino).type === FOLDER) this.#write(Object.assign(folder, { nlink: folder.nlink + 1 }));
    });
    return this.#paths(ino)[0];
  }

  /** Takes all names from an inode. With `keep`, it first gets one in the shelter, whose path is returned. */
  #remove(ino: number, keep: boolean): string | undefined {
    const { folders } = this.volume;
    const links = [...folders.links(ino)];
    const shelteredName = Buffer.concat([Buffer.from(`${ino}-`), links[0].name]).subarray(0, MAX_NAME_BYTES);
    if (keep) folders.link(this.#openShelter(), shelteredName, ino);
    for (const { folder, name } of links) folders.unlink(folder, name);
    return keep ? this.#paths(ino)[0] : undefined;
  }

  /** A new `/lost+found`, with a number if that name is taken. */
  #openShelter(): number {
    for (let attempt = 1; this.#shelter === 0; attempt++) {
      const name = Buffer.from(attempt === 1 ? 'lost+found' : `lost+found.${attempt}`);
      const { folders } = this.volume;
      if (folders.lookup(ROOT, name) === 0) this.#shelter = folders.create(ROOT, name, FOLDER | 0o700);
    }
    return this.#shelter;
  }

  #paths(ino: number): string[] {
    return this.volume.folders.paths(ino).map(decodeLosslessly);
  }

  #attach(folder: number, name: Buffer, ino: number): void {
    const { keys } = this.volume.inodes;
    if (!this.#table.has(keys.link(ino, folder, name))) this.#table.put(keys.link(ino, folder, name), '');
    if (this.#table.has(keys.entry(folder, name))) return;
    const value = Buffer.alloc(1 + MAX_NUMBER_BYTES, this.#read(ino).type >> 12);
    this.#table.put(keys.entry(folder, name), value.subarray(0, writeNumber(value, 1, ino)));
  }

  /** A made-up record lets only the owner in, as the lost one may have. */
  #requireRecord(ino: number, type: number): void {
    const { inodes } = this.volume;
    if (this.#table.has(inodes.keys.of(ino, Kind.inode))) return;
    this.#write(inodes.make(type | (type === FILE ? 0o600 : 0o700), nowMs(), ino));
    this.#invented.add(ino);
  }

  #read(ino: number): Inode {
    const record = this.#table.get(this.volume.inodes.keys.of(ino, Kind.inode)) as Buffer;
    return Inode.decode(ino, new DataView(record.buffer, record.byteOffset, record.length));
  }

  #write(inode: Inode): void {
    const record = new Uint8Array(RECORD_BYTES);
    inode.encode(new DataView(record.buffer));
    this.#table.put(this.volume.inodes.keys.of(inode.ino, Kind.inode), record);
  }
}
