import type { Page } from '../format/index.js';
import { PageQueue } from './page-queue.js';

/** The part of the cache that is left to pages on trial, however many have proven themselves. */
const TRIAL_SHARE = 1 / 4;
const FIRST_BUCKETS = 64;

/**
 * The cached pages that are as the device has them, and which to evict next. A page is on trial until it is used again,
 * so one pass over the tree does not push out those in use.
 */
export class StoredPages {
  /** Chains of pages by block. A Map would copy all of itself again and again as pages come and go. */
  #buckets = emptyBuckets(FIRST_BUCKETS);
  readonly #onTrial = new PageQueue();
  readonly #proven = new PageQueue();
  #arrivals = 0;

  get size(): number {
    return this.#onTrial.size + this.#proven.size;
  }

  get(block: number): Page | undefined {
    let page = this.#buckets[this.#bucketOf(block)];
    while (page !== undefined && page.cachedAt !== block) page = page.nextInBucket;
    return page;
  }

  add(block: number, page: Page): void {
    if (2 * this.size >= this.#buckets.length) this.#grow();
    page.cachedAt = block;
    this.#link(page);
    page.used = false;
    page.proven = false;
    page.arrival = ++this.#arrivals;
    this.#onTrial.push(page);
  }

  /** Removes a page, if it is here. */
  remove(page: Page): void {
    if (page.cachedAt < 0) return;
    this.#unlink(page);
    (page.proven ? this.#proven : this.#onTrial).remove(page);
    page.cachedAt = -1;
    page.older = page.newer = page.nextInBucket = undefined;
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
    for (const queue of [this.#onTrial, this.#proven]) while (queue.first) this.remove(queue.first);
  }

  #bucketOf(block: number): number {
    return Math.imul(block, 0x9e3779b1) >>> (Math.clz32(this.#buckets.length) + 1);
  }

  #link(page: Page): void {
    const bucket = this.#bucketOf(page.cachedAt);
    page.nextInBucket = this.#buckets[bucket];
    this.#buckets[bucket] = page;
  }

  #unlink(page: Page): void {
    const bucket = this.#bucketOf(page.cachedAt);
    let before = this.#buckets[bucket] as Page;
    if (before === page) {
      this.#buckets[bucket] = page.nextInBucket;
      return;
    }
    while (before.nextInBucket !== page) before = before.nextInBucket as Page;
    before.nextInBucket = page.nextInBucket;
  }

  #grow(): void {
    this.#buckets = emptyBuckets(4 * this.#buckets.length);
    for (const queue of [this.#onTrial, this.#proven])
      for (let page = queue.first; page; page = page.newer) this.#link(page);
  }
}

/** `count` is a power of two. */
function emptyBuckets(count: number): (Page | undefined)[] {
  return new Array<Page | undefined>(count).fill(undefined);
}
