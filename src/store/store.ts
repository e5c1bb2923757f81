import { checkIsDevice, type Device } from '../dev/index.js';
import { WhioError } from '../errors.js';
import { systemClock } from '../internal/clock.js';
import { runAll } from '../internal/run-all.js';
import { Session } from './commit/session.js';
import * as snapshots from './commit/snapshots.js';
import { type OpenTransaction, runTransaction, startTransaction } from './commit/transaction.js';
import { unlessDamaged } from './file/ordered-device.js';
import { FORMAT_VERSION } from './format/header.js';
import { revisionOf } from './format/lineage.js';
import {
  type DraftOptions,
  formatDevice,
  isDevice,
  type Opened,
  openDevice,
  openDraft,
  openPath,
  toPath,
} from './open.js';
import { checkOptions, type StoreOptions, type TaskOptions } from './options.js';
import { Table } from './table.js';
import { backup, type CompactOptions, type CompactResult, compact } from './upkeep/backup.js';
import { type CheckOptions, type CheckResult, check } from './upkeep/check.js';
import { mendTree } from './upkeep/salvage.js';
import { roomOf, type Usage, usageOf } from './upkeep/usage.js';
import { checkName } from './values/catalog.js';
import { committedView, snapshotView, View } from './view.js';

/** A snapshot, as `snapshots` lists it. */
export interface SnapshotInfo {
  /** The name that it was given. */
  name: string;
  /** When it was made. */
  created: Date;
}

/**
 * Ordered tables in one file or on any device, with transactions, checksums and snapshots.
 *
 * Outside a transaction each call is atomic, and calls are committed together: at `sync`, `close` and process exit,
 * and otherwise within about a second. After a failed write or sync the handle writes nothing more.
 *
 * @example
 * ```ts
 * using store = Store.open('data.whio', { create: true });
 * const users = store.table('users');
 * store.transaction(() => users.put('ada', 'Lovelace'));
 * ```
 */
export class Store implements Disposable {
  /**
   * The table that a volume keeps its files in.
   * @internal
   */
  readonly systemTable: Table;
  /**
   * Called at the start of `close`, after nested stores are closed. It may still write.
   * @internal
   */
  onClose: (() => void) | undefined;
  /**
   * Names a key of `systemTable` in the problems of `check`.
   * @internal
   */
  describeKey: ((key: Buffer) => string) | undefined;
  /**
   * With the option `salvage`, the damaged pages.
   * @internal
   */
  lost: string[] = [];

  readonly #view: View;
  readonly #session: Session;
  readonly #release: () => void;
  /** The store that this one closes with: the one around it, or the one that it is a snapshot of. */
  readonly #parent: Store | undefined;
  readonly #children = new Set<Store>();
  /** Only a draft has this. */
  #publish: (() => void) | undefined;
  #openTransaction: OpenTransaction | undefined;

  private constructor(view: View, release: () => void, parent: Store | undefined) {
    if (!(view instanceof View)) throw new TypeError('use Store.open or Store.format');
    this.#view = view;
    this.#session = view.session;
    this.#release = release;
    this.#parent = parent;
    this.systemTable = new Table(view);
    if (parent) parent.#children.add(this);
  }

  /**
   * Opens a file, or a device, which stays the caller's to close. There can be one writer or many readers.
   *
   * @throws `ENOENT` if it is missing, `EINVAL` if it is empty or no container, `ECORRUPT` if it is cut short or
   * damaged, `EBUSY` if it is in use, `ENOTSUP` if it has a newer format. It is then left untouched.
   */
  static open(source: string | URL | Device, options: StoreOptions = {}): Store {
    checkOptions(options);
    const opened = isDevice(source) ? openDevice(source, options) : openPath(toPath(source, 'source'), options);
    return Store.#start(opened, options);
  }

  /** Starts an empty store on a device, such as one of fixed size, and opens it. Whatever the device held is lost. */
  static format(device: Device, options: StoreOptions = {}): Store {
    checkIsDevice(device, 'device');
    checkOptions(options);
    return Store.#start(formatDevice(device, options), options);
  }

