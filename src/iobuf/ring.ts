import { checkInteger } from '../internal/arguments.js';
import { copyBytes } from '../internal/bytes.js';

/** One facet of an IOBuf: a queue of bytes that wraps around its memory. Callers check the arguments. */
export class Ring {
  /** The index of the oldest byte. */
  start = 0;
  available = 0;
  readonly capacity: number;

  constructor(readonly memory: Uint8Array) {
    this.capacity = memory.length;
  }

  get room(): number {
    return this.capacity - this.available;
  }

  /** The index where the next byte goes. */
  get end(): number {
    return this.#wrap(this.start + this.available);
  }

  /** Moves the oldest `length` bytes, which must be there, to `target`. */
  take(target: Uint8Array, length: number): void {
    const first = Math.min(length, this.capacity - this.start);
    copyBytes(this.memory, this.start, target, 0, first);
    if (first < length) copyBytes(this.memory, 0, target, first, length - first);
    this.drop(length);
  }

  /** Adds the first `length` bytes of `source`, which must fit. */
  put(source: Uint8Array, length: number): void {
    const end = this.end;
    const first = Math.min(length, this.capacity - end);
    copyBytes(source, 0, this.memory, end, first);
    if (first < length) copyBytes(source, first, this.memory, 0, length - first);
    this.available += length;
  }

  drop(length: number): void {
    this.start = this.#wrap(this.start + length);
    this.available -= length;
  }

  /** Lends up to `limit` elements of the room (when `filling`) or of the data to `callback`. Returns the count moved. */
  lend(filling: boolean, callback: (view: Uint8Array) => number, limit: number, elementSize: number): number {
    const wanted = Math.min(limit, Math.floor((filling ? this.room : this.available) / elementSize));
    let moved = 0;
    while (moved < wanted) {
      let index = filling ? this.end : this.start;
      if (this.capacity - index < elementSize) {
        // The next element would lie across the wrap. This happens once in a lap, so it is constant time per byte.
        this.#rotate(index);
        index = 0;
      }
      const offered = Math.min(wanted - moved, Math.floor((this.capacity - index) / elementSize));
      const count = callback(this.memory.subarray(index, index + offered * elementSize));
      checkInteger(count, "the callback's result", 0, offered);
      if (filling) this.available += count * elementSize;
      else this.drop(count * elementSize);
      moved += count;
      if (count < offered) break;
    }
    return moved;
  }

  /** Moves the data to the start of the memory. */
  straighten(): void {
    if (this.start + this.available > this.capacity) this.#rotate(this.start);
    else if (this.start > 0) this.memory.copyWithin(0, this.start, this.start + this.available);
    this.start = 0;
  }

  /** Turns the memory, in place, so that the byte at `index` comes first. */
  #rotate(index: number): void {
    this.memory.subarray(0, index).reverse();
    this.memory.subarray(index).reverse();
    this.memory.reverse();
    this.start = this.#wrap(this.start + this.capacity - index);
  }

  #wrap(index: number): number {
    return index >= this.capacity ? index - this.capacity : index;
  }
}
