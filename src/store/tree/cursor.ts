import { Key, type Page } from '../format/index.js';
import type { Tree } from './tree.js';

/** One end of a range of keys. */
export interface Bound {
  key: Key;
  inclusive: boolean;
}

/**
 * Steps through the entries of a tree from one bound to another. It remembers a key, not a place, so whatever happens
 * to the tree between steps, no entry that stays is skipped or repeated.
 */
export class Cursor {
  /** The current key. */
  readonly key: Key;
  /** The current entry is at `index` in `leaf`, until the next call on the tree. */
  leaf: Page;
  index = 0;
  #inclusive: boolean;
  #version = -1;

  constructor(
    private tree: Tree,
    from: Bound = { key: new Key(), inclusive: true },
    private readonly to?: Bound,
    private readonly reverse: boolean = false,
  ) {
    this.key = new Key().assign(from.key.bytes, 0, from.key.length);
    this.#inclusive = from.inclusive;
    this.leaf = tree.leaf;
  }

  /** Goes on in `tree`, which may be another than before. */
  continueIn(tree: Tree): void {
    if (tree !== this.tree) this.#version = -1;
    this.tree = tree;
  }

  /** Goes to the next entry, and returns false if there is none. */
  next(): boolean {
    const { tree, reverse, to } = this;
    this.index += reverse ? -1 : 1;
    if (this.#version !== tree.cache.version || this.index < 0 || this.index >= this.leaf.count) {
      this.#version = -1;
      if (!tree.seek(this.key, reverse, this.#inclusive)) return false;
      this.leaf = tree.leaf;
      this.index = tree.index;
      this.#version = tree.cache.version;
    }
    if (to) {
      const order = this.leaf.compare(this.index, to.key);
      if (order === 0 ? !to.inclusive : order < 0 === reverse) return false;
    }
    // Otherwise a forged tree could lead round in circles.
    if (!this.#inclusive && this.leaf.compare(this.index, this.key) * (reverse ? -1 : 1) <= 0)
      throw tree.cache.disorder();
    this.leaf.key(this.index, this.key);
    this.#inclusive = false;
    return true;
  }
}
