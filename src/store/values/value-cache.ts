import { slotToDisplace } from '../../internal/admission.js';
import { copyBytes } from '../../internal/bytes.js';
import { get16, get24, type Key, MAX_TREE_KEY_BYTES, set16, set24 } from '../format/index.js';
import { ValueRing } from './value-ring.js';

/** The parts of `cacheSize` that the ring and its index may take. The page cache has whatever they do not. */
const RING_SHARE = 3 / 8;
const SEGMENT_SHARE = 1 / 32;
const INDEX_SHARE = 1 / 16;
/** With less than this, all of it is left to pages. */
const MIN_CACHE_SIZE = 256 * 1024;
const MAX_SEGMENT_BYTES = 512 * 1024;
const MAX_VALUE_BYTES = 64 * 1024;

/** A bucket has four slots of two numbers, a hash and a place, and fills one line of the processor's cache. */
const BUCKET_NUMBERS = 8;
const FIRST_BUCKETS = 64;
/** An entry starts with the lengths of its key and value. */
const HEAD_BYTES = 5;
/** The place of a key that was asked for, but whose value is not here. */
const SEEN = 0;

/**
 * Verified values of the present state by key, which spares the search and the device. A value is kept once it is
 * asked for a second time. Until then it is only remembered as seen, so one pass over everything pushes out nothing
 * that is in use. All of it lies outside the garbage collector's sight.
 */
export class ValueCache {
  /** After `find` has returned true, and until the next call: where the value is. */
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  length = 0;

  readonly #ring: ValueRing;
  readonly #maxEntryBytes: number;
  readonly #maxBuckets: number;
  #index = new Float64Array(FIRST_BUCKETS * BUCKET_NUMBERS);
  #newcomers = 0;
  #isEmpty = true;
  /** The hash and slot of the last key, or -1 if no slot has that hash. */
  #hash = 0;
  #slot = -1;

  private constructor(
    cacheSize: number,
    private readonly onGrowth: (bytes: number) => void,
  ) {
    const segmentBytes = Math.min(MAX_SEGMENT_BYTES, Math.floor(cacheSize * SEGMENT_SHARE));
    this.#ring = new ValueRing(segmentBytes, Math.floor((cacheSize * RING_SHARE) / segmentBytes), onGrowth);
    this.#maxEntryBytes = Math.min(segmentBytes / 4, MAX_VALUE_BYTES + HEAD_BYTES + MAX_TREE_KEY_BYTES);
    this.#maxBuckets = (cacheSize * INDEX_SHARE) / (BUCKET_NUMBERS * Float64Array.BYTES_PER_ELEMENT);
  }

  /** A cache that takes up to half of `cacheSize` as it fills, and tells `onGrowth` of each part. */
  static within(cacheSize: number, onGrowth: (bytes: number) => void): ValueCache | undefined {
    return cacheSize < MIN_CACHE_SIZE ? undefined : new ValueCache(cacheSize, onGrowth);
  }

  /** Whether the value of `key` is here. */
  find(key: Key): boolean {
    if (this.#isEmpty) return false;
    const slot = this.#locate(key);
    const place = slot < 0 ? SEEN : this.#index[slot + 1];
    const ring = this.#ring;
    if (place < ring.oldest) return false;
    const bytes = ring.segmentOf(place);
    const at = ring.offsetOf(place) + HEAD_BYTES;
    const { bytes: wanted, length } = key;
    if (get16(bytes, at - HEAD_BYTES) !== length) return false;
    for (let index = 0; index < length; index++) if (bytes[at + index] !== wanted[index]) return false;
    this.bytes = bytes;
    this.start = at + length;
    this.length = get24(bytes, at - 3);
    return true;
  }

  /** Offers a value that `find` has missed: the first `length` bytes of `source`. */
  offer(key: Key, source: Uint8Array, length: number): void {
    if (HEAD_BYTES + key.length + length > this.#maxEntryBytes) return;
    if (this.#locate(key) >= 0) {
      this.#index[this.#slot + 1] = this.#store(key, source, length);
      return;
    }
    const slot = this.#slotForNewcomer();
    if (slot < 0) return;
    this.#index[slot] = this.#hash;
    this.#index[slot + 1] = SEEN;
  }

  /** Call before the value of `key` changes. */
  forget(key: Key): void {
    if (!this.#isEmpty && this.#locate(key) >= 0) this.#index[this.#slot + 1] = SEEN;
  }

  /** Call when any value may have changed. It takes constant time. */
  clear(): void {
    this.#ring.clear();
    this.#isEmpty = true;
  }

  /** Keys with one hash share one slot, so forgetting either forgets both. */
  #locate({ bytes, length }: Key): number {
    let hash = length;
    for (let at = 0; at < length; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
    hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
    hash = (hash ^ (hash >>> 15)) | 1;
    this.#hash = hash;
    const index = this.#index;
    const first = bucketOf(hash, index);
    this.#slot = -1;
    for (let slot = first; slot < first + BUCKET_NUMBERS; slot += 2) if (index[slot] === hash) this.#slot = slot;
    return this.#slot;
  }

  /** An unused slot, or else one without a value, and seldom one with. -1 for none. */
  #slotForNewcomer(): number {
    const newcomers = ++this.#newcomers;
    const buckets = this.#index.length / BUCKET_NUMBERS;
    if (newcomers > buckets && 4 * buckets <= this.#maxBuckets) this.#grow();
    const index = this.#index;
    const first = bucketOf(this.#hash, index);
    const displaced = slotToDisplace(newcomers, 4);
    let best = displaced < 0 ? -1 : first + 2 * displaced;
    for (let step = 0; step < 4; step++) {
      const slot = first + 2 * ((newcomers + step) & 3);
      if (index[slot] === 0) return slot;
      if (index[slot + 1] < this.#ring.oldest) best = slot;
    }
    return best;
  }

  #grow(): void {
    const former = this.#index;
    const index = new Float64Array(4 * former.length);
    for (let from = 0; from < former.length; from += 2) {
      if (former[from] === 0) continue;
      let slot = bucketOf(former[from], index);
      while (index[slot] !== 0) slot += 2;
      index[slot] = former[from];
      index[slot + 1] = former[from + 1];
    }
    this.#index = index;
    this.onGrowth(index.byteLength - former.byteLength);
  }

  #store(key: Key, source: Uint8Array, length: number): number {
    const ring = this.#ring;
    const place = ring.take(HEAD_BYTES + key.length + length);
    const [bytes, at] = [ring.segmentOf(place), ring.offsetOf(place)];
    set16(bytes, at, key.length);
    set24(bytes, at + 2, length);
    copyBytes(key.bytes, 0, bytes, at + HEAD_BYTES, key.length);
    copyBytes(source, 0, bytes, at + HEAD_BYTES + key.length, length);
    this.#isEmpty = false;
    return place;
  }
}

/** The lowest bit of a hash is always set, so that 0 can stand for an unused slot. */
function bucketOf(hash: number, index: Float64Array): number {
  return ((hash >>> 1) * BUCKET_NUMBERS) & (index.length - 1);
}
