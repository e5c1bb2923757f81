import type { Random } from '../random.js';

/** Spreads a bound on the cuts over a series of points, whose cost is known only afterwards. */
export class Budget {
  #spent = 0;
  #taken = 0;

  /** `reserve` is kept for the last point, which is always tried. */
  constructor(
    private readonly limit: number,
    private readonly reserve: number,
    private readonly random: Random,
  ) {}

  get isSpent(): boolean {
    return this.#spent >= this.limit;
  }

  /** Whether to try a point, of which `left` remain with this one. Chance decides, as a fixed stride could miss a phase. */
  takes(left: number): boolean {
    const cost = (this.#spent + 1) / (this.#taken + 1);
    const affordable = (this.limit - this.#spent - this.reserve) / cost;
    const isTaken = !this.isSpent && (left === 1 || this.random.next() * left < affordable);
    if (isTaken) this.#taken++;
    return isTaken;
  }

  spend(): void {
    this.#spent++;
  }
}
