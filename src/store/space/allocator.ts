import { WhioError } from '../../errors.js';
import {
  alignUp,
  BLOCK,
  blocksFor,
  FIRST_BLOCK,
  type Header,
  MAX_BLOCKS,
  type MapRoot,
  type PastCommits,
} from '../format/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import { LONGEST_SMALL_COMMIT, type RecentCommits } from './recent-commits.js';
import type { Purpose } from './reserve.js';
import { SpaceMap } from './space-map.js';

/** A commit looks for this many free blocks in a row first, because one long write syncs fastest. */
const PREFERRED_RUN = 64;
/** The file grows rather than use a shorter run than this, as long as little of it is free. */
const SHORTEST_GOOD_RUN = 16;
/** The part of the file that may lie unused before short runs are filled. */
const SLACK_SHARE = 1 / 32;
/**
 * A small commit looks for one run that holds all of it. For that the file may grow until this part of it lies unused,
 * unless the commits add data: each of those would leave a gap behind for good.
 */
const REWRITING_SLACK_SHARE = 1 / 5;

/** Byte ranges in the order in which they were added. */
class RangeLog {
  /** The sum of their lengths, which serves as a mark to go back to. */
  total = 0;
  readonly #numbers: number[] = [];

  add(position: number, length: number): void {
    const numbers = this.#numbers;
    const last = numbers.length - 2;
    if (last >= 0 && numbers[last] + numbers[last + 1] === position) numbers[last + 1] += length;
    else numbers.push(position, length);
    this.total += length;
  }

  /** Counts all of it in `map` as live (`sign` 1) or as free (-1). */
  countIn(map: SpaceMap, sign: number): void {
    for (let at = 0; at < this.#numbers.length; at += 2) map.count(this.#numbers[at], this.#numbers[at + 1], sign);
  }

  /** Removes what was added after `mark`, and counts it as free in `map`, if there is one. */
  unwind(mark: number, map?: SpaceMap): void {
    const numbers = this.#numbers;
    while (this.total > mark) {
      const length = numbers.pop() as number;
      const position = numbers.pop() as number;
      const kept = Math.max(0, length - (this.total - mark));
      if (kept > 0) numbers.push(position, kept);
      this.total -= length - kept;
      map?.count(position + kept, length - kept, -1);
    }
  }
}

/** Hands out bytes end to end through runs of free blocks, and takes them back. */
export class Allocator {
  readonly map: SpaceMap;
  /** The device reaches, or is about to reach, up to this block. */
  end: number;
  /** How many bytes were handed out since the last commit. */
  takenBytes = 0;
  /** While there is a savepoint, `taken` is kept, and freeing waits in `freed` so that a rollback finds its data. */
  logging = false;
  readonly taken = new RangeLog();
  readonly freed = new RangeLog();
  /** Of the calls since the last commit, the purpose that must leave the most room. */
  purpose: Purpose = 'unpin';

  readonly #disk: OrderedDevice;
  readonly #uncounted = new RangeLog();
  /** Where the last allocation ended, or 0. */
  #cursor = 0;
  /** One of those calls deletes, which must work on a full disk: any gap is better than a longer file. */
  #deleting = false;
  /** The live bytes at the last commit. */
  #liveBefore: number;

  /** No block at or after `limit` is handed out. `findPins` comes before each allocation, and calls `pin` if that is due. */
  constructor(
    disk: OrderedDevice,
    header: Header,
    readonly limit: number,
    private readonly recent: RecentCommits,
    private readonly findPins: () => void,
  ) {
    this.#disk = disk;
    this.map = new SpaceMap(disk, header);
    this.end = header.blockCount;
    this.#liveBefore = header.liveBytes;
  }

  /** How many blocks can still be handed out before the next commit. */
  get availableBlocks(): number {
    return this.limit - FIRST_BLOCK - this.map.heldBlocks - (this.limit < MAX_BLOCKS ? this.map.pinnedBlocks : 0);
  }

  /** Whether this commit and the one before it are small. */
  get isSmallCommit(): boolean {
    return this.recent.expectedBlocks > 0 && blocksFor(this.takenBytes) <= LONGEST_SMALL_COMMIT;
  }

  /** Whether the last two commits were both large. */
  get commitsAreLarge(): boolean {
    return this.recent.largeInARow > 1;
  }

  /** Hands out no block of these commits. */
  pin(past: PastCommits): void {
    this.map.pin(past);
    this.end = Math.max(this.end, this.map.pinned.end);
  }

  /** Call before each call that changes something. */
  expect(purpose: Purpose): void {
    if (purpose !== 'grow') this.#deleting = true;
    if (purpose === 'grow' || this.purpose === 'unpin') this.purpose = purpose;
  }

