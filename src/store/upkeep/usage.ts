import { unlessDamaged } from '../../internal/damage.js';
import type { WorkingState } from '../commit/index.js';
import { BLOCK, CellKind, Extent, FIRST_BLOCK } from '../format/index.js';
import { FirstSight, SnapshotBlocks } from '../history/index.js';
import { ByteSet } from './byte-set.js';

/** What the bytes of a container are used for. `used`, `free` and `snapshotHeld` add up to `size`. A fork's base does not count. */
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
  const held = new ByteSet();
  unlessDamaged(() => gatherHeldBytes(state, held));
  for (const { position, length } of held.merged()) if (!state.disk.isInBase(position)) snapshotHeld += length;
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

/** Adds the bytes that snapshots have and the last commit has not. */
function gatherHeldBytes({ disk, cache, head, header, snapshots }: WorkingState, held: ByteSet): void {
  const present = new SnapshotBlocks(disk, cache, [{ ...head, root: header.root }]);
  const sight = new FirstSight(disk, cache, present);
  for (const snapshot of snapshots.all()) {
    for (const { page, pointer } of sight.pages(snapshot)) {
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        const extent = page.kind(index) === CellKind.extent ? Extent.at(disk, page, index) : undefined;
        if (!extent || !sight.isNew(extent)) continue;
        const bytes = { position: extent.position, length: extent.storedSize };
        for (const part of present.missing(snapshot, page.key(index), bytes, extent.birth)) held.add(part);
      }
      held.add({ position: pointer.block * BLOCK, length: BLOCK });
      cache.trim();
    }
  }
}
