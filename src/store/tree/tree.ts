import {
  ENTRY_OVERHEAD,
  Key,
  PAGE_ROOM,
  Page,
  POINTER_BYTES,
  type Pointer,
  separator,
  setPointer,
} from '../format/index.js';
import type { PageCache } from './page-cache.js';
import { Path } from './path.js';

/** Told of a stored page that the tree no longer has. `key` lies in the page's range. */
export type ReleasePage = (page: Page, key: Key) => void;

/** A page with less than this looks for a neighbour to join. */
const SPARSE = PAGE_ROOM / 4;
/** Two pages join if the result has no more than this, so that it does not split again at once. */
const JOINABLE = (PAGE_ROOM * 3) / 4;
const NO_PAGE = new Page();
const LOWEST_KEY = new Key();

/**
 * A copy-on-write B+tree. Each cell of a branch has the lowest key that its child may hold, and the range of a page
 * changes only when the page is written again: snapshots and mirrors rely on that.
 *
 * `find` and `seek` leave the tree at an entry, which stays valid until the next call on any tree of the same pager.
 */
export class Tree {
  /** The leaf that the tree is at. */
  leaf: Page = NO_PAGE;
  /** The entry in `leaf`, or where `find` would put a missing key. */
  index = 0;

  #found = false;
  #path = new Path();
  /** The path before that. Work often goes back and forth between two leaves, as for a folder and its new files. */
  #formerPath = new Path();
  readonly #probe = new Key();
  readonly #pointerBytes = Buffer.alloc(POINTER_BYTES);

  /** Without `release`, the tree must not be changed. */
  constructor(
    readonly cache: PageCache,
    readonly id: number,
    public root: Pointer | undefined,
    private readonly release?: ReleasePage,
  ) {}

  /** How many pages lie on a path from the root to a leaf. */
  get height(): number {
    return this.root ? this.cache.root(this.root).level + 1 : 0;
  }

  /** Goes to the place of `key`, and returns whether it is there. */
  find(key: Key): boolean {
    this.#descend(key, false);
    const found = this.#path.height === 0 ? -1 : this.leaf.search(key);
    this.#found = found >= 0;
    this.index = found >= 0 ? found : ~found;
    return found >= 0;
  }

