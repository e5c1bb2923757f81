import { unlessDamaged } from '../../internal/damage.js';
import {
  BLOCK,
  CellKind,
  type Epoch,
  Extent,
  extendLineage,
  FIRST_BLOCK,
  findRevision,
  type Header,
  type Key,
  MAX_BLOCKS,
  NO_PAST_COMMITS,
  newEpochId,
  type Page,
  type PastCommits,
  type Pointer,
  revisionOf,
  TreeId,
  withPastCommit,
} from '../format/index.js';
import { type Holder, SnapshotList } from '../history/index.js';
import {
  Allocator,
  heldInFile,
  mapBlocks,
  type Purpose,
  RecentCommits,
  reserveFor,
  type Shape,
  stillPinned,
} from '../space/index.js';
import { PageCache, Tree } from '../tree/index.js';
import {
  deflateIfShorter,
  ExtentReader,
  ExtentWriter,
  type Packer,
  type Repackable,
  ValueCache,
  type ValueSpace,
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
  readonly undoMark: number;
  readonly takenMark: number;
  readonly freedMark: number;
}

/** A free tail of up to this many blocks, or this part of the file, stays until close: it would soon grow back. */
const KEPT_TAIL_BLOCKS = 256;
const KEPT_TAIL_SHARE = 1 / 8;
/** A file that must hold more room takes this many blocks more, or this part of itself if less, to last a few commits. */
const HELD_AHEAD_BLOCKS = 64;
const HELD_AHEAD_SHARE = 1 / 16;

/** An open container: its last commit, the changes since, and the steps that keep or drop them. `CommitControl` says when. */
export class WorkingState implements ValueSpace, Repackable {
  readonly cache: PageCache;
  readonly valueCache: ValueCache | undefined;
  readonly tree: Tree;
  readonly snapshots: SnapshotList;
  readonly reader: ExtentReader;
  readonly writer: ExtentWriter;
  readonly packer: Packer | undefined;
  /** The last commit. */
  header: Header;
  space: Allocator;
  nextBlobId: number;
  /** The limit that the next header records. */
  maxSize: number;
  /** The innermost savepoint. */
  savepoint: Savepoint | undefined;
  mayHaveLost: ((low: Key, high: Key) => boolean) | undefined;

  #branch: number;
  #epochId: string | undefined;
  /** The earlier commits that may be pinned, and whether their pins were looked for since the last commit. */
  #past: PastCommits;
  #pastIsChecked = false;
  #savepoints = 0;
  readonly #recent = new RecentCommits();
  #mapBlocks = 0;

