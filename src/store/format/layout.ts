/** The unit of allocation, of tree pages and of checksums. */
export const BLOCK = 4096;
/** Blocks 0 and 1 are the headers. */
export const FIRST_BLOCK = 2;
/** Byte positions are stored in 48 bits, so a container ends at 256 TiB. */
export const MAX_BLOCKS = 2 ** 36 - 1;
/** In a fork, the blocks of its base have their own numbers plus this. */
export const BASE_BLOCK = 2 ** 35;
/** The same, in bytes. */
export const BASE_POSITION = BASE_BLOCK * BLOCK;
/** The stored length of a `Pointer`. */
export const POINTER_BYTES = 16;

/** Leads to a tree page. In memory, birth 0 means a page that is not written yet, and `block` is its dirty slot. */
export interface Pointer {
  readonly block: number;
  /** The number of the commit that wrote the page. */
  readonly birth: number;
  readonly crc: number;
}

/** How many blocks `length` bytes need. */
export function blocksFor(length: number): number {
  return Math.ceil(length / BLOCK);
}

/** The nearest multiple of `unit` at or below `value`. */
export function roundDown(value: number, unit: number): number {
  return value - (value % unit);
}

/** The nearest block boundary at or above `position`. */
export function alignUp(position: number): number {
  return blocksFor(position) * BLOCK;
}

// Buffer's own accessors check their arguments on every call, which doubles the cost of a search.

/** Reads a little-endian 16-bit number. */
export function get16(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8);
}

/** Reads a little-endian 24-bit number. */
export function get24(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16);
}

/** Reads a little-endian 32-bit number. */
export function get32(bytes: Uint8Array, at: number): number {
  return (get24(bytes, at) | (bytes[at + 3] << 24)) >>> 0;
}

/** Reads a little-endian 48-bit number. */
export function get48(bytes: Uint8Array, at: number): number {
  return get24(bytes, at) + get24(bytes, at + 3) * 2 ** 24;
}

/** Writes a little-endian 16-bit number. */
export function set16(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value;
  bytes[at + 1] = value >>> 8;
}

/** Writes a little-endian 24-bit number. */
export function set24(bytes: Uint8Array, at: number, value: number): void {
  set16(bytes, at, value);
  bytes[at + 2] = value >>> 16;
}

/** Writes a little-endian 32-bit number. */
export function set32(bytes: Uint8Array, at: number, value: number): void {
  set24(bytes, at, value);
  bytes[at + 3] = value >>> 24;
}

/** Writes a little-endian 48-bit number. */
export function set48(bytes: Uint8Array, at: number, value: number): void {
  const high = Math.floor(value / 2 ** 24);
  set24(bytes, at, value - high * 2 ** 24);
  set24(bytes, at + 3, high);
}

/** Reads the pointer at `at`. */
export function getPointer(bytes: Uint8Array, at: number): Pointer {
  return { block: get48(bytes, at), birth: get48(bytes, at + 6), crc: get32(bytes, at + 12) };
}

/** Reads the root of a stored tree, which is all zeros if the tree is empty. */
export function getRoot(bytes: Uint8Array, at: number): Pointer | undefined {
  return get48(bytes, at) === 0 ? undefined : getPointer(bytes, at);
}

/** Writes a pointer, or zeros for none. */
export function setPointer(bytes: Uint8Array, at: number, pointer: Pointer | undefined): void {
  set48(bytes, at, pointer?.block ?? 0);
  set48(bytes, at + 6, pointer?.birth ?? 0);
  set32(bytes, at + 12, pointer?.crc ?? 0);
}

/** Whether a stored pointer could have been written by commit `newest` or before it. */
export function isPlausible({ block, birth }: Pointer, newest: number): boolean {
  return block >= FIRST_BLOCK && block < MAX_BLOCKS && birth > 0 && birth <= newest;
}

/** Whether two roots lead to the same stored page, or both to none. */
export function isSamePointer(a: Pointer | undefined, b: Pointer | undefined): boolean {
  return a?.block === b?.block && a?.birth === b?.birth && a?.crc === b?.crc;
}

/** A pointer of a fork's base, as the fork has it. */
export function intoFork(pointer: Pointer | undefined): Pointer | undefined {
  return pointer && { ...pointer, block: pointer.block + BASE_BLOCK };
}

/** Where the checksums start in an extent's record. */
export const EXTENT_HEAD_BYTES = 18;
/** The random part of a nonce. */
export const SALT_BYTES = 16;
/** What authenticates an encrypted page, or 4 KiB of an encrypted extent. */
export const TAG_BYTES = 16;
/** In the record of an encrypted extent: its salt, the number of its first 4 KiB under that salt, and its tags. */
export const InEncryptedRecord = { salt: EXTENT_HEAD_BYTES, firstChunk: 34, tags: 35 } as const;
/** An encrypted page ends in its salt and its tag, from here on. */
export const PAGE_SALT_AT = BLOCK - SALT_BYTES - TAG_BYTES;