  /**
   * Rewrites a file that nobody has open without its unused space, keeping its snapshots. The copy is built beside the
   * file and takes its place atomically.
   */
  static async compact(path: string | URL, options: CompactOptions = {}): Promise<CompactResult> {
    return compact(toPath(path, 'path'), options);
  }

  /**
   * A new store under a temporary name. `publish` moves it to `path`; `close` deletes it.
   * @internal
   */
  static draft(path: string | URL, options: DraftOptions = {}): Store {
    checkOptions(options);
    return Store.#start(openDraft(toPath(path, 'path'), options), options);
  }

  static #start({ state, release, publish }: Opened, options: StoreOptions): Store {
    const host = state.disk.device.location.host as Store | undefined;
    const session = new Session(state, options.clock ?? systemClock, host ? host.#session : undefined);
    const store = new Store(new View(session), release, host);
    store.#publish = publish;
    try {
      if (options.salvage) store.lost = mendTree(state);
      if (session.writable && session.canCommit) unlessDamaged((): void => snapshots.deleteHiddenSnapshots(session));
      session.endChange();
    } catch (error) {
      session.discard();
      store.#detach();
      throw error;
    }
    return store;
  }

  /** Whether changes are refused with `EROFS`. */
  get readOnly(): boolean {
    return this.#view.past !== undefined || this.#session.state.disk.readOnly;
  }

  /** Whether `close` has been called, on this store or on the one that it came from. */
  get closed(): boolean {
    return this.#view.closed;
  }

