import { isDamage } from '../../internal/damage.js';
import { BLOCK, blocksFor, type Header } from '../format/index.js';
import { type WrittenBlocks, writtenBy } from '../recovery/index.js';
import { moveExtent } from '../values/index.js';
import type { FlushSteps } from '../write-order/index.js';
import { sealAndFlush } from './sealing.js';
import type { WorkingState } from './working-state.js';

/**
 * Makes an unconfirmed commit safe to build on. Its blocks read back right, but after a failed flush Linux shows blocks
 * that the disk lacks, so they must be written again. In place, a power cut could spoil a commit that was acknowledged.
 * So the next commit writes them elsewhere, and until that is durable the commit before is kept as well.
 */
export function* confirmInherited(state: WorkingState): FlushSteps {
  const { disk, maxSize } = state;
  const before = disk.slots.before as Header;
  state.pins.fallBackOn(before.commit);
  try {
    if (repeat(state, writtenBy(disk, state.header, before))) {
      yield* sealAndFlush(state);
      return;
    }
  } catch (error) {
    if (disk.failure || !isDamage(error)) throw error;
  }
  // Without room or with damage, trusting the blocks is better than refusing every change, deleting too.
  state.pins.fallBackOn(undefined);
  state.revert();
  state.setMaxSize(maxSize);
  yield* disk.slots.adopt();
}

/** Makes all that a commit wrote part of the next. Returns false if there is no room for that. */
function repeat(state: WorkingState, { pages, extents, mapLeaves, bytes }: WrittenBlocks): boolean {
  const { disk, space } = state;
  state.prepareChange();
  // Values that move leave gaps, and blocks elsewhere change other parts of the map.
  const blocks = 2 * blocksFor(bytes);
  if (state.roomFor('shrink') < blocks || !disk.tryToGrow(Math.min(space.limit, space.end + blocks) * BLOCK))
    return false;
  for (const block of mapLeaves) space.map.touch(block * BLOCK, 1);
  for (const { tree, key } of pages) (tree === state.tree.id ? state.tree : state.snapshots.tree).rewrite(key);
  return extents.every((key) => moveExtent(state, key));
}
