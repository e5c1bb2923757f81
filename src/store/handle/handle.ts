import { checkIsDevice, type Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { systemClock } from '../../internal/clock.js';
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
import type { Engine, EngineTable, Layer, SnapshotInfo } from '../engine.js';
import { type ChosenHeader, FORMAT_VERSION, revisionOf, unlessDamaged } from '../format/index.js';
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
} from '../opening/index.js';
import {
  backup,
  type CheckOptions,
  type CheckResult,
  check,
  guessHeader,
  mendTree,
  roomOf,
  type TaskOptions,
  type Usage,
  usageOf,
} from '../upkeep/index.js';
import { checkName } from '../values/index.js';
import { ByteTable } from './byte-table.js';
import { committedView, snapshotView, VisibleState } from './visible-state.js';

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
  readonly #release: () => void;
  /** The handle that this one closes with: the one around it, or the one that it is a past state of. */
  readonly #parent: Handle | undefined;
  readonly #children = new Set<Handle>();
  #layer: Layer | undefined;
  /** Only a draft has this. */
  #publish: (() => void) | undefined;
  #openTransaction: OpenTransaction | undefined;

  private constructor(view: VisibleState, release: () => void, parent: Handle | undefined) {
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
    const control = new CommitControl(
      state,
      options.clock ?? systemClock,
      host ? host.#control.nesting : undefined,
      () => handle.#layer?.reverted(),
    );
    const handle: Handle = new Handle(new VisibleState(control), release, host);
    handle.#publish = publish;
    try {
      if (options.salvage) handle.lost.push(...mendTree(state));
      if (control.canWriteNow) unlessDamaged(() => deleteHiddenSnapshots(control));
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
    return this.#view.past ? runSynchronously(work) : this.#control.transactions.run(work);
  }

  sync(): void {
    this.#view.poll();
    if (!this.#view.past) this.#control.committer.sync();
  }

  check(options: CheckOptions): CheckResult {
    this.#commitIfPossible();
    return check(this.#control, options, this.#layer?.describeKey.bind(this.#layer));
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
    this.#view.poll();
    const visible = visibleSnapshots(this.#control.state);
    return visible.map(({ name, createdMs }) => ({ name, created: new Date(createdMs) }));
  }

  openSnapshot(name: string): Engine {
    checkName(name, 'snapshot');
    this.#view.poll();
    return new Handle(snapshotView(this.#control, name), () => {}, this);
  }

  restoreSnapshot(name: string): void {
    checkName(name, 'snapshot');
    restoreSnapshot(this.#view.writer(), name);
  }

  deleteSnapshot(name: string): void {
    checkName(name, 'snapshot');
    deleteSnapshot(this.#view.writer(), name);
  }

  backup(target: string | URL | Device, options: TaskOptions): Promise<void> {
    return backup(this.#view, target, options);
  }

  close(): void {
    if (this.closed) return;
    this.#openTransaction?.rollback();
    if (!this.#view.past) this.#control.checkCanClose();
    runAll([
      ...Array.from(this.#children, (child) => () => child.close()),
      () => this.#layer?.closing(),
      (): void => this.#closeControl(),
      (): void => this.#detach(),
    ]);
  }

  get writable(): boolean {
    return !this.#view.past && this.#control.health.writable;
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

  openCommitted(): Engine {
    return new Handle(committedView(this.#view), () => {}, this);
  }

  poll(): void {
    this.#view.poll();
  }

  room(): { total: number; free: number } {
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

  #commitIfPossible(): void {
    this.#view.poll();
    if (this.#control.canWriteNow) this.#control.committer.commit();
  }

  #closeControl(): void {
    if (this.#publish) this.#control.discard();
    else if (!this.#view.past) this.#control.close();
  }

  #detach(): void {
    this.#view.closed = true;
    if (this.#parent) this.#parent.#children.delete(this);
    this.#release();
  }
}
