import { type ContainerKind, FANOUT, LEAF_BLOCKS } from '../format/index.js';

/**
 * What a call is for, which decides how much of a full container's last room it may use. Each kind leaves enough for
 * the ones after it, so that a container can always be emptied.
 */
export type Purpose = 'grow' | 'shrink' | 'unpin';

/** The smallest limit that leaves room for data beside the headers and the reserve. */
export const MIN_SIZE = 64 * 1024;

/** A transaction of deletes copies pages before it frees any. This much is set aside for that. */
const DELETE_SHARE = 1 / 64;
const MAX_DELETE_BLOCKS = 4096;
/** Every file pays for what it holds, full disk or not, so for the host's sake it sets aside less. */
const HELD_SHARE = 1 / 256;

/** The most blocks that the space map of a container with `limit` blocks can take, once it has `level` levels above its leaves. */
export function mapBlocks(limit: number, level: number): number {
  let nodes = Math.ceil(limit / LEAF_BLOCKS);
  let total = nodes;
  for (let height = 0; nodes > 1 || height < level; height++) {
    nodes = Math.ceil(nodes / FANOUT);
    total += nodes;
  }
  return total;
}

/** The shape of a container, as far as the reserve depends on it. */
export interface Shape {
  limit: number;
  mapBlocks: number;
  height: number;
  snapshotHeight: number;
}

/**
 * How many free blocks the file must have after a commit with this purpose, so that deleting needs nothing of the
 * host's disk. `shape.limit` is the number of blocks in use.
 */
export function heldInFile(purpose: Purpose, shape: Shape, kind: ContainerKind): number {
  if (purpose === 'unpin') return 0;
  const forUnpin = shape.snapshotHeight > 0 ? shape.mapBlocks + 2 * shape.snapshotHeight : 0;
  if (purpose === 'shrink') return forUnpin;
  // A value has its key and the two ends of its pieces. A file also has its record, and its folder's record and entry.
  const pages = kind === 'volume' ? pagesToDelete(shape) : 1 + 3 * Math.max(0, shape.height - 1);
  return forUnpin + shape.mapBlocks + pages + Math.min(MAX_DELETE_BLOCKS, Math.floor(shape.limit * HELD_SHARE));
}

/** How many blocks must still be available after a call, besides those for the dirty pages. */
export function reserveFor(purpose: Purpose, shape: Shape): number {
  // The commit may write the whole map.
  if (purpose === 'unpin') return shape.mapBlocks;
  // So may the one that deletes a snapshot, which also copies a path of their tree and its neighbours.
  const forUnpin = 2 * shape.mapBlocks + 2 * shape.snapshotHeight;
  if (purpose === 'shrink') return forUnpin;
  // This commit may add the whole map for good.
  const forChange = shape.mapBlocks + pagesToDelete(shape);
  return forUnpin + forChange + Math.min(MAX_DELETE_BLOCKS, Math.floor(shape.limit * DELETE_SHARE));
}

/** Deleting a file changes a few places of the data tree. */
function pagesToDelete({ height }: Shape): number {
  return 3 + 6 * Math.max(0, height - 1);
}
