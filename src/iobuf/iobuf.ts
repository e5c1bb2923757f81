import { WhioError } from '../errors.js';
import { checkBytes, checkInteger, refuseExtra, WHOLE_ARRAY } from '../internal/arguments.js';
import { builtin } from '../internal/runtime.js';
import { Ring } from './ring.js';

/**
 * Gets a view of an {@link IOBuf}'s own memory, and returns how many bytes (or elements) at its start it has dealt
 * with. The view is valid only during the call, and the buffer cannot be changed from inside it.
 */
export type IOBufCallback = (view: Uint8Array) => number;

const NO_RING = new Ring(new Uint8Array(0));

/**
 * A ring buffer in one allocation. An exclusive one is a single queue of bytes. A shared one has two, the read facet
 * and the write facet; every member acts on the current facet, and the other keeps its contents.
 *
 * @example
 * ```ts
 * const ring = new IOBuf(4096);
 * while (ring.fill((view) => input.read(view)) > 0) ring.empty((view) => output.write(view));
 * ```
 */
export class IOBuf implements Disposable {
  /** The bit of `flags` that says the write facet is current. */
  static readonly FLIPPED = 1;
  /** The bit of `flags` that says there are two facets. */
  static readonly SHARED = 2;

  // An exclusive buffer has one ring in all three.
  #readFacet: Ring;
  #writeFacet: Ring;
  #current: Ring;
  #owners = 1;
  #lending = false;

  /** An exclusive buffer of at least one byte. */
  constructor(capacity: number) {
    checkInteger(capacity, 'capacity', 1, builtin('node:buffer').constants.MAX_LENGTH);
    this.#current = new Ring(new Uint8Array(capacity));
    this.#readFacet = this.#current;
    this.#writeFacet = this.#current;
  }

  /** A shared buffer with the read facet in the lower part of its memory and the write facet above. Starts on read. */
  static split(readCapacity: number, writeCapacity: number): IOBuf {
    checkInteger(readCapacity, 'readCapacity', 1);
    checkInteger(writeCapacity, 'writeCapacity', 1);
    const buffer = new IOBuf(readCapacity + writeCapacity);
    const { memory } = buffer;
    buffer.#readFacet = new Ring(memory.subarray(0, readCapacity));
    buffer.#writeFacet = new Ring(memory.subarray(readCapacity));
    buffer.#current = buffer.#readFacet;
    return buffer;
  }

  /** A shared buffer split in half. The read facet gets the odd byte; a capacity of 1 gives two facets of one byte. */
  static shared(capacity: number): IOBuf {
    checkInteger(capacity, 'capacity', 1);
    return IOBuf.split(Math.ceil(capacity / 2), Math.max(1, Math.floor(capacity / 2)));
  }

  /** Whether an owner is left. If not, any use but `release` is `EBADF`. */
  get valid(): boolean {
    return this.#owners > 0;
  }

  /** The sum of {@link IOBuf.FLIPPED} and {@link IOBuf.SHARED}, where they hold. */
  get flags(): number {
    if (this.notOnRead) return IOBuf.SHARED | IOBuf.FLIPPED;
    return this.notOnWrite ? IOBuf.SHARED : 0;
  }

  /** Whether the buffer is shared and not on its read facet. */
  get notOnRead(): boolean {
    return this.#facet() !== this.#readFacet;
  }

  /** Whether the buffer is shared and not on its write facet. */
  get notOnWrite(): boolean {
    return this.#facet() !== this.#writeFacet;
  }

  /** The capacity of all facets together. */
  get totalCapacity(): number {
    return this.#readFacet.capacity + (this.flags === 0 ? 0 : this.#writeFacet.capacity);
  }

  /** How many bytes the current facet can hold. */
  get capacity(): number {
    return this.#facet().capacity;
  }

  /** How many bytes can be read. */
  get available(): number {
    return this.#facet().available;
  }

  /** How many bytes can be written. */
  get room(): number {
    return this.#facet().room;
  }

  /** The index in `memory` of the next byte to be read. */
  get start(): number {
    return this.#facet().start;
  }

  /** The index in `memory` of the next byte to be written. It equals `start` when the facet is empty or full. */
  get end(): number {
    return this.#facet().end;
  }

  /** All the memory of the current facet, without a copy. */
  get memory(): Uint8Array {
    return this.#facet().memory;
  }

  /** How many whole elements can be written. */
  roomFor(elementSize: number): number {
    checkInteger(elementSize, 'elementSize', 1);
    return Math.floor(this.room / elementSize);
  }

  /** Makes the other facet current. Does nothing to an exclusive buffer. */
  flip(): this {
    return this.notOnRead ? this.ensureRead() : this.ensureWrite();
  }

  /** Makes the read facet current. */
  ensureRead(): this {
    this.#facetToChange();
    this.#current = this.#readFacet;
    return this;
  }

