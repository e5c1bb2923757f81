import { WhioError } from '../../errors.js';
import { MAX_NAME_BYTES, type Name } from './names.js';

/** The inode number of the root folder. Number 0 holds the volume's own keys. */
export const ROOT = 1;

/** What a key holds: the byte after its inode number. docs/internals/format-volume.md gives the layout. */
export const Kind = { inode: 0, data: 1, link: 2, entry: 3, xattr: 4, device: 5 } as const;

/** What a key under inode number 0 holds. */
export const VolumeKind = { label: 0, nextInode: 1, orphan: 2, mirrorMemo: 3 } as const;

/** A key taken apart. */
export interface ParsedKey {
  ino: number;
  /** One of `Kind`, or of `VolumeKind` if `ino` is 0. */
  kind: number;
  /** The folder in a link key, the inode in an orphan key, otherwise 0. */
  other: number;
  /** The name in the key of a link, entry or extended attribute, otherwise empty. Shares the key's memory. */
  name: Buffer;
}

/** The most bytes that `writeNumber` takes. */
export const MAX_NUMBER_BYTES = 8;
const MAX_KEY_BYTES = 2 * MAX_NUMBER_BYTES + 1 + MAX_NAME_BYTES;

/** Writes a count of bytes and then `value` big-endian, which sorts as the numbers do. Returns where it ends. */
export function writeNumber(target: Uint8Array, start: number, value: number): number {
  let count = 0;
  for (let limit = 1; limit <= value; limit *= 256) count++;
  target[start] = count;
  for (let at = start + count, rest = value; at > start; at--) {
    const high = Math.floor(rest / 256);
    target[at] = rest - high * 256;
    rest = high;
  }
  return start + count + 1;
}

/** Reads what `writeNumber` wrote, which takes `source[start] + 1` bytes and must not pass `end`. */
export function readNumber(source: Uint8Array, start: number, end: number): number {
  const last = start + source[start];
  let value = 0;
  for (let at = start + 1; at <= last; at++) value = value * 256 + source[at];
  if (last < end && Number.isSafeInteger(value) && (last === start || source[start + 1] !== 0)) return value;
  throw new WhioError('ECORRUPT', 'the volume holds a malformed inode number');
}

/** Takes a key of the volume's table apart. */
export function parseKey(key: Buffer): ParsedKey {
  const ino = readNumber(key, 0, key.length - 1);
  const kind = key[key[0] + 1];
  let at = key[0] + 2;
  let other = 0;
  if (kind === (ino === 0 ? VolumeKind.orphan : Kind.link)) {
    other = readNumber(key, at, key.length);
    at += key[at] + 1;
  }
  return { ino, kind, other, name: key.subarray(at) };
}

/**
 * Builds keys without allocating: each is valid until the next is built. Every volume needs its own, because a call on
 * a nested volume runs calls on the outer one.
 */
export class Keys {
  readonly #bytes = new Uint8Array(MAX_KEY_BYTES);
  readonly #views = new Array<Uint8Array | undefined>(MAX_KEY_BYTES + 1).fill(undefined);

  /** The key that is just an inode number and a kind. */
  of(ino: number, kind: number): Uint8Array {
    return this.#view(this.#start(ino, kind));
  }

  /** The key of `name` in `folder`. */
  entry(folder: number, name: Name): Uint8Array {
    return this.#endWith(this.#start(folder, Kind.entry), name);
  }

  /** The key that leads back from `ino` to its entry `name` in `folder`. */
  link(ino: number, folder: number, name: Name): Uint8Array {
    return this.#endWith(writeNumber(this.#bytes, this.#start(ino, Kind.link), folder), name);
  }

  /** The key of an extended attribute. */
  xattr(ino: number, name: Name): Uint8Array {
    return this.#endWith(this.#start(ino, Kind.xattr), name);
  }

  /** The key that marks `ino` as having no name left. */
  orphan(ino: number): Uint8Array {
    return this.#view(writeNumber(this.#bytes, this.#start(0, VolumeKind.orphan), ino));
  }

  /** The range of all keys of one inode and kind. These are copies, and stay valid. */
  range(ino: number, kind: number): { gte: Uint8Array; lt: Uint8Array } {
    return { gte: this.of(ino, kind).slice(), lt: this.of(ino, kind + 1).slice() };
  }

  #start(ino: number, kind: number): number {
    const at = writeNumber(this.#bytes, 0, ino);
    this.#bytes[at] = kind;
    return at + 1;
  }

  #endWith(start: number, name: Name): Uint8Array {
    if (name.length > MAX_NAME_BYTES) throw new WhioError('ENAMETOOLONG', `a name has over ${MAX_NAME_BYTES} bytes`);
    const bytes = this.#bytes;
    if (typeof name !== 'string') bytes.set(name, start);
    else for (let index = 0; index < name.length; index++) bytes[start + index] = name.charCodeAt(index);
    return this.#view(start + name.length);
  }

  #view(length: number): Uint8Array {
    this.#views[length] ??= this.#bytes.subarray(0, length);
    return this.#views[length];
  }
}
