import { checkInteger } from '../internal/arguments.js';
import { checkProbability } from './arguments.js';

const TWO_TO_32 = 2 ** 32;

/** Scrambles 32 bits one to one, so that neighbouring inputs give unrelated outputs. */
function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/**
 * A seeded source of random numbers: the same seed gives the same sequence on every machine. Not for secrets.
 *
 * @example
 * ```ts
 * const random = new Random(42);
 * const name = random.pick(['a', 'b', 'c']);
 * const data = random.bytes(random.integer(0, 4096));
 * ```
 */
export class Random {
  /** The seed that this sequence started from. */
  readonly seed: number;
  readonly #lowKey: number;
  readonly #highKey: number;
  #drawn = 0;

  /** `seed` is any safe integer from 0 up. */
  constructor(seed: number) {
    checkInteger(seed, 'seed');
    this.seed = seed;
    this.#lowKey = scramble((seed % TWO_TO_32) + 0x9e3779b9);
    this.#highKey = scramble(Math.floor(seed / TWO_TO_32) + scramble(this.#lowKey + 1));
  }

  /** A number from 0 up to but not including 1. */
  next(): number {
    return this.#next53() / 2 ** 53;
  }

  /** An integer from `min` to `max`, both included. */
  integer(min: number, max: number): number {
    checkInteger(min, 'min', Number.MIN_SAFE_INTEGER);
    checkInteger(max, 'max', min);
    return min + Math.floor(this.next() * (max - min + 1));
  }

  /** True with the given probability. */
  chance(probability: number): boolean {
    checkProbability(probability, 'probability');
    return this.next() < probability;
  }

  /** One of `items`, which must not be empty. */
  pick<Item>(items: readonly Item[]): Item {
    if (items.length === 0) throw new RangeError('cannot pick from an empty list');
    return items[this.integer(0, items.length - 1)];
  }

  /** A new array of `items` in random order. */
  shuffle<Item>(items: readonly Item[]): Item[] {
    const result = [...items];
    for (let last = result.length - 1; last > 0; last--) {
      const other = this.integer(0, last);
      [result[last], result[other]] = [result[other], result[last]];
    }
    return result;
  }

  /** `length` random bytes. */
  bytes(length: number): Buffer {
    checkInteger(length, 'length');
    const result = Buffer.alloc(length);
    for (let at = 0, bits = 0; at < length; at++, bits >>>= 8) {
      if (at % 4 === 0) bits = this.#next32();
      result[at] = bits;
    }
    return result;
  }

  /** An independent source that depends only on this one's seed and on `name`, not on what has been drawn. */
  fork(name: string): Random {
    let low = this.#lowKey;
    let high = this.#highKey;
    for (let at = 0; at < name.length; at++) {
      low = scramble(low + name.charCodeAt(at) + 1);
      high = scramble(high + low);
    }
    return new Random((high >>> 11) * TWO_TO_32 + low);
  }

  #next53(): number {
    return (this.#next32() >>> 11) * TWO_TO_32 + this.#next32();
  }

  /** A keyed hash of a counter. */
  #next32(): number {
    const count = this.#drawn++;
    return scramble(scramble(count ^ this.#lowKey) + this.#highKey + Math.floor(count / TWO_TO_32));
  }
}
