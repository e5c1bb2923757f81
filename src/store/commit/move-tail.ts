import { BLOCK, type Key } from '../format/index.js';
import { type PageSpan, walk } from '../tree/index.js';
import type { WorkingState } from './working-state.js';

/** A commit that frees fewer blocks than this, or less than this part of the file, is not followed by a move. */
const MIN_FREED_BLOCKS = 64;
const MIN_FREED_SHARE = 1 / 4;

/**
 * A commit cannot use the blocks that it frees, so after a large delete its own pages may be all that keeps the file
 * long. This makes them dirty, for one more commit to move them down. Returns whether that commit is due.
 */
export function moveTail(state: WorkingState, mapLeaves: number[], usedBefore: number): boolean {
  const { commit, usedBlocks, blockCount, root, snapshotRoot, map } = state.header;
  const freed = usedBefore - usedBlocks;
  if (freed < Math.max(MIN_FREED_BLOCKS, blockCount * MIN_FREED_SHARE) || state.fixedSize) return false;
  const low = Math.max(usedBlocks, blockCount - freed / 2);
  if (map.block < low) return false;
  state.findPins();
  if (state.space.map.pinned.end > low) return false;
  for (const block of mapLeaves) state.space.map.touch(block * BLOCK, 1);
  const skip = ({ pointer }: PageSpan): boolean => pointer.birth !== commit;
  for (const [tree, top] of [
    [state.tree, root],
    [state.snapshots.tree, snapshotRoot],
  ] as const) {
    const keys: Key[] = [];
    for (const visit of walk(state.disk, state.cache, top, { skip }))
      if (visit.pointer.block >= low) keys.push(visit.low);
    for (const key of keys) {
      state.prepareChange();
      if (state.roomFor('shrink') > 2 * tree.height) tree.rewrite(key);
    }
  }
  return true;
}
