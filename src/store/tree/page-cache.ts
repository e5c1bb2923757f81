import type { OrderedDevice } from '../file/index.js';
import { BLOCK, get48, Page, type Pointer, setPointer } from '../format/index.js';
import type { Allocator } from '../space/index.js';
import { PageQueue } from './page-queue.js';

const PAGES_PER_SLAB = 16;
/** With a stride of exactly a block, the heads of all pages would compete for the same lines of the processor's cache. */
const PAGE_STRIDE = BLOCK + 64;
const MIN_PAGES = 16;
/** The part of the cache that is left to pages on trial, however many have proven themselves. */
const TRIAL_SHARE = 1 / 4;
/** The part of the cache that dirty pages may fill before they are written ahead of the commit. */
const DIRTY_SHARE = 3 / 4;
/** The part of the cache that is left after making room in it. */
const KEPT_SHARE = 15 / 16;

/** While the undo log is this short, a small change to a leaf is recorded as such, which spares a copy of the page. */
const MAX_SMALL_UNDOS = 32;

/** How to take back a change to a dirty slot. */
interface Undo {
  slot: number;
  /** The slot's stamp before the change. */
  stamp: number;
  /** The entry that was inserted or overwritten, or `WHOLE_PAGE`. */
  index: number;
  /** For `WHOLE_PAGE`: what the slot held. */
  page: Page | undefined;
  /** For an entry that was overwritten: what it held. */
  former: { kind: number; value: Uint8Array } | undefined;
}

const WHOLE_PAGE = -1;

/**
 * The pages in memory: a cache of stored ones, and the dirty ones, which have no place on the device until they are
 * flushed. The memory of a page is used again after `trim` or any change, and `version` says when that happened.
 */
export class PageCache {
  /** Grows whenever a page that someone holds may have changed. */
  version = 0;
  /** Grows whenever a way through the pages may have stopped being right. A change inside a dirty leaf leaves it alone. */
  shape = 0;
  /** The innermost savepoint's number, or 0. A later savepoint has a higher one. */
  savepoint = 0;
  /** For salvage: pages to read in place of the damaged ones in these blocks. */
  substitutes: Map<number, Page> | undefined;

  readonly #disk: OrderedDevice;
  #capacity: number;
  readonly #cache = new Map<number, Page>();
  /** Pages wait on trial until they are used again, so one pass over the tree does not push out those in use. */
  readonly #onTrial = new PageQueue();
  readonly #proven = new PageQueue();
  #spare: Page[] = [];
  readonly #dirty: (Page | undefined)[] = [];
  /** For each dirty slot, the last savepoint that recorded it in the undo log. */
  readonly #stamps: number[] = [];
  readonly #undo: Undo[] = [];
  #dirtyCount = 0;
  #generation = 0;
  #arrivals = 0;
  /** The pages of each piece of memory, which can be let go of only as a whole. */
  #slabs: Page[][] = [];
  #hasCeded = false;

  constructor(disk: OrderedDevice, cacheSize: number) {
    this.#disk = disk;
    this.#capacity = Math.max(MIN_PAGES, Math.floor(cacheSize / BLOCK));
  }

  /** How many blocks a flush would take. */
  get dirtyCount(): number {
    return this.#dirtyCount;
  }

  /** Whether it is time to flush, to stay within the cache. */
  get crowded(): boolean {
    return this.#dirty.length > this.#capacity * DIRTY_SHARE;
  }

  /** The place in the undo log to go back to. */
  get undoMark(): number {
    return this.#undo.length;
  }

