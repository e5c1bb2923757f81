import type { Key, Page, Pointer } from '../format/index.js';
import type { PageCache } from './page-cache.js';

/** The way from the root of a tree to one leaf. It is kept, because the next key often lies in the same leaf. */
export class Path {
  /** The pages from the root down to the leaf. */
  readonly pages: Page[] = [];
  /** The index taken in each branch. */
  readonly turns: number[] = [];
  /** 0 in an empty tree. */
  height = 0;
  #root: Pointer | undefined;
  #shape = -1;

  /** Goes to the leaf whose range has `key`, or with `below`, to the one for the keys just before it. */
  descend(cache: PageCache, root: Pointer | undefined, key: Key, below: boolean): void {
    this.#shape = -1;
    this.height = 0;
    if (!root) return;
    let page = cache.root(root);
    let depth = 0;
    for (; page.level > 0; depth++) {
      const found = page.search(key);
      const turn = Math.max(0, found < 0 ? ~found - 1 : below ? found - 1 : found);
      this.pages[depth] = page;
      this.turns[depth] = turn;
      page = cache.child(page, turn);
    }
    this.pages[depth] = page;
    this.height = depth + 1;
    this.renew(cache, root);
  }

  /** Declares that the path is right for the tree as it is now. */
  renew(cache: PageCache, root: Pointer | undefined): void {
    this.#shape = cache.shape;
    this.#root = root;
  }

  /** Whether `descend` would come the same way again. */
  leadsTo(cache: PageCache, root: Pointer | undefined, key: Key, below: boolean): boolean {
    if (this.#shape !== cache.shape || this.#root !== root) return false;
    const { pages, turns } = this;
    const highestBefore = below ? -1 : 0;
    const low = this.fork(true);
    if (low >= 0 && pages[low].compare(turns[low], key) > highestBefore) return false;
    const high = this.fork(false);
    return high < 0 || pages[high].compare(turns[high] + 1, key) > highestBefore;
  }

  /** The depth of the lowest branch that has a child to the left of the path, or to the right; -1 if none has. */
  fork(left: boolean): number {
    let depth = this.height - 2;
    while (depth >= 0 && this.turns[depth] === (left ? 0 : this.pages[depth].count - 1)) depth--;
    return depth;
  }
}
