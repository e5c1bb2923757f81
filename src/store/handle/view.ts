import type { Device } from '../../dev/device.js';
import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { runAll } from '../../internal/run-all.js';
import { nextTick } from '../../internal/runtime.js';
import {
  type Acknowledge,
  asSnapshot,
  type Change,
  checkWork,
  findForkable,
  type OpenTransaction,
  type Pipeline,
  requireSnapshot,
  runAtOwnPace,
  runSynchronously,
  visibleSnapshots,
} from '../commit/index.js';
import type { CommitListener, Engine, EngineTable, Layer, SnapshotInfo } from '../engine.js';
import { isWritableFile } from '../file/index.js';
import {
  FORMAT_VERSION,
  findRevision,
  type Header,
  hasPastCommit,
  isSameCommit,
  revisionOf,
  TreeId,
} from '../format/index.js';
import type { Snapshot } from '../history/index.js';
import { type Secret, secretOf, toPath } from '../opening/index.js';
import { Tree } from '../tree/index.js';
import {
  type BackupOptions,
  backup,
  type CheckOptions,
  type CheckResult,
  check,
  createFork,
  type ForkSettings,
  roomOf,
  type StoredCommit,
  type Usage,
  usageOf,
} from '../upkeep/index.js';
import { Catalog, checkName, type Values } from '../values/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import { ByteTable } from './byte-table.js';
import type { TableSource } from './table-source.js';

/** The reading half of every handle: one state of the tables. It refuses changes, which `Writer` adds. */
export abstract class View implements Engine, TableSource {
  readonly disk: OrderedDevice;
  readonly systemTable: EngineTable;
  readonly lost: string[] = [];
  readonly compress: boolean;
  readonly cacheSize: number;
  readonly formatVersion = FORMAT_VERSION;
  tree!: Tree;
  values!: Values;
  catalog!: Catalog;
  layer: Layer | undefined;
  changeCount = 0;
  #isClosed = false;
  #retained: Set<View> | undefined;

  /** It closes with `parent`: the handle that it came from, or that of the container around it. */
  constructor(
    readonly pipeline: Pipeline,
    tree: Tree,
    private readonly parent: View | undefined,
  ) {
    ({ compress: this.compress, cacheSize: this.cacheSize } = pipeline.state.settings);
    this.disk = pipeline.state.disk;
    this.show(tree);
    this.systemTable = new ByteTable(this);
  }

  abstract readonly readOnly: boolean;
  abstract readonly writable: boolean;
  abstract readonly shared: boolean;
  abstract readonly changeable: boolean;
  abstract readonly inTransaction: boolean;
  abstract readonly revision: string;
  abstract ancestor(revision: string): number | undefined;
  abstract poll(): void;
  abstract freeze(): View;

  get closed(): boolean {
    return this.#isClosed || this.parent?.closed === true;
  }

  get device(): Device {
    return this.disk.device;
  }

  get features(): number {
    return this.pipeline.state.features;
  }

  get baseDevice(): Device | undefined {
    return this.disk.base?.device;
  }

  get basePath(): string | undefined {
    return this.pipeline.state.header.base?.path;
  }

  get encrypted(): boolean {
    return this.disk.seal.encrypts;
  }

  get secret(): Secret {
    return secretOf(this.pipeline.state.protection);
  }

  get nextRevision(): string {
    return revisionOf(this.pipeline.state.birth, this.pipeline.state.epochId);
  }

  attach(layer: Layer): void {
    this.layer = layer;
  }

  retain(): void {
    if (!this.parent) return;
    this.parent.#retained ??= new Set();
    this.parent.#retained.add(this);
    this.parent.retain();
  }

  pinLastCommit(): View {
    const { status, state, committer } = this.pipeline;
    // What was finished before an asynchronous transaction began counts as its last commit.
    if (status.inAsyncTransaction) committer.commit();
    return PastView.of(this, state.header);
  }

  spareCache(bytes: number): void {
    this.pipeline.state.cache.spare(bytes);
  }

  table(name: string): EngineTable {
    checkName(name, 'table');
    this.poll();
    return new ByteTable(this, name);
  }

