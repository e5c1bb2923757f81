import type { ByteString } from './names.js';

/** What a container can hold. */
export type EntryType = 'file' | 'directory' | 'symlink';

/** A file, folder or symlink as it was when a tree was asked about it. */
export interface Entry {
  /** Empty for the root of the tree, otherwise `/a/b` below it. */
  path: ByteString;
  name: ByteString;
  type: EntryType;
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
  /** In order, without the holes. If the file has changed meanwhile, `file.size` is corrected at the end. */
  pieces(file: Entry): Iterable<Piece>;
}

/**
 * One step in copying a tree. A folder is `enter`, its entries, `leave`. A file is `open`, its `data`, `close`.
 * `link` is a further name of a file or symlink that came before. `idle` only gives the consumer a turn.
 */
export type Item =
  | { kind: 'enter' | 'leave' | 'open' | 'close' | 'link' | 'idle'; entry: Entry }
  | { kind: 'symlink'; entry: Entry; target: Buffer }
  | { kind: 'data'; entry: Entry; position: number; bytes: Buffer; deflated?: (Uint8Array | undefined)[] };

/** The kinds of item with which a name starts. */
export const STARTS = new Set<Item['kind']>(['enter', 'open', 'symlink', 'link']);

/** Builds a tree from items. */
export interface Writer {
  put(item: Item): void;
}
