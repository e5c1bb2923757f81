import { requireNative } from '../../internal/native.js';
import { builtin } from '../../internal/runtime.js';
import { BLOCK } from './layout.js';

type Crc32 = (bytes: Uint8Array, carried?: number) => number;

/** The vector instructions of @node-rs/crc32 save the 25 ms that it takes to load in about this many bytes. */
const BYTES_THAT_REPAY_LOADING = 64 * 1024 * 1024;

let compute: Crc32 = builtin('node:zlib').crc32;
let bytesUntilLoading = BYTES_THAT_REPAY_LOADING;

/** zlib's CRC-32 of `bytes`, after other bytes whose sum is `carried`. */
export function crc32(bytes: Uint8Array, carried = 0): number {
  if (bytesUntilLoading > bytes.length) bytesUntilLoading -= bytes.length;
  else useFasterChecksums();
  return compute(bytes, carried);
}

/** Loads the faster code now. A server does so at its start, so that no request waits for it. */
export function useFasterChecksums(): void {
  if (bytesUntilLoading === Number.POSITIVE_INFINITY) return;
  bytesUntilLoading = Number.POSITIVE_INFINITY;
  compute = loadFaster() ?? compute;
}

/** It is optional, so whatever keeps it from loading, or from giving zlib's sum, only costs speed. */
function loadFaster(): Crc32 | undefined {
  try {
    const faster = (requireNative('@node-rs/crc32') as { crc32: Crc32 }).crc32;
    const sample = Uint8Array.from({ length: BLOCK + 3 }, (_, at) => at * 7).subarray(1);
    return faster(sample, 0xfedcba98) === compute(sample, 0xfedcba98) ? faster : undefined;
  } catch {
    return undefined;
  }
}

/** What 4 KiB more do to a CRC-32 is linear, so it is the XOR of one entry for each of its four bytes. */
let shifts: Int32Array | undefined;

function makeShifts(): Int32Array {
  const table = new Int32Array(4 * 256);
  const zeros = new Uint8Array(BLOCK);
  const ofZeros = crc32(zeros);
  for (let bit = 0; bit < 32; bit++) {
    const shifted = crc32(zeros, 2 ** bit) ^ ofZeros;
    const [row, value] = [256 * (bit >> 3), 1 << (bit & 7)];
    for (let lower = 0; lower < value; lower++) table[row + value + lower] = table[row + lower] ^ shifted;
  }
  return table;
}

/** The CRC-32 of some bytes and the 4 KiB after them, from that of each. */
export function joinChecksums(first: number, next: number): number {
  shifts ??= makeShifts();
  const low = shifts[first & 255] ^ shifts[256 + ((first >>> 8) & 255)];
  return (low ^ shifts[512 + ((first >>> 16) & 255)] ^ shifts[768 + (first >>> 24)] ^ next) >>> 0;
}
