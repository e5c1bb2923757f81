import { Random } from '../random.js';
import { type Change, LOST, type Losses } from './events.js';

const MODULUS = 2 ** 52;

/** Knows the outcomes that were tried. Losing the last call gives the same files as a crash before it. */
export class SeenOutcomes {
  readonly #random = new Random(0);
  /** A set of changes is known by the sum of their tags. */
  readonly #tags = new WeakMap<Change, number>();
  readonly #keys = new Set<string>();
  #sum = 0;

  /** Takes the next change of the run. */
  add(change: Change): void {
    this.#sum = (this.#sum + this.#tagOf(change)) % MODULUS;
  }

  /** For when the same files have to pass another check. */
  clear(): void {
    this.#keys.clear();
  }

  /** Whether this is the first time of asking for these files, and this `variant`. */
  isNew(losses: Losses, variant: string): boolean {
    let sum = this.#sum;
    for (const [change, remains] of losses) {
      const tag = this.#tagOf(change);
      const left = remains === LOST ? 0 : remains.parts.flat().reduce(mixed, mixed(tag, remains.length));
      sum = (((sum + MODULUS - tag) % MODULUS) + left) % MODULUS;
    }
    const count = this.#keys.size;
    return this.#keys.add(`${variant} ${sum}`).size > count;
  }

  #tagOf(change: Change): number {
    const tag = this.#tags.get(change) ?? this.#random.integer(0, MODULUS - 1);
    this.#tags.set(change, tag);
    return tag;
  }
}

function mixed(tag: number, value: number): number {
  return new Random((tag + (value % MODULUS)) % MODULUS).integer(0, MODULUS - 1);
}
