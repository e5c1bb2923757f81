import { BLOCK, FIRST_BLOCK, type Header } from '../format/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import type { Allocator } from './allocator.js';
import type { Pins } from './pins.js';
import { heldInFile, mapBlocks, type Purpose, type Shape } from './reserve.js';

/** A free tail of up to this many blocks, or this part of the file, stays until close: it would soon grow back. */
const KEPT_TAIL_BLOCKS = 256;
const KEPT_TAIL_SHARE = 1 / 8;
/** A file that must hold more room takes this many blocks more, or this part of itself if less, to last a few commits. */
const HELD_AHEAD_BLOCKS = 64;
const HELD_AHEAD_SHARE = 1 / 16;
/** Flushing a file that has grown takes several times as long. So small commits grow it by this much at once. */
const GROWTH_BLOCKS = 256;
const GROWTH_SHARE = 1 / 32;

/** What the length of a file depends on. `WorkingState` describes each. */
export interface Measurable {
  readonly disk: OrderedDevice;
  readonly header: Header;
  readonly space: Allocator;
  readonly pins: Pins;
  readonly fixedSize: number;
  shape(limit: number, mapBlocks: number): Shape;
}

/** Keeps a file long enough that deleting needs nothing of the disk, and no longer than that. */
export class FileLength {
  constructor(private readonly state: Measurable) {}

  /** Ends the blocks of a commit that needs `blockCount` of them, with the room that it must hold. */
  holdRoom(blockCount: number): void {
    const { disk, space } = this.state;
    const least = this.#lengthFor(space.purpose, blockCount);
    const ahead = least > blockCount ? Math.min(HELD_AHEAD_BLOCKS, Math.floor(blockCount * HELD_AHEAD_SHARE)) : 0;
    disk.fillUp(least * BLOCK, Math.min(space.limit, least + ahead) * BLOCK);
    if (!disk.hasGrown || !space.isSmallCommit || space.purpose !== 'grow' || disk.device.location.fd === undefined)
      return;
    const growth = Math.min(GROWTH_BLOCKS, Math.floor(blockCount * GROWTH_SHARE));
    disk.tryToGrow(Math.min(space.limit, blockCount + growth) * BLOCK);
  }

  /** `cutTail` for a file that stays open. */
  cutLongTail(): void {
    this.cutTail(Math.max(KEPT_TAIL_BLOCKS, this.state.header.blockCount * KEPT_TAIL_SHARE));
  }

  /** Shortens the device if more than `keptBlocks` at its end are free, and not held. All changes must be durable. */
  cutTail(keptBlocks: number): void {
    const { disk, header, space, pins, fixedSize } = this.state;
    if (disk.size <= (header.blockCount + keptBlocks) * BLOCK || fixedSize) return;
    // A crash could go back from another writer's last commit to one that needs the tail.
    if (disk.slots.standing !== 'twinned') return;
    const isLong = (blockCount: number): boolean =>
      disk.size > (this.#lengthFor('grow', blockCount) + keptBlocks) * BLOCK;
    if (!isLong(header.blockCount)) return;
    pins.find(space);
    const { pinned } = space.map;
    const blockCount = Math.max(header.blockCount, pinned.end, pinned.any ? pins.spilledEnd : 0);
    if (!isLong(blockCount)) return;
    disk.resize(this.#lengthFor('grow', blockCount) * BLOCK);
    space.end = blockCount;
  }

  /** How many blocks the device must have, of which the first `blockCount` hold all that is in use. */
  #lengthFor(purpose: Purpose, blockCount: number): number {
    const { disk, header, space } = this.state;
    const { usedBlocks } = space.map;
    if (disk.unpublished || usedBlocks === 0) return blockCount;
    const shape = this.state.shape(usedBlocks, mapBlocks(blockCount, header.map.level));
    return Math.max(
      blockCount,
      Math.min(space.limit, FIRST_BLOCK + usedBlocks + heldInFile(purpose, shape, header.kind)),
    );
  }
}
