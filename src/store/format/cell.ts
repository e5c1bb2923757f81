import type { DamageReporter } from './damage.js';
import type { Key } from './key.js';
import {
  BASE_BLOCK,
  BASE_POSITION,
  BLOCK,
  blocksFor,
  EXTENT_HEAD_BYTES,
  FIRST_BLOCK,
  get24,
  get32,
  get48,
  InEncryptedRecord,
  set24,
  set48,
  TAG_BYTES,
} from './layout.js';
import type { Page } from './page.js';

/** What the value of a leaf's cell is: the bytes themselves, an `Extent`, or a `BlobHead`. */
export const CellKind = { inline: 0, extent: 1, blob: 2 } as const;

/** The tables that the store keeps for itself. A key of the data tree starts with its table's number. */
export const TableId = { catalog: 0, pieces: 1, system: 2, firstOfUser: 3 } as const;

/** The most bytes in an extent. No piece of a blob crosses a multiple of this. */
export const MAX_EXTENT_BYTES = 256 * 1024;
/** The most bytes that are deflated together. No deflated piece crosses a multiple of this. */
export const DEFLATE_BYTES = 64 * 1024;
/** The longest record of an extent. */
export const MAX_EXTENT_RECORD_BYTES = InEncryptedRecord.tags + TAG_BYTES * blocksFor(MAX_EXTENT_BYTES);
/** The length of a blob head's record. */
export const BLOB_HEAD_BYTES = 20;
/** The length of a piece's key: the table, the blob's number and the number of the piece's first 4 KiB. */
export const PIECE_KEY_BYTES = 13;

/** The top bit of an extent's size. */
const ENCRYPTED = 1 << 23;

/** Bytes that are stored in a row outside the tree, with a checksum or a tag for each 4 KiB. It is a view of its record. */
export class Extent {
  readonly position: number;
  readonly birth: number;
  /** How many bytes of the value it holds. */
  readonly size: number;
  /** Less than `size` if it is deflated. */
  readonly storedSize: number;
  readonly encrypted: boolean;

  constructor(
    readonly bytes: Uint8Array,
    readonly start: number = 0,
  ) {
    this.position = get48(bytes, start);
    this.birth = get48(bytes, start + 6);
    const size = get24(bytes, start + 12);
    this.size = size & ~ENCRYPTED;
    this.encrypted = size >= ENCRYPTED;
    this.storedSize = get24(bytes, start + 15);
  }

  /** The extent in a cell. Its checksums stay in the page. */
  static at(disk: DamageReporter, leaf: Page, index: number): Extent {
    const extent = new Extent(leaf.bytes, leaf.valueStart(index));
    const { size, storedSize } = extent;
    const limit = extent.deflated ? DEFLATE_BYTES : MAX_EXTENT_BYTES;
    const isWhole = leaf.kind(index) === CellKind.extent && leaf.valueLength(index) === extent.recordLength;
    if (isWhole && storedSize > 0 && storedSize <= size && size <= limit && extent.position >= FIRST_BLOCK * BLOCK) {
      return extent;
    }
    throw disk.damage('the record of a value is malformed');
  }

  /** Writes the start of a record, whose checksums the caller adds. */
  static write(
    record: Uint8Array,
    position: number,
    birth: number,
    size: number,
    storedSize: number,
    encrypted: boolean,
  ): Extent {
    set48(record, 0, position);
    set48(record, 6, birth);
    set24(record, 12, encrypted ? size | ENCRYPTED : size);
    set24(record, 15, storedSize);
    return new Extent(record);
  }

  get deflated(): boolean {
    return this.storedSize < this.size;
  }

  get recordLength(): number {
    const chunks = blocksFor(this.storedSize);
    return this.encrypted ? InEncryptedRecord.tags + TAG_BYTES * chunks : EXTENT_HEAD_BYTES + 4 * chunks;
  }

  /** Whether its last 4 KiB can grow or shrink where they are. Encrypted ones would use their nonce again. */
  get resizable(): boolean {
    return !this.deflated && !this.encrypted;
  }

  /** The CRC-32 of one 4 KiB of the stored bytes. */
  checksum(chunk: number): number {
    return get32(this.bytes, this.start + EXTENT_HEAD_BYTES + 4 * chunk);
  }

