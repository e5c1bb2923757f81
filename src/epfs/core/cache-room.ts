import type { CacheBudget } from '../../store/engine.js';

/** The store hears of this many steps at most, as each may make it let go of pages. */
const STEPS = 64;

/** What the filesystem's caches have taken of `cacheSize`. The store's own caches keep the rest. */
export class CacheRoom {
  readonly size: number;
  #taken = 0;

  constructor(private readonly store: CacheBudget) {
    this.size = store.cacheSize;
  }

  /** Call when a cache has grown. */
  take(bytes: number): void {
    this.#taken += bytes;
    this.store.spareCache(this.#taken - (this.#taken % Math.max(1, this.size / STEPS)));
  }
}
