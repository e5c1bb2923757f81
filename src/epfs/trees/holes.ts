import type { Piece } from './tree.js';

const ZEROS = Buffer.alloc(65536);

/** Whether there is nothing but zeros. */
export function isZeros(bytes: Buffer): boolean {
  for (let at = 0; at < bytes.length; at += ZEROS.length) {
    const length = Math.min(ZEROS.length, bytes.length - at);
    if (bytes.compare(ZEROS, 0, length, at, at + length) !== 0) return false;
  }
  return true;
}

/** `bytes` in pieces, without its runs of `holeSize` zeros, which is 4 to 64 KiB. The last piece may be empty. */
export function* withoutHoles(bytes: Buffer, position: number, holeSize: number): Generator<Piece> {
  let start = 0;
  for (let at = 0; at < bytes.length; at += holeSize) {
    const length = Math.min(holeSize, bytes.length - at);
    if (bytes[at] !== 0 || bytes.compare(ZEROS, 0, length, at, at + length) !== 0) continue;
    if (start < at) yield { position: position + start, bytes: bytes.subarray(start, at) };
    start = at + length;
  }
  yield { position: position + start, bytes: bytes.subarray(start) };
}
