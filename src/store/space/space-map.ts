import {
  BLOCK,
  EMPTY_MAP,
  FIRST_BLOCK,
  findZeros,
  type Header,
  LEAF_BLOCKS,
  MapNode,
  type MapRoot,
  type PastCommits,
} from '../format/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import { PinnedBlocks } from './pinned-blocks.js';

/** More leaves than this are not kept in memory from one commit to the next. */
const MAX_KEPT_LEAVES = 512;
/** Enough for a small commit to need no fresh memory, which would cost as much as the rest of its work. */
const MAX_SPARE_COUNTS = 8;

/**
 * How many live bytes each block has, now and as of the last commit. A block is available when both are zero and no
 * pinned commit has it, so nothing that the last commit or a reader reaches is ever overwritten.
 */
export class SpaceMap {
  /** Blocks with live bytes now. */
  usedBlocks: number;
  /** Blocks with live bytes now or in the last commit. */
  heldBlocks: number;
  liveBytes: number;
  readonly pinned: PinnedBlocks;

  readonly #disk: OrderedDevice;
  #root: MapNode;
  #dirty: MapNode[] = [];
  readonly #spareCounts: Uint16Array[] = [];
  #lastLeaf: MapNode | undefined;
  #loadedLeaves = 0;
  #pinnedCount: number | undefined;

  constructor(disk: OrderedDevice, header: Header) {
    this.#disk = disk;
    this.pinned = new PinnedBlocks(disk);
    this.#root = new MapNode(header.map, 0);
    this.usedBlocks = header.usedBlocks;
    this.heldBlocks = header.usedBlocks;
    this.liveBytes = header.liveBytes;
  }

  /** How many blocks only pinned commits have. */
  get pinnedBlocks(): number {
    this.#pinnedCount ??= this.pinned.any ? this.#countPinned(this.#root) : 0;
    return this.#pinnedCount;
  }

  /** Keeps the blocks of these commits, and of no others, from being available. */
  pin(past: PastCommits): void {
    const freedIn = this.pinned.set(past);
    this.#pinnedCount = undefined;
    this.#raiseBounds(this.#root, freedIn);
  }

  /** How many of the block's bytes are live. */
  liveIn(block: number): number {
    const leaf = this.#leaf(block);
    return leaf.counts[block - leaf.firstBlock];
  }

  /** Whether the block may be written. */
  isAvailable(block: number): boolean {
    const leaf = this.#leaf(block);
    return leaf.counts[block - leaf.firstBlock] === 0 && this.pinned.keptIn(leaf)[block - leaf.firstBlock] === 0;
  }

  /** Marks the counts of these bytes as changed. Until the next commit, `count` then needs no reading for them. */
  touch(position: number, length: number): void {
    for (let block = Math.floor(position / BLOCK); block * BLOCK < position + length; ) {
      block = this.#dirtyLeaf(block).firstBlock + LEAF_BLOCKS;
    }
  }

