import { BLOCK, Page } from '../format/index.js';
import type { StoredPages } from './stored-pages.js';

const PAGES_PER_SLAB = 16;
/** With a stride of exactly a block, the heads of all pages would compete for the same lines of the processor's cache. */
const PAGE_STRIDE = BLOCK + 64;

/** The memory of pages. It is allocated in slabs, which can be let go of only as a whole, and used again and again. */
export class PageMemory {
  #spare: Page[] = [];
  #slabs: Page[][] = [];

  /** A page with any contents. */
  take(): Page {
    if (this.#spare.length === 0) {
      const slab = Buffer.allocUnsafeSlow(PAGES_PER_SLAB * PAGE_STRIDE);
      for (let at = 0; at < slab.length; at += PAGE_STRIDE) this.#spare.push(new Page(slab.subarray(at, at + BLOCK)));
      this.#slabs.push([...this.#spare]);
    }
    const page = this.#spare.pop() as Page;
    page.slot = -1;
    page.lastChildren = undefined;
    return page;
  }

  giveBack(page: Page): void {
    this.#spare.push(page);
  }

  /** Lets go of the memory beyond `capacity` pages, as far as its pages are spare or can be evicted from `stored`. */
  shrink(capacity: number, stored: StoredPages): void {
    let excess = this.#slabs.length - Math.ceil(capacity / PAGES_PER_SLAB);
    if (excess <= 0) return;
    const spare = new Set(this.#spare);
    this.#slabs = this.#slabs.filter((slab) => {
      if (excess <= 0 || !slab.every((page) => page.cachedAt >= 0 || spare.has(page))) return true;
      for (const page of slab) if (!spare.delete(page)) stored.remove(page);
      excess--;
      return false;
    });
    this.#spare = [...spare];
    for (const page of this.#slabs.flat()) page.lastChildren = undefined;
  }
}
