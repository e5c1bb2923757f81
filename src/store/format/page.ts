import { copyBytes, copyOf } from '../../internal/bytes.js';
import { Key, MAX_TREE_KEY_BYTES } from './key.js';
import {
  BLOCK,
  get16,
  get32,
  get48,
  getPointer,
  isPlausible,
  PAGE_SALT_AT,
  POINTER_BYTES,
  type Pointer,
  set16,
  set48,
} from './layout.js';
import type { Seal } from './seal.js';

/** Which tree a page belongs to. Only salvage needs the page to say so. */
export const TreeId = { data: 1, snapshots: 2 } as const;

const At = {
  tree: 0,
  level: 1,
  count: 2,
  heap: 4,
  garbage: 6,
  block: 8,
  birth: 14,
  slots: 20,
  crc: BLOCK - 4,
} as const;
/** The room for slots and cells. */
export const PAGE_ROOM = At.crc - At.slots;
/** What an entry takes besides its key and value: its slot and two lengths. */
export const ENTRY_OVERHEAD = 6;
/** The most bytes of key and value in one cell. Any two cells fit in a page with room to spare. */
export const MAX_CELL_BYTES = 1344;
const MAX_LEVEL = 48;
/** The top bit of the tree's number: the cells end before a salt and a tag, of which the checksum is the last part. */
const ENCRYPTED = 0x80;
const KIND_SHIFT = 12;
const LENGTH_MASK = (1 << KIND_SHIFT) - 1;

/** An old page in its first half and the tidied one in its second, so that cells move without making views. */
const workbench = Buffer.alloc(2 * BLOCK);
const tidied = workbench.subarray(BLOCK);

/** A node of a B+tree, searched and changed in its stored form: sorted slots that lead to cells of key and value. */
export class Page {
  /** Its place among the dirty pages, or -1 if it is as stored. */
  slot = -1;
  /** It was used again since it was read, or since eviction last looked at it. */
  used = false;
  /** Whether it has been used again at all, and its neighbours in the cache's queue of such pages or of the others. */
  proven = false;
  older: Page | undefined;
  newer: Page | undefined;
  /** How many pages had come into the cache, with this one. */
  arrival = 0;
  /** The block under which the cache has it, or -1. */
  cachedAt = -1;
  /** The next page in its chain of the cache's table of blocks. */
  nextInBucket: Page | undefined;
  /** The rest of the pointer under which the cache has it. The checksum is signed, which keeps it a small integer. */
  cachedBirth = 0;
  cachedCrc = 0;
  /** In a branch: the page that each child was last time. Its `cachedAt`, `cachedBirth` and `cachedCrc` tell whether it still is. */
  lastChildren: (Page | undefined)[] | undefined;
  #lastInsert = -1;
  #insertsInOrder = 0;

  constructor(readonly bytes: Buffer = Buffer.allocUnsafeSlow(BLOCK)) {}

  get tree(): number {
    return this.bytes[At.tree] & ~ENCRYPTED;
  }

  /** 0 for a leaf. */
  get level(): number {
    return this.bytes[At.level];
  }

  get count(): number {
    return get16(this.bytes, At.count);
  }

  /** Where the page was last stored, and by which commit. */
  get pointer(): Pointer {
    const { bytes } = this;
    return { block: get48(bytes, At.block), birth: get48(bytes, At.birth), crc: get32(bytes, At.crc) };
  }

  /** How much of `PAGE_ROOM` is taken: by its entries, and by a salt and a tag. */
  get usedBytes(): number {
    return At.crc - get16(this.bytes, At.heap) - get16(this.bytes, At.garbage) + 2 * this.count;
  }

  /** Whether an entry with a value of `length` bytes fits. */
  hasRoom(key: Key, length: number): boolean {
    return this.usedBytes + ENTRY_OVERHEAD + key.length + length <= PAGE_ROOM;
  }

  /** Makes it an empty page. */
  reset(tree: number, level: number, encrypted = false): void {
    this.bytes[At.tree] = encrypted ? tree | ENCRYPTED : tree;
    this.bytes[At.level] = level;
    this.#setShape(0, this.#end, 0);
    this.forgetInserts();
  }

  /** Makes it the same as `source`. */
  copy(source: Page): void {
    this.bytes.set(source.bytes);
    this.#lastInsert = source.#lastInsert;
    this.#insertsInOrder = source.#insertsInOrder;
  }

  /** Clears the guess at where the next insert goes, so that what a page becomes never depends on its memory's past. */
  forgetInserts(): void {
    this.#lastInsert = -1;
    this.#insertsInOrder = 0;
  }

  keyStart(index: number): number {
    return this.#cell(index) + 4;
  }

