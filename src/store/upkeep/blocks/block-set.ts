import { LEAF_BLOCKS } from '../../format/index.js';

/** Blocks in a row. */
export interface BlockRange {
  block: number;
  count: number;
}

/** Block numbers, at one bit for each block of the regions that have any. */
export class BlockSet {
  /** By the number of the space map's leaf that counts them. */
  readonly #regions = new Map<number, Uint8Array>();

  has(block: number): boolean {
    const bit = block % LEAF_BLOCKS;
    return ((this.#regions.get((block - bit) / LEAF_BLOCKS)?.[bit >> 3] ?? 0) & (1 << (bit & 7))) !== 0;
  }

  /** Returns whether it is new. */
  add(block: number): boolean {
    const bit = block % LEAF_BLOCKS;
    const region = (block - bit) / LEAF_BLOCKS;
    let bits = this.#regions.get(region);
    if (!bits) {
      bits = new Uint8Array(LEAF_BLOCKS / 8);
      this.#regions.set(region, bits);
    }
    const before = bits[bit >> 3];
    bits[bit >> 3] |= 1 << (bit & 7);
    return bits[bit >> 3] !== before;
  }

  /** Whether it has a block below a node of the space map. */
  reaches({ firstBlock, span }: { firstBlock: number; span: number }): boolean {
    if (span === LEAF_BLOCKS) return this.#regions.has(firstBlock / LEAF_BLOCKS);
    for (const region of this.#regions.keys()) {
      if (region * LEAF_BLOCKS >= firstBlock && region * LEAF_BLOCKS < firstBlock + span) return true;
    }
    return false;
  }
}

/** Adds a block that lies after all of `ranges`. */
export function appendBlock(ranges: BlockRange[], block: number): void {
  const last = ranges.at(-1);
  if (last && last.block + last.count === block) last.count++;
  else ranges.push({ block, count: 1 });
}

/** Different blocks, in order and in as few ranges as can be. */
export function rangesOf(blocks: number[]): BlockRange[] {
  const ranges: BlockRange[] = [];
  for (const block of Float64Array.from(blocks).sort()) appendBlock(ranges, block);
  return ranges;
}
