import { unlessDamaged } from '../../internal/damage.js';
import { BLOCK, type Header, LEAF_BLOCKS, MapNode } from '../format/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import type { ByteSet } from './byte-set.js';

/** After this many blocks with wrong counts, more say nothing new. */
const MAX_REPORTED = 20;

/**
 * Compares the space map with `claimed`, the bytes that the trees lead to. Unless the claims are `complete`, bytes that
 * nothing claims are no problem of their own.
 */
export function checkSpace(disk: OrderedDevice, header: Header, claimed: ByteSet, complete: boolean): string[] {
  const problems: string[] = [];
  const report = (problem: string): void => {
    if (problems.length < MAX_REPORTED) problems.push(problem);
  };
  const leaves = readMap(disk, header, claimed, (error: Error): void => report(disk.detailOf(error)));
  if (problems.length > 0) return problems;
  const ranges = claimed.merged((position) => report(`byte ${position} is in use more than once`));
  let range = ranges.next();
  let usedBlocks = 0;
  let liveBytes = 0;
  for (const leaf of leaves) {
    const { counts, firstBlock } = new MapNode(leaf, leaf.firstBlock).load(disk);
    for (let index = 0; index < LEAF_BLOCKS; index++) {
      const start = (firstBlock + index) * BLOCK;
      let found = 0;
      for (; !range.done && range.value.position < start + BLOCK; range = ranges.next()) {
        const end = range.value.position + range.value.length;
        found += Math.max(0, Math.min(end, start + BLOCK) - Math.max(range.value.position, start));
        if (end > start + BLOCK) break;
      }
      const recorded = counts[index];
      if (found > recorded || (complete && found < recorded) || (recorded > 0 && start >= header.blockCount * BLOCK)) {
        report(`the block at byte ${start} has ${found} bytes in use, but the space map says ${recorded}`);
      }
      if (recorded > 0) usedBlocks++;
      liveBytes += recorded;
    }
  }
  let claimedBytes = 0;
  for (const { length } of claimed.merged()) claimedBytes += length;
  if (problems.length === 0 && claimedBytes > liveBytes) report('bytes are in use that the space map calls free');
  if (usedBlocks !== header.usedBlocks || liveBytes !== header.liveBytes)
    report('the header and the space map disagree');
  return problems;
}

/** Claims the blocks of the map itself, and returns its leaves in order, unread. */
function readMap(disk: OrderedDevice, header: Header, claimed: ByteSet, onDamage: (error: Error) => void): MapNode[] {
  const leaves: MapNode[] = [];
  const seen = new Set<number>();
  const visit = (node: MapNode): void => {
    if (node.block === 0) return;
    if (seen.has(node.block)) throw disk.damage(`the space map leads to byte ${node.block * BLOCK} twice`);
    seen.add(node.block);
    claimed.add({ position: node.block * BLOCK, length: BLOCK });
    if (node.level === 0) leaves.push(node);
    for (const child of new MapNode(node, node.firstBlock).load(disk).children) visit(child);
  };
  unlessDamaged(() => visit(new MapNode(header.map, 0)), onDamage);
  return leaves;
}
