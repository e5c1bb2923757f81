import { WhioError } from '../../errors.js';
import { copyBytes, copyOf } from '../../internal/bytes.js';
import { SharedMemory } from '../../internal/runtime.js';
import {
  BLOB_HEAD_BYTES,
  BLOCK,
  type BlobHead,
  blobHeadAt,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  type Key,
  MAX_CELL_BYTES,
  type Page,
  TableId,
  writeBlobHead,
} from '../format/index.js';
import type { Tree } from '../tree/index.js';
import { Blobs } from './blobs.js';
import type { Packer } from './extent-writer.js';
import type { ValueCache } from './value-cache.js';
import type { ValueSpace } from './value-space.js';

/** A part of a value that is not a hole. */
export interface Span {
  position: number;
  length: number;
  /** The commit that wrote it; Infinity if that is not known. */
  birth: number;
}

/** The most bytes of a value that sit in its leaf. */
const MAX_INLINE_BYTES = 1024;
/** The most bytes of a value that is one extent. */
const MAX_PACKED_BYTES = DEFLATE_BYTES;
/** Up to this size, a change to part of a value writes all of it again. */
const MAX_REWRITTEN_BYTES = 2 * BLOCK;
/** A table's small value is cached with its page, so only one that is got many times repays a place of its own. */
const INLINE_OFFER_ODDS = 17;

/**
 * The values of a tree, in the form that suits their size: in the leaf, one extent, or a blob. A change that throws may
 * be half done, so it needs a savepoint.
 */
export class Values {
  readonly #state: ValueSpace;
  readonly #blobs: Blobs;
  readonly #headRecord = Buffer.allocUnsafe(BLOB_HEAD_BYTES);
  #inlineGets = 0;

  /** `cache` belongs to the state that `tree` has. Every change to a value must go through here. */
  constructor(
    state: ValueSpace,
    readonly tree: Tree,
    private readonly cache: ValueCache | undefined,
  ) {
    this.#state = state;
    this.#blobs = new Blobs(state, tree);
  }