  keyLength(index: number): number {
    return get16(this.bytes, this.#cell(index));
  }

  valueStart(index: number): number {
    const cell = this.#cell(index);
    return cell + 4 + get16(this.bytes, cell);
  }

  valueLength(index: number): number {
    return get16(this.bytes, this.#cell(index) + 2) & LENGTH_MASK;
  }

  /** How the value is to be read: a `CellKind`. */
  kind(index: number): number {
    return get16(this.bytes, this.#cell(index) + 2) >>> KIND_SHIFT;
  }

  /** Copies a key to `target`. */
  key(index: number, target: Key = new Key()): Key {
    return target.assign(this.bytes, this.keyStart(index), this.keyLength(index));
  }

  /** A value's bytes in the page. */
  value(index: number): Buffer {
    const start = this.valueStart(index);
    return this.bytes.subarray(start, start + this.valueLength(index));
  }

  /** A value's bytes in memory of their own. */
  copyOfValue(index: number): Buffer {
    return copyOf(this.bytes, this.valueStart(index), this.valueLength(index));
  }

  /** The pointer in a cell of a branch. */
  child(index: number): Pointer {
    return getPointer(this.bytes, this.valueStart(index));
  }

  /** Negative if the key at `index` sorts before `key`, 0 if they are equal, otherwise positive. */
  compare(index: number, key: Key): number {
    return compareBytes(this.bytes, this.keyStart(index), this.keyLength(index), key.bytes, 0, key.length);
  }

  /** The index of `key`, or the complement (`~`) of the index that it would get. */
  search(key: Key): number {
    const { bytes } = this;
    const { bytes: wanted, length: wantedLength } = key;
    // Every key between the bounds shares as many first bytes with `key` as the bound that shares fewer.
    let sharedBelow = 0;
    let sharedAbove = 0;
    let low = 0;
    let high = this.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const cell = get16(bytes, At.slots + 2 * middle);
      const length = get16(bytes, cell);
      const limit = Math.min(length, wantedLength);
      let at = Math.min(sharedBelow, sharedAbove);
      while (at < limit && bytes[cell + 4 + at] === wanted[at]) at++;
      const order = at < limit ? bytes[cell + 4 + at] - wanted[at] : length - wantedLength;
      if (order === 0) return middle;
      if (order < 0) {
        low = middle + 1;
        sharedBelow = at;
      } else {
        high = middle;
        sharedAbove = at;
      }
    }
    return ~low;
  }

  /** In a branch: the index of the child whose range has `key`. */
  route(key: Key): number {
    const found = this.search(key);
    return found >= 0 ? found : Math.max(0, ~found - 1);
  }

  /** Adds an entry with the first `length` bytes of `value`. The page must have room. */
  insert(index: number, key: Key, kind: number, value: Uint8Array, length: number): void {
    const { bytes, count } = this;
    const size = 4 + key.length + length;
    const slotsEnd = At.slots + 2 * count;
    if (get16(bytes, At.heap) - size < slotsEnd + 2) this.#tidy();
    const cell = get16(bytes, At.heap) - size;
    const slot = At.slots + 2 * index;
    if (index < count) bytes.copyWithin(slot + 2, slot, slotsEnd);
    set16(bytes, slot, cell);
    set16(bytes, At.count, count + 1);
    set16(bytes, At.heap, cell);
    set16(bytes, cell, key.length);
    copyBytes(key.bytes, 0, bytes, cell + 4, key.length);
    this.overwrite(index, kind, value, length);
    this.#insertsInOrder = index === this.#lastInsert + 1 ? this.#insertsInOrder + 1 : 0;
    this.#lastInsert = index;
  }

  /** Replaces a value by one of the same length. */
  overwrite(index: number, kind: number, value: Uint8Array, length: number): void {
    set16(this.bytes, this.#cell(index) + 2, (kind << KIND_SHIFT) | length);
    copyBytes(value, 0, this.bytes, this.valueStart(index), length);
  }

  /** Removes the entries from `start` up to `end`. */
  remove(start: number, end: number = start + 1): void {
    const { bytes, count } = this;
    let garbage = get16(bytes, At.garbage);
    for (let index = start; index < end; index++) garbage += this.#cellSize(index);
    bytes.copyWithin(At.slots + 2 * start, At.slots + 2 * end, At.slots + 2 * count);
    this.#setShape(count - (end - start), get16(bytes, At.heap), garbage);
  }

  /** Appends the entries of `source`, whose keys must all be greater. */
  append(source: Page): void {
    const key = new Key();
    for (let index = 0; index < source.count; index++) {
      this.insert(
        this.count,
        source.key(index, key),
        source.kind(index),
        source.value(index),
        source.valueLength(index),
      );
    }
  }

  /** Moves the upper entries to the new page `right`, to make room at `index`. Returns whether that place stays here. */
  split(right: Page, index: number, size: number): boolean {
    const { count } = this;
    const inOrder = index === count || (index === this.#lastInsert + 1 && this.#insertsInOrder >= 2);
    // Keys that arrive in order leave full pages behind; others leave two halves.
    const goal = inOrder ? PAGE_ROOM : (this.usedBytes + size) / 2;
    let staying = 0;
    let total = At.crc - this.#end;
    for (; total < goal && staying <= (inOrder ? index : count - 1); staying++) {
      total += staying === index ? size : 2 + this.#cellSize(staying < index ? staying : staying - 1);
      if (total > PAGE_ROOM) break;
    }
    const staysHere = index < staying;
    const moved = staysHere ? staying - 1 : staying;
    right.bytes.set(this.bytes);
    right.remove(0, moved);
    this.remove(moved, count);
    return staysHere;
  }

  /** Brings the page into its stored form, with no trace of removed entries, and returns the bytes to store. */
  seal(seal: Seal, block: number, birth: number): Uint8Array {
    const { bytes } = this;
    if (get16(bytes, At.garbage) > 0) this.#tidy();
    bytes.fill(0, At.slots + 2 * this.count, get16(bytes, At.heap));
    set48(bytes, At.block, block);
    set48(bytes, At.birth, birth);
    return seal.sealPage(bytes, block);
  }

  /** Changes the block that `pointer` gives. */
  renumber(block: number): void {
    set48(this.bytes, At.block, block);
  }

  /** What is wrong with a page just read through `pointer`, if anything. After this, no method leaves its bytes. */
  fault(seal: Seal, pointer: Pointer): string | undefined {
    return seal.openPage(this.bytes, pointer.crc, pointer.block) ? this.flaw(pointer) : 'fails its checksum';
  }

  /** `fault`, for a page that its seal has opened. */
  flaw(pointer: Pointer): string | undefined {
    const { bytes, count, level } = this;
    const end = this.#end;
    if (get48(bytes, At.block) !== pointer.block || get48(bytes, At.birth) !== pointer.birth) return 'is out of place';
    const heap = get16(bytes, At.heap);
    if (level > MAX_LEVEL || (level > 0 && count === 0) || At.slots + 2 * count > heap) return 'is malformed';
    let total = 0;
    for (let index = 0, previous = 0, previousLength = 0; index < count; index++) {
      const cell = this.#cell(index);
      if (cell < heap || cell > end - 4) return 'is malformed';
      const keyLength = get16(bytes, cell);
      const size = this.#cellSize(index);
      if (cell + size > end || size > 4 + MAX_CELL_BYTES || keyLength > MAX_TREE_KEY_BYTES) return 'is malformed';
      if (index > 0 && compareBytes(bytes, previous, previousLength, bytes, cell + 4, keyLength) >= 0) {
        return 'has keys out of order';
      }
      if (level > 0 && (size !== 4 + keyLength + POINTER_BYTES || !isPlausible(this.child(index), pointer.birth))) {
        return 'has a malformed pointer';
      }
      previous = cell + 4;
      previousLength = keyLength;
      total += size;
    }
    return total === end - heap && get16(bytes, At.garbage) === 0 ? undefined : 'is malformed';
  }

  /** Where the cells end. */
  get #end(): number {
    return this.bytes[At.tree] & ENCRYPTED ? PAGE_SALT_AT : At.crc;
  }

  #cell(index: number): number {
    return get16(this.bytes, At.slots + 2 * index);
  }

  #cellSize(index: number): number {
    const cell = this.#cell(index);
    return 4 + get16(this.bytes, cell) + (get16(this.bytes, cell + 2) & LENGTH_MASK);
  }

  #setShape(count: number, heap: number, garbage: number): void {
    set16(this.bytes, At.count, count);
    set16(this.bytes, At.heap, heap);
    set16(this.bytes, At.garbage, garbage);
  }

