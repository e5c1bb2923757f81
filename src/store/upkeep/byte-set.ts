import type { ByteRange } from '../history/index.js';

/** Ranges of bytes, gathered in any order and then read in order. Neighbours that arrive together take one entry. */
export class ByteSet {
  #starts = new Float64Array(256);
  #ends = new Float64Array(256);
  #count = 0;

  add({ position, length }: ByteRange): void {
    if (this.#count > 0 && this.#ends[this.#count - 1] === position) {
      this.#ends[this.#count - 1] += length;
      return;
    }
    if (this.#count === this.#starts.length) [this.#starts, this.#ends] = [doubled(this.#starts), doubled(this.#ends)];
    this.#starts[this.#count] = position;
    this.#ends[this.#count++] = position + length;
  }

  /** The bytes in order, as ranges that do not touch. `onOverlap` hears of those that were added more than once. */
  *merged(onOverlap?: (position: number) => void): Generator<ByteRange, void> {
    // Sorting the two ends apart loses the pairs, but not how many ranges cover each byte.
    const starts = this.#starts.subarray(0, this.#count).sort();
    const ends = this.#ends.subarray(0, this.#count).sort();
    for (let index = 0, first = 0; index < starts.length; index++) {
      const next = index + 1 < starts.length ? starts[index + 1] : Number.POSITIVE_INFINITY;
      if (next < ends[index]) onOverlap?.(next);
      if (next <= ends[index]) continue;
      yield { position: starts[first], length: ends[index] - starts[first] };
      first = index + 1;
    }
  }
}

function doubled(numbers: Float64Array): Float64Array<ArrayBuffer> {
  const longer = new Float64Array(2 * numbers.length);
  longer.set(numbers);
  return longer;
}
