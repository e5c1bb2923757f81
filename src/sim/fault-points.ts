import { checkProbability } from './arguments.js';
import { Random } from './random.js';

/**
 * Named places where code under test asks whether to misbehave ("buggify"). Each name draws from its own sequence, so
 * adding a point does not change when the others fire.
 *
 * @example
 * ```ts
 * const faults = new FaultPoints(42);
 * faults.set('cache.evict', 0.1);
 * if (faults.fires('cache.evict')) cache.clear();
 * ```
 */
export class FaultPoints {
  readonly #random: Random;
  readonly #probabilities = new Map<string, number>();
  readonly #points = new Map<string, { random: Random; count: number }>();

  /** No point fires until it is given a probability. */
  constructor(seed: number) {
    this.#random = new Random(seed);
  }

  /** Makes the point `name` fire with `probability`, from 0 (never) to 1 (always). */
  set(name: string, probability: number): void {
    checkProbability(probability, `the probability of ${name}`);
    this.#probabilities.set(name, probability);
  }

  /** Turns every point off. The counts stay. */
  clear(): void {
    this.#probabilities.clear();
  }

  /** Decides whether the point `name` fires this time. */
  fires(name: string): boolean {
    const probability = this.#probabilities.get(name);
    if (!probability) return false;
    const point = this.#points.get(name) ?? { random: this.#random.fork(name), count: 0 };
    this.#points.set(name, point);
    if (!point.random.chance(probability)) return false;
    point.count++;
    return true;
  }

  /** How often the point `name` has fired. */
  count(name: string): number {
    return this.#points.get(name)?.count ?? 0;
  }
}