  /** Closes the gaps that removed cells left. */
  #tidy(): void {
    const { bytes, count } = this;
    workbench.set(bytes);
    workbench.copyWithin(BLOCK, 0, At.slots);
    let heap = this.#end;
    for (let index = 0; index < count; index++) {
      const cell = this.#cell(index);
      const size = this.#cellSize(index);
      heap -= size;
      workbench.copyWithin(BLOCK + heap, cell, cell + size);
      set16(tidied, At.slots + 2 * index, heap);
    }
    bytes.set(tidied);
    this.#setShape(count, heap, 0);
  }
}

/** The shortest key above the last one of the leaf `left` and not above the first one of the leaf `right`. */
export function separator(left: Page, right: Page): Key {
  const key = right.key(0);
  const start = left.keyStart(left.count - 1);
  const limit = left.keyLength(left.count - 1);
  let shared = 0;
  while (shared < limit && left.bytes[start + shared] === key.bytes[shared]) shared++;
  key.length = shared + 1;
  return key;
}

function compareBytes(
  a: Uint8Array,
  aStart: number,
  aLength: number,
  b: Uint8Array,
  bStart: number,
  bLength: number,
): number {
  const limit = Math.min(aLength, bLength);
  for (let at = 0; at < limit; at++) {
    const order = a[aStart + at] - b[bStart + at];
    if (order !== 0) return order;
  }
  return aLength - bLength;
}
