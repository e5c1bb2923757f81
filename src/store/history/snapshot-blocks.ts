import {
  BLOCK,
  CellKind,
  type DamageReporter,
  Extent,
  Key,
  type Pointer,
  pieceBlob,
  pieceKey,
  pieceOffset,
  TreeId,
} from '../format/index.js';
import { Cursor, type Guide, type PageCache, type PageSpan, Tree, type Visit, walk } from '../tree/index.js';

/** A state of the data tree that keeps its pages and extents alive: a snapshot, or the present. */
export interface Holder {
  /** Infinity for the present. */
  readonly commit: number;
  /** The last commit up to `commit` that restored a snapshot, or 0. Within a branch, what has died stays dead. */
  readonly branch: number;
  readonly root: Pointer | undefined;
}

/** Bytes on the device. */
export interface ByteRange {
  position: number;
  length: number;
}

/**
 * Answers whether something that one holder has is also had by others, with no record of who has what.
 *
 * In each branch, a page or extent lives through one unbroken run of commits, which starts at its birth or with the
 * branch. So of each branch only one holder needs asking: the first at or after the birth. If that one precedes the
 * owner in the owner's own branch, it has it for certain. Otherwise a lookup by key tells.
 */
export class SnapshotBlocks {
  readonly #disk: DamageReporter;
  readonly #cache: PageCache;
  /** In the order of their commits, which is also that of their branches. */
  readonly #list: Holder[];

  constructor(disk: DamageReporter, cache: PageCache, holders: Iterable<Holder> = []) {
    this.#disk = disk;
    this.#cache = cache;
    this.#list = [...holders].sort((a, b) => a.commit - b.commit);
  }

  /** The commit of the newest holder: nothing born after it is held. */
  get newest(): number {
    return this.#list.at(-1)?.commit ?? 0;
  }

  add(holder: Holder): void {
    this.#list.splice(this.#firstWith('commit', holder.commit), 0, holder);
  }

  /** Whether one of these has a page of `owner`. `key` lies in the page's range. */
  havePage(owner: Holder, { block, birth }: Pointer, level: number, key: Key): boolean {
    const doubtful = this.#doubtful(owner, birth);
    return !doubtful || doubtful.some((holder) => this.#tree(holder).hasPage(block, level, key));
  }

  /** The parts of some stored bytes of `owner` that none of these has. `key` is that of their value or piece. */
  missing(owner: Holder, key: Key, bytes: ByteRange, birth: number): ByteRange[] {
    const doubtful = this.#doubtful(owner, birth);
    let ranges = doubtful ? [bytes] : [];
    for (const holder of doubtful ?? []) {
      if (ranges.length === 0) break;
      for (const extent of this.#extentsNear(holder, key, bytes.length)) {
        ranges = ranges.flatMap((range) => subtract(range, extent));
      }
    }
    return ranges;
  }

  /** Visits the stored pages of `owner` that none of these has. */
  missingPages(owner: Holder, onDamage?: Guide['onDamage']): Generator<Visit, void> {
    const skip = ({ pointer, level, low }: PageSpan): boolean => this.havePage(owner, pointer, level, low);
    return walk(this.#disk, this.#cache, owner.root, { skip, onDamage });
  }

  /** All the bytes, of pages and of values, that `owner` has and none of these. */
  *missingBytes(owner: Holder, onDamage?: Guide['onDamage']): Generator<ByteRange, void> {
    const key = new Key();
    for (const { page, pointer } of this.missingPages(owner, onDamage)) {
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        if (page.kind(index) !== CellKind.extent) continue;
        const { position, storedSize, birth } = Extent.at(this.#disk, page, index);
        yield* this.missing(owner, page.key(index, key), { position, length: storedSize }, birth);
      }
      yield { position: pointer.block * BLOCK, length: BLOCK };
      this.#cache.trim();
    }
  }

  /** The holders to ask about something born at `birth`, or undefined if one has it for certain. */
  #doubtful(owner: Holder, birth: number): Holder[] | undefined {
    const list = this.#list;
    const sameBranch = list[this.#firstWith('commit', Math.max(birth, owner.branch))];
    if (sameBranch && sameBranch.commit < owner.commit) return undefined;
    const doubtful: Holder[] = [];
    for (let index = this.#firstWith('commit', birth); index < list.length; ) {
      doubtful.push(list[index]);
      index = Math.max(index + 1, this.#firstWith('branch', list[index].branch + 1));
    }
    return doubtful;
  }

  /** The index of the first holder whose `field` is at least `value`. */
  #firstWith(field: 'commit' | 'branch', value: number): number {
    let low = 0;
    for (let high = this.#list.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.#list[middle][field] < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The extents of `holder` that can share bytes with `length` bytes at `key`, as bytes never move to another key. */
  *#extentsNear(holder: Holder, key: Key, length: number): Generator<Extent, void> {
    const tree = this.#tree(holder);
    const id = pieceBlob(key.bytes, 0, key.length);
    if (id < 0) {
      if (tree.find(key) && tree.leaf.kind(tree.index) === CellKind.extent)
        yield Extent.at(this.#disk, tree.leaf, tree.index);
      return;
    }
    const start = pieceOffset(key.bytes, 0);
    const last = { key: pieceKey(new Key(), id, start + length - 1), inclusive: true };
    const cursor = new Cursor(tree, last, { key: pieceKey(new Key(), id, 0), inclusive: true }, true);
    while (cursor.next()) {
      yield Extent.at(this.#disk, cursor.leaf, cursor.index);
      if (pieceOffset(cursor.key.bytes, 0) <= start) return;
    }
  }

  #tree({ root }: Holder): Tree {
    return new Tree(this.#cache, TreeId.data, root);
  }
}

function subtract({ position, length }: ByteRange, extent: Extent): ByteRange[] {
  const end = position + length;
  const resume = Math.max(position, extent.position + extent.storedSize);
  const before = { position, length: Math.min(end, extent.position) - position };
  return [before, { position: resume, length: end - resume }].filter((part) => part.length > 0);
}
