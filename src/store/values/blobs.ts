import { copyBytes, viewOf } from '../../internal/bytes.js';
import {
  alignUp,
  BLOCK,
  type BlobHead,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  Key,
  MAX_EXTENT_BYTES,
  MAX_EXTENT_RECORD_BYTES,
  pieceBlob,
  pieceKey,
  pieceOffset,
  roundDown,
} from '../format/index.js';
import type { Tree } from '../tree/index.js';
import type { Packer } from './extent-writer.js';
import type { ValueSpace } from './value-space.js';

/** An extent of a blob. `start` is a multiple of 4 KiB. */
export interface Piece {
  start: number;
  extent: Extent;
}

/** An offset after every piece. */
const END = 2 ** 53;

/**
 * The pieces of large and sparse values. Bytes that no piece holds are zeros. A piece is cut only at multiples of 4 KiB,
 * so its checksums carry over, and its bytes never move to another offset or blob.
 */
export class Blobs {
  readonly #state: ValueSpace;
  readonly #tree: Tree;
  readonly #key = new Key();
  readonly #cutRecord = Buffer.allocUnsafe(MAX_EXTENT_RECORD_BYTES);
  readonly #partRecord = Buffer.allocUnsafe(MAX_EXTENT_RECORD_BYTES);
  #assembly: Buffer | undefined;

  constructor(state: ValueSpace, tree: Tree) {
    this.#state = state;
    this.#tree = tree;
  }

  /** The first piece that has bytes at or after `offset`. Valid until the next call on the tree. */
  pieceFrom(id: number, offset: number): Piece | undefined {
    const piece = this.#seek(id, offset, true, true);
    return piece && piece.start + piece.extent.size > offset ? piece : this.#seek(id, offset, false, false);
  }

  /** Copies `length` bytes from `position` to the start of `target`. */
  read(id: number, target: Uint8Array, position: number, length: number): void {
    for (let done = 0; done < length; ) {
      const piece = this.pieceFrom(id, position + done);
      const offset = piece ? position + done - piece.start : done - length;
      const count = Math.min(length - done, piece && offset >= 0 ? piece.extent.size - offset : -offset);
      if (piece && offset >= 0) this.#state.reader.read(piece.extent, offset, target, done, count);
      else if (!this.isLost(id, position + done, count)) target.fill(0, done, done + count);
      else throw this.#state.disk.damage('the records of part of a value are lost');
      done += count;
    }
  }

  /** Whether bytes that no piece holds may be missing because of damage, and be no hole. */
  isLost(id: number, offset: number, length: number): boolean {
    const first = roundDown(offset, MAX_EXTENT_BYTES);
    return (
      this.#state.mayHaveLost?.(pieceKey(new Key(), id, first), pieceKey(new Key(), id, offset + length - 1)) ?? false
    );
  }

