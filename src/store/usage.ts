import { BLOCK, FIRST_BLOCK } from './layout.js';
import { bytesOfSnapshots } from './snapshots.js';
import type { Storage } from './storage.js';

/** What the bytes of a container are used for. `used`, `free` and `snapshotHeld` add up to `size`. */
export interface Usage {
  /** The length of the file or device. */
  size: number;
  /** The present state, with the headers and the records of space and snapshots. */
  used: number;
  /** What nothing needs. Compacting gives nearly all of it back. */
  free: number;
  /** What only snapshots need. */
  snapshotHeld: number;
  /** The limit that the container was given, if any. */
  maxSize: number | undefined;
}

/** The usage as of the last commit. It reads the pages that only snapshots have. */
export function usageOf(storage: Storage): Usage {
  const { liveBytes, maxSize, blockCount } = storage.header;
  const size = Math.max(storage.disk.size, blockCount * BLOCK);
  const needed = FIRST_BLOCK * BLOCK + liveBytes;
  let snapshotHeld = 0;
  for (const { length } of bytesOfSnapshots(storage)) snapshotHeld += length;
  return { size, used: needed - snapshotHeld, free: size - needed, snapshotHeld, maxSize: maxSize || undefined };
}

/** The limit, and how much new data would fit after a commit, in bytes. */
export function roomOf(storage: Storage): { total: number; free: number } {
  const { limit, map } = storage.space;
  if (!storage.bounded) return { total: Number.POSITIVE_INFINITY, free: Number.POSITIVE_INFINITY };
  return { total: limit * BLOCK, free: Math.max(0, storage.roomFor('grow') + map.heldBlocks - map.usedBlocks) * BLOCK };
}