  /** The page at the top of a tree. */
  root(pointer: Pointer): Page {
    if (pointer.birth === 0) return this.#dirty[pointer.block] as Page;
    const cached = this.#cache.get(pointer.block);
    if (cached?.checkedIn !== this.#generation) return this.#load(pointer, cached);
    this.#noteUse(cached);
    return cached;
  }

  /** A child of a branch. */
  child(parent: Page, index: number): Page {
    const at = parent.valueStart(index);
    const block = get48(parent.bytes, at);
    if (parent.slot >= 0 && get48(parent.bytes, at + 6) === 0) return this.#dirty[block] as Page;
    parent.lastChildren ??= new Array<Page | undefined>(parent.count);
    let page = parent.lastChildren[index];
    if (page === undefined || page.cachedAt !== block || page.checkedIn !== this.#generation) {
      page = this.#cache.get(block);
      if (page?.checkedIn === this.#generation) this.#noteUse(page);
      else page = this.#load(parent.child(index), page);
      parent.lastChildren[index] = page;
    } else {
      this.#noteUse(page);
    }
    if (page.level !== parent.level - 1) throw this.#disk.damage(`the page at byte ${block * BLOCK} is out of place`);
    return page;
  }

  /** Fills `page` from the device, past the cache, or with a copy of a dirty page. */
  read(pointer: Pointer, page: Page = new Page()): Page {
    const inMemory = pointer.birth === 0 ? this.root(pointer) : this.substitutes?.get(pointer.block);
    if (inMemory) {
      page.bytes.set(inMemory.bytes);
      return page;
    }
    this.#disk.read(page.bytes, pointer.block * BLOCK);
    const fault = page.fault(pointer);
    if (fault) throw this.#disk.damage(`the page at byte ${pointer.block * BLOCK} ${fault}`);
    return page;
  }

  /** The error for pages whose keys are each in order, but not from one page to the next. */
  disorder(): Error {
    return this.#disk.damage('a page holds keys outside its range');
  }

  /** Evicts pages if there are too many. Call it only while holding none. */
  trim(): void {
    const cache = this.#cache;
    if (this.#hasCeded) this.#dropSlabs();
    if (cache.size + this.#dirtyCount <= this.#capacity) return;
    const goal = this.#capacity * KEPT_SHARE - this.#dirtyCount;
    while (cache.size > Math.max(0, goal)) {
      const queue = this.#onTrial.size > cache.size * TRIAL_SHARE ? this.#onTrial : this.#proven;
      const page = queue.first as Page;
      if (!page.used) {
        this.#retire(page);
        continue;
      }
      queue.remove(page);
      page.used = false;
      page.proven = true;
      this.#proven.push(page);
    }
    this.version++;
  }

  /** Leaves some of the cache's bytes to another cache. */
  cede(bytes: number): void {
    this.#capacity = Math.max(MIN_PAGES, this.#capacity - bytes / BLOCK);
    this.#hasCeded = true;
  }

  /** A new, empty, dirty page. */
  create(tree: number, level: number): Page {
    const page = this.#take();
    page.reset(tree, level);
    return this.#addDirty(page);
  }

  /** Turns a stored page, whose block the caller has released, into a dirty one. */
  adopt(page: Page): void {
    this.#uncache(page);
    this.#addDirty(page);
  }

  /** Call before changing a dirty page. */
  edit(page: Page): void {
    this.#record(page.slot);
    this.version++;
  }

  /** Like `edit`, before an entry that fits is inserted in a leaf, or a value replaced by one of the same length. */
  editEntry(leaf: Page, index: number, replaces: boolean): void {
    const { slot } = leaf;
    const stamp = this.#stamps[slot];
    if (stamp < this.savepoint && this.#undo.length < MAX_SMALL_UNDOS) {
      const former = replaces ? { kind: leaf.kind(index), value: leaf.copyOfValue(index) } : undefined;
      this.#undo.push({ slot, stamp, index, page: undefined, former });
    } else {
      this.#record(slot);
    }
    this.version++;
  }

  /** Drops a dirty page that no tree has any more. */
  discard(page: Page): void {
    this.edit(page);
    this.#setSlot(page.slot, undefined);
    this.#retire(page);
  }

  /** Writes the dirty pages of a tree, children first, as part of commit `birth`. Returns the new root. */
  flush(root: Pointer | undefined, space: Allocator, birth: number): Pointer | undefined {
    if (root?.birth !== 0) return root;
    const page = this.root(root);
    this.edit(page);
    for (let index = 0; page.level > 0 && index < page.count; index++) {
      const at = page.valueStart(index);
      if (get48(page.bytes, at + 6) === 0) setPointer(page.bytes, at, this.flush(page.child(index), space, birth));
    }
    const pointer = page.seal(space.allocateBlock(), birth);
    this.#disk.write(page.bytes, pointer.block * BLOCK);
    this.#setSlot(page.slot, undefined);
    if (this.#dirtyCount === 0) this.#dirty.length = 0;
    page.slot = -1;
    // The cache may still have what the block held before it was freed.
    const former = this.#cache.get(pointer.block);
    if (former) this.#retire(former);
    this.#cacheAt(pointer.block, page);
    return pointer;
  }

  /** Ends a savepoint and keeps its changes. The enclosing one, `outer`, needs only what it has not recorded itself. */
  release(mark: number, outer: number): void {
    const undo = this.#undo;
    let kept = mark;
    for (let index = mark; index < undo.length; index++) {
      const entry = undo[index];
      if (entry.stamp < outer) undo[kept++] = entry;
      else if (entry.page) this.#spare.push(entry.page);
    }
    while (undo.length > kept) undo.pop();
    this.savepoint = outer;
  }

  /** Ends a savepoint and puts the dirty pages back as they were at its start. */
  rollBack(mark: number, outer: number): void {
    while (this.#undo.length > mark) {
      const { slot, stamp, index, page, former } = this.#undo.pop() as Undo;
      const current = this.#dirty[slot];
      if (index === WHOLE_PAGE) {
        if (current) this.#spare.push(current);
        this.#setSlot(slot, page);
        this.#stamps[slot] = stamp;
      } else if (former) {
        current?.overwrite(index, former.kind, former.value, former.value.length);
      } else {
        current?.remove(index);
      }
    }
    this.shape++;
    this.savepoint = outer;
    this.version++;
  }

  /** Drops all dirty pages and savepoints. */
  revert(): void {
    for (const { page } of this.#undo.splice(0)) if (page) this.#spare.push(page);
    this.rollBack(0, 0);
    for (const page of this.#dirty.splice(0)) if (page) this.#spare.push(page);
    this.#dirtyCount = 0;
  }

  /** Call when another handle may have written blocks. Each page is compared with its pointer before its next use. */
  distrust(): void {
    this.#generation++;
    this.shape++;
    this.version++;
  }

  /** Lets go of all memory. */
  close(): void {
    this.revert();
    for (const page of this.#cache.values()) this.#uncache(page);
    this.#spare = [];
    this.#slabs = [];
  }

  /** `doubtful` is what the cache has had for the block since before `distrust`. */
  #load(pointer: Pointer, doubtful: Page | undefined): Page {
    if (doubtful) {
      const { birth, crc } = doubtful.pointer;
      if (birth === pointer.birth && crc === pointer.crc) {
        doubtful.checkedIn = this.#generation;
        return doubtful;
      }
      this.#retire(doubtful);
    }
    const page = this.read(pointer, this.#take());
    page.forgetInserts();
    this.#cacheAt(pointer.block, page);
    return page;
  }

  #cacheAt(block: number, page: Page): void {
    this.#cache.set(block, page);
    page.cachedAt = block;
    page.used = false;
    page.arrival = ++this.#arrivals;
    page.proven = false;
    this.#onTrial.push(page);
    page.checkedIn = this.#generation;
  }

  /** A scan comes back to the leaf that it has just read, which says nothing of later. */
  #noteUse(page: Page): void {
    if (page.arrival !== this.#arrivals) page.used = true;
  }

  #uncache(page: Page): void {
    if (page.cachedAt < 0) return;
    this.#cache.delete(page.cachedAt);
    (page.proven ? this.#proven : this.#onTrial).remove(page);
    page.cachedAt = -1;
    page.older = page.newer = undefined;
  }

  #retire(page: Page): void {
    this.#uncache(page);
    this.#spare.push(page);
    this.shape++;
  }

  /** Lets go of the memory beyond the capacity, as far as no dirty page or savepoint has a part of it. */
  #dropSlabs(): void {
    this.#hasCeded = false;
    let excess = this.#slabs.length - Math.ceil(this.#capacity / PAGES_PER_SLAB);
    if (excess <= 0) return;
    const spare = new Set(this.#spare);
    this.#slabs = this.#slabs.filter((slab) => {
      if (excess <= 0 || !slab.every((page) => page.cachedAt >= 0 || spare.has(page))) return true;
      for (const page of slab) if (!spare.delete(page)) this.#uncache(page);
      excess--;
      return false;
    });
    this.#spare = [...spare];
    for (const page of this.#slabs.flat()) page.lastChildren = undefined;
    this.shape++;
    this.version++;
  }

  #take(): Page {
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

  #addDirty(page: Page): Page {
    const slot = this.#dirty.length;
    if (slot === this.#stamps.length) this.#stamps.push(0);
    this.#record(slot);
    this.#setSlot(slot, page);
    this.version++;
    this.shape++;
    return page;
  }

  #setSlot(slot: number, page: Page | undefined): void {
    if (slot < this.#dirty.length && this.#dirty[slot]) this.#dirtyCount--;
    this.#dirty[slot] = page;
    if (!page) return;
    page.slot = slot;
    this.#dirtyCount++;
  }

  #record(slot: number): void {
    const stamp = this.#stamps[slot];
    if (stamp >= this.savepoint) return;
    const current = slot < this.#dirty.length ? this.#dirty[slot] : undefined;
    const page = current && this.#take();
    page?.bytes.set((current as Page).bytes);
    this.#undo.push({ slot, stamp, index: WHOLE_PAGE, page, former: undefined });
    this.#stamps[slot] = this.savepoint;
  }
}