  /** The part from `from` to `to`, which are multiples of 4 KiB or the end, with its record in `record`. */
  slice(from: number, to: number, record: Uint8Array): Extent {
    const part = Extent.write(
      record,
      this.position + from,
      this.birth,
      to - from,
      this.deflated ? this.storedSize : to - from,
      this.encrypted,
    );
    const { bytes, start, encrypted } = this;
    const entries = encrypted ? InEncryptedRecord.tags : EXTENT_HEAD_BYTES;
    const shift = start + ((encrypted ? TAG_BYTES : 4) * from) / BLOCK;
    for (let at = EXTENT_HEAD_BYTES; at < entries; at++) record[at] = bytes[start + at];
    if (encrypted) record[InEncryptedRecord.firstChunk] += from / BLOCK;
    for (let at: number = entries, end = part.recordLength; at < end; at++) record[at] = bytes[at + shift];
    return part;
  }
}

/** Makes the pointers and extents of a page that was read from a fork's base lead into that base too. */
export function leadIntoBase(page: Page): void {
  const { bytes, level } = page;
  page.renumber(page.pointer.block + BASE_BLOCK);
  for (let index = 0; index < page.count; index++) {
    const at = page.valueStart(index);
    if (level > 0) set48(bytes, at, get48(bytes, at) + BASE_BLOCK);
    else if (page.kind(index) === CellKind.extent && page.valueLength(index) >= EXTENT_HEAD_BYTES)
      set48(bytes, at, get48(bytes, at) + BASE_POSITION);
  }
}

/** A value that is too large or too sparse for one extent. Its pieces have keys of their own. */
export interface BlobHead {
  id: number;
  size: number;
  /** The last commit that changed the value, so that equal heads mean equal values. */
  birth: number;
}

/** The blob head in a cell. */
export function blobHeadAt(disk: DamageReporter, leaf: Page, index: number): BlobHead {
  const { bytes } = leaf;
  const at = leaf.valueStart(index);
  const size = get48(bytes, at + 12) + (bytes[at + 18] + 256 * bytes[at + 19]) * 2 ** 48;
  if (leaf.kind(index) === CellKind.blob && leaf.valueLength(index) === BLOB_HEAD_BYTES && Number.isSafeInteger(size)) {
    return { id: get48(bytes, at), birth: get48(bytes, at + 6), size };
  }
  throw disk.damage('the record of a value is malformed');
}

/** Writes the record of a blob head. */
export function writeBlobHead(record: Uint8Array, { id, birth, size }: BlobHead): void {
  set48(record, 0, id);
  set48(record, 6, birth);
  set48(record, 12, size % 2 ** 48);
  record[18] = Math.floor(size / 2 ** 48);
  record[19] = 0;
}

/** Makes `key` that of the piece that starts at `offset`, rounded down to 4 KiB, in the blob `id`. */
export function pieceKey(key: Key, id: number, offset: number): Key {
  const bytes = key.resize(PIECE_KEY_BYTES);
  bytes[0] = TableId.pieces;
  setBigEndian(bytes, 1, id);
  setBigEndian(bytes, 7, Math.floor(offset / BLOCK));
  return key;
}

/** The blob that the key of `length` bytes at `at` is a piece of, or -1. */
export function pieceBlob(bytes: Uint8Array, at: number, length: number): number {
  return length === PIECE_KEY_BYTES && bytes[at] === TableId.pieces ? getBigEndian(bytes, at + 1) : -1;
}

/** Where the piece whose key is at `at` starts in its blob. */
export function pieceOffset(bytes: Uint8Array, at: number): number {
  return getBigEndian(bytes, at + 7) * BLOCK;
}

function getBigEndian(bytes: Uint8Array, at: number): number {
  const high = (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
  return high * 2 ** 24 + ((bytes[at + 3] << 16) | (bytes[at + 4] << 8) | bytes[at + 5]);
}

function setBigEndian(bytes: Uint8Array, at: number, value: number): void {
  const high = Math.floor(value / 2 ** 24);
  const low = value - high * 2 ** 24;
  for (let index = 0; index < 3; index++) {
    bytes[at + index] = high >>> (16 - 8 * index);
    bytes[at + 3 + index] = low >>> (16 - 8 * index);
  }
}