  tables(): string[] {
    this.poll();
    const nameless = this.pipeline.state.mayHaveLost ? this.catalog.adoptNameless() : [];
    return [...this.catalog.all().keys(), ...nameless];
  }

  snapshots(): SnapshotInfo[] {
    this.pollContainer();
    return visibleSnapshots(this.pipeline.state).map(({ name, createdMs, hasForks }) => ({
      name,
      created: new Date(createdMs),
      ...(hasForks && { hasForks }),
    }));
  }

  openSnapshot(name: string): Engine {
    checkName(name, 'snapshot');
    this.pollContainer();
    return new PastView(this, requireSnapshot(this.pipeline.state, name));
  }

  fork(path: string | URL, { snapshot, maxSize }: ForkSettings): void {
    if (snapshot !== undefined) checkName(snapshot, 'snapshot');
    const { state, clock } = this.pipeline;
    this.pollContainer();
    createFork(state, toPath(path, 'path', false), maxSize, clock.now(), () => this.holdForForks(snapshot));
  }

  check(options: CheckOptions): CheckResult {
    this.#commitIfPossible();
    return check(this.pipeline, options, this.layer?.describeKey.bind(this.layer));
  }

  usage(): Usage {
    this.#commitIfPossible();
    return usageOf(this.pipeline.state);
  }

  room(): { total: number; free: number; used: number } {
    this.poll();
    return roomOf(this.pipeline.state);
  }

  storedCommit(): StoredCommit {
    this.poll();
    return { disk: this.disk, header: this.pipeline.state.durable };
  }

  async backup(target: string | URL | Device, options: BackupOptions): Promise<void> {
    const source = this.freeze();
    try {
      const { state } = this.pipeline;
      const isSnapshot = source.revision !== revisionOf(state.header.commit, state.header.epochs[0].id);
      await backup({ state, root: source.tree.root, isSnapshot, poll: () => source.poll() }, target, options);
    } finally {
      source.close();
    }
  }

  mark(number: number): () => void {
    return this.disk.locks.mark(number);
  }

  isMarked(number: number): boolean {
    return this.disk.locks.isMarked(number);
  }

  close(): void {
    if (this.#isClosed) return;
    runAll([
      ...Array.from(this.#retained ?? [], (child) => () => child.close()),
      () => this.layer?.closing(),
      () => {
        this.#isClosed = true;
        if (this.parent) this.parent.#retained?.delete(this);
        this.release();
      },
    ]);
  }

  // What follows is how a state that cannot change answers the calls of a writer.

  writer(): Pipeline {
    this.poll();
    throw new WhioError('EROFS', 'a snapshot is read-only');
  }

  transaction<T>(work: () => T): T {
    checkWork(work, false);
    this.poll();
    return runSynchronously(work);
  }

  async transactionAsync<T>(work: (transaction: Engine) => T | PromiseLike<T>): Promise<T> {
    checkWork(work, true);
    const pinned = this.freeze();
    try {
      return await work(pinned);
    } finally {
      pinned.close();
    }
  }

  catchUp(): void {}

  changing<T>(work: () => T): T {
    return work();
  }

  whenChangeable(change: Change, fail: (error: unknown) => void): void {
    runAtOwnPace(change, fail);
  }

  whenDurable(acknowledge: Acknowledge): void {
    nextTick(acknowledge);
  }

  watchCommits(_listener: CommitListener): () => void {
    this.poll();
    return () => {};
  }

  sync(): void {
    this.poll();
  }

  syncForInner(): void {
    this.poll();
  }

  refresh(): void {
    this.poll();
  }

  useFeatures(features: number): void {
    this.writer().state.features |= features;
  }

  atomically<T>(_work: () => T, _frees?: boolean): T {
    return this.writer() as never;
  }

  dropTable(_name: string): boolean {
    return this.writer() as never;
  }

  begin(): OpenTransaction {
    return this.writer() as never;
  }

  createSnapshot(_name: string): void {
    this.writer();
  }

  restoreSnapshot(_name: string): void {
    this.writer();
  }

  deleteSnapshot(_name: string): void {
    this.writer();
  }

  changePassword(_next: string | Uint8Array): void {
    this.writer();
  }

  publish(): void {
    throw new WhioError('EINVAL', 'only a draft can be published');
  }

  /** Lets go of what the handle holds, once all that is built on it is closed. */
  protected abstract release(): void;

  /** The snapshot for a fork. A handle that cannot write can only find one, and must not pass over marking it. */
  protected holdForForks(name: string | undefined): Snapshot {
    const { state, writable } = this.pipeline;
    const found = name !== undefined || this.tree.root === state.header.root ? findForkable(state, name) : undefined;
    const couldBeMarked = writable || isWritableFile(this.device);
    if (found && (found.hasForks || !couldBeMarked)) return found;
    const advice = couldBeMarked ? 'open it for writing, to record the fork' : 'name one of its snapshots to fork';
    throw new WhioError('EROFS', `${this.disk.name} is read-only here, so ${advice}`);
  }

  /** Makes `tree` the state that the handle reads. */
  protected show(tree: Tree): void {
    const { state } = this.pipeline;
    this.tree = tree;
    this.values = state.valuesOf(tree);
    this.catalog = new Catalog(this.disk, tree);
  }

  /** Starts a call about the container as a whole, which even a past state answers for the present. */
  protected pollContainer(): void {
    this.poll();
    if (this.pipeline.lock.stance === 'away') this.pipeline.lock.follow();
  }

  #commitIfPossible(): void {
    this.pollContainer();
    if (this.pipeline.writable) this.pipeline.commitAll();
  }
}

/** A state that cannot change: a snapshot until it is deleted, or a commit that is pinned until the view closes. */
export class PastView extends View {
  readonly readOnly = true;
  readonly writable = false;
  readonly shared = false;
  readonly changeable = true;
  readonly inTransaction = false;
  readonly revision: string;
  /** The last commit of the container at which this state was known to be there. */
  #checkedAt: Header;