  /** The table of this name, of 1 to 255 bytes. It comes to exist with its first write. */
  table(name: string): Table {
    checkName(name, 'table');
    this.#view.poll();
    return new Table(this.#view, name);
  }

  /** The names of the tables, in bytewise order. */
  tables(): string[] {
    this.#view.poll();
    return [...this.#view.catalog.all().keys()];
  }

  /** Deletes a table with all its entries, and returns whether it existed. */
  dropTable(name: string): boolean {
    const table = this.table(name);
    return this.atomically((): boolean => {
      if (!this.#view.catalog.find(name)) return false;
      for (const key of table.keys()) table.delete(key);
      this.#view.catalog.remove(name);
      this.#view.noteDrop();
      return true;
    }, true);
  }

  /**
   * Runs `work` and returns its result. Its changes are durable on return, or undone if it throws. It must not be
   * async. A transaction inside another can be undone by itself, and is durable with the outermost.
   */
  transaction<T>(work: () => T): T {
    return runTransaction(this.#view, work);
  }

  /** Makes all calls so far durable. Inside a transaction it does nothing, as that is durable at its end. */
  sync(): void {
    this.#view.poll();
    if (!this.#view.past) this.#session.sync();
  }

  /** Commits if it can, then reads the whole container from the device and verifies every byte that is in use. */
  check(options: CheckOptions = {}): CheckResult {
    this.#commitIfPossible();
    return check(this.#session, options, this.describeKey);
  }

  /** Commits if it can, and tells what the container's bytes are used for. */
  usage(): Usage {
    this.#commitIfPossible();
    return usageOf(this.#session.state);
  }

  /** Commits, and keeps that state under a name, in constant time. A name that is taken is `EEXIST`. */
  createSnapshot(name: string): void {
    checkName(name, 'snapshot');
    snapshots.createSnapshot(this.#view.writer(), name);
  }

  /** The snapshots, oldest first. */
  snapshots(): SnapshotInfo[] {
    this.#view.poll();
    const visible = snapshots.visibleSnapshots(this.#session.state);
    return visible.map(({ name, createdMs }): SnapshotInfo => ({ name, created: new Date(createdMs) }));
  }

  /** A read-only store that shows a snapshot. It closes with this one, and is `ESTALE` once the snapshot is deleted. */
  openSnapshot(name: string): Store {
    checkName(name, 'snapshot');
    this.#view.poll();
    return new Store(snapshotView(this.#session, name), (): void => {}, this);
  }

  /** Makes a snapshot the present state, atomically and durably. All snapshots stay. */
  restoreSnapshot(name: string): void {
    checkName(name, 'snapshot');
    snapshots.restoreSnapshot(this.#view.writer(), name);
  }

  /** Deletes a snapshot and frees what only it held. This works in a full store too. */
  deleteSnapshot(name: string): void {
    checkName(name, 'snapshot');
    snapshots.deleteSnapshot(this.#view.writer(), name);
  }

  /**
   * Copies the state at the time of the call, without snapshots, to a new file or an empty device. Reads and writes can
   * go on until the promise settles.
   */
  backup(target: string | URL | Device, options: TaskOptions = {}): Promise<void> {
    return backup(this.#view, target, options);
  }

  /** Closes the containers inside this one, commits, and releases the lock. Safe to repeat. */
  close(): void {
    if (this.closed) return;
    this.#openTransaction?.rollback();
    if (!this.#view.past) this.#session.checkCanClose();
    runAll([
      ...Array.from(this.#children, (child: Store) => (): void => child.close()),
      (): void => this.onClose?.(),
      (): void => this.#closeSession(),
      (): void => this.#detach(),
    ]);
  }

  /** Calls `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /**
   * Whether changes are accepted: it is not read-only, and no failure has ended writing.
   * @internal
   */
  get writable(): boolean {
    return !this.#view.past && this.#session.writable;
  }

  /** @internal */
  get inTransaction(): boolean {
    return this.#session.inTransaction;
  }

  /**
   * Called after changes were undone, or a snapshot was restored.
   * @internal
   */
  set onRevert(listener: (() => void) | undefined) {
    if (!this.#view.past) this.#session.onRevert = listener;
  }

  /** @internal */
  get device(): Device {
    return this.#session.state.disk.device;
  }

  /** @internal */
  get compress(): boolean {
    return this.#session.state.settings.compress;
  }

  /** @internal */
  get formatVersion(): number {
    return FORMAT_VERSION;
  }

  /**
   * Names the last commit, or a snapshot's, unlike that of any other history.
   * @internal
   */
  get revision(): string {
    return this.#view.revision;
  }

  /**
   * Names the commit that the changes so far will be part of.
   * @internal
   */
  get nextRevision(): string {
    return revisionOf(this.#session.state.birth, this.#session.state.epochId);
  }

  /**
   * Runs `work` as one all-or-nothing call that forces no commit. After `ENOSPC` it may run again. With `frees`, it may
   * use the room that is held back for deleting.
   * @internal
   */
  atomically<T>(work: () => T, frees = false): T {
    return this.#view.writer().call(work, frees ? 'shrink' : 'grow');
  }

  /**
   * Starts a transaction that may span turns of the event loop, for a handle that nobody else uses meanwhile.
   * @internal
   */
  begin(): OpenTransaction {
    this.#openTransaction = startTransaction(this.#view.writer());
    return this.#openTransaction;
  }

  /**
   * A read-only store that shows the last commit, until there is another.
   * @internal
   */
  openCommitted(): Store {
    return new Store(committedView(this.#view), (): void => {}, this);
  }

  /**
   * Throws what any call would, and commits if it is time.
   * @internal
   */
  poll(): void {
    this.#view.poll();
  }

  /**
   * The limit and what is left of it, in bytes. Infinity without a limit.
   * @internal
   */
  room(): { total: number; free: number } {
    this.#view.poll();
    return roomOf(this.#session.state);
  }

  /**
   * Commits a draft, moves it into place and closes it.
   * @internal
   */
  publish(): void {
    const { state } = this.#session;
    if (!this.#publish) throw new WhioError('EINVAL', 'only a draft can be published');
    this.#session.checkCanClose();
    try {
      this.onClose?.();
      this.onClose = undefined;
      this.#session.beginChange();
      state.commit();
      state.cutTail(0);
      this.#publish();
    } finally {
      this.close();
    }
  }

  #commitIfPossible(): void {
    this.#view.poll();
    if (this.#session.writable && this.#session.canCommit) this.#session.sync();
  }

  #closeSession(): void {
    if (this.#publish) this.#session.discard();
    else if (!this.#view.past) this.#session.close();
  }

  #detach(): void {
    this.#view.closed = true;
    if (this.#parent) this.#parent.#children.delete(this);
    this.#release();
  }
}
