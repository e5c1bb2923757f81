import type { DamageReporter, Key } from '../format/index.js';
import { type Bound, Cursor, type PageSpan, type Tree, walk } from '../tree/index.js';

/** One state of the data tree. */
export interface TreeState {
  readonly disk: DamageReporter;
  readonly tree: Tree;
  /** Throws if it can no longer be read. */
  poll(): void;
}

/** The keys from `low` up to `high`. */
export interface KeyRange {
  low: Key;
  high: Key;
}

/** The parts of `within` whose leaves were written after commit `since`. It reads branches alone, and only new ones. */
export function rangesChangedSince(view: TreeState, within: KeyRange, since: number): KeyRange[] {
  return rangesExcept(view, within, ({ pointer }: PageSpan): boolean => pointer.birth !== 0 && pointer.birth <= since);
}

/** The keys in `within` whose cells differ between two views of one container. Equal pointers spare the reading. */
export function* differingKeys(a: TreeState, b: TreeState, within: KeyRange): Generator<Key, void> {
  const isShared = ({ pointer, level, low }: PageSpan): boolean => {
    b.tree.cache.trim();
    return pointer.birth !== 0 && b.tree.hasPage(pointer.block, level, low);
  };
  for (const { low, high } of rangesExcept(a, within, isShared)) {
    const from = { key: low, inclusive: true };
    const to = { key: high, inclusive: false };
    const left = new CellReader(a, from, to);
    const right = new CellReader(b, from, to);
    while (left.cell || right.cell) {
      const order = left.cell && right.cell ? left.key.view().compare(right.key.view()) : left.cell ? -1 : 1;
      if (order !== 0 || left.cell !== right.cell) yield order <= 0 ? left.key : right.key;
      if (order <= 0) left.next();
      if (order >= 0) right.next();
    }
  }
}

/** A cursor that keeps a copy of its cell, since moving another may evict the page. */
class CellReader {
  /** The kind and the stored value; undefined at the end. */
  cell: string | undefined;
  readonly key: Key;
  readonly #cursor: Cursor;

  constructor(
    private readonly view: TreeState,
    from: Bound,
    to: Bound,
  ) {
    this.#cursor = new Cursor(view.tree, from, to);
    this.key = this.#cursor.key;
    this.next();
  }

  next(): void {
    const cursor = this.#cursor;
    this.view.poll();
    this.cell = cursor.next()
      ? cursor.leaf.kind(cursor.index) + cursor.leaf.value(cursor.index).toString('latin1')
      : undefined;
  }
}

/** The parts of `within` that lie in no page for which `isSame` holds. */
function rangesExcept(view: TreeState, within: KeyRange, isSame: (place: PageSpan) => boolean): KeyRange[] {
  const { root, cache } = view.tree;
  const ranges: KeyRange[] = [];
  const skip = (place: PageSpan): boolean => {
    const low = isBelow(place.low, within.low) ? within.low : place.low;
    const high = place.high && isBelow(place.high, within.high) ? place.high : within.high;
    if (!isBelow(low, high) || isSame(place)) return true;
    if (place.level > 0) return false;
    const last = ranges.at(-1);
    if (last && !isBelow(last.high, low)) last.high = high;
    else ranges.push({ low, high });
    return true;
  };
  for (const _ of walk(view.disk, cache, root, { skip }));
  return root ? ranges : [within];
}

function isBelow(a: Key, b: Key): boolean {
  return a.view().compare(b.view()) < 0;
}