  /** Counts bytes as live (`sign` 1) or no longer so (-1). */
  count(position: number, length: number, sign: number): void {
    const end = position + length;
    for (let at = position, block = Math.floor(position / BLOCK); at < end; block++) {
      const bytes = Math.min(end, (block + 1) * BLOCK) - at;
      const leaf = this.#dirtyLeaf(block);
      const index = block - leaf.firstBlock;
      const before = leaf.counts[index];
      const after = before + sign * bytes;
      if (after < 0 || after > BLOCK) throw this.#disk.damage(`the space map is wrong about byte ${at}`);
      leaf.counts[index] = after;
      this.liveBytes += sign * bytes;
      at += bytes;
      if (before !== 0 && after !== 0) continue;
      this.usedBlocks += sign;
      if (leaf.committed[index] !== 0) continue;
      this.heldBlocks += sign;
      if (sign < 0) for (const node of this.#pathTo(block)) node.longestAvailable = LEAF_BLOCKS;
    }
  }

  /** The first of `length` available blocks in a row below block `end`, or -1. */
  findRun(length: number, end: number, node: MapNode = this.#root): number {
    if (node.longestAvailable < length) return -1;
    this.#load(node);
    let longestRun = 0;
    for (const child of node.children) {
      if (child.firstBlock >= end) break;
      const found = this.findRun(length, end, child);
      if (found >= 0) return found;
      longestRun = Math.max(longestRun, child.longestAvailable);
    }
    if (node.level === 0) {
      const { counts, firstBlock } = node;
      const [start, stop] = [firstBlock === 0 ? FIRST_BLOCK : 0, Math.min(LEAF_BLOCKS, end - firstBlock)];
      const index = findZeros(counts, this.pinned.keptIn(node), start, stop, length);
      if (index >= 0) return firstBlock + index;
      longestRun = length - 1;
    }
    node.longestAvailable = longestRun;
    return -1;
  }

  /**
   * Writes the changed nodes to blocks from `allocate`, and returns the new root. The map counts its own blocks, so
   * moving a node can change another: this repeats until none is left to move. `onPlaced` is called then, and may take
   * back what was counted since the last commit.
   */
  write(allocate: () => number, onPlaced: () => void): MapRoot {
    const vacated = new Set<MapNode>();
    const placed: MapNode[] = [];
    for (let settled = false; !settled; ) {
      settled = true;
      for (const node of this.#dirty) {
        if (vacated.has(node)) continue;
        vacated.add(node);
        if (node.block !== 0) this.count(node.block * BLOCK, BLOCK, -1);
        node.block = 0;
      }
      for (const node of this.#dirty) {
        if (vacated.has(node) && (node.block !== 0 || node.empty)) continue;
        settled = false;
        if (!vacated.has(node)) break;
        node.block = allocate();
        placed.push(node);
      }
    }
    onPlaced();
    const upward = this.#dirty.sort((a, b) => a.level - b.level);
    const encoded = new Map<MapNode, Uint8Array>();
    for (const node of upward) encoded.set(node, node.encode(upward));
    for (const node of placed) this.#disk.write(encoded.get(node) as Uint8Array, node.block * BLOCK);
    const { level, block, crc, longestRun } = this.#root;
    return { level, block, crc, longestRun };
  }

  /** After `write`: the number of the block after the last one in use, which is at most `end`. */
  blockCount(end: number): number {
    return Math.max(FIRST_BLOCK, this.#endOfUse(this.#root, end));
  }

  /** Makes what the commit freed available. Returns a block below each leaf that the commit wrote. */
  committed(): number[] {
    const written: number[] = [];
    for (const node of this.#dirty) {
      const spare = node.endChange();
      if (spare && this.#spareCounts.length < MAX_SPARE_COUNTS) this.#spareCounts.push(spare);
      if (node.level === 0 && node.block !== 0) written.push(node.firstBlock);
    }
    this.#dirty = [];
    this.heldBlocks = this.usedBlocks;
    this.pinned.forgetLeaves();
    this.#pinnedCount = undefined;
    if (this.#loadedLeaves > MAX_KEPT_LEAVES) {
      this.#root = new MapNode(this.#root, 0);
      this.#lastLeaf = undefined;
      this.#loadedLeaves = 0;
    }
    return written;
  }

  #countPinned(node: MapNode): number {
    if (!this.pinned.mayKeepBelow(node)) return 0;
    const { level, children, committed, firstBlock } = this.#load(node);
    if (level > 0) return children.reduce((sum, child) => sum + this.#countPinned(child), 0);
    const kept = this.pinned.keptIn(node);
    let count = 0;
    for (let index = firstBlock === 0 ? FIRST_BLOCK : 0; index < LEAF_BLOCKS; index++)
      if (kept[index] !== 0 && committed[index] === 0) count++;
    return count;
  }

  /** Has the next search look into the leaves with these blocks again. */
  #raiseBounds(node: MapNode, blocks: number[] | 'all'): void {
    if (blocks.length === 0) return;
    node.longestAvailable = LEAF_BLOCKS;
    if (node.children.length === 0) return;
    if (blocks === 'all') for (const child of node.children) this.#raiseBounds(child, blocks);
    else
      for (const block of blocks)
        if (block < node.firstBlock + node.span) this.#raiseBounds(node.childFor(block), [block]);
  }

  /** 0 if nothing below the node is in use, which can happen to one that already has its place. */
  #endOfUse(node: MapNode, limit: number): number {
    if (node.block === 0) return 0;
    const { level, children, counts, firstBlock } = this.#load(node);
    const { length } = level > 0 ? children : counts;
    for (
      let index = Math.min(length, Math.ceil(((limit - firstBlock) * length) / node.span)) - 1;
      index >= 0;
      index--
    ) {
      const end = level > 0 ? this.#endOfUse(children[index], limit) : counts[index] && firstBlock + index + 1;
      if (end > 0) return end;
    }
    return 0;
  }

  #leaf(block: number): MapNode {
    const last = this.#lastLeaf;
    if (last && block >= last.firstBlock && block < last.firstBlock + LEAF_BLOCKS) return last;
    while (block >= this.#root.span) this.#addLevel();
    let node = this.#load(this.#root);
    while (node.level > 0) node = this.#load(node.childFor(block));
    this.#lastLeaf = node;
    return node;
  }

  #dirtyLeaf(block: number): MapNode {
    const leaf = this.#leaf(block);
    if (leaf.dirty) return leaf;
    leaf.startChange(this.#spareCounts.pop());
    for (const node of this.#pathTo(block)) this.#markDirty(node);
    return leaf;
  }

  /** The nodes from the root to a leaf that is loaded. */
  #pathTo(block: number): MapNode[] {
    const path = [this.#root];
    for (let node = this.#root; node.level > 0; path.push(node)) node = node.childFor(block);
    return path;
  }

  #addLevel(): void {
    const root = new MapNode({ ...EMPTY_MAP, level: this.#root.level + 1 }, 0).load(this.#disk);
    root.children[0] = this.#root;
    this.#root = root;
    this.#markDirty(root);
  }

  #markDirty(node: MapNode): void {
    if (!node.dirty) this.#dirty.push(node);
    node.dirty = true;
  }

  #load(node: MapNode): MapNode {
    if (!node.loaded && node.level === 0) this.#loadedLeaves++;
    return node.load(this.#disk);
  }
}
