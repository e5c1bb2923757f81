import { memoryRoom } from './heap.js';

/** The greatest size of one value. */
export interface Sizes {
  /** UTF-16 units of a string. */
  readonly text: number;
  /** Entries of an array. */
  readonly list: number;
  /** Bytes of a buffer or a device in memory. */
  readonly bytes: number;
}

/** Values up to this size fit anywhere, so nothing need be asked of the engine. */
export const ALWAYS_FITS = 1 << 18;

/** V8 ends the process, with no error to catch, somewhat above this. */
const MAX_LIST = 2 ** 26;
const MAX_TEXT = 2 ** 29 - 24;
const MAX_BYTES = 2 ** 32;
/** About how fast the slowest copy of a string goes, which is into UTF-8. */
const UNITS_PER_MS = 2 ** 17;
const LEAST_TIMED_TEXT = 2 ** 24;

/** A value must leave room for a copy of itself. Nothing interrupts such a copy, so it must also fit in the time. */
export function greatestSizes(timeoutMs: number): Sizes {
  const { heap, total } = memoryRoom();
  const timed = Math.max(timeoutMs * UNITS_PER_MS, LEAST_TIMED_TEXT);
  return {
    text: Math.floor(Math.min(MAX_TEXT, heap / 8, timed)),
    list: Math.floor(Math.min(MAX_LIST, heap / 64, timed)),
    bytes: Math.floor(Math.min(MAX_BYTES, total / 4, 4 * timed)),
  };
}
