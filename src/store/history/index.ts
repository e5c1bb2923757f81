/** Past states: the snapshots, which blocks they keep from being freed, and what changed since a commit. */

export { differingKeys, type KeyRange, rangesChangedSince, type TreeState } from './changes.js';
export { FirstSight } from './first-sight.js';
export { type ByteRange, type Holder, SnapshotBlocks } from './snapshot-blocks.js';
export { type Snapshot, SnapshotList, snapshotAt } from './snapshot-list.js';