  get(key: Key): Buffer | undefined {
    const { tree, cache } = this;
    if (cache?.find(key)) return copyOf(cache.bytes, cache.start, cache.length);
    if (!tree.find(key)) return undefined;
    const isCheap = tree.leaf.kind(tree.index) === CellKind.inline && key.bytes[0] !== TableId.system;
    const value = this.valueAt(tree.leaf, tree.index);
    if (!isCheap || ++this.#inlineGets % INLINE_OFFER_ODDS === 0) cache?.offer(key, value, value.length);
    return value;
  }

  size(key: Key): number | undefined {
    const { tree } = this;
    return tree.find(key) ? (this.#outOfLine()?.size ?? tree.leaf.valueLength(tree.index)) : undefined;
  }

  /** Fills `target` from `position` and returns the count. */
  read(key: Key, target: Uint8Array, position: number): number {
    const { tree, cache } = this;
    if (cache?.find(key)) return copyFrom(cache.bytes, cache.start, cache.length, target, position);
    if (!tree.find(key)) return 0;
    const stored = this.#outOfLine();
    const size = stored?.size ?? tree.leaf.valueLength(tree.index);
    const count = this.#readHere(stored, target, position);
    // Another thread could change memory that is shared, after it was verified.
    if (count > 0 && count === size && !(target.buffer instanceof SharedMemory)) cache?.offer(key, target, count);
    return count;
  }

  /** Like `read`, but it neither asks the cache nor fills it. */
  readUncached(key: Key, target: Uint8Array, position: number): number {
    return this.tree.find(key) ? this.#readHere(this.#outOfLine(), target, position) : 0;
  }

  /** A copy of the value of an entry. */
  valueAt(leaf: Page, index: number): Buffer {
    if (leaf.kind(index) === CellKind.inline) return leaf.copyOfValue(index);
    const stored = this.#recordAt(leaf, index);
    const value = bufferForValue(stored.size);
    this.#readStored(stored, value, 0);
    return value;
  }

  /** A commit at or after the last one that wrote the value: 0 if there is none, and Infinity if it is not known. */
  birthOf(key: Key): number {
    if (!this.tree.find(key)) return 0;
    const { leaf } = this.tree;
    return this.#outOfLine()?.birth ?? (leaf.slot < 0 ? leaf.pointer.birth : Number.POSITIVE_INFINITY);
  }

  /** The first span that ends after `position`. */
  spanFrom(key: Key, position: number): Span | undefined {
    const { tree } = this;
    const size = this.size(key) ?? 0;
    if (position >= size) return undefined;
    const { leaf, index } = tree;
    const { disk } = this.#state;
    const kind = leaf.kind(index);
    if (kind !== CellKind.blob) {
      const birth = kind === CellKind.extent ? Extent.at(disk, leaf, index).birth : Number.POSITIVE_INFINITY;
      return { position, length: size - position, birth };
    }
    const { id } = blobHeadAt(disk, leaf, index);
    const piece = this.#blobs.pieceFrom(id, position);
    const start = Math.min(size, Math.max(position, piece?.start ?? size));
    const gap = start - position;
    if (gap > 0 && this.#blobs.isLost(id, position, gap))
      return { position, length: gap, birth: Number.POSITIVE_INFINITY };
    if (!piece || start === size) return undefined;
    return {
      position: start,
      length: Math.min(size, piece.start + piece.extent.size) - start,
      birth: piece.extent.birth,
    };
  }

  /** Puts a value that sits in its leaf, unless it is too long or replaces a larger one. This needs no savepoint. */
  tryPutInline(key: Key, value: Uint8Array): boolean {
    const { tree } = this;
    if (!fitsInline(key, value) || (tree.find(key) && tree.leaf.kind(tree.index) !== CellKind.inline)) return false;
    this.cache?.forget(key);
    tree.putHere(key, CellKind.inline, value, value.length);
    return true;
  }

  put(key: Key, value: Uint8Array, packer: Packer | undefined): void {
    if (fitsInline(key, value)) {
      this.#replace(key, CellKind.inline, value, value.length);
      return;
    }
    const isPacked = value.length <= MAX_PACKED_BYTES;
    const extent = isPacked && this.#state.writer.write(packer?.(value, 0) ?? value, value.length, false);
    if (extent) this.#replace(key, CellKind.extent, extent.bytes, extent.recordLength);
    else this.#putBlob(key, value, packer);
  }

  delete(key: Key): boolean {
    const { tree } = this;
    if (!tree.find(key)) return false;
    const former = this.#outOfLine();
    this.cache?.forget(key);
    tree.deleteHere(key);
    if (former) this.#release(key, former);
    return true;
  }

  write(key: Key, source: Uint8Array, position: number, packer: Packer | undefined): void {
    const found = this.size(key);
    const size = found ?? 0;
    const end = source.length > 0 ? position + source.length : 0;
    if (end === 0 && found !== undefined) return;
    if (source.length === end && end >= size) {
      this.put(key, source, packer);
    } else if (Math.max(size, end) <= MAX_REWRITTEN_BYTES) {
      const value = this.#prefix(key, Math.max(size, end));
      value.set(source, position);
      const isSmallAppend = position === size && source.length < size;
      this.put(key, value, packer && !isSmallAppend ? this.#state.packer : undefined);
    } else {
      const head = this.#asBlob(key, found !== undefined);
      this.#blobs.write(head, source, position, packer);
      this.#changeHead(key, head, Math.max(size, end));
    }
  }

  truncate(key: Key, size: number): void {
    const { packer } = this.#state;
    const found = this.size(key);
    if (found === size) return;
    const kept = size > 0 && size < (found ?? 0) ? this.#outOfLine() : undefined;
    if (kept instanceof Extent && kept.resizable) {
      this.cache?.forget(key);
      this.#state.shortenHere(key, size);
      return;
    }
    if (kept ? kept instanceof Extent : size <= MAX_REWRITTEN_BYTES) {
      this.put(key, this.#prefix(key, size), packer);
      return;
    }
    const head = this.#asBlob(key, found !== undefined);
    if (size < head.size) this.#blobs.truncate(head.id, size, packer);
    this.#changeHead(key, head, size);
  }

  punch(key: Key, start: number, end: number): void {
    const { packer } = this.#state;
    const size = this.size(key) ?? 0;
    const stop = Math.min(end, size);
    if (start >= stop) return;
    if (size <= MAX_REWRITTEN_BYTES) {
      this.write(key, new Uint8Array(stop - start), start, packer);
      return;
    }
    const head = this.#asBlob(key, true);
    this.#blobs.punch(head, start, stop, packer);
    this.#changeHead(key, head, size);
  }

  /** The record of a value that is not in its leaf. */
  #recordAt(leaf: Page, index: number): Extent | BlobHead {
    const { disk } = this.#state;
    return leaf.kind(index) === CellKind.extent ? Extent.at(disk, leaf, index) : blobHeadAt(disk, leaf, index);
  }

  /** Reads from the entry that the tree is at, given what `#outOfLine` says of it. */
  #readHere(stored: Extent | BlobHead | undefined, target: Uint8Array, position: number): number {
    if (stored) return this.#readStored(stored, target, position);
    const { leaf, index } = this.tree;
    return copyFrom(leaf.bytes, leaf.valueStart(index), leaf.valueLength(index), target, position);
  }

  #readStored(stored: Extent | BlobHead, target: Uint8Array, position: number): number {
    const length = Math.min(target.length, stored.size - position);
    if (length <= 0) return 0;
    if (stored instanceof Extent) this.#state.reader.read(stored, position, target, 0, length);
    else this.#blobs.read(stored.id, target, position, length);
    return length;
  }

  /** The value, cut or padded with zeros to `size`. */
  #prefix(key: Key, size: number): Buffer {
    const value = Buffer.allocUnsafe(size);
    return value.fill(0, this.read(key, value, 0));
  }

  /** What the entry that the tree is at has outside its leaf. */
  #outOfLine(): Extent | BlobHead | undefined {
    const { leaf, index } = this.tree;
    return leaf.kind(index) === CellKind.inline ? undefined : this.#recordAt(leaf, index);
  }

