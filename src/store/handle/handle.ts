import { checkIsDevice, type Device } from '../../dev/device.js';
import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { unlessDamaged } from '../../internal/damage.js';
import { runAll } from '../../internal/run-all.js';
import {
  CommitControl,
  checkWork,
  createSnapshot,
  deleteHiddenSnapshots,
  deleteSnapshot,
  type OpenTransaction,
  restoreSnapshot,
  runSynchronously,
  visibleSnapshots,
} from '../commit/index.js';
import type { CommitListener, Engine, EngineTable, Layer, SnapshotInfo } from '../engine.js';
import { type ChosenHeader, FORMAT_VERSION, type Header, revisionOf } from '../format/index.js';
import {
  checkOptions,
  type DraftOptions,
  formatDevice,
  isDevice,
  type Opened,
  type OpenSettings,
  openDevice,
  openDraft,
  openPath,
  toPath,
  waitMsOf,
} from '../opening/index.js';
import {
  backup,
  type CheckOptions,
  type CheckResult,
  check,
  guessHeader,
  mendTree,
  roomOf,
  type StoredCommit,
  type TaskOptions,
  type Usage,
  usageOf,
} from '../upkeep/index.js';
import { checkName } from '../values/index.js';
import { ByteTable } from './byte-table.js';
import { CommitWatch } from './commit-watch.js';
import { Loan } from './loan.js';
import { snapshotView, VisibleState } from './visible-state.js';

/** The options of `Handle.open`. */
export interface HandleOptions extends Omit<OpenSettings, 'findHeader'> {
  /** Open read-only, and leave out or rebuild damaged pages. */
  salvage?: boolean;
}

/** An open container, or a past state of one. `Engine` has the contracts. */
export class Handle implements Engine {
  readonly systemTable: EngineTable;
  readonly lost: string[] = [];

  readonly #view: VisibleState;
  readonly #control: CommitControl;
  /** Lets go of the locks and the file. A past state, and the handle of a transaction, have none of their own. */
  readonly #release: (() => void) | undefined;
  /** The handle that this one closes with: the one around it, or the one that it is a past state of. */
  readonly #parent: Handle | undefined;
  readonly #children = new Set<Handle>();
  #layer: Layer | undefined;
  /** Only a draft has this. */
  #publish: (() => void) | undefined;
  #openTransaction: OpenTransaction | undefined;
  #loan: Loan | undefined;
  #watch: CommitWatch | undefined;

  private constructor(view: VisibleState, parent: Handle | undefined, release?: () => void) {
    this.#view = view;
    this.#control = view.control;
    this.#release = release;
    this.#parent = parent;
    this.systemTable = new ByteTable(view);
    if (parent) parent.#children.add(this);
  }

  /** Opens a file, or a device, which stays the caller's to close. */
  static open(source: string | URL | Device, options: HandleOptions): Engine {
    checkOptions(options);
    const findHeader = (device: Device, name: string): ChosenHeader => guessHeader(device, name, options.kind);
    const settings = options.salvage ? { ...options, readOnly: true, findHeader } : options;
    const opened = isDevice(source) ? openDevice(source, settings) : openPath(toPath(source, 'source'), settings);
    return Handle.#start(opened, options);
  }

  /** Starts an empty container on a device, whatever it held. */
  static format(device: Device, options: OpenSettings): Engine {
    checkIsDevice(device, 'device');
    checkOptions(options);
    return Handle.#start(formatDevice(device, options), options);
  }

  /** A new container under a temporary name. `publish` moves it to `path`; `close` deletes it. */
  static draft(path: string | URL, options: DraftOptions): Engine {
    checkOptions(options);
    return Handle.#start(openDraft(toPath(path, 'path'), options), options);
  }

