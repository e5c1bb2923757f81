import { unlessDamaged } from '../../internal/damage.js';
import { bytesOfSnapshots, type WorkingState } from '../commit/index.js';
import { BLOCK, FIRST_BLOCK } from '../format/index.js';

/** What the bytes of a container are used for. `used`, `free` and `snapshotHeld` add up to `size`. */
export interface Usage {
  /** The length of the file or device. */
  size: number;
  /** The present state, with the headers and the records of space and snapshots. */
  used: number;
  /** What nothing needs. Compacting gives nearly all of it back. */
  free: number;
  /** What only snapshots need. Where damage hides that, it counts as `used`. */
  snapshotHeld: number;
  /** The part of `free` that cannot be used again until readers of earlier commits have closed or moved on. */
  readerHeld: number;
  /** The limit that the container was given, if any. */
  maxSize: number | undefined;
}

/** The usage as of the last commit. It reads the pages that only snapshots have. */
export function usageOf(state: WorkingState): Usage {
  const { liveBytes, maxSize, blockCount } = state.header;
  const size = Math.max(state.disk.size, blockCount * BLOCK);
  const needed = FIRST_BLOCK * BLOCK + liveBytes;
  let snapshotHeld = 0;
  unlessDamaged(() => {
    for (const { length } of bytesOfSnapshots(state)) snapshotHeld += length;
  });
  state.findPins();
  const readerHeld = (unlessDamaged(() => state.space.map.pinnedBlocks) ?? 0) * BLOCK;
  return {
    size,
    used: needed - snapshotHeld,
    free: size - needed,
    snapshotHeld,
    readerHeld,
    maxSize: maxSize || undefined,
  };
}

/** The limit, how much new data would fit after a commit, and the blocks in use, in bytes. */
export function roomOf(state: WorkingState): { total: number; free: number; used: number } {
  const { limit, map } = state.space;
  const used = map.usedBlocks * BLOCK;
  if (!state.bounded) return { total: Number.POSITIVE_INFINITY, free: Number.POSITIVE_INFINITY, used };
  const free = Math.max(0, state.roomFor('grow') + map.heldBlocks - map.usedBlocks) * BLOCK;
  return { total: limit * BLOCK, free, used };
}
