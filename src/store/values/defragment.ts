import { errorCode } from '../../errors.js';
import { BLOCK, CellKind, Extent, Key, pieceBlob, roundDown } from '../format/index.js';
import { Cursor } from '../tree/index.js';
import { isUnshared, type Repackable, tryToMove } from './repack.js';

/** A file of fewer blocks is left as it is. */
const MIN_BLOCKS = 1024;
/** It starts once less than this part of the file is live, and no run of this many blocks is free. */
const TARGET_LIVE_SHARE = 0.76;
const USEFUL_RUN = 32;
const ROOMY_USED_SHARE = 7 / 8;
/** A value moves if less than this part of the blocks around it is live. */
const SPARSE_SHARE = 0.6;
const NEIGHBOURHOOD_BLOCKS = 8;
/** For each byte of values that is written, this many may be moved. */
const MOVED_PER_WRITTEN = 3;
/** The bounds of one step. */
const STEP_BYTES = 48 * 1024;
const STEP_ENTRIES = 512;

/**
 * Rewriting small values leaves gaps that are too short to use. This goes round the tree, a few leaves at a time, and
 * moves the values out of thinly filled parts of the file, which then become long free runs.
 */
export class Defragmenter {
  readonly #from = new Key();
  /** `ExtentWriter.smallBytes` after the last step. */
  #writtenBefore = 0;

  constructor(private readonly state: Repackable) {}

  /** Adds a step to the commit in progress, if one is due. There must be no savepoint and no backlog. */
  step(): void {
    const { state } = this;
    if ((state.writer.smallBytes - this.#writtenBefore) * MOVED_PER_WRITTEN < STEP_BYTES) return;
    try {
      if (this.#isFragmented()) this.#moveSome();
    } catch (error) {
      // It is optional, and must not spread damage to calls that have nothing to do with it.
      if (errorCode(error) === undefined || state.disk.failure) throw error;
    }
    this.#writtenBefore = state.writer.smallBytes;
  }

  #isFragmented(): boolean {
    const { space, bounded } = this.state;
    const { map, end } = space;
    // Deleting must work on a full disk, and a container that is near its limit has the repacker.
    if (end < MIN_BLOCKS || space.purpose !== 'grow' || (bounded && this.state.roomFor('grow') < MIN_BLOCKS))
      return false;
    // Large commits gain little from long runs, and have no need to grow a file with so many free blocks.
    if (space.commitsAreLarge && map.usedBlocks < ROOMY_USED_SHARE * end) return false;
    return map.liveBytes < TARGET_LIVE_SHARE * end * BLOCK && map.findRun(USEFUL_RUN, end) < 0;
  }

  #moveSome(): void {
    const { state } = this;
    const cursor = new Cursor(state.tree, { key: this.#from, inclusive: false });
    // Should a damaged page end this step, the next starts from the beginning.
    this.#from.resize(0);
    for (let entries = 0, bytes = 0; entries < STEP_ENTRIES && bytes < STEP_BYTES; entries++) {
      if (!cursor.next()) return;
      const { leaf, index, key } = cursor;
      if (leaf.kind(index) !== CellKind.extent || pieceBlob(key.bytes, 0, key.length) >= 0) continue;
      const { position, storedSize, birth } = Extent.at(state.disk, leaf, index);
      if (birth > state.header.commit || !this.#isSparse(position + storedSize / 2)) continue;
      if (!isUnshared(state, key, { position, length: storedSize }, birth)) continue;
      tryToMove(state, key);
      bytes += storedSize;
    }
    this.#from.assign(cursor.key.bytes, 0, cursor.key.length);
  }

  #isSparse(position: number): boolean {
    const { map, end } = this.state.space;
    const first = roundDown(Math.floor(position / BLOCK), NEIGHBOURHOOD_BLOCKS);
    let live = 0;
    for (let block = first; block < first + NEIGHBOURHOOD_BLOCKS; block++)
      live += block < end ? map.liveIn(block) : BLOCK;
    return live < SPARSE_SHARE * NEIGHBOURHOOD_BLOCKS * BLOCK;
  }
}