  /** `pinned` is a commit that has the state, and that is the newest or pinned already. */
  constructor(
    parent: View,
    private readonly past: Snapshot,
    private readonly pinned?: Header,
  ) {
    super(parent.pipeline, new Tree(parent.pipeline.state.cache, TreeId.data, past.root), parent);
    this.revision = revisionOf(past.commit, past.epochId);
    this.#checkedAt = this.pipeline.state.header;
    if (!pinned) return;
    this.disk.locks.pin(pinned.commit);
    this.retain();
  }

  /** A view of a whole commit. */
  static of(parent: View, commit: Header): PastView {
    return new PastView(parent, asSnapshot(commit), commit);
  }

  ancestor(revision: string): number | undefined {
    const { header } = this.pipeline.state;
    if (revision === this.revision) return this.past.commit;
    const commit = this.past.branch === header.branch ? findRevision(header, revision) : undefined;
    return commit !== undefined && commit <= this.past.commit ? commit : undefined;
  }

  poll(): void {
    const { pipeline } = this;
    pipeline.poll();
    if (this.closed) throw new WhioError('EBADF', 'the snapshot is closed');
    if (pipeline.lock.stance === 'away' && !this.pinned) pipeline.lock.follow();
    if (pipeline.state.header !== this.#checkedAt) this.#checkIsThere();
  }

  freeze(): View {
    this.poll();
    return new PastView(this, this.past, this.pinned ?? this.pipeline.state.header);
  }

  protected release(): void {
    if (this.pinned) this.disk.locks.unpin(this.pinned.commit);
  }

  /** Commit numbers come back after a failed flush, and in a file that was put back, so they prove nothing alone. */
  #checkIsThere(): void {
    const { past, pinned } = this;
    const { header, snapshots } = this.pipeline.state;
    if (!pinned) {
      const { commit, epochId } = snapshots.get(past.name) ?? {};
      if (commit !== past.commit || epochId !== past.epochId)
        throw new WhioError('ESTALE', `the snapshot ${describeValue(past.name)} was deleted`);
    } else if (!this.disk.unpublished && !isSameCommit(header, pinned) && !hasPastCommit(header.past, pinned)) {
      throw new WhioError('ESTALE', `${this.disk.name} no longer has the commit that was being read`);
    }
    this.#checkedAt = header;
  }
}

/** Whether `value` is the handle of a container. */
export function isEngine(value: unknown): value is Engine {
  return value instanceof View;
}
