import { errorDetail } from '../../errors.js';
import { isDamage, unlessDamaged } from '../../internal/damage.js';
import { Feature } from '../../store/engine.js';
import { ACCESS_ACL, isAclName, permissionsOfAcl, storedAcl } from './acl.js';
import type { Core } from './core.js';
import { describeInode, printablePath, typeWord } from './describe.js';
import { decodeEntry, type Entry } from './folders.js';
import { featuresOf, partAt } from './holdings.js';
import { FOLDER, type Inode, isDevice, isSpecial, SYMLINK } from './inode.js';
import { Kind, type ParsedKey, parseKey, ROOT, VolumeKind } from './keys.js';
import { MAX_NAME_BYTES, MAX_PATH_BYTES, toByteString } from './names.js';
import { DEVICE_NUMBER_BYTES } from './special-files.js';
import { faultOfXattr, MAX_XATTR_BYTES } from './xattr-rules.js';

const LACKS_FLAG = 'needs a feature flag that the header lacks';
const MAX_PROBLEMS = 10_000;
const MAX_REMEMBERED_FOLDERS = 100_000;

/** What the keys of one inode add up to. */
interface Tally {
  ino: number;
  size: number;
  links: number;
  entries: number;
  subfolders: number;
  deviceNumberBytes: number;
}

/** Checks the rules of docs/internals/format-volume.md in one pass over a table whose pages are sound. */
export function checkTree(core: Core): string[] {
  return new TreeCheck(core).run();
}

/** In a damaged store, lists the paths whose records or entries lay in the lost pages. */
export function findUnreadable({ inodes }: Core): string[] {
  const problems: string[] = [];
  const seen = new Set([ROOT]);
  const pending = [{ ino: ROOT, path: Buffer.alloc(0) }];
  for (let folder = pending.pop(); folder && problems.length < MAX_PROBLEMS; folder = pending.pop()) {
    const { ino, path } = folder;
    const visit = (entry: Entry): void => {
      const child = Buffer.concat([path, Buffer.from('/'), entry.name]);
      const readable = unlessDamaged((): boolean => {
        inodes.table.size(inodes.keys.of(entry.ino, Kind.data));
        return inodes.table.get(inodes.keys.of(entry.ino, Kind.inode)) !== undefined;
      });
      if (!readable) problems.push(`${typeWord(entry.type)} ${printablePath(child)}: its record cannot be read`);
      if (entry.type !== FOLDER || seen.has(entry.ino)) return;
      seen.add(entry.ino);
      pending.push({ ino: entry.ino, path: child });
    };
    const listed = unlessDamaged((): boolean => {
      const range = inodes.keys.range(ino, Kind.entry);
      for (const [key, value] of inodes.table.range(range)) visit(decodeEntry(key.subarray(range.gte.length), value));
      return true;
    });
    if (!listed) problems.push(`folder ${printablePath(path) || '/'}: not all of its entries can be read`);
  }
  return problems;
}

class TreeCheck {
  readonly #problems: string[] = [];
  /** Folders known to hang from the root, which keeps the walks up short. */
  readonly #rooted = new Set<number>();
  #numberLimit = Number.POSITIVE_INFINITY;

  constructor(private readonly core: Core) {}

