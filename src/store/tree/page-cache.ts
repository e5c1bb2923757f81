import {
  BASE_BLOCK,
  BLOCK,
  byteAt,
  get32,
  get48,
  leadIntoBase,
  Page,
  type Pointer,
  setPointer,
} from '../format/index.js';
import type { Allocator } from '../space/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import { PageMemory } from './page-memory.js';
import { StoredPages } from './stored-pages.js';

const MIN_PAGES = 16;
/** The part of the cache that dirty pages may fill before they are written ahead of the commit. */
const DIRTY_SHARE = 3 / 4;
/** The part of the cache that is left after making room in it. */
const KEPT_SHARE = 15 / 16;

/** While the undo log is short, a small change to a leaf is recorded as such, which spares a copy of the page. */
const SHORT_LOG = 32;
const SHORT_LOG_PER_DIRTY_PAGE = 2;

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
  /** Dirty pages in the slots below this one are the backlog of a transaction, which changes only copies of them. */
  backlogSlots = 0;
  /** The slots of the backlog that the transaction has copied, and so no longer has. */
  readonly replaced: number[] = [];

  readonly #disk: OrderedDevice;
  #capacity: number;
  readonly #stored = new StoredPages();
  #memory = new PageMemory();
  readonly #dirty: (Page | undefined)[] = [];
  /** For each dirty slot, the last savepoint that recorded it in the undo log. */
  readonly #stamps: number[] = [];
  readonly #undo: Undo[] = [];
  #dirtyCount = 0;
  /** How many slots the last flush had to leave in use. */
  #unflushedSlots = 0;
  #hasCeded = false;
  #sparedBytes = 0;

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
    return this.#dirty.length - this.#unflushedSlots > this.#capacity * DIRTY_SHARE;
  }

  /** Whether the dirty pages are too many for a backlog, which cannot be flushed while its transaction needs room. */
  get tooFullForBacklog(): boolean {
    return this.#dirty.length > this.#capacity * (1 - DIRTY_SHARE);
  }

  /** The place in the undo log to go back to. */
  get undoMark(): number {
    return this.#undo.length;
  }

  /** The page at the top of a tree. */
  root(pointer: Pointer): Page {
    if (pointer.birth === 0) return this.#dirty[pointer.block] as Page;
    const cached = this.#stored.get(pointer.block);
    if (!isCachedAs(cached, pointer.birth, pointer.crc)) return this.#load(pointer, cached);
    this.#stored.noteUse(cached);
    return cached;
  }

  /** A child of a branch. */
  child(parent: Page, index: number): Page {
    const at = parent.valueStart(index);
    const block = get48(parent.bytes, at);
    const birth = get48(parent.bytes, at + 6);
    if (parent.slot >= 0 && birth === 0) return this.#dirty[block] as Page;
    const crc = get32(parent.bytes, at + 12);
    parent.lastChildren ??= new Array<Page | undefined>(parent.count);
    let page = parent.lastChildren[index];
    if (page?.cachedAt !== block || !isCachedAs(page, birth, crc)) {
      page = this.#stored.get(block);
      if (isCachedAs(page, birth, crc)) this.#stored.noteUse(page);
      else page = this.#load(parent.child(index), page);
      parent.lastChildren[index] = page;
    } else {
      this.#stored.noteUse(page);
    }
    if (page.level !== parent.level - 1)
      throw this.#disk.damage(`the page at ${byteAt(block * BLOCK)} is out of place`);
    return page;
  }

  /** Fills `page` from the device, past the cache, or with a copy of a dirty page. */
  read(pointer: Pointer, page: Page = new Page()): Page {
    const inMemory = pointer.birth === 0 ? this.root(pointer) : this.substitutes?.get(pointer.block);
    if (inMemory) {
      page.bytes.set(inMemory.bytes);
      return page;
    }
    const [disk, position] = [this.#disk, pointer.block * BLOCK];
    const isInBase = disk.isInBase(position);
    disk.read(page.bytes, position);
    const fault = page.fault(disk.seal, isInBase ? { ...pointer, block: pointer.block - BASE_BLOCK } : pointer);
    if (fault) throw disk.damage(`the page at ${byteAt(position)} ${fault}`);
    if (isInBase) leadIntoBase(page);
    return page;
  }

  /** The error for pages whose keys are each in order, but not from one page to the next. */
  disorder(): Error {
    return this.#disk.damage('a page holds keys outside its range');
  }

  /** Evicts pages if there are too many. Call it only while holding none. */
  trim(): void {
    const stored = this.#stored;
    if (this.#hasCeded) {
      this.#hasCeded = false;
      this.#memory.shrink(this.#capacity, stored);
      this.shape++;
    } else if (stored.size + this.#dirtyCount <= this.#capacity) {
      return;
    }
    const goal = Math.max(0, this.#capacity * KEPT_SHARE - this.#dirtyCount);
    while (stored.size > goal) this.#retire(stored.leastNeeded());
    this.version++;
  }

  /** Leaves some of the cache's bytes to another cache. */
  cede(bytes: number): void {
    this.#capacity = Math.max(MIN_PAGES, this.#capacity - bytes / BLOCK);
    this.#hasCeded = true;
  }

  /** Like `cede`, but `bytes` is a total: only what exceeds the highest so far is ceded. */
  spare(bytes: number): void {
    if (bytes > this.#sparedBytes) this.cede(bytes - this.#sparedBytes);
    this.#sparedBytes = Math.max(this.#sparedBytes, bytes);
  }

  /** A new, empty, dirty page. */
  create(tree: number, level: number): Page {
    const page = this.#memory.take();
    page.reset(tree, level, this.#disk.seal.encrypts);
    return this.#addDirty(page);
  }

  /** Turns a stored page, whose block the caller has released, into a dirty one. */
  adopt(page: Page): Page {
    this.#stored.remove(page);
    return this.#addDirty(page);
  }

  /** A dirty page to take the place of one of the backlog. */
  copyOfBacklog(page: Page): Page {
    const copy = this.#memory.take();
    copy.copy(page);
    this.replaced.push(page.slot);
    return this.#addDirty(copy);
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
    if (stamp < this.savepoint && this.#undo.length < SHORT_LOG + SHORT_LOG_PER_DIRTY_PAGE * this.#dirtyCount) {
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

  /**
   * Writes the dirty pages of a tree, children first, as part of commit `birth`. Returns the new root. The pages of a
   * backlog stay dirty, and so do those above them.
   */
  flush(root: Pointer | undefined, space: Allocator, birth: number): Pointer | undefined {
    const pointer = root && this.#flush(root, space, birth);
    if (this.#dirtyCount === 0) this.#dirty.length = this.backlogSlots;
    this.#unflushedSlots = this.backlogSlots > 0 ? this.#dirty.length : 0;
    return pointer;
  }

  /** Makes all dirty pages the backlog. There must be no savepoint. */
  startBacklog(): void {
    this.backlogSlots = this.#dirty.length;
  }

  /**
   * Ends the backlog by writing its pages, and has the transaction's own lead to them. There must be no savepoint. Returns
   * where the page of each slot went.
   */
  flushBacklog(root: Pointer | undefined, space: Allocator, birth: number): Pointer[] {
    const written: Pointer[] = [];
    this.backlogSlots = 0;
    if (root) this.#flush(root, space, birth, written);
    for (const page of this.#dirty) {
      for (let index = 0; page && page.level > 0 && index < page.count; index++) {
        const at = page.valueStart(index);
        const stored = get48(page.bytes, at + 6) === 0 && written[get48(page.bytes, at)];
        if (stored) setPointer(page.bytes, at, stored);
      }
    }
    this.shape++;
    return written;
  }

  /** Ends the backlog by keeping its transaction's changes. */
  mergeBacklog(): void {
    this.backlogSlots = 0;
    for (const slot of this.replaced.splice(0)) this.discard(this.#dirty[slot] as Page);
  }

  /** Ends a savepoint and keeps its changes. The enclosing one, `outer`, needs only what it has not recorded itself. */
  release(mark: number, outer: number): void {
    const undo = this.#undo;
    let kept = mark;
    for (let index = mark; index < undo.length; index++) {
      const entry = undo[index];
      if (entry.stamp < outer) undo[kept++] = entry;
      else if (entry.page) this.#memory.giveBack(entry.page);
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
        if (current) this.#memory.giveBack(current);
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

  /** Drops all savepoints, and the dirty pages after the first `keptSlots`. It ends the backlog. */
  revert(keptSlots = 0): void {
    for (const { page } of this.#undo.splice(0)) if (page) this.#memory.giveBack(page);
    this.rollBack(0, 0);
    for (const page of this.#dirty.splice(keptSlots)) if (page) this.#memory.giveBack(page);
    this.#dirtyCount = this.#dirty.reduce((count, page) => (page ? count + 1 : count), 0);
    this.backlogSlots = this.#unflushedSlots = this.replaced.length = 0;
  }

  /** Call when another handle may have written blocks, so that no way through the pages is taken for granted. */
  distrust(): void {
    this.shape++;
    this.version++;
  }

  /** Lets go of all memory. */
  close(): void {
    this.revert();
    this.#stored.clear();
    this.#memory = new PageMemory();
  }

  #flush(root: Pointer, space: Allocator, birth: number, written?: Pointer[]): Pointer {
    if (root.birth !== 0 || root.block < this.backlogSlots) return root;
    const page = this.root(root);
    this.edit(page);
    let isAboveBacklog = false;
    for (let index = 0; page.level > 0 && index < page.count; index++) {
      const at = page.valueStart(index);
      if (get48(page.bytes, at + 6) !== 0) continue;
      const child = this.#flush(page.child(index), space, birth, written);
      if (child.birth === 0) isAboveBacklog = true;
      else setPointer(page.bytes, at, child);
    }
    if (isAboveBacklog) return root;
    const block = space.allocateBlock();
    this.#disk.write(page.seal(this.#disk.seal, block, birth), block * BLOCK);
    const { pointer } = page;
    if (written) written[page.slot] = pointer;
    this.#setSlot(page.slot, undefined);
    page.slot = -1;
    // The cache may still have what the block held before it was freed.
    const former = this.#stored.get(block);
    if (former) this.#retire(former);
    this.#cacheAt(pointer, page);
    return pointer;
  }

  /** `outdated` is what the cache has for the block under another pointer. */
  #load(pointer: Pointer, outdated: Page | undefined): Page {
    if (outdated) this.#retire(outdated);
    const page = this.read(pointer, this.#memory.take());
    page.forgetInserts();
    this.#cacheAt(pointer, page);
    return page;
  }

  #cacheAt({ block, birth, crc }: Pointer, page: Page): void {
    this.#stored.add(block, page);
    page.cachedBirth = birth;
    page.cachedCrc = crc | 0;
  }

  #retire(page: Page): void {
    this.#stored.remove(page);
    this.#memory.giveBack(page);
    this.shape++;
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
    const page = current && this.#memory.take();
    page?.bytes.set((current as Page).bytes);
    this.#undo.push({ slot, stamp, index: WHOLE_PAGE, page, former: undefined });
    this.#stamps[slot] = this.savepoint;
  }
}

/** A block can hold another page by now: after another handle's commit, or because the space map was wrong. */
function isCachedAs(page: Page | undefined, birth: number, crc: number): page is Page {
  return page !== undefined && page.cachedBirth === birth && page.cachedCrc === (crc | 0);
}
