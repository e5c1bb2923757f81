import { claim, spend } from '../limits/index.js';
import { type Compact, PackedBytes } from './compact.js';
import type { Runtime } from './runtime.js';
import { EMPTY, type Slot } from './slots.js';
import { Obj } from './values.js';

/** A list that grows to this length is packed if it can be. */
const PACKED_FROM = 4096;
const SLOT_BYTES = 8;

/** An array or a tuple. */
export abstract class List extends Obj {
  declare private entries: Slot[];
  /** In place of `entries`, until a change that it cannot hold. */
  declare private compact: Compact | undefined;
  /** Entries before this index were shifted off. They go in bulk, so that a queue costs constant time a step. */
  declare private head: number;
  declare private end: number;
  declare private mayPack: boolean;
  /** How many `foreach` loops are running over the entries. */
  declare iterators: number;
  declare sorting: boolean;

  constructor(prototype: Obj | undefined, entries: Slot[]) {
    super(prototype);
    this.entries = entries;
    this.compact = undefined;
    this.head = 0;
    this.end = entries.length;
    this.mayPack = true;
    this.iterators = 0;
    this.sorting = false;
  }

  get length(): number {
    return this.end - this.head;
  }

  /** A copy of the entries from `start` up to `end`, which must be in range. */
  slice(start = 0, end: number = this.length): Slot[] {
    const [from, to] = [this.head + start, this.head + end];
    const { compact } = this;
    claim(SLOT_BYTES * (to - from));
    if (compact === undefined) return this.entries.slice(from, to);
    return Array.from({ length: to - from }, (_, index) => {
      spend();
      return compact.at(from + index);
    });
  }

  /** Takes over `entries` as the whole content. */
  assign(entries: Slot[]): void {
    this.entries = entries;
    this.compact = undefined;
    this.head = 0;
    this.end = entries.length;
  }

  /** The slot at `index`, or `EMPTY` out of range. */
  at(index: number): Slot {
    const position = this.head + index;
    if (index < 0 || position >= this.end) return EMPTY;
    return this.compact === undefined ? this.entries[position] : this.compact.at(position);
  }

  /** Replaces the slot at `index`, which must be in range. */
  put(index: number, slot: Slot): void {
    if (this.compact !== undefined) {
      if (this.compact.tryPut(this.head + index, slot)) return;
      this.expand();
    }
    this.entries[this.head + index] = slot;
  }

  /** Replaces an entry or adds the next, if nothing stands in the way. `setEntry` does the rest. Not for tuples. */
  trySet(runtime: Runtime, index: number, slot: Slot): boolean {
    const position = this.head + index;
    if (index < 0 || this.sorting || runtime.hasAliases) return false;
    if (position < this.end) this.put(index, slot);
    else if (position === this.end && index < runtime.safeLength) this.push(slot);
    else return false;
    return true;
  }

  /** Adds a slot at the end. */
  push(slot: Slot): void {
    this.put(this.length, slot);
    if (++this.end === PACKED_FROM) this.packIfPossible();
  }

  /** Adds holes at the end, up to a length. */
  padTo(length: number): void {
    while (this.length < length) {
      spend();
      this.push(EMPTY);
    }
  }

  /** Removes the last entry, if there is one. */
  pop(): Slot {
    const last = this.at(this.length - 1);
    if (this.length === 0) return last;
    this.end--;
    if (this.compact === undefined) this.entries.pop();
    return last;
  }

  /** Removes the entry at `index`, which must be in range, and closes the gap. */
  remove(index: number): void {
    if (index === 0) {
      this.drop(1);
      return;
    }
    if (this.compact) this.expand();
    this.entries.splice(this.head + index, 1);
    this.end--;
  }

  /** Takes over the first `length` entries of `compact` as the whole content. */
  assignCompact(compact: Compact, length: number): this {
    this.assign([]);
    this.compact = compact;
    this.end = length;
    return this;
  }

  /** Adds entries at the front. Room is made there in bulk. */
  prepend(slots: readonly Slot[]): void {
    if (this.head < slots.length) {
      const room = slots.length + (this.length >> 1);
      claim(SLOT_BYTES * (this.length + 2 * room));
      this.assign(Array.from({ length: room }, (): Slot => EMPTY).concat(this.slice()));
      this.head = room;
    }
    // A `put` may move the entries, so the room is taken first.
    this.head -= slots.length;
    for (let index = 0; index < slots.length; index++) this.put(index, slots[index]);
  }

  /** Removes the first `count` entries, of which there must be as many. */
  drop(count: number): void {
    this.head += count;
    if (this.head * 2 > this.end) this.expand();
  }

  private expand(): void {
    this.assign(this.slice());
  }

  private packIfPossible(): void {
    if (!this.mayPack || this.compact) return;
    // Once only, or a stack that moves about this length would be scanned again and again.
    this.mayPack = false;
    this.compact = PackedBytes.of(this.entries);
    if (this.compact) this.entries = [];
  }
}

/** An array. */
export class Arr extends List {
  override get type(): string {
    return 'array';
  }
}

/** A tuple. It shares the base class of containers but never has properties. */
export class Tuple extends List {
  override get type(): string {
    return 'tuple';
  }
}

/** Whether a value can have properties. */
export function isContainer(value: Slot): value is Obj {
  return value instanceof Obj && !(value instanceof Tuple);
}