  static #start({ state, release, publish }: Opened, options: HandleOptions): Handle {
    const host = state.disk.device.location.host as Handle | undefined;
    const settings = { clock: options.clock, shared: options.shared && !publish, waitMs: waitMsOf(options) };
    const control = new CommitControl(state, settings, host ? host.#control : undefined, {
      reverted: () => {
        handle.#layer?.reverted();
        if (handle.#loan) (handle.#loan.borrower as Handle).#layer?.reverted();
      },
      abandoned: () => handle.#endLoan(),
      moved: (before, readable) => handle.#moved(before, readable),
    });
    const handle: Handle = new Handle(new VisibleState(control), host, release);
    handle.#publish = publish;
    try {
      if (options.salvage) handle.lost.push(...mendTree(state));
      if (control.canWriteNow && !control.turns.lacksTurn)
        control.calls.withTurn(() => unlessDamaged(() => deleteHiddenSnapshots(control)));
      // Others would go by the old limit, and wait for the turn.
      if (control.turns.takesTurns && control.canWriteNow) control.committer.commit();
      control.committer.gather();
    } catch (error) {
      control.discard();
      handle.#detach();
      throw error;
    }
    return handle;
  }

  attach(layer: Layer): void {
    this.#layer = layer;
  }

  get readOnly(): boolean {
    return this.#view.past !== undefined || this.#control.state.disk.readOnly;
  }

  get closed(): boolean {
    return this.#view.closed;
  }

  table(name: string): EngineTable {
    checkName(name, 'table');
    this.#view.poll();
    return new ByteTable(this.#view, name);
  }

  tables(): string[] {
    this.#view.poll();
    return [...this.#view.catalog.all().keys()];
  }

  dropTable(name: string): boolean {
    const table = this.table(name);
    return this.atomically(() => {
      if (!this.#view.catalog.find(name)) return false;
      for (const key of table.keys()) table.delete(key);
      this.#view.catalog.remove(name);
      this.#view.noteDrop();
      return true;
    }, true);
  }

  transaction<T>(work: () => T): T {
    checkWork(work);
    this.#view.poll();
    return this.#view.past ? runSynchronously(work) : this.#view.writer().transactions.run(work);
  }

  async transactionAsync<T>(work: (transaction: Engine) => T | PromiseLike<T>): Promise<T> {
    if (typeof work !== 'function') throw new TypeError(`a transaction takes a function, not ${describeValue(work)}`);
    this.#view.poll();
    if (this.readOnly) {
      const frozen = this.freeze();
      try {
        return await work(frozen);
      } finally {
        frozen.close();
      }
    }
    if (!this.#release) throw new WhioError('EBUSY', 'transactionAsync cannot be nested; use transaction inside it');
    // A synchronous transaction around this call ends first.
    if (this.#control.activity.midway && !this.#view.lent) await undefined;
    const loan = await new Promise<Loan>((resolve, reject) =>
      this.#control.waiting.add(() => resolve(this.#lend()), reject),
    );
    let before: Engine | undefined;
    try {
      const result = await work(loan.borrower);
      if (this.#watch?.active) before = this.freeze();
      loan.commit();
      if (before) this.#watch?.report(before, this.freeze());
      return result;
    } catch (error) {
      before?.close();
      throw error;
    } finally {
      runAll([() => this.#endLoan(), () => this.#control.waiting.resume()]);
    }
  }

  changing<T>(work: () => T): T {
    return this.#control.turns.takesTurns && !this.#view.past && !this.#view.lent
      ? this.#control.calls.withTurn(work)
      : work();
  }

  whenChangeable(work: () => void, fail: (error: unknown) => void): void {
    if (this.changeable) {
      try {
        this.changing(work);
      } catch (error) {
        fail(error);
      }
    } else {
      this.#control.waiting.add(work, fail);
    }
  }

  sync(): void {
    this.#view.poll();
    if (this.#view.past) return;
    this.#control.nesting.commitGuests();
    this.#control.committer.sync();
  }

  syncForGuest(): void {
    this.#view.poll();
    if (!this.#view.past) this.#control.committer.sync();
  }

  check(options: CheckOptions): CheckResult {
    this.#commitIfPossible();
    return check(this.#control, options, this.#layer?.describeKey.bind(this.#layer));
  }

  storedCommit(): StoredCommit {
    this.#view.poll();
    const { disk, header } = this.#control.state;
    return { disk, header };
  }

  usage(): Usage {
    this.#commitIfPossible();
    return usageOf(this.#control.state);
  }

  createSnapshot(name: string): void {
    checkName(name, 'snapshot');
    createSnapshot(this.#view.writer(), name);
  }

  snapshots(): SnapshotInfo[] {
    this.#pollContainer();
    const visible = visibleSnapshots(this.#control.state);
    return visible.map(({ name, createdMs }) => ({ name, created: new Date(createdMs) }));
  }

  openSnapshot(name: string): Engine {
    checkName(name, 'snapshot');
    this.#pollContainer();
    return new Handle(snapshotView(this.#control, name), this);
  }

  restoreSnapshot(name: string): void {
    checkName(name, 'snapshot');
    restoreSnapshot(this.#view.writer(), name);
  }

  deleteSnapshot(name: string): void {
    checkName(name, 'snapshot');
    deleteSnapshot(this.#view.writer(), name);
  }

  async backup(target: string | URL | Device, options: TaskOptions): Promise<void> {
    this.#view.poll();
    if (this.writable && !this.#view.lent) {
      if (this.#control.activity.midway) throw new WhioError('EBUSY', 'cannot make a backup during a transaction');
      this.#control.nesting.commitGuests();
      if (this.#control.state.changed) this.sync();
    }
    const frozen = this.#view.frozen();
    try {
      await backup(
        { state: this.#control.state, root: frozen.tree.root, poll: () => this.#view.poll() },
        target,
        options,
      );
    } finally {
      frozen.close();
    }
  }

  close(): void {
    if (this.closed) return;
    const { transactions, step } = this.#control.activity;
    // A transaction that spans awaits is given up, but not from inside a call or transaction within it.
    if (this.#release && (transactions.length > 1 || step === 'call')) this.#control.checkCanClose();
    this.#endLoan();
    this.#openTransaction?.rollback();
    if (this.#release) this.#control.checkCanClose();
    runAll([
      ...Array.from(this.#children, (child) => () => child.close()),
      () => this.#layer?.closing(),
      () => this.#closeControl(),
      () => this.#detach(),
    ]);
  }

  get writable(): boolean {
    return !this.#view.past && this.#control.health.writable;
  }

  get shared(): boolean {
    return !this.#view.past && this.#control.turns.shared;
  }

  get changeable(): boolean {
    return !this.#release || !this.writable || this.closed || this.#control.waiting.isClear;
  }

  get inTransaction(): boolean {
    return this.#control.activity.inTransaction;
  }

  get device(): Device {
    return this.#control.state.disk.device;
  }

  get compress(): boolean {
    return this.#control.state.settings.compress;
  }

  get cacheSize(): number {
    return this.#control.state.settings.cacheSize;
  }

  spareCache(bytes: number): void {
    this.#control.state.cache.spare(bytes);
  }

  get formatVersion(): number {
    return FORMAT_VERSION;
  }

  get revision(): string {
    return this.#view.revision;
  }

  get nextRevision(): string {
    return revisionOf(this.#control.state.birth, this.#control.state.epochId);
  }

  atomically<T>(work: () => T, frees = false): T {
    return this.#view.writer().calls.call(work, frees ? 'shrink' : 'grow');
  }

  begin(): OpenTransaction {
    this.#openTransaction = this.#view.writer().transactions.start();
    return this.#openTransaction;
  }

  freeze(): Engine {
    this.#view.poll();
    return new Handle(this.#view.frozen(), this);
  }

  refresh(): void {
    this.#view.poll();
    const { health, turns } = this.#control;
    if (!this.#view.past && !health.frozen) turns.follow();
  }

  watchCommits(listener: CommitListener): () => void {
    this.#view.poll();
    if (!this.#release) return () => {};
    this.#watch ??= new CommitWatch(this.#control);
    return this.#watch.add(listener);
  }

  mark(number: number): () => void {
    return this.#control.state.disk.locks.mark(number);
  }

  isMarked(number: number): boolean {
    return this.#control.state.disk.locks.isMarked(number);
  }

  poll(): void {
    this.#view.poll();
  }

  room(): { total: number; free: number; used: number } {
    this.#view.poll();
    return roomOf(this.#control.state);
  }

  publish(): void {
    const { state } = this.#control;
    if (!this.#publish) throw new WhioError('EINVAL', 'only a draft can be published');
    this.#control.checkCanClose();
    try {
      this.#layer?.closing();
      this.#control.calls.beginChange();
      state.commit();
      state.cutTail(0);
      this.#publish();
    } finally {
      this.close();
    }
  }

  /** Starts a call about the container as a whole, which even a past state answers for the present. */
  #pollContainer(): void {
    this.#view.poll();
    if (this.#control.turns.stance === 'away') this.#control.turns.follow();
  }

  #commitIfPossible(): void {
    this.#pollContainer();
    if (!this.#control.canWriteNow) return;
    this.#control.nesting.commitGuests();
    this.#control.committer.commit();
  }

  #lend(): Loan {
    if (this.#control.activity.midway)
      throw new WhioError('EBUSY', 'cannot start transactionAsync during a transaction');
    this.#loan = new Loan(this.#view, () => new Handle(new VisibleState(this.#control), this));
    return this.#loan;
  }

  #endLoan(): void {
    const loan = this.#loan;
    this.#loan = undefined;
    loan?.end();
  }

  #moved(before: Header, readable: boolean): void {
    this.#layer?.moved(revisionOf(before.commit, before.epochs[0].id));
    if (!readable || !this.#watch?.active) return;
    this.#watch.report(new Handle(this.#view.frozen(before), this), new Handle(this.#view.frozen(), this));
  }

  #closeControl(): void {
    this.#watch?.close();
    if (this.#publish) this.#control.discard();
    else if (this.#release) this.#control.close();
  }

  #detach(): void {
    this.#view.close();
    if (this.#parent) this.#parent.#children.delete(this);
    this.#release?.();
  }
}
