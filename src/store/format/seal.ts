import { viewOf } from '../../internal/bytes.js';
import { crc32, joinChecksums } from './checksum.js';
import type { DamageReporter } from './damage.js';
import { BLOCK, EXTENT_HEAD_BYTES, get32, roundDown, set32 } from './layout.js';

/** The record of an extent, with an entry for each chunk of 4 KiB. */
interface Chunks {
  checksum(chunk: number): number;
}

/** How stored bytes are protected. Everything below the headers is sealed here when written, and verified when read. */
export interface Seal {
  /** Puts the checksum for a page's pointer in its last four bytes, and returns the bytes to store. */
  sealPage(page: Uint8Array): Uint8Array;
  /** Whether stored bytes are the page with this checksum. If so, they are now the page as it was given. */
  openPage(stored: Uint8Array, checksum: number): boolean;
  /**
   * Fills in an extent's `record` for bytes that start at `offset` in it, and returns the bytes to store. If that is
   * inside a 4 KiB chunk, the record has the chunk's entry so far.
   */
  sealData(bytes: Uint8Array, offset: number, record: Uint8Array): Uint8Array;
  /** How many of the stored bytes from the start of a chunk are sound. Those are now the bytes as they were given. */
  openData(stored: Uint8Array, offset: number, extent: Chunks): number;
  /** The checksum for the entry that leads to a node of the space map. */
  mapChecksum(node: Uint8Array): number;
}

const PAGE_CHECKSUM_AT = BLOCK - 4;
/** The CRC-32 of any bytes followed by their own CRC-32. */
const CRC_RESIDUE = 0x2144df1c;

/** Stores bytes as they are, with a CRC-32 that finds accidents. */
export const CHECKSUMS: Seal = {
  sealPage(page: Uint8Array): Uint8Array {
    set32(page, PAGE_CHECKSUM_AT, crc32(viewOf(page, 0, PAGE_CHECKSUM_AT)));
    return page;
  },

  openPage(stored: Uint8Array, checksum: number): boolean {
    return get32(stored, PAGE_CHECKSUM_AT) === checksum && crc32(stored) === CRC_RESIDUE;
  },

  sealData(bytes: Uint8Array, offset: number, record: Uint8Array): Uint8Array {
    for (let at = 0, chunk = Math.floor(offset / BLOCK); at < bytes.length; chunk++) {
      const length = Math.min((chunk + 1) * BLOCK - offset, bytes.length) - at;
      const entry = EXTENT_HEAD_BYTES + 4 * chunk;
      set32(record, entry, crc32(viewOf(bytes, at, length), (offset + at) % BLOCK === 0 ? 0 : get32(record, entry)));
      at += length;
    }
    return bytes;
  },

  openData(stored: Uint8Array, offset: number, extent: Chunks): number {
    for (let at = soundWholeChunks(stored, offset, extent); at < stored.length; at += BLOCK) {
      const chunk = viewOf(stored, at, Math.min(BLOCK, stored.length - at));
      if (crc32(chunk) !== extent.checksum((offset + at) / BLOCK)) return at;
    }
    return stored.length;
  },

  mapChecksum: (node: Uint8Array): number => crc32(node),
};

/** Verifies all whole chunks in one pass, which is faster than one by one. Returns their length, or 0 if one is wrong. */
function soundWholeChunks(stored: Uint8Array, offset: number, extent: Chunks): number {
  const length = roundDown(stored.length, BLOCK);
  if (length <= BLOCK) return 0;
  let expected = 0;
  for (let at = 0; at < length; at += BLOCK) expected = joinChecksums(expected, extent.checksum((offset + at) / BLOCK));
  return crc32(viewOf(stored, 0, length)) === expected ? length : 0;
}

/** Where stored bytes come from. */
export interface BlockSource extends DamageReporter {
  readonly seal: Seal;
  /** Fills all of `target`, or throws. */
  read(target: Uint8Array, position: number): void;
}
