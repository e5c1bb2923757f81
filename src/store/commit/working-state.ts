import { unlessDamaged } from '../../internal/damage.js';
import {
  BLOCK,
  CellKind,
  Extent,
  FIRST_BLOCK,
  type Header,
  holdsCommit,
  isSamePointer,
  type Key,
  MAX_BLOCKS,
  newEpochId,
  type Page,
  type Pointer,
  type Protection,
  TreeId,
} from '../format/index.js';
import { type Holder, SnapshotList } from '../history/index.js';
import {
  Allocator,
  FileLength,
  mapBlocks,
  Pins,
  type Purpose,
  RecentCommits,
  reserveFor,
  type Shape,
} from '../space/index.js';
import { PageCache, Tree } from '../tree/index.js';
import {
  Defragmenter,
  deflateIfShorter,
  ExtentReader,
  ExtentWriter,
  type Packer,
  type Repackable,
  ValueCache,
  type ValueSpace,
  Values,
} from '../values/index.js';
import type { OrderedDevice } from '../write-order/index.js';

/** The choices of one handle. */
export interface StateSettings {
  cacheSize: number;
  compress: boolean;
}

/** A state within the commit in progress that can be gone back to. */
export interface Savepoint {
  readonly outer: Savepoint | undefined;
  readonly id: number;
  readonly root: Pointer | undefined;
  readonly features: number;
  readonly undoMark: number;
  readonly takenMark: number;
  readonly freedMark: number;
  readonly replacedMark: number;
}

/**
 * An open container in its three positions: the working changes, the commit that was sealed last, and the last durable
 * one. It has the steps that keep or drop changes, sealing.ts has those that commit them, and `Pipeline` says when.
 */
export class WorkingState implements ValueSpace, Repackable {
  readonly cache: PageCache;
  readonly valueCache: ValueCache | undefined;
  readonly tree: Tree;
  readonly snapshots: SnapshotList;
  readonly reader: ExtentReader;
  readonly writer: ExtentWriter;
  readonly packer: Packer | undefined;
  readonly length = new FileLength(this);
  /** The commit that was sealed last, on which the working changes build. */
  header: Header;
  /** The last commit that is known to be durable. It is `header` unless that is being flushed. */
  durable: Header;
  /** The tree without the changes of the open asynchronous transaction. */
  readonly backlog: Tree;
  /** The number of the commit in progress. Each transaction on a backlog has its own, so commit numbers can skip. */
  birth: number;
  pins: Pins;
  space: Allocator;
  nextBlobId: number;
  /** The limit that the next header records. */
  maxSize: number;
  /** The feature flags that the next header records. */
  features: number;
  /** The wrapped master key that the next header records. */
  wrappedKey: Uint8Array | undefined;
  /** The last commit that restored a snapshot, or 0. */
  branch: number;
  /** The id under which this handle commits, and its last commit. */
  epoch: { id: string; lastCommit?: number } | undefined;
  /** What the finished changes in `backlog` have as their `birth` and `features`, while they are not sealed. */
  unsealedBacklog: { birth: number; features: number } | undefined;
  /** The innermost savepoint. */
  savepoint: Savepoint | undefined;
  mayHaveLost: ((low: Key, high: Key) => boolean) | undefined;

  readonly #values: Values;
  readonly #backlogValues: Values;
  #savepoints = 0;
  readonly #recent = new RecentCommits();
  readonly #defragmenter = new Defragmenter(this);
  #mapBlocks = 0;