  /** Makes the write facet current. */
  ensureWrite(): this {
    this.#facetToChange();
    this.#current = this.#writeFacet;
    return this;
  }

  /** Moves as many of the oldest bytes as fit into `target`. Returns the count. */
  read(target: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, WHOLE_ARRAY);
    checkBytes(target, 'target');
    const ring = this.#facetToChange();
    const count = Math.min(target.length, ring.available);
    ring.take(target, count);
    return count;
  }

  /** Adds as much of `source` as there is room for. Returns the count. */
  write(source: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, WHOLE_ARRAY);
    checkBytes(source, 'source');
    const ring = this.#facetToChange();
    const count = Math.min(source.length, ring.room);
    ring.put(source, count);
    return count;
  }

  /** Takes the oldest byte, or returns undefined if there is none. */
  readByte(): number | undefined {
    const ring = this.#facetToChange();
    if (ring.available === 0) return undefined;
    const byte = ring.memory[ring.start];
    ring.drop(1);
    return byte;
  }

  /** Adds a byte, from 0 to 255. Returns the count: 1, or 0 if there is no room. */
  writeByte(byte: number): number {
    checkInteger(byte, 'byte', 0, 255);
    const ring = this.#facetToChange();
    if (ring.room === 0) return 0;
    ring.memory[ring.end] = byte;
    ring.available++;
    return 1;
  }

  /** Like `read`, but moves only whole elements and returns how many. */
  readElements(target: Uint8Array, elementSize: number): number {
    checkBytes(target, 'target');
    checkInteger(elementSize, 'elementSize', 1);
    const count = Math.floor(Math.min(target.length, this.available) / elementSize);
    this.#facetToChange().take(target, count * elementSize);
    return count;
  }

  /** Like `write`, but moves only whole elements and returns how many. */
  writeElements(source: Uint8Array, elementSize: number): number {
    checkBytes(source, 'source');
    const count = Math.min(this.roomFor(elementSize), Math.floor(source.length / elementSize));
    this.#facetToChange().put(source, count * elementSize);
    return count;
  }

  /**
   * Lets `producer` write up to `limit` bytes straight into the ring, and returns the count. It is called again after
   * the wrap, unless it did less than asked. If it throws, what earlier calls produced stays.
   *
   * With an `elementSize`, every view holds whole elements and every count is in elements. The contents are moved
   * within the memory where an element would lie across the wrap.
   */
  source(producer: IOBufCallback, limit: number, elementSize = 1): number {
    return this.#lend(true, producer, limit, elementSize);
  }

  /** {@link IOBuf.source} for all the room. */
  fill(producer: IOBufCallback, elementSize = 1): number {
    return this.source(producer, this.room, elementSize);
  }

  /**
   * Lets `consumer` read up to `limit` of the oldest bytes straight from the ring, and returns the count. Only what it
   * reports as taken is removed. The wrap, exceptions and `elementSize` are as for {@link IOBuf.source}.
   */
  sink(consumer: IOBufCallback, limit: number, elementSize = 1): number {
    return this.#lend(false, consumer, limit, elementSize);
  }

  /** {@link IOBuf.sink} for all the contents. */
  empty(consumer: IOBufCallback, elementSize = 1): number {
    return this.sink(consumer, this.available, elementSize);
  }

  /** Discards the contents of the current facet, and puts `start` at 0. */
  clear(): this {
    const ring = this.#facetToChange();
    ring.start = 0;
    ring.available = 0;
    return this;
  }

  /** Moves the contents, in place, so that they are the first `available` bytes of `memory`. */
  reorganize(): this {
    this.#facetToChange().straighten();
    return this;
  }

  /** Adds an owner, who must call `release` once. A new buffer has one. */
  acquire(): this {
    this.#facet();
    this.#owners++;
    return this;
  }

  /** Removes an owner. The last one frees the memory; after that this does nothing. */
  release(): void {
    if (this.#owners === 1) {
      this.#facetToChange();
      this.#current = NO_RING;
      this.#readFacet = NO_RING;
      this.#writeFacet = NO_RING;
    }
    if (this.#owners > 0) this.#owners--;
  }

  /** Calls `release`, for `using`. */
  [Symbol.dispose](): void {
    this.release();
  }

  #facet(): Ring {
    if (this.#owners === 0) throw new WhioError('EBADF', 'the IOBuf has been released');
    return this.#current;
  }

  #facetToChange(): Ring {
    if (this.#lending) throw new TypeError('an IOBuf cannot be changed from inside its own callback');
    return this.#facet();
  }

  #lend(filling: boolean, callback: IOBufCallback, limit: number, elementSize: number): number {
    if (typeof callback !== 'function') throw new TypeError('the callback must be a function');
    checkInteger(limit, 'limit');
    checkInteger(elementSize, 'elementSize', 1);
    const ring = this.#facetToChange();
    this.#lending = true;
    try {
      return ring.lend(filling, callback, limit, elementSize);
    } finally {
      this.#lending = false;
    }
  }
}