  /** Writes to a blob that has `head.size` bytes so far. The caller stores the new head. */
  write({ id, size }: BlobHead, source: Uint8Array, position: number, packer: Packer | undefined): void {
    const unit = packer ? DEFLATE_BYTES : MAX_EXTENT_BYTES;
    const end = position + source.length;
    for (let start = position, stop = 0; start < end; start = stop) {
      stop = Math.min(end, roundDown(start, unit) + unit);
      const part = viewOf(source, start - position, stop - start);
      // Small appends gather as they are, and are deflated together once they fill a unit.
      const completes = packer !== undefined && start === size && stop % unit === 0;
      if (start === size && start % unit !== 0 && !completes && this.#append(id, part, start)) continue;
      const from = completes ? roundDown(start, unit) : this.#cutBefore(id, start);
      const to = stop >= size ? stop : Math.min(size, this.#cutAfter(id, stop));
      const bytes = to - from === part.length ? part : this.#assemble(id, from, to, part, start);
      if (from < size) this.#cut(id, from, alignUp(to));
      const isSmallAppend = start === size && !completes && 2 * part.length < bytes.length;
      this.#add(id, from, bytes, isSmallAppend ? undefined : packer);
    }
  }

  /** Removes the bytes from `size` on. */
  truncate(id: number, size: number, packer: Packer | undefined): void {
    const from =
      this.#deflatedAround(id, size)?.start ?? (this.#splitsEncrypted(id, size) ? roundDown(size, BLOCK) : size);
    const kept = from < size ? this.#assemble(id, from, size) : undefined;
    this.#cut(id, alignUp(from), END);
    if (kept) this.#add(id, from, kept, packer);
    const last = size % BLOCK === 0 ? undefined : this.#seek(id, size, true, true);
    if (!last || last.start + last.extent.size <= size) return;
    this.#state.shortenHere(pieceKey(this.#key, id, last.start), size - last.start, pieceKey(new Key(), id, size));
  }

  /** Makes a hole of what can be cut out between `start` and `end`, and writes zeros over the rest. */
  punch(head: BlobHead, start: number, end: number, packer: Packer | undefined): void {
    const { id, size } = head;
    const from = this.#cutAfter(id, start);
    const to = Math.max(from, end === size ? alignUp(end) : this.#cutBefore(id, end));
    const zero = (first: number, last: number): void => {
      const isStored = first < last && (this.pieceFrom(id, first)?.start ?? END) < last;
      if (isStored) this.write(head, new Uint8Array(last - first), first, packer);
    };
    this.#cut(id, from, to);
    zero(start, Math.min(from, end));
    zero(to, end);
  }

  #seek(id: number, offset: number, reverse: boolean, inclusive: boolean): Piece | undefined {
    const tree = this.#tree;
    if (!tree.seek(pieceKey(this.#key, id, offset), reverse, inclusive)) return undefined;
    const { leaf, index } = tree;
    const at = leaf.keyStart(index);
    if (pieceBlob(leaf.bytes, at, leaf.keyLength(index)) !== id) return undefined;
    return { start: pieceOffset(leaf.bytes, at), extent: Extent.at(this.#state.disk, leaf, index) };
  }

  /** The deflated piece that a cut at `offset` would split. */
  #deflatedAround(id: number, offset: number): Piece | undefined {
    const piece = offset % DEFLATE_BYTES === 0 ? undefined : this.#seek(id, offset - 1, true, true);
    return piece?.extent.deflated && offset < alignUp(piece.start + piece.extent.size) ? piece : undefined;
  }

  /** Whether a cut at `offset` would split 4 KiB that were encrypted together. */
  #splitsEncrypted(id: number, offset: number): boolean {
    const piece = offset % BLOCK === 0 ? undefined : this.#seek(id, offset, true, true);
    return piece?.extent.encrypted === true && offset < piece.start + piece.extent.size;
  }

  /** The nearest offset at or before `offset` where the pieces can be cut. */
  #cutBefore(id: number, offset: number): number {
    return this.#deflatedAround(id, offset)?.start ?? roundDown(offset, BLOCK);
  }

  /** The nearest offset at or after `offset` where the pieces can be cut. */
  #cutAfter(id: number, offset: number): number {
    const piece = this.#deflatedAround(id, offset);
    return alignUp(piece ? piece.start + piece.extent.size : offset);
  }

  /** The blob's bytes from `from` to `to`, with `part` laid over them at `start`. */
  #assemble(id: number, from: number, to: number, part?: Uint8Array, start: number = to): Uint8Array {
    this.#assembly ??= Buffer.allocUnsafeSlow(MAX_EXTENT_BYTES);
    const bytes = viewOf(this.#assembly, 0, to - from);
    const stop = start + (part?.length ?? 0);
    this.read(id, bytes, from, start - from);
    if (part) copyBytes(part, 0, bytes, start - from, part.length);
    if (stop < to) this.read(id, bytes.subarray(stop - from), stop, to - stop);
    return bytes;
  }

  #append(id: number, part: Uint8Array, offset: number): boolean {
    const piece = this.#seek(id, offset - 1, true, true);
    if (!piece || piece.start + piece.extent.size !== offset) return false;
    const longer = this.#state.writer.extend(piece.extent, part);
    if (longer)
      this.#tree.putHere(pieceKey(this.#key, id, piece.start), CellKind.extent, longer.bytes, longer.recordLength);
    return longer !== undefined;
  }

  /** Leaves a hole between two offsets where the pieces can be cut. */
  #cut(id: number, from: number, to: number): void {
    const tree = this.#tree;
    for (let before = to; before > from; ) {
      const piece = this.#seek(id, before, true, false);
      if (!piece || piece.start + piece.extent.size <= from) return;
      const { start } = piece;
      const extent = piece.extent.slice(0, piece.extent.size, this.#cutRecord);
      const first = Math.max(from - start, 0);
      const last = Math.min(to - start, extent.size);
      if (extent.deflated && last - first < extent.size)
        throw this.#state.disk.damage('a deflated piece is out of place');
      pieceKey(this.#key, id, start);
      if (first === 0) tree.deleteHere(this.#key);
      else
        tree.putHere(
          this.#key,
          CellKind.extent,
          this.#partRecord,
          extent.slice(0, first, this.#partRecord).recordLength,
        );
      if (last < extent.size) this.#put(id, to, extent.slice(last, extent.size, this.#partRecord));
      const length = extent.deflated ? extent.storedSize : last - first;
      this.#state.releaseBytes(pieceKey(this.#key, id, start + first), extent.position + first, length, extent.birth);
      before = start;
    }
  }

  /** Stores bytes in a hole. Where no free run is long enough, it halves them. */
  #add(id: number, offset: number, bytes: Uint8Array, packer: Packer | undefined): void {
    const { space, writer } = this.#state;
    const stored = packer && bytes.length >= BLOCK ? packer(bytes, offset) : bytes;
    // Whole blocks of their own let a later overwrite free them.
    const extent = writer.write(stored, bytes.length, stored === bytes && bytes.length >= BLOCK);
    if (extent) {
      this.#put(id, offset, extent);
      return;
    }
    if (bytes.length <= BLOCK) throw space.full();
    const half = alignUp(bytes.length / 2);
    this.#add(id, offset, bytes.subarray(0, half), packer);
    this.#add(id, offset + half, bytes.subarray(half), packer);
  }

  #put(id: number, offset: number, extent: Extent): void {
    this.#tree.put(pieceKey(this.#key, id, offset), CellKind.extent, extent.bytes, extent.recordLength);
  }
}
