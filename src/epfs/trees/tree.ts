import { BLOCK_DEVICE, CHARACTER_DEVICE, FIFO, FILE, FOLDER, SOCKET, SYMLINK, type XattrMap } from '../core/index.js';
import type { ByteString } from './names.js';

/** What a container can hold. FIFOs, sockets and the two kinds of device are the special files. */
export type EntryType =
  'file' | 'directory' | 'symlink' | 'fifo' | 'socket' | 'character-device' | 'block-device' | 'table';

/** What can have a name in a folder. */
export type FileType = Exclude<EntryType, 'table'>;

/** The type bits of a mode, by the name of the type. */
export const TYPE_BITS: Readonly<Record<FileType, number>> = {
  file: FILE,
  directory: FOLDER,
  symlink: SYMLINK,
  fifo: FIFO,
  socket: SOCKET,
  'character-device': CHARACTER_DEVICE,
  'block-device': BLOCK_DEVICE,
};

/** The name of a type, by its bits. */
export const TYPE_NAMES: ReadonlyMap<number, FileType> = new Map(
  Object.entries(TYPE_BITS).map(([name, bits]) => [bits, name as FileType]),
);

/** Whether it is a FIFO, a socket or a device node. */
export function isSpecialType(type: FileType): boolean {
  return type !== 'file' && type !== 'directory' && type !== 'symlink';
}

/** A file of any type, as it was when a tree was asked about it. */
export interface Entry {
  /** Empty for the root of the tree, otherwise `/a/b` below it. */
  path: ByteString;
  name: ByteString;
  type: FileType;
  /** Equal for the names of one file, and only for them. In a volume, the inode number. */
  id: number | string;
  /** The twelve permission bits. */
  mode: number;
  nlink: number;
  uid: number;
  gid: number;
  size: number;
  atimeNs: bigint;
  mtimeNs: bigint;
  /** The number of a device, in a volume's form. */
  rdev?: number;
  /** Present only in a copy that keeps extended attributes. */
  xattrs?: XattrMap;
}

/** Part of a file. `bytes` is valid until the next piece is asked for, and may be empty, to mark progress in a hole. */
export interface Piece {
  position: number;
  bytes: Buffer;
}

/** The most bytes in a piece. */
export const PIECE_SIZE = 1024 * 1024;

/** Something to copy from or to compare, on the host or in a volume. It never follows a symlink below its root. */
export interface Tree {
  readonly root: Entry;
  /** In bytewise order of names. */
  children(folder: Entry): Iterable<Entry>;
  child(folder: Entry, name: ByteString): Entry | undefined;
  target(link: Entry): Buffer;
  /** The extended attributes, if this kind of tree has any. */
  xattrs?(entry: Entry): XattrMap;
  /** In order, without the holes. If the file has changed meanwhile, `file.size` is corrected at the end. */
  pieces(file: Entry): Iterable<Piece>;
}

/**
 * One step in copying a tree. A folder is `enter`, its entries, `leave`. A file is `open`, its `data`, `close`.
 * `special` is a whole special file, and `link` a further name of something that came before.
 * `idle` only gives the consumer a turn.
 */
export type Item =
  | { kind: 'enter' | 'leave' | 'open' | 'close' | 'special' | 'link' | 'idle'; entry: Entry }
  | { kind: 'symlink'; entry: Entry; target: Buffer }
  | { kind: 'data'; entry: Entry; position: number; bytes: Buffer; deflated?: (Uint8Array | undefined)[] };

/** The kinds of item with which a name starts. */
export const STARTS = new Set<Item['kind']>(['enter', 'open', 'symlink', 'special', 'link']);

/** Builds a tree from items. */
export interface Writer {
  put(item: Item): void;
}
