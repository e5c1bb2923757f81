import { viewOf } from '../../internal/bytes.js';
import { crc32, joinChecksums } from './checksum.js';
import type { BlockSource } from './damage.js';
import type { Header } from './header.js';
import { BLOCK, EXTENT_HEAD_BYTES, get32, roundDown, set32 } from './layout.js';

/** The record of an extent, with an entry for each chunk of 4 KiB. */
export interface Chunks {
  readonly bytes: Uint8Array;
  readonly start: number;
  checksum(chunk: number): number;
}

/**
 * How stored bytes are protected: sealed here when they are written, and verified here when they are read. The space map
 * alone always has plain checksums, so that a bucket can be pruned without a key.
 */
export interface Seal {
  readonly encrypts: boolean;
  /** The header as it is to be stored. */
  sealHeader(header: Header): Header;
  /** Whether a header was sealed in this way. */
  ownsHeader(header: Header): boolean;
  /** Puts the checksum for a page's pointer in its last four bytes. Returns the bytes to store. */
  sealPage(page: Uint8Array, block: number): Uint8Array;
  /** Whether stored bytes are the page with this checksum. If so, they are now the page as it was given. */
  openPage(stored: Uint8Array, checksum: number, block: number): boolean;
  /**
   * Fills in an extent's `record` for bytes that start at `offset` in it, and returns the bytes to store. If that is
   * inside a 4 KiB chunk, the record has the chunk's entry so far. A seal that encrypts takes only whole extents.
   */
  sealData(bytes: Uint8Array, offset: number, record: Uint8Array): Uint8Array;
  /** How many of the stored bytes from the start of a chunk are sound. Those are now the bytes as they were given. */
  openData(stored: Uint8Array, offset: number, extent: Chunks): number;
}

/** How a container is sealed, and what its header holds for that. */
export interface Protection {
  readonly seal: Seal;
  readonly wrappedKey: Uint8Array | undefined;
}

const PAGE_CHECKSUM_AT = BLOCK - 4;
/** The CRC-32 of any bytes followed by their own CRC-32. */
const CRC_RESIDUE = 0x2144df1c;

/** Stores bytes as they are, with a CRC-32 that finds accidents. */
export const CHECKSUMS: Seal = {
  encrypts: false,
  sealHeader: (header: Header): Header => header,
  ownsHeader: (header: Header): boolean => header.wrappedKey === undefined,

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
};

/** Verifies all whole chunks in one pass, which is faster than one by one. Returns their length, or 0 if one is wrong. */
function soundWholeChunks(stored: Uint8Array, offset: number, extent: Chunks): number {
  const length = roundDown(stored.length, BLOCK);
  if (length <= BLOCK) return 0;
  let expected = 0;
  for (let at = 0; at < length; at += BLOCK) expected = joinChecksums(expected, extent.checksum((offset + at) / BLOCK));
  return crc32(viewOf(stored, 0, length)) === expected ? length : 0;
}

/** Where sealed bytes come from. */
export interface SealedSource extends BlockSource {
  readonly seal: Seal;
}