  /** Goes to the nearest entry after `key`, or before it if `reverse`, or at it if `inclusive`. False if there is none. */
  seek(key: Key, reverse: boolean, inclusive: boolean): boolean {
    // Each round starts from the root with a key strictly further on, so not even a forged tree can make it loop.
    for (let probe = key, allowEqual = inclusive; ; allowEqual = !reverse) {
      this.#descend(probe, reverse && !allowEqual);
      if (this.#path.height === 0) return false;
      const found = this.leaf.search(probe);
      if (found >= 0) this.index = allowEqual ? found : found + (reverse ? -1 : 1);
      else this.index = reverse ? ~found - 1 : ~found;
      this.#found = this.index >= 0 && this.index < this.leaf.count;
      if (this.#found) return true;
      const depth = this.#path.fork(reverse);
      if (depth < 0) return false;
      const branch = this.#path.pages[depth];
      const next = this.#path.turns[depth] + (reverse ? 0 : 1);
      const order = branch.compare(next, probe);
      if (reverse ? order > 0 || (order === 0 && !allowEqual) : order <= 0) throw this.cache.disorder();
      probe = branch.key(next, this.#probe);
    }
  }

  /** Whether the stored page at `block`, of this level and with `key` in its range, is in the tree. Evicts nothing. */
  hasPage(block: number, level: number, key: Key): boolean {
    let pointer = this.root;
    if (!pointer) return false;
    for (let page = this.cache.root(pointer); page.level > level; ) {
      const index = page.route(key);
      pointer = page.child(index);
      if (page.level === level + 1) break;
      page = this.cache.child(page, index);
    }
    return pointer.block === block && pointer.birth !== 0;
  }

  /** Sets the value of `key` to the first `length` bytes of `value`. */
  put(key: Key, kind: number, value: Uint8Array, length: number = value.length): void {
    this.find(key);
    this.putHere(key, kind, value, length);
  }

  /** Like `put`, when the tree is at the place of `key`. If it throws, the entries are as before. */
  putHere(key: Key, kind: number, value: Uint8Array, length: number): void {
    if (this.#path.height === 0) {
      this.root = dirtyPointer(this.cache.create(this.id, 0));
      this.#descend(key, false);
    }
    this.#ownPath(key);
    const { leaf, index } = this;
    if (this.#found && leaf.valueLength(index) === length) {
      this.cache.editEntry(leaf, index, true);
      leaf.overwrite(index, kind, value, length);
      return;
    }
    if (!this.#found && leaf.hasRoom(key, length)) this.cache.editEntry(leaf, index, false);
    else this.cache.edit(leaf);
    if (this.#found) leaf.remove(index);
    this.#insert(this.#path.height - 1, index, key, kind, value, length);
  }

  /** Removes the entry that the tree is at, whose key is `key`. */
  deleteHere(key: Key): void {
    this.#ownPath(key);
    this.cache.edit(this.leaf);
    this.leaf.remove(this.index);
    for (let depth = this.#path.height - 2; depth >= 0; depth--)
      if (!this.#join(this.#path.pages[depth], this.#path.turns[depth])) break;
    while (this.root?.birth === 0 && this.root.block >= this.cache.backlogSlots) {
      const page = this.cache.root(this.root);
      if (!isHollow(page)) break;
      this.root = page.level > 0 ? page.child(0) : undefined;
      this.cache.discard(page);
    }
  }

  /** Makes the pages on the way to `key` dirty, so that the next commit moves them. */
  rewrite(key: Key): void {
    this.find(key);
    if (this.#path.height > 0) this.#ownPath(key);
  }

  /** With `below`, goes to the leaf for the keys just before `key`. */
  #descend(key: Key, below: boolean): void {
    const { cache, root } = this;
    cache.trim();
    let path = this.#path;
    if (!path.leadsTo(cache, root, key, below)) {
      path = this.#formerPath;
      this.#formerPath = this.#path;
      this.#path = path;
      if (!path.leadsTo(cache, root, key, below)) path.descend(cache, root, key, below);
    }
    if (path.height > 0) this.leaf = path.pages[path.height - 1];
  }

  /** Makes the path dirty. The tree is whole after each step, should one throw. */
  #ownPath(key: Key): void {
    const { pages, turns } = this.#path;
    const { backlogSlots } = this.cache;
    for (let depth = 0; this.leaf.slot < backlogSlots; depth++) {
      if (pages[depth].slot >= backlogSlots) continue;
      pages[depth] = this.#own(pages[depth], key, depth > 0 ? pages[depth - 1] : undefined, turns[depth - 1]);
      this.leaf = pages[this.#path.height - 1];
    }
    this.#path.renew(this.cache, this.root);
  }

  /** Returns the page to change in place of one that is stored, or part of a backlog. */
  #own(former: Page, key: Key, parent: Page | undefined, index: number): Page {
    if (former.slot < 0) (this.release as ReleasePage)(former, key);
    const page = former.slot < 0 ? this.cache.adopt(former) : this.cache.copyOfBacklog(former);
    if (parent) {
      this.cache.edit(parent);
      setPointer(parent.bytes, parent.valueStart(index), dirtyPointer(page));
    } else {
      this.root = dirtyPointer(page);
    }
    return page;
  }

  #insert(depth: number, index: number, key: Key, kind: number, value: Uint8Array, length: number): void {
    const page = this.#path.pages[depth];
    if (page.hasRoom(key, length)) {
      page.insert(index, key, kind, value, length);
      return;
    }
    const right = this.cache.create(this.id, page.level);
    if (page.split(right, index, ENTRY_OVERHEAD + key.length + length)) page.insert(index, key, kind, value, length);
    else right.insert(index - page.count, key, kind, value, length);
    const lowest = page.level === 0 ? separator(page, right) : right.key(0);
    if (depth > 0) {
      this.cache.edit(this.#path.pages[depth - 1]);
      this.#insert(depth - 1, this.#path.turns[depth - 1] + 1, lowest, 0, this.#encode(right), POINTER_BYTES);
      return;
    }
    const root = this.cache.create(this.id, page.level + 1);
    root.insert(0, LOWEST_KEY, 0, this.#encode(page), POINTER_BYTES);
    root.insert(1, lowest, 0, this.#encode(right), POINTER_BYTES);
    this.root = dirtyPointer(root);
  }

  /** If a child of a dirty branch is sparse, merges it with a neighbour that has room. Returns whether it was sparse. */
  #join(parent: Page, turn: number): boolean {
    const { cache } = this;
    const page = cache.child(parent, turn);
    if (page.usedBytes >= SPARSE && !isHollow(page)) return false;
    const room = (isHollow(page) ? PAGE_ROOM : JOINABLE) - page.usedBytes;
    const other = [turn - 1, turn + 1].find((index) => {
      return index >= 0 && index < parent.count && cache.child(parent, index).usedBytes <= room;
    });
    if (other === undefined) return true;
    const [left, right] = [Math.min(turn, other), Math.max(turn, other)].map((index) => {
      const child = cache.child(parent, index);
      return child.slot < cache.backlogSlots ? this.#own(child, parent.key(index, this.#probe), parent, index) : child;
    });
    const seam = left.count;
    cache.edit(left);
    left.append(right);
    cache.discard(right);
    cache.edit(parent);
    parent.remove(Math.max(turn, other));
    // Pages that had no neighbour under their old parents have one now.
    if (left.level > 0 && !this.#join(left, seam - 1)) this.#join(left, seam);
    this.#join(parent, Math.min(turn, other));
    return true;
  }

  #encode(page: Page): Buffer {
    setPointer(this.#pointerBytes, 0, dirtyPointer(page));
    return this.#pointerBytes;
  }
}

function dirtyPointer(page: Page): Pointer {
  return { block: page.slot, birth: 0, crc: 0 };
}

/** Whether a page is an empty leaf, or a branch with one child. */
function isHollow(page: Page): boolean {
  return page.count <= (page.level > 0 ? 1 : 0);
}