  constructor(
    readonly disk: OrderedDevice,
    header: Header,
    readonly settings: StateSettings,
  ) {
    this.header = header;
    this.nextBlobId = header.nextBlobId;
    this.maxSize = header.maxSize;
    this.#branch = header.branch;
    this.#past = header.past;
    this.space = this.#newSpace();
    this.cache = new PageCache(disk, settings.cacheSize);
    this.valueCache = ValueCache.within(settings.cacheSize, (bytes) => this.cache.cede(bytes));
    this.tree = new Tree(this.cache, TreeId.data, header.root, (page, key): void => this.#releasePage(page, key));
    const freePage = (page: Page): void => this.space.free(page.pointer.block * BLOCK, BLOCK);
    this.snapshots = new SnapshotList(disk, new Tree(this.cache, TreeId.snapshots, header.snapshotRoot, freePage));
    this.reader = new ExtentReader(disk);
    this.writer = new ExtentWriter(this);
    this.packer = settings.compress ? deflateIfShorter : undefined;
  }

  /** The number of the commit in progress. */
  get birth(): number {
    return this.header.commit + 1;
  }

  /** The id under which this handle commits. */
  get epochId(): string {
    this.#epochId ??= newEpochId();
    return this.#epochId;
  }

  /** The present state of the data tree. */
  get head(): Holder {
    return { commit: Number.POSITIVE_INFINITY, branch: this.#branch, root: this.tree.root };
  }

  /** Whether there is anything to commit. */
  get changed(): boolean {
    const { header } = this;
    if (this.tree.root !== header.root || this.snapshots.tree.root !== header.snapshotRoot) return true;
    return this.#branch !== header.branch || this.maxSize !== header.maxSize;
  }

  /** The size of the fence around the container, or 0. It holds by whatever device the container is opened. */
  get fixedSize(): number {
    return this.disk.device.fixedSize ? Math.min(this.disk.size, MAX_BLOCKS * BLOCK) : this.header.fixedSize;
  }

  /** Whether the container has a limit other than the format's. */
  get bounded(): boolean {
    return this.space.limit < MAX_BLOCKS;
  }

  /** How many blocks a call with this purpose may still take. Negative if it has taken too many. */
  roomFor(purpose: Purpose): number {
    const { space } = this;
    return (
      space.availableBlocks - this.cache.dirtyCount - reserveFor(purpose, this.#shape(space.limit, this.#mapBlocks))
    );
  }

  /** Sets the limit. There must be no changes. */
  setMaxSize(maxSize: number): void {
    this.maxSize = maxSize;
    this.space = this.#newSpace();
  }

  /** Looks which earlier commits readers still need, so that the blocks of the others can be used again. */
  findPins(): void {
    // Only a file that is open for writing can be asked. The header says what its writer found before that commit.
    const asRecorded = { isPinned: (commit: number): boolean => commit < this.header.commit - 1 };
    const past = stillPinned(this.#past, this.disk.readOnly ? asRecorded : this.disk.locks);
    if (past !== this.#past || !this.#pastIsChecked) this.space.pin(past);
    this.#past = past;
    this.#pastIsChecked = true;
  }

  /** Before other writers get the free space: lets go of what calls that were undone have staged there. */
  forgetUndone(): void {
    this.disk.endTurn();
    this.space.startAfresh();
  }

  /** Goes on from a commit of another handle. There must be no changes. */
  moveTo(header: Header): void {
    const { commit, epochs } = this.header;
    // Writers that take turns share an epoch, once each has begun one: only a copy of the file could fork it, and
    // whoever opens that begins another.
    const descends = findRevision(header.epochs, revisionOf(commit, epochs[0].id), header.commit) !== undefined;
    this.#epochId = descends && this.#epochId === epochs[0].id ? header.epochs[0].id : undefined;
    this.header = header;
    this.nextBlobId = header.nextBlobId;
    this.#past = header.past;
    this.cache.distrust();
    this.reader.forget();
    this.revert();
  }

  /** Call before a change, while no page is held. Reads what releasing needs, and keeps dirty pages within the cache. */
  prepareChange(): void {
    if (!this.#pastIsChecked || (this.space.map.pinned.any && !this.changed)) this.findPins();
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
      undoMark: cache.undoMark,
      takenMark: space.taken.total,
      freedMark: space.freed.total,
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
    const { outer, root, undoMark, takenMark, freedMark } = this.savepoint as Savepoint;
    this.valueCache?.clear();
    this.cache.rollBack(undoMark, outer?.id ?? 0);
    this.tree.root = root;
    this.space.taken.unwind(takenMark, this.space.map);
    this.space.freed.unwind(freedMark);
    this.#leave(outer);
  }

  /** Drops all changes since the last commit, and all savepoints. */
  revert(): void {
    const { header } = this;
    this.savepoint = undefined;
    this.valueCache?.clear();
    this.cache.revert();
    this.disk.discard();
    this.tree.root = header.root;
    if (this.snapshots.tree.root !== header.snapshotRoot) this.snapshots.forget();
    this.snapshots.tree.root = header.snapshotRoot;
    this.#branch = header.branch;
    this.setMaxSize(header.maxSize);
  }

  /** Makes the changes durable. If it throws, only `revert` may follow. Returns what `SpaceMap.committed` does. */
  commit(): number[] {
    const { space, disk } = this;
    if (!this.#pastIsChecked) this.findPins();
    disk.beginCommit();
    this.#flushPages();
    const map = space.map.write(() => space.allocateBlock());
    const blockCount = space.map.blockCount(space.end);
    const least = this.#lengthFor(space.purpose, blockCount);
    const ahead = least > blockCount ? Math.min(HELD_AHEAD_BLOCKS, Math.floor(blockCount * HELD_AHEAD_SHARE)) : 0;
    disk.fillUp(least * BLOCK, Math.min(space.limit, least + ahead) * BLOCK);
    this.header = disk.commit(
      (): Header => ({
        ...this.header,
        commit: this.birth,
        blockCount,
        usedBlocks: space.map.usedBlocks,
        liveBytes: space.map.liveBytes,
        maxSize: this.maxSize,
        fixedSize: this.fixedSize,
        nextBlobId: this.nextBlobId,
        branch: this.#branch,
        root: this.tree.root,
        snapshotRoot: this.snapshots.tree.root,
        map,
        epochs: this.#lineage(),
        past: disk.unpublished ? NO_PAST_COMMITS : withPastCommit(this.#past, this.header),
      }),
    );
    const mapLeaves = space.committed();
    this.#past = this.header.past;
    this.#pastIsChecked = false;
    this.cutTail(Math.max(KEPT_TAIL_BLOCKS, blockCount * KEPT_TAIL_SHARE));
    return mapLeaves;
  }

  /** Shortens the device if more than `keptBlocks` at its end are free, and not held for deleting. There must be no changes. */
  cutTail(keptBlocks: number): void {
    if (this.disk.size <= (this.header.blockCount + keptBlocks) * BLOCK || this.fixedSize) return;
    const isLong = (blockCount: number): boolean =>
      this.disk.size > (this.#lengthFor('grow', blockCount) + keptBlocks) * BLOCK;
    if (!isLong(this.header.blockCount)) return;
    this.findPins();
    const blockCount = Math.max(this.header.blockCount, this.space.map.pinned.end);
    if (!isLong(blockCount)) return;
    this.disk.resize(this.#lengthFor('grow', blockCount) * BLOCK);
    this.space.end = blockCount;
  }

  /** How many blocks the device must have, of which the first `blockCount` hold all that is in use. */
  #lengthFor(purpose: Purpose, blockCount: number): number {
    const { limit, map } = this.space;
    if (this.disk.unpublished || map.usedBlocks === 0) return blockCount;
    const shape = this.#shape(map.usedBlocks, mapBlocks(blockCount, this.header.map.level));
    const held = heldInFile(purpose, shape, this.header.kind);
    return Math.max(blockCount, Math.min(limit, FIRST_BLOCK + map.usedBlocks + held));
  }

  /** A damaged root must not bar a restore, nor the deleting of a snapshot. */
  #shape(limit: number, mapBlocks: number): Shape {
    const height = unlessDamaged(() => this.tree.height) ?? 1;
    return { limit, mapBlocks, height, snapshotHeight: unlessDamaged(() => this.snapshots.tree.height) ?? 1 };
  }

  /** After a restore, births no longer tell what changed since an earlier commit, so the lineage starts again. */
  #lineage(): readonly Epoch[] {
    const { digest } = this.disk;
    if (digest) return [{ id: digest.copy().digest('hex').slice(0, 32), firstCommit: this.birth }];
    return extendLineage(this.#branch === this.birth ? [] : this.header.epochs, this.epochId, this.birth);
  }

  #leave(outer: Savepoint | undefined): void {
    this.savepoint = outer;
    if (!outer) this.space.stopLogging();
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
    this.#pastIsChecked = false;
    return new Allocator(disk, header, limit, this.#recent);
  }
}
