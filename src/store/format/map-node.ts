import { crc32 } from './checksum.js';
import type { BlockSource } from './damage.js';
import { BLOCK, get16, get32, get48, set16, set32, set48 } from './layout.js';

/** How many blocks a leaf of the space map counts. */
export const LEAF_BLOCKS = BLOCK / 2;
const ENTRY_BYTES = 16;
/** How many children an interior node has. */
export const FANOUT = BLOCK / ENTRY_BYTES;
const MAX_LEVEL = 4;
const BIG_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 0;

/** Leads to a node of the space map. */
export interface MapRoot {
  readonly level: number;
  /** 0 if every block below the node is free. */
  readonly block: number;
  readonly crc: number;
  /** No leaf below the node has more free blocks in a row. */
  readonly longestRun: number;
}

/** The map of a container with no blocks in use. */
export const EMPTY_MAP: MapRoot = { level: 0, block: 0, crc: 0, longestRun: LEAF_BLOCKS };

/** Reads the header's pointer to the map. Undefined if it is malformed. */
export function getMapRoot(bytes: Uint8Array, at: number): MapRoot | undefined {
  const level = bytes[at + 12];
  return level > MAX_LEVEL ? undefined : getEntry(bytes, at, level);
}

/** Writes the header's pointer to the map, or an entry of an interior node. */
export function setMapRoot(bytes: Uint8Array, at: number, { level, block, crc, longestRun }: MapRoot): void {
  bytes[at + 12] = level;
  if (block === 0) return;
  set48(bytes, at, block);
  set32(bytes, at + 6, crc);
  set16(bytes, at + 10, longestRun);
}

function getEntry(bytes: Uint8Array, at: number, level: number): MapRoot {
  const block = get48(bytes, at);
  return { level, block, crc: get32(bytes, at + 6), longestRun: block === 0 ? LEAF_BLOCKS : get16(bytes, at + 10) };
}

const NO_COUNTS = new Uint16Array(LEAF_BLOCKS);

/** The first of `length` entries in a row between `start` and `stop` that are 0 in both arrays, or -1. */
export function findZeros(
  first: Uint16Array,
  second: Uint16Array,
  start: number,
  stop: number,
  length: number,
): number {
  // Looking at a run from its end, one block in use rules out all the starts before it.
  for (let from = start, known = start; from + length <= stop; ) {
    let at = from + length - 1;
    while (at >= known && (first[at] | second[at]) === 0) at--;
    if (at < known) return from;
    known = from + length;
    from = at + 1;
  }
  return -1;
}

/** A node of the space map: a radix tree whose leaves count the live bytes of each block. */
export class MapNode implements MapRoot {
  readonly level: number;
  block: number;
  crc: number;
  longestRun: number;
  /** No leaf below the node has more blocks in a row that may be written now. */
  longestAvailable: number;
  /** How many blocks lie below the node. */
  readonly span: number;
  loaded = false;
  dirty = false;
  children: MapNode[] = [];
  counts: Uint16Array = NO_COUNTS;
  /** The counts as of the last commit. */
  committed: Uint16Array = NO_COUNTS;
  #encoded: Buffer | undefined;

  constructor(
    pointer: MapRoot,
    readonly firstBlock: number,
  ) {
    this.level = pointer.level;
    this.block = pointer.block;
    this.crc = pointer.crc;
    this.longestRun = pointer.longestRun;
    this.longestAvailable = pointer.longestRun;
    // Without `floor`, V8 keeps the power as a double, and so every block number that follows from it.
    this.span = Math.floor(LEAF_BLOCKS * FANOUT ** pointer.level);
  }

  /** Whether every block below is free, once the children have their places. */
  get empty(): boolean {
    if (this.level > 0) return this.children.every((child) => child.block === 0);
    for (let index = 0; index < LEAF_BLOCKS; index++) if (this.counts[index] !== 0) return false;
    return true;
  }

  /** Reads the node's contents, unless it has them. */
  load(disk: BlockSource): this {
    if (this.loaded) return this;
    const bytes = Buffer.alloc(BLOCK);
    if (this.block !== 0) {
      disk.read(bytes, this.block * BLOCK);
      if (crc32(bytes) !== this.crc)
        throw disk.damage(`the space map at byte ${this.block * BLOCK} fails its checksum`);
    }
    for (let index = 0; this.level > 0 && index < FANOUT; index++) {
      const firstBlock = this.firstBlock + (index * this.span) / FANOUT;
      this.children.push(new MapNode(getEntry(bytes, index * ENTRY_BYTES, this.level - 1), firstBlock));
    }
    if (this.level === 0 && this.block !== 0) {
      this.counts = new Uint16Array((BIG_ENDIAN ? bytes.swap16() : bytes).buffer, bytes.byteOffset, LEAF_BLOCKS);
      this.committed = this.counts;
    }
    this.loaded = true;
    return this;
  }

  /** Gives a leaf counts that can change, in `spare` if there is one. */
  startChange(spare: Uint16Array = new Uint16Array(LEAF_BLOCKS)): void {
    spare.set(this.committed);
    this.counts = spare;
  }

  /** Makes the counts the committed ones. Returns the memory that this leaves unused. */
  endChange(): Uint16Array | undefined {
    const former = this.committed;
    this.committed = this.counts;
    this.dirty = false;
    return former === NO_COUNTS ? undefined : former;
  }

  /** The child of a loaded interior node that covers `block`. */
  childFor(block: number): MapNode {
    return this.children[Math.floor(((block - this.firstBlock) * FANOUT) / this.span)];
  }

  /**
   * The bytes to store, after those of the children. It brings the checksum and the longest run up to date. `changed`
   * has every child that has changed since the last call, and may have other nodes.
   */
  encode(changed: readonly MapNode[]): Uint8Array {
    let bytes: Buffer;
    let longestRun = 0;
    if (this.level === 0) {
      const { counts } = this;
      for (let at = findZeros(counts, counts, 0, LEAF_BLOCKS, 1); at >= 0; ) {
        while (at + longestRun < LEAF_BLOCKS && counts[at + longestRun] === 0) longestRun++;
        at = findZeros(counts, counts, at + longestRun, LEAF_BLOCKS, longestRun + 1);
      }
      bytes = Buffer.from(counts.buffer, counts.byteOffset, BLOCK);
      if (BIG_ENDIAN) bytes = Buffer.from(bytes).swap16();
    } else {
      const { children } = this;
      const candidates = this.#encoded && changed.length < FANOUT ? changed : children;
      this.#encoded ??= Buffer.allocUnsafe(BLOCK);
      bytes = this.#encoded;
      for (const child of candidates) {
        const index = ((child.firstBlock - this.firstBlock) * FANOUT) / this.span;
        const at = index * ENTRY_BYTES;
        if (child.level === this.level - 1 && children[index] === child)
          setMapRoot(bytes.fill(0, at, at + ENTRY_BYTES), at, child);
      }
      // The last child is nearly always empty, which ends this at once.
      for (let index = FANOUT - 1; index >= 0 && longestRun < LEAF_BLOCKS; index--)
        longestRun = Math.max(longestRun, children[index].longestRun);
    }
    this.longestRun = longestRun;
    this.longestAvailable = longestRun;
    this.crc = crc32(bytes);
    return bytes;
  }
}
