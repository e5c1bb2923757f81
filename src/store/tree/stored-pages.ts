import type { Page } from '../format/index.js';
import { PageQueue } from './page-queue.js';

/** The part of the cache that is left to pages on trial, however many have proven themselves. */
const TRIAL_SHARE = 1 / 4;

/**
 * The cached pages that are as the device has them, and which to evict next. A page is on trial until it is used again,
 * so one pass over the tree does not push out those in use.
 */
export class StoredPages {
  readonly #byBlock = new Map<number, Page>();
  readonly #onTrial = new PageQueue();
  readonly #proven = new PageQueue();
  #arrivals = 0;

  get size(): number {
    return this.#byBlock.size;
  }

  get(block: number): Page | undefined {
    return this.#byBlock.get(block);
  }

  add(block: number, page: Page): void {
    this.#byBlock.set(block, page);
    page.cachedAt = block;
    page.used = false;
    page.proven = false;
    page.arrival = ++this.#arrivals;
    this.#onTrial.push(page);
  }

  /** Removes a page, if it is here. */
  remove(page: Page): void {
    if (page.cachedAt < 0) return;
    this.#byBlock.delete(page.cachedAt);
    (page.proven ? this.#proven : this.#onTrial).remove(page);
    page.cachedAt = -1;
    page.older = page.newer = undefined;
  }

  /** A scan comes back to the leaf that it has just read, which says nothing of later. */
  noteUse(page: Page): void {
    if (page.arrival !== this.#arrivals) page.used = true;
  }

  /** The page that is least likely to be needed. There must be one. */
  leastNeeded(): Page {
    for (;;) {
      const queue = this.#onTrial.size > this.size * TRIAL_SHARE ? this.#onTrial : this.#proven;
      const page = queue.first as Page;
      if (!page.used) return page;
      queue.remove(page);
      page.used = false;
      page.proven = true;
      this.#proven.push(page);
    }
  }

  clear(): void {
    for (const page of this.#byBlock.values()) this.remove(page);
  }
}
