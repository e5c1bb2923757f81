import { unlessDamaged } from '../../internal/damage.js';
import {
  BLOCK,
  CellKind,
  type Epoch,
  Extent,
  extendLineage,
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
  ReadOnlyFeature,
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
import type { Flushable, OrderedDevice } from '../write-order/index.js';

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

/** A commit within both of these takes one flush. Whoever finds it unconfirmed has to read it, and write it again. */
const MAX_ONE_FLUSH_BYTES = 128 * BLOCK;
const MAX_ONE_FLUSH_VALUE_BYTES = 40 * BLOCK;

/**
 * An open container in its three positions: the working changes, the commit that was sealed last, and the last durable
 * one. It has the steps that keep or drop changes, and `Pipeline` says when.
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
  readonly base: Tree;
  /** The number of the commit in progress. Each transaction on a base has its own, so commit numbers can skip. */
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
  /** The innermost savepoint. */
  savepoint: Savepoint | undefined;
  mayHaveLost: ((low: Key, high: Key) => boolean) | undefined;

  readonly #values: Values;
  readonly #baseValues: Values;
  #branch: number;
  /** The id under which this handle commits, and its last commit. */
  #epoch: { id: string; lastCommit?: number } | undefined;
  /** The `birth` of the finished changes in `base`, while those are not sealed. */
  #baseBirth: number | undefined;
  #baseFeatures = 0;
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
    this.#branch = header.branch;
    this.pins = new Pins(disk, header);
    this.space = this.#newSpace();
    this.cache = new PageCache(disk, settings.cacheSize);
    this.valueCache = ValueCache.within(settings.cacheSize, (bytes) => this.cache.cede(bytes));
    this.tree = new Tree(this.cache, TreeId.data, header.root, (page, key): void => this.#releasePage(page, key));
    this.base = new Tree(this.cache, TreeId.data, header.root);
    const freePage = (page: Page): void => this.space.free(page.pointer.block * BLOCK, BLOCK);
    this.snapshots = new SnapshotList(disk, new Tree(this.cache, TreeId.snapshots, header.snapshotRoot, freePage));
    this.reader = new ExtentReader(disk);
    this.writer = new ExtentWriter(this);
    this.packer = settings.compress ? deflateIfShorter : undefined;
    this.#values = new Values(this, this.tree, this.valueCache);
    this.#baseValues = new Values(this, this.base, undefined);
  }

  /** The id under which this handle commits. */
  get epochId(): string {
    this.#epoch ??= { id: newEpochId() };
    return this.#epoch.id;
  }

  /** Whether an asynchronous transaction is open on top of finished changes that are not sealed. */
  get hasBase(): boolean {
    return this.#baseBirth !== undefined;
  }

  /** The present state of the data tree. */
  get head(): Holder {
    return { commit: Number.POSITIVE_INFINITY, branch: this.#branch, root: this.tree.root };
  }

  /** Whether there is anything to commit. */
  get changed(): boolean {
    const { header } = this;
    if (this.tree.root !== header.root || this.snapshots.tree.root !== header.snapshotRoot) return true;
    if (this.maxSize !== header.maxSize || this.wrappedKey !== header.wrappedKey) return true;
    return this.hasBase || this.#branch !== header.branch;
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
    return tree === this.base ? this.#baseValues : new Values(this, tree, undefined);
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
    const { id = '', lastCommit } = this.#epoch ?? {};
    if (lastCommit !== undefined && !holdsCommit(header, lastCommit, id)) this.#epoch = undefined;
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
    if (this.cache.crowded) this.disk.inOneGo(() => this.#flushPages());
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
    this.#branch = this.birth;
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
    if (!this.hasBase && !this.disk.unpublished) this.#defragmenter.step();
  }

  /** Starts an asynchronous transaction on top of the changes so far, which can then be sealed without it. */
  startBase(): void {
    this.defragment();
    if (this.cache.tooFullForBase) this.disk.inOneGo(() => this.#flushPages());
    this.cache.startBase();
    this.base.root = this.tree.root;
    this.#baseFeatures = this.features;
    this.#baseBirth = this.birth++;
    this.space.logging = true;
  }

  /** Ends an asynchronous transaction and keeps its changes. */
  mergeBase(): void {
    if (!this.hasBase) return;
    this.#baseBirth = undefined;
    this.cache.mergeBase();
    this.space.stopLogging();
  }

  /** Drops all savepoints, and all changes but those of a base. */
  revert(): void {
    const { header, space, snapshots } = this;
    this.savepoint = undefined;
    this.valueCache?.clear();
    this.cache.revert(this.cache.baseSlots);
    if (this.hasBase) {
      this.tree.root = this.base.root;
      this.features = this.#baseFeatures;
      space.taken.unwind(0, space.map);
      space.freed.unwind(0);
      this.mergeBase();
      return;
    }
    this.disk.discard();
    this.tree.root = this.base.root = header.root;
    if (!isSamePointer(snapshots.tree.root, header.snapshotRoot)) snapshots.forget();
    snapshots.tree.root = header.snapshotRoot;
    this.features = header.features;
    this.wrappedKey = header.wrappedKey;
    this.#branch = header.branch;
    this.birth = header.commit + 1;
    this.setMaxSize(header.maxSize);
  }

  /** Drops all that is not durable. */
  revertToDurable(): void {
    this.header = this.durable;
    this.pins = new Pins(this.disk, this.header);
    this.#baseBirth = undefined;
    this.cache.baseSlots = 0;
    this.revert();
  }

  /**
   * Seals the changes, or the base if there is one, and then makes that commit durable. If it throws, only
   * `revertToDurable` may follow. Returns what `SpaceMap.committed` does.
   */
  *commitSteps(): Generator<Flushable, number[], void> {
    const { isSmall, mapLeaves } = this.disk.inOneGo(() => this.#seal());
    const { header } = this;
    yield* this.disk.commit(header, isSmall);
    this.durable = header;
    this.pins.fallBackOn(undefined);
    return mapLeaves;
  }

  /** For a container that nobody can open yet: ends a commit without a header, and returns its state for a snapshot. */
  skipHeader(): Holder & { epochId: string } {
    this.#flushPages();
    return { ...this.head, commit: this.birth++, epochId: this.epochId };
  }

  /** Commits a container that nobody else uses, blocking, and cuts off its free tail. */
  finish(): void {
    this.disk.run(this.commitSteps());
    this.length.cutTail(0);
  }

  /** What the reserve depends on. A damaged root must not bar a restore, nor the deleting of a snapshot. */
  shape(limit: number, mapBlocks: number): Shape {
    const height = unlessDamaged(() => this.tree.height) ?? 1;
    return { limit, mapBlocks, height, snapshotHeight: unlessDamaged(() => this.snapshots.tree.height) ?? 1 };
  }

  /** The seal stage: writes the pages and the space map, and makes the header, which is not yet on the device. */
  #seal(): { isSmall: boolean; mapLeaves: number[] } {
    const { space, disk } = this;
    const { purpose } = space;
    const [commit, isBase] = [this.#baseBirth ?? this.birth, this.hasBase];
    if (!this.pins.areKnown) this.findPins();
    const valueBytes = space.takenBytes - space.taken.total;
    space.logging = false;
    if (isBase) this.#flushBase(commit);
    else this.#flushPages();
    if (!isBase) this.base.root = this.tree.root;
    const spill = (list: Uint8Array): number =>
      this.roomFor('shrink') * BLOCK > list.length ? space.writeUncounted(list) : -1;
    const past = this.pins.listForNextCommit(spill);
    const map = space.writeMap();
    const blockCount = space.map.blockCount(space.end);
    this.length.holdRoom(blockCount);
    const header = disk.seal.sealHeader({
      ...this.header,
      wrappedKey: this.wrappedKey,
      readOnlyFeatures: this.#readOnlyFeatures(),
      features: isBase ? this.#baseFeatures : this.features,
      commit,
      blockCount,
      usedBlocks: space.map.usedBlocks,
      liveBytes: space.map.liveBytes,
      maxSize: this.maxSize,
      fixedSize: this.fixedSize,
      nextBlobId: this.nextBlobId,
      branch: this.#branch,
      root: this.base.root,
      snapshotRoot: this.snapshots.tree.root,
      map,
      epochs: this.#lineage(commit),
      past,
    });
    disk.endBlocks(header);
    // Recovery could not go back from a new password to an old one that the user no longer gives.
    const isSmall =
      header.wrappedKey === this.header.wrappedKey &&
      valueBytes <= MAX_ONE_FLUSH_VALUE_BYTES &&
      space.takenBytes - space.taken.total <= MAX_ONE_FLUSH_BYTES;
    const mapLeaves = space.committed();
    if (isBase) space.expect(purpose);
    this.header = header;
    this.birth = Math.max(this.birth, commit + 1);
    this.#epoch = { id: header.epochs[0].id, lastCommit: commit };
    this.pins.sealed(header);
    return { isSmall, mapLeaves };
  }

  /** The transaction goes on from the stored pages, and frees those that it has replaced. */
  #flushBase(birth: number): void {
    const { cache, tree, base, space } = this;
    const written = cache.flushBase(base.root, space, birth);
    for (const each of [base, tree]) if (each.root?.birth === 0) each.root = written[each.root.block] ?? each.root;
    for (const slot of cache.replaced.splice(0)) space.freed.add(written[slot].block * BLOCK, BLOCK);
    this.#baseBirth = undefined;
  }

  #readOnlyFeatures(): number {
    if (this.snapshots.tree.root === this.header.snapshotRoot) return this.header.readOnlyFeatures;
    return this.snapshots.hasForks ? ReadOnlyFeature.hasForks : 0;
  }

  /** After a restore, births no longer tell what changed since an earlier commit, so the lineage starts again. */
  #lineage(commit: number): readonly Epoch[] {
    const { digest } = this.disk;
    if (digest) return [{ id: digest.copy().digest('hex').slice(0, 32), firstCommit: commit }];
    return this.#branch === commit
      ? [{ id: this.epochId, firstCommit: commit }]
      : extendLineage(this.header, this.epochId);
  }

  #leave(outer: Savepoint | undefined): void {
    this.savepoint = outer;
    if (!outer && !this.hasBase) this.space.stopLogging();
  }

  #flushPages(): void {
    const { cache, tree, space, birth } = this;
    tree.root = cache.flush(tree.root, space, birth);
    this.snapshots.tree.root = cache.flush(this.snapshots.tree.root, space, birth);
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
    return new Allocator(disk, header, limit, this.#recent);
  }
}