  /** Takes `length` bytes in a row and returns their position, or -1 if there are none. */
  allocate(length: number, aligned: boolean): number {
    this.findPins();
    let position = aligned ? alignUp(this.#cursor) : this.#cursor;
    const follows = this.#cursor > 0 && this.#isAvailable(position, length);
    const run = this.#restOfSmallCommit(blocksFor(length));
    if (!follows || (position + length > this.end * BLOCK && this.#avoidsGrowing(run))) {
      const block = this.#search(blocksFor(length), run);
      if (block >= 0) position = block * BLOCK;
      else if (!follows) {
        position = this.#startOfTail() * BLOCK;
        if (!this.#isAvailable(position, length)) return -1;
      }
    }
    this.#take(position, length);
    return position;
  }

  /** Takes one block and returns its number. */
  allocateBlock(): number {
    const position = this.allocate(BLOCK, true);
    if (position < 0) throw this.full();
    return position / BLOCK;
  }

  /** Takes the bytes at `position` if the last allocation ended there and they are free. */
  extend(position: number, length: number): boolean {
    this.findPins();
    if (position !== this.#cursor || !this.#isAvailable(position, length)) return false;
    this.#take(position, length);
    return true;
  }

  /** Gives bytes back. */
  free(position: number, length: number): void {
    if (position < FIRST_BLOCK * BLOCK || position + length > this.end * BLOCK) {
      throw this.#disk.damage(`a pointer leads to byte ${position}, outside the container`);
    }
    if (this.logging) {
      this.map.touch(position, length);
      this.freed.add(position, length);
    } else {
      this.map.count(position, length, -1);
    }
  }

  /** Ends the last savepoint: what waited is freed. */
  stopLogging(): void {
    this.logging = false;
    this.taken.unwind(0);
    this.freed.unwind(0, this.map);
  }

  /** Writes bytes to space that the map goes on calling free. Returns their position, or -1 if there is no room. */
  writeUncounted(bytes: Uint8Array): number {
    const position = this.allocate(bytes.length, true);
    if (position < 0) return position;
    this.#disk.write(bytes, position);
    this.#uncounted.add(position, bytes.length);
    return position;
  }

  /** Writes the map of a commit. It leaves out `taken`, which belongs to a transaction that is still open. */
  writeMap(): MapRoot {
    return this.map.write(
      () => this.allocateBlock(),
      () => {
        this.#uncounted.unwind(0, this.map);
        this.taken.countIn(this.map, -1);
      },
    );
  }

  /** After `writeMap`: starts the next commit, with `taken` in it. Returns what `SpaceMap.committed` does. */
  committed(): number[] {
    const { map, taken } = this;
    this.recent.note(blocksFor(this.takenBytes - taken.total), (map.liveBytes - this.#liveBefore) / BLOCK);
    this.#liveBefore = map.liveBytes;
    this.startAfresh();
    const leaves = map.committed();
    taken.countIn(map, 1);
    this.takenBytes = taken.total;
    this.stopLogging();
    return leaves;
  }

  /** Has the next allocation start in a block of its own. Nothing may have been taken for good since the last commit. */
  startAfresh(): void {
    this.#cursor = 0;
    this.takenBytes = 0;
    this.purpose = 'unpin';
    this.#deleting = false;
  }

  /** The error for a call that does not fit. */
  full(): WhioError {
    const held = this.map.pinned.any ? `, and readers hold back ${this.map.pinnedBlocks * BLOCK}` : '';
    return new WhioError(
      'ENOSPC',
      `${this.#disk.name} is full: it can have at most ${this.limit * BLOCK} bytes${held}`,
    );
  }

  /** Readers may keep the file longer than a limit that was lowered since. */
  get #reach(): number {
    return Math.min(this.end, this.limit);
  }

  #take(position: number, length: number): void {
    this.map.count(position, length, 1);
    if (this.logging) this.taken.add(position, length);
    this.#cursor = position + length;
    this.takenBytes += length;
    this.end = Math.max(this.end, blocksFor(this.#cursor));
  }

  /** The rest of a block that `position` lies inside is this commit's own. */
  #isAvailable(position: number, length: number): boolean {
    const end = blocksFor(position + length);
    if (end > this.limit) return false;
    for (let block = blocksFor(position); block < end; block++) if (!this.map.isAvailable(block)) return false;
    return true;
  }

  /** How many blocks this commit probably still takes, or 0 if it is not known to be a small one. */
  #restOfSmallCommit(needed: number): number {
    const rest = this.recent.expectedBlocks - blocksFor(this.takenBytes);
    return rest > 0 ? Math.max(needed, rest) : 0;
  }

  #avoidsGrowing(run: number): boolean {
    const free = this.end - FIRST_BLOCK - this.map.heldBlocks;
    if (run > 0 && !this.#deleting && this.recent.rewrite)
      return free > Math.max(SHORTEST_GOOD_RUN, this.end * REWRITING_SLACK_SHARE);
    return free > (this.#deleting ? 0 : Math.max(SHORTEST_GOOD_RUN, this.end * SLACK_SHARE));
  }

  #search(needed: number, run: number): number {
    const mayGrow = !this.#avoidsGrowing(run) && this.end + needed <= this.limit;
    const shortest = mayGrow ? run || Math.max(needed, SHORTEST_GOOD_RUN) : needed;
    for (let wanted = PREFERRED_RUN; ; wanted /= 2) {
      const length = wanted < run && run < 2 * wanted ? run : Math.max(wanted, shortest);
      const block = this.map.findRun(length, this.#reach);
      if (block >= 0 || length <= shortest) return block;
    }
  }

  #startOfTail(): number {
    let block = this.#reach;
    while (block > FIRST_BLOCK && this.map.isAvailable(block - 1)) block--;
    return block;
  }
}