  #replace(key: Key, kind: number, record: Uint8Array, length: number): void {
    const former = this.tree.find(key) ? this.#outOfLine() : undefined;
    this.cache?.forget(key);
    this.tree.putHere(key, kind, record, length);
    if (former) this.#release(key, former);
  }

  #release(key: Key, former: Extent | BlobHead): void {
    if (former instanceof Extent) this.#state.releaseBytes(key, former.position, former.storedSize, former.birth);
    else this.#blobs.truncate(former.id, 0, undefined);
  }

  #putBlob(key: Key, value: Uint8Array, packer: Packer | undefined): BlobHead {
    const head = { id: this.#state.nextBlobId++, size: 0, birth: this.#state.birth };
    this.#blobs.write(head, value, 0, packer);
    head.size = value.length;
    writeBlobHead(this.#headRecord, head);
    this.#replace(key, CellKind.blob, this.#headRecord, BLOB_HEAD_BYTES);
    return head;
  }

  /** The head of the value at whose place the tree is. A smaller form is copied into a blob first. */
  #asBlob(key: Key, exists: boolean): BlobHead {
    const { leaf, index } = this.tree;
    if (exists && leaf.kind(index) === CellKind.blob) return blobHeadAt(this.#state.disk, leaf, index);
    return this.#putBlob(key, exists ? this.valueAt(leaf, index) : Buffer.alloc(0), this.#state.packer);
  }

  #changeHead(key: Key, head: BlobHead, size: number): void {
    const { birth } = this.#state;
    this.cache?.forget(key);
    if (head.size === size && head.birth === birth) return;
    writeBlobHead(this.#headRecord, { id: head.id, size, birth });
    this.tree.put(key, CellKind.blob, this.#headRecord);
  }
}

/** Fills `target` from `position` in the value at `start`, and returns the count. */
function copyFrom(source: Uint8Array, start: number, length: number, target: Uint8Array, position: number): number {
  const count = Math.max(0, Math.min(target.length, length - position));
  copyBytes(source, start + position, target, 0, count);
  return count;
}

function fitsInline(key: Key, value: Uint8Array): boolean {
  return value.length <= MAX_INLINE_BYTES && key.length + value.length <= MAX_CELL_BYTES;
}

/** Since Node 22, only memory limits a Buffer, so nothing but trying tells whether a large value fits. */
function bufferForValue(size: number): Buffer {
  if (size < 2 ** 30) return Buffer.allocUnsafe(size);
  try {
    return Buffer.allocUnsafe(size);
  } catch (cause) {
    throw new WhioError('EFBIG', `a value of ${size} bytes does not fit in a Buffer; read it in parts`, { cause });
  }
}
