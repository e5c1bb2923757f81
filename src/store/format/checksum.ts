import { builtin } from '../../internal/runtime.js';
import { BLOCK } from './layout.js';

const { crc32 } = builtin('node:zlib');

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
