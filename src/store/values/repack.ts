import { unlessDamaged } from '../../internal/damage.js';
import { BLOCK, CellKind, Extent, type Header, Key } from '../format/index.js';
import type { ByteRange, Holder, SnapshotBlocks, SnapshotList } from '../history/index.js';
import type { Purpose } from '../space/index.js';
import { Cursor, type Tree } from '../tree/index.js';
import type { ExtentTarget, ExtentWriter } from './extent-writer.js';

/** Repacking reads the whole tree, so it waits until this part of the container has gone to waste since the last time. */
const MIN_WASTE_SHARE = 1 / 128;
/** It moves the values that touch a block with less than this in it. */
const WELL_FILLED = (BLOCK * 7) / 8;
/** How many of them one reading of the tree finds. */
const BATCH = 16_384;

/** What repacking needs of the commit in progress. `WorkingState` describes each. */
export interface Repackable extends ExtentTarget {
  readonly header: Header;
  readonly head: Holder;
  readonly tree: Tree;
  readonly snapshots: SnapshotList;
  readonly writer: ExtentWriter;
  readonly bounded: boolean;
  roomFor(purpose: Purpose): number;
  prepareChange(): void;
  save(): void;
  keep(): void;
  rollBack(): void;
  revert(): void;
}

/** How things stood when a run could do no more. */
interface Standstill {
  wasteBytes: number;
  roomBytes: number;
  /** Deleting a snapshot replaces this object. */
  holders: SnapshotBlocks;
}

interface Candidate {
  key: Key;
  position: number;
}

/**
 * Small values share blocks, and a block is available only once all of them are gone. When a container with a limit is
 * full, this moves the survivors together, in commits that fit into the room that is held back for deleting.
 */
export class Repacker {
  readonly #state: Repackable;
  #standstill: Standstill | undefined;

  constructor(state: Repackable) {
    this.#state = state;
  }

  get wastesMoreThanIsFree(): boolean {
    return this.#state.bounded && this.#waste() > this.#state.roomFor('grow') * BLOCK;
  }

  /** There must be no changes. */
  run(commit: () => void): void {
    const state = this.#state;
    if (!this.#isWorthTrying()) return;
    // Should damage end this run, it is not tried again at once.
    this.#standstill = this.#now();
    const start = state.birth;
    // A commit that takes more blocks than it frees would eat into the room for deleting.
    const settle = (): void => {
      if (state.space.map.usedBlocks + state.tree.cache.dirtyCount > state.header.usedBlocks) state.revert();
      else commit();
    };
    for (let batch = this.#candidates(0, start); batch.length > 0; ) {
      for (const { key } of batch) {
        if (tryToMove(state, key)) continue;
        settle();
        tryToMove(state, key);
      }
      batch = batch.length < BATCH ? [] : this.#candidates(batch[BATCH - 1].position + 1, start);
    }
    settle();
    this.#standstill = this.#now();
  }

  /** The last run left what snapshots held, and what it had no room to move. */
  #isWorthTrying(): boolean {
    const step = Math.max(BLOCK, this.#state.space.limit * BLOCK * MIN_WASTE_SHARE);
    const [last, now] = [this.#standstill, this.#now()];
    if (last?.holders !== now.holders) return now.wasteBytes >= step;
    last.wasteBytes = Math.min(last.wasteBytes, now.wasteBytes);
    last.roomBytes = Math.min(last.roomBytes, now.roomBytes);
    return now.wasteBytes - last.wasteBytes >= step || Math.min(now.wasteBytes, now.roomBytes - last.roomBytes) >= step;
  }

  #now(): Standstill {
    const state = this.#state;
    return { wasteBytes: this.#waste(), roomBytes: state.roomFor('grow') * BLOCK, holders: state.snapshots.holders };
  }

  /** The next values to move, in the order of their positions: each commit must empty whole blocks to pay its way. */
  #candidates(fromPosition: number, bornBefore: number): Candidate[] {
    const { tree, disk } = this.#state;
    const lowest = (all: Candidate[]): Candidate[] => all.sort((a, b) => a.position - b.position).slice(0, BATCH);
    let found: Candidate[] = [];
    for (const cursor = new Cursor(tree); cursor.next(); ) {
      const { leaf, index } = cursor;
      if (leaf.kind(index) !== CellKind.extent) continue;
      const { position, storedSize, birth } = Extent.at(disk, leaf, index);
      if (position < fromPosition || birth >= bornBefore || disk.isInBase(position)) continue;
      if (!this.#isSparse(position) && !this.#isSparse(position + storedSize - 1)) continue;
      const key = Key.of(cursor.key.view());
      if (!isUnshared(this.#state, key, { position, length: storedSize }, birth)) continue;
      if (found.push({ key, position }) === 2 * BATCH) found = lowest(found);
    }
    return lowest(found);
  }

  #isSparse(position: number): boolean {
    return this.#state.space.map.liveIn(Math.floor(position / BLOCK)) < WELL_FILLED;
  }

  #waste(): number {
    const { usedBlocks, liveBytes } = this.#state.space.map;
    return usedBlocks * BLOCK - liveBytes;
  }
}

/** Whether no snapshot has any of these bytes of the value or piece at `key`. */
export function isUnshared({ snapshots, head }: Repackable, key: Key, bytes: ByteRange, birth: number): boolean {
  return snapshots.holders.missing(head, key, bytes, birth)[0]?.length === bytes.length;
}

/** `moveExtent`, all or nothing. Returns false if the commit in progress has no room for it. */
export function tryToMove(state: Repackable, key: Key): boolean {
  let fits = false;
  state.prepareChange();
  state.save();
  try {
    const isMoved = unlessDamaged(() => moveExtent(state, key));
    fits = isMoved === true && (!state.bounded || state.roomFor('shrink') >= 0);
    // A damaged value stays where it is.
    return fits || isMoved === undefined;
  } finally {
    if (fits) state.keep();
    else state.rollBack();
  }
}

/** Writes the extent at `key`, which no snapshot has, to a new place. Returns false if no free run is long enough. */
export function moveExtent({ tree, disk, reader, writer, space }: Repackable, key: Key): boolean {
  if (!tree.find(key)) throw new Error('whio: a value that was to be moved is gone');
  const old = Extent.at(disk, tree.leaf, tree.index);
  const moved = writer.write(reader.readStored(old), old.size, false);
  if (!moved) return false;
  tree.putHere(key, CellKind.extent, moved.bytes, moved.recordLength);
  space.free(old.position, old.storedSize);
  return true;
}