  constructor(
    readonly disk: OrderedDevice,
    header: Header,
    readonly settings: StateSettings,
  ) {
    this.header = this.durable = header;
    this.birth = header.commit + 1;
    this.nextBlobId = header.nextBlobId;
    this.maxSize = header.maxSize;
    this.features = header.features;
    this.wrappedKey = header.wrappedKey;
    this.branch = header.branch;
    this.pins = new Pins(disk, header);
    this.space = this.#newSpace();
    this.cache = new PageCache(disk, settings.cacheSize);
    this.valueCache = ValueCache.within(settings.cacheSize, (bytes) => this.cache.cede(bytes));
    this.tree = new Tree(this.cache, TreeId.data, header.root, (page, key): void => this.#releasePage(page, key));
    this.backlog = new Tree(this.cache, TreeId.data, header.root);
    const freePage = (page: Page): void => this.space.free(page.pointer.block * BLOCK, BLOCK);
    this.snapshots = new SnapshotList(disk, new Tree(this.cache, TreeId.snapshots, header.snapshotRoot, freePage));
    this.reader = new ExtentReader(disk);
    this.writer = new ExtentWriter(this);
    this.packer = settings.compress ? deflateIfShorter : undefined;
    this.#values = new Values(this, this.tree, this.valueCache);
    this.#backlogValues = new Values(this, this.backlog, undefined);
  }

  /** The id under which this handle commits. */
  get epochId(): string {
    this.epoch ??= { id: newEpochId() };
    return this.epoch.id;
  }

  /** Whether an asynchronous transaction is open on top of finished changes that are not sealed. */
  get hasBacklog(): boolean {
    return this.unsealedBacklog !== undefined;
  }

  /** The present state of the data tree. */
  get head(): Holder {
    return { commit: Number.POSITIVE_INFINITY, branch: this.branch, root: this.tree.root };
  }

  /** Whether there is anything to commit. */
  get changed(): boolean {
    const { header } = this;
    if (this.tree.root !== header.root || this.snapshots.tree.root !== header.snapshotRoot) return true;
    if (this.maxSize !== header.maxSize || this.wrappedKey !== header.wrappedKey) return true;
    return this.hasBacklog || this.branch !== header.branch;
  }

  /** How the last durable commit is sealed. */
  get protection(): Protection {
    return { seal: this.disk.seal, wrappedKey: this.durable.wrappedKey };
  }

  /** The size of the fence around the container, or 0. It holds by whatever device the container is opened. */
  get fixedSize(): number {
    return this.disk.device.fixedSize ? Math.min(this.disk.size, MAX_BLOCKS * BLOCK) : this.header.fixedSize;
  }

  /** Whether the container has a limit other than the format's. */
  get bounded(): boolean {
    return this.space.limit < MAX_BLOCKS;
  }

  /** The values of one state of the data tree. */
  valuesOf(tree: Tree): Values {
    if (tree === this.tree) return this.#values;
    return tree === this.backlog ? this.#backlogValues : new Values(this, tree, undefined);
  }

  /** How many blocks a call with this purpose may still take. Negative if it has taken too many. */
  roomFor(purpose: Purpose): number {
    const { space } = this;
    return (
      space.availableBlocks - this.cache.dirtyCount - reserveFor(purpose, this.shape(space.limit, this.#mapBlocks))
    );
  }

  /** Sets the limit. There must be no changes. */
  setMaxSize(maxSize: number): void {
    this.maxSize = maxSize;
    this.space = this.#newSpace();
  }

  /** Looks which earlier commits are still needed, so that the blocks of the others can be used again. */
  findPins(): void {
    this.pins.find(this.space);
  }

  /** Before other writers get the free space: lets go of what calls that were undone have staged there. */
  handOver(): void {
    this.disk.handOver();
    this.space.startAfresh();
  }

  /** Goes on from a commit of another handle. There must be no changes. */
  moveTo(header: Header): void {
    // An epoch is one line of commits, so a file that has gone back, by a restore or a copy, ends it.
    const { id = '', lastCommit } = this.epoch ?? {};
    if (lastCommit !== undefined && !holdsCommit(header, lastCommit, id)) this.epoch = undefined;
    this.durable = header;
    this.nextBlobId = header.nextBlobId;
    this.cache.distrust();
    this.reader.forget();
    this.revertToDurable();
  }

  /** Call before a change, while no page is held. Reads what releasing needs, and keeps dirty pages within the cache. */
  prepareChange(): void {
    if (!this.pins.areKnown || (this.space.map.pinned.any && !this.changed)) this.findPins();
    void this.snapshots.holders;
    if (this.cache.crowded) this.disk.inOneGo(() => this.flushPages());
  }

  releaseBytes(key: Key, position: number, length: number, birth: number): void {
    const { holders } = this.snapshots;
    if (birth > holders.newest) this.space.free(position, length);
    else
      for (const part of holders.missing(this.head, key, { position, length }, birth))
        this.space.free(part.position, part.length);
  }

  shortenHere(key: Key, size: number, tailKey: Key = key): void {
    const { tree } = this;
    const extent = Extent.at(this.disk, tree.leaf, tree.index);
    const shorter = this.writer.shorten(extent, size);
    tree.putHere(key, CellKind.extent, shorter.bytes, shorter.recordLength);
    this.releaseBytes(tailKey, extent.position + size, extent.size - size, extent.birth);
  }

  /** Makes `root` the present state, in a new branch of history. The caller has freed what only the old state had. */
  branchFrom(root: Pointer | undefined): void {
    this.tree.root = root;
    this.branch = this.birth;
    this.cache.version++;
    this.valueCache?.clear();
  }

  /** Starts a savepoint. It covers the data tree and its values. */
  save(): void {
    const { cache, space } = this;
    cache.savepoint = ++this.#savepoints;
    space.logging = true;
    this.savepoint = {
      outer: this.savepoint,
      id: cache.savepoint,
      root: this.tree.root,
      features: this.features,
      undoMark: cache.undoMark,
      takenMark: space.taken.total,
      freedMark: space.freed.total,
      replacedMark: cache.replaced.length,
    };
  }

  /** Ends the innermost savepoint and keeps its changes. */
  keep(): void {
    const { outer, undoMark } = this.savepoint as Savepoint;
    this.cache.release(undoMark, outer?.id ?? 0);
    this.#leave(outer);
  }

  /** Ends the innermost savepoint and drops its changes. */
  rollBack(): void {
    const { outer, root, features, undoMark, takenMark, freedMark, replacedMark } = this.savepoint as Savepoint;
    this.valueCache?.clear();
    this.cache.rollBack(undoMark, outer?.id ?? 0);
    this.cache.replaced.length = replacedMark;
    this.tree.root = root;
    this.features = features;
    this.space.taken.unwind(takenMark, this.space.map);
    this.space.freed.unwind(freedMark);
    this.#leave(outer);
  }

  /** Call when all changes are finished, before they are committed. */
  defragment(): void {
    if (!this.hasBacklog && !this.disk.unpublished) this.#defragmenter.step();
  }

  /** Starts an asynchronous transaction on top of the changes so far, which can then be sealed without it. */
  startBacklog(): void {
    this.defragment();
    if (this.cache.tooFullForBacklog) this.disk.inOneGo(() => this.flushPages());
    this.cache.startBacklog();
    this.backlog.root = this.tree.root;
    this.unsealedBacklog = { birth: this.birth++, features: this.features };
    this.space.logging = true;
  }

  /** Ends an asynchronous transaction and keeps its changes. */
  mergeBacklog(): void {
    if (!this.hasBacklog) return;
    this.unsealedBacklog = undefined;
    this.cache.mergeBacklog();
    this.space.stopLogging();
  }

  /** Drops all savepoints, and all changes but those of a backlog. */
  revert(): void {
    const { header, space, snapshots } = this;
    this.savepoint = undefined;
    this.valueCache?.clear();
    this.cache.revert(this.cache.backlogSlots);
    if (this.unsealedBacklog) {
      this.tree.root = this.backlog.root;
      this.features = this.unsealedBacklog.features;
      space.taken.unwind(0, space.map);
      space.freed.unwind(0);
      this.mergeBacklog();
      return;
    }
    this.disk.discard();
    this.tree.root = this.backlog.root = header.root;
    if (!isSamePointer(snapshots.tree.root, header.snapshotRoot)) snapshots.forget();
    snapshots.tree.root = header.snapshotRoot;
    this.features = header.features;
    this.wrappedKey = header.wrappedKey;
    this.branch = header.branch;
    this.birth = header.commit + 1;
    this.setMaxSize(header.maxSize);
  }

  /** Drops all that is not durable. */
  revertToDurable(): void {
    this.header = this.durable;
    this.pins = new Pins(this.disk, this.header);
    this.unsealedBacklog = undefined;
    this.cache.backlogSlots = 0;
    this.revert();
  }

  /** Writes the dirty pages, which then have their blocks. */
  flushPages(): void {
    const { cache, tree, space, birth } = this;
    tree.root = cache.flush(tree.root, space, birth);
    this.snapshots.tree.root = cache.flush(this.snapshots.tree.root, space, birth);
  }

  /** What the reserve depends on. A damaged root must not bar a restore, nor the deleting of a snapshot. */
  shape(limit: number, mapBlocks: number): Shape {
    const height = unlessDamaged(() => this.tree.height) ?? 1;
    return { limit, mapBlocks, height, snapshotHeight: unlessDamaged(() => this.snapshots.tree.height) ?? 1 };
  }

  #leave(outer: Savepoint | undefined): void {
    this.savepoint = outer;
    if (!outer && !this.hasBacklog) this.space.stopLogging();
  }

  #releasePage({ pointer, level }: Page, key: Key): void {
    const { holders } = this.snapshots;
    if (pointer.birth <= holders.newest && holders.havePage(this.head, pointer, level, key)) return;
    this.space.free(pointer.block * BLOCK, BLOCK);
  }

  #newSpace(): Allocator {
    const { disk, header } = this;
    const bytes = Math.min(this.maxSize || Number.POSITIVE_INFINITY, this.fixedSize || MAX_BLOCKS * BLOCK);
    const limit = Math.max(Math.floor(bytes / BLOCK), header.blockCount, FIRST_BLOCK);
    this.#mapBlocks = mapBlocks(limit, header.map.level);
    this.pins.areKnown = false;
    return new Allocator(disk, header, limit, this.#recent, () => this.pins.areKnown || this.findPins());
  }
}