  run(): string[] {
    const { inodes } = this.core;
    this.#guard(0, (): void => {
      this.#numberLimit = inodes.storedNumberLimit();
    });
    let tally = emptyTally(0);
    for (const key of inodes.table.keys()) {
      if (this.#problems.length >= MAX_PROBLEMS) return this.#problems;
      this.#guard(tally.ino, (): void => {
        const parsed = parseKey(key);
        if (parsed.ino !== tally.ino) {
          this.#finish(tally);
          tally = emptyTally(parsed.ino);
        }
        if (parsed.ino === 0) this.#volumeKey(parsed);
        else this.#inodeKey(key, parsed, tally);
      });
    }
    this.#finish(tally);
    return this.#problems;
  }

  #volumeKey({ kind, other }: ParsedKey): void {
    if (kind === VolumeKind.orphan && this.core.inodes.find(other)?.nlink !== 0) {
      this.#report(other, 'it is listed as having no name, but its record disagrees');
    }
  }

  #inodeKey(key: Buffer, parsed: ParsedKey, tally: Tally): void {
    const { ino, kind, other, name } = parsed;
    const { inodes, folders } = this.core;
    if (partAt(parsed)?.feature) this.#optionalPart(key, parsed);
    if (kind === Kind.data) {
      tally.size = inodes.table.size(key) ?? 0;
    } else if (kind === Kind.device) {
      tally.deviceNumberBytes = inodes.table.size(key) ?? 0;
    } else if (kind === Kind.link) {
      tally.links++;
      if (name.length > MAX_NAME_BYTES || folders.lookup(other, name) !== ino)
        this.#report(ino, 'its folder does not list it');
    } else if (kind === Kind.entry) {
      const entry = decodeEntry(name, inodes.table.get(key) as Buffer);
      tally.entries++;
      if (entry.type === FOLDER) tally.subfolders++;
      if (inodes.find(entry.ino)?.type !== entry.type || !inodes.table.has(inodes.keys.link(entry.ino, ino, name))) {
        this.#report(ino, `its entry ${printablePath(name)} does not match inode ${entry.ino}`);
      }
    }
  }

  #optionalPart(key: Buffer, parsed: ParsedKey): void {
    const { inodes, store } = this.core;
    const what = `its ${partAt(parsed)?.noun} ${printablePath(parsed.name)}`.trimEnd();
    const inode = inodes.find(parsed.ino);
    let problem: string | undefined;
    if (!inode) problem = 'is stranded, as the inode is gone';
    else if ((inodes.table.size(key) ?? 0) > MAX_XATTR_BYTES) problem = 'is too long';
    else {
      const value = inodes.table.get(key) as Buffer;
      if (featuresOf(parsed, value) & ~store.features) problem = LACKS_FLAG;
      else if (parsed.kind === Kind.xattr) problem = problemOfXattr(inode, parsed.name, value);
    }
    if (problem) this.#report(parsed.ino, `${what} ${problem}`);
  }

  #finish(tally: Tally): void {
    if (tally.ino === 0) return;
    this.#guard(tally.ino, (): void => {
      const problem = this.#problemOf(this.core.inodes.get(tally.ino), tally);
      if (problem) this.#report(tally.ino, problem);
    });
  }

  #problemOf({ ino, type, size, nlink }: Inode, tally: Tally): string | undefined {
    const { inodes } = this.core;
    if (ino !== ROOT && ino >= this.#numberLimit) return 'its number was never given out';
    if (size !== tally.size) return `its size is ${size}, but it holds ${tally.size} bytes`;
    if (type === SYMLINK && (size === 0 || size > MAX_PATH_BYTES)) return `its target has ${size} bytes`;
    if (isSpecial(type) && !(inodes.store.features & Feature.specialFiles)) return `it ${LACKS_FLAG}`;
    if (isSpecial(type) && size > 0) return 'it has contents';
    if (tally.deviceNumberBytes !== (isDevice(type) ? DEVICE_NUMBER_BYTES : 0)) {
      return isDevice(type) ? 'its device number is missing' : 'it has a device number';
    }
    if (type === FOLDER ? size > 0 : tally.entries > 0 || ino === ROOT) return 'it is both a file and a folder';
    if (nlink === 0) {
      const isOrphan = tally.links + tally.entries === 0 && inodes.table.has(inodes.keys.orphan(ino));
      return isOrphan ? undefined : 'its link count is 0';
    }
    const expected = type === FOLDER ? 2 + tally.subfolders : tally.links;
    if (nlink !== expected) return `its link count is ${nlink}, not ${expected}`;
    if (type !== FOLDER) return undefined;
    if (tally.links !== (ino === ROOT ? 0 : 1)) return `it has ${tally.links} names`;
    this.#requireRooted(ino);
    return undefined;
  }

  #requireRooted(ino: number): void {
    for (const { folder } of this.core.folders.ancestry(ino)) if (this.#rooted.has(folder)) break;
    if (this.#rooted.size >= MAX_REMEMBERED_FOLDERS) this.#rooted.clear();
    this.#rooted.add(ino);
  }

  #guard(ino: number, work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.#report(ino, errorDetail(error as Error));
    }
  }

  #report(ino: number, problem: string): void {
    this.#problems.push(`${ino === 0 ? 'the volume' : describeInode(this.core, ino)}: ${problem}`);
  }
}

function problemOfXattr({ type, mode }: Inode, nameBytes: Buffer, value: Buffer): string | undefined {
  const name = toByteString(nameBytes);
  const fault = faultOfXattr(type, name, value);
  if (fault) return `breaks a rule: ${fault.detail}`;
  const permissions = isAclName(name) && permissionsOfAcl(storedAcl(value));
  return name === ACCESS_ACL && permissions !== (mode & 0o777) ? 'disagrees with its mode' : undefined;
}

function emptyTally(ino: number): Tally {
  return { ino, size: 0, links: 0, entries: 0, subfolders: 0, deviceNumberBytes: 0 };
}
