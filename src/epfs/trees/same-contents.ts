import { isZeros } from './holes.js';
import type { Entry, Piece, Tree } from './tree.js';

const END: Piece = { position: Infinity, bytes: Buffer.alloc(0) };

/** Whether two entries of one type have the same bytes, target or number. The trees must be two objects, as each lends a buffer. */
export function sameContents(firstTree: Tree, first: Entry, secondTree: Tree, second: Entry): boolean {
  if (first.type === 'symlink') return firstTree.target(first).equals(secondTree.target(second));
  if (first.type !== 'file') return first.rdev === second.rdev;
  if (first.size !== second.size) return false;
  const readers = [firstTree.pieces(first)[Symbol.iterator](), secondTree.pieces(second)[Symbol.iterator]()];
  try {
    return samePieces(readers) && first.size === second.size;
  } finally {
    for (const reader of readers) reader.return?.();
  }
}

/** A hole on one side equals zeros on the other. */
function samePieces(readers: Iterator<Piece>[]): boolean {
  const pieces: Piece[] = readers.map((reader) => reader.next().value ?? END);
  const pass = (side: number, length: number): void => {
    const { position, bytes } = pieces[side];
    pieces[side] =
      length < bytes.length
        ? { position: position + length, bytes: bytes.subarray(length) }
        : (readers[side].next().value ?? END);
  };
  while (pieces[0] !== END || pieces[1] !== END) {
    const side = pieces[0].position <= pieces[1].position ? 0 : 1;
    const [behind, ahead] = [pieces[side], pieces[1 - side]];
    const gap = ahead.position - behind.position;
    const length = Math.min(behind.bytes.length, gap || ahead.bytes.length);
    const part = behind.bytes.subarray(0, length);
    if (gap > 0 ? !isZeros(part) : !part.equals(ahead.bytes.subarray(0, length))) return false;
    if (gap === 0) pass(1 - side, length);
    pass(side, length);
  }
  return true;
}
