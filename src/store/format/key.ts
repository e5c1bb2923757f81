import { copyBytes } from '../../internal/bytes.js';

/** The most bytes in a table's key. */
export const MAX_KEY_BYTES = 1024;
/** The most bytes in a key of a tree: a table's key after the table's number. */
export const MAX_TREE_KEY_BYTES = MAX_KEY_BYTES + 3;

/** A key of a tree, in memory that is used again and again. */
export class Key {
  bytes: Buffer = Buffer.allocUnsafe(48);
  length = 0;

  /** A key with a copy of `source`. */
  static of(source: Uint8Array): Key {
    return new Key().assign(source, 0, source.length);
  }

  /** Sets the length. The bytes are then undefined. */
  resize(length: number): Buffer {
    if (length > this.bytes.length) this.bytes = Buffer.allocUnsafe(Math.min(2 * length, MAX_TREE_KEY_BYTES));
    this.length = length;
    return this.bytes;
  }

  /** Takes a copy of part of `source`. */
  assign(source: Uint8Array, start: number, length: number): this {
    copyBytes(source, start, this.resize(length), 0, length);
    return this;
  }

  /** The key's bytes, valid until it changes. */
  view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
