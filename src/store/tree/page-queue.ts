import type { Page } from '../format/index.js';

/** Cached pages in the order in which they came. A page is in one queue at most, and links itself to its neighbours. */
export class PageQueue {
  size = 0;
  /** The oldest. */
  first: Page | undefined;
  #last: Page | undefined;

  push(page: Page): void {
    page.older = this.#last;
    page.newer = undefined;
    if (this.#last) this.#last.newer = page;
    else this.first = page;
    this.#last = page;
    this.size++;
  }

  remove({ older, newer }: Page): void {
    if (older) older.newer = newer;
    else this.first = newer;
    if (newer) newer.older = older;
    else this.#last = older;
    this.size--;
  }
}
