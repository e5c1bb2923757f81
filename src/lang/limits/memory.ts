// Memory is judged by what the engine has in use, so that sharing, and all that the library allocates, count as they are.
import { collectGarbage, memoryInUse, memoryRoom } from './heap.js';

/** Holds one evaluation to a number of bytes beyond what was in use when it began. */
export class MemoryBudget {
  /** The least that was seen in use. The host's garbage is part of it until a collection. */
  #floor = memoryInUse().total;
  /** The growth at which to collect. The first time is early, so that little can hide in the place of that garbage. */
  #collectAt: number;

  constructor(public bytes: number) {
    this.#collectAt = bytes / 4;
  }

  /** The bytes that were added, garbage included. */
  growth(): number {
    const { total } = memoryInUse();
    this.#floor = Math.min(this.#floor, total);
    return total - this.#floor;
  }

  /** Whether too much is held. `wantedBytes` more may pass the budget for a moment, as they often replace others. */
  isExceeded(wantedBytes: number): boolean {
    if (wantedBytes > this.bytes) return true;
    const seemsFine = (growth: number): boolean => growth <= this.#collectAt && this.#leavesRoom(growth, wantedBytes);
    if (seemsFine(this.growth())) return false;
    collectGarbage('recent');
    const afterRecent = this.growth();
    if (seemsFine(afterRecent + this.bytes / 8)) return false;
    collectGarbage('all');
    const held = this.growth();
    this.#collectAt = Math.max(this.bytes, held + this.bytes / 2);
    return held > this.bytes || !this.#leavesRoom(held, wantedBytes);
  }

  #leavesRoom(growth: number, wantedBytes: number): boolean {
    return growth + wantedBytes <= 1.75 * this.bytes;
  }
}

/** Stops one evaluation before the process runs out of memory. It collects garbage only near that point. */
export class HeapGuard {
  #floor = memoryInUse();

  /** Whether the evaluation has taken so much that going on would put the process at risk. */
  isExceeded(): boolean {
    if (this.#fullness() < 1) return false;
    collectGarbage('all');
    return this.#fullness() > 0.9;
  }

  /** 1 is the ceiling, which leaves room for one more value of the greatest size. A crowded host raises it. */
  #fullness(): number {
    const [room, used] = [memoryRoom(), memoryInUse()];
    if (used.heap < this.#floor.heap) this.#floor = used;
    const { heap, total } = this.#floor;
    if (used.total - total < room.heap / 64) return 0;
    const ceiling = Math.min(Math.max(0.7 * room.heap, (room.heap + heap) / 2), 0.9 * room.heap);
    return Math.max(used.heap / ceiling, (used.total - total) / (room.total / 2));
  }
}
