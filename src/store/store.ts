import type { Device } from '../dev/index.js';
import { checkOptions } from '../internal/options.js';
import type { DeleteSnapshotOptions, Engine, SnapshotInfo } from './engine.js';
import { formatEngine, isEngine, openEngine } from './handle/index.js';
import { type StoreOptions, toPath } from './opening/index.js';
import { Table } from './table.js';
import { type Decoded, type TableOptions, TypedTable } from './typed-table.js';
import {
  type BackupOptions,
  type CheckOptions,
  type CheckResult,
  type CompactOptions,
  type CompactResult,
  compact,
  type Usage,
} from './upkeep/index.js';

/**
 * Ordered tables in one file or on any device, with transactions, checksums and snapshots.
 *
 * Outside a transaction each call is atomic, and calls are committed together: at `sync`, `close` and process exit,
 * and otherwise about 50 ms after the event loop is free. After a failed write or sync the handle writes nothing more.
 *
 * @example
 * ```ts
 * using store = Store.open('data.whio', { create: true });
 * const users = store.table('users');
 * store.transaction(() => users.put('ada', 'Lovelace'));
 * ```
 */
export class Store implements Disposable {
  readonly #engine: Engine;

  private constructor(engine: unknown) {
    if (!isEngine(engine)) throw new TypeError('use Store.open or Store.format');
    this.#engine = engine;
  }

  /**
   * Opens a file, or a device, which stays the caller's to close. Readers can open it beside a writer, and
   * `shared` writers beside each other.
   *
   * @throws `ENOENT` if it is missing, `EINVAL` if it is empty or no container, `ECORRUPT` if it is cut short or
   * damaged, `EBUSY` if it is in use, `ENOTSUP` if it has a newer format, `ENOKEY` or `EKEYREJECTED` if its password
   * is missing or wrong. It is then left untouched.
   */
  static open(source: string | URL | Device, options: StoreOptions = {}): Store {
    return new Store(openEngine(source, options));
  }

  /** Starts an empty store on a device, such as one of fixed size, and opens it. Whatever the device held is lost. */
  static format(device: Device, options: StoreOptions = {}): Store {
    return new Store(formatEngine(device, options));
  }

  /**
   * Rewrites a file that nobody has open without its unused space, keeping its snapshots. The copy is built beside the
   * file and takes its place atomically.
   */
  static async compact(path: string | URL, options: CompactOptions = {}): Promise<CompactResult> {
    return compact(toPath(path, 'path', false), options);
  }

  /** Whether changes are refused with `EROFS`. */
  get readOnly(): boolean {
    return this.#engine.readOnly;
  }

  /** Whether `close` has been called, on this store or on the one that it came from. */
  get closed(): boolean {
    return this.#engine.closed;
  }

  /** The table of this name, of 1 to 255 bytes. It comes to exist with its first write. */
  table(name: string): Table;
  /** The same table with typed keys and values, whose types follow from the options. */
  table<const Options extends TableOptions>(
    name: string,
    options: Options,
  ): TypedTable<Decoded<Options, 'key'>, Decoded<Options, 'value'>>;
  /** The same table with keys and values of the given types. Nothing checks that stored JSON has that shape. */
  table<Key, Value>(name: string, options: TableOptions<Key, Value>): TypedTable<Key, Value>;
  table(name: string, options?: TableOptions): Table | TypedTable<unknown, unknown> {
    const table = new Table(this.#engine, name);
    // A number is the index that `names.map` passes.
    if (options === undefined || typeof options === 'number') return table;
    checkOptions(options, ['key', 'value']);
    return new TypedTable(table, options);
  }

  /** The names of the tables, in bytewise order. */
  tables(): string[] {
    return this.#engine.tables();
  }

  /** Deletes a table with all its entries, and returns whether it existed. */
  dropTable(name: string): boolean {
    return this.#engine.dropTable(name);
  }

  /**
   * Runs `work` and returns its result. Its changes are durable on return, or undone if it throws. It must not be
   * async: see `transactionAsync`. A transaction inside another can be undone by itself, and is durable with the outermost.
   */
  transaction<T>(work: () => T): T {
    return this.#engine.transaction(work);
  }

  /**
   * A transaction that may await. `work` gets a handle of its own, which ends with it. Meanwhile this handle reads the
   * state from before it, and its changes are `EBUSY`. Other calls of this kind wait for it, so `work` must not await one.
   *
   * @example
   * ```ts
   * await store.transactionAsync(async (tx) => tx.table('pages').put(url, await download(url)));
   * ```
   */
  transactionAsync<T>(work: (tx: Store) => T | PromiseLike<T>): Promise<T> {
    return this.#engine.transactionAsync(typeof work === 'function' ? (engine) => work(new Store(engine)) : work);
  }

  /** Moves a `shared` handle to the newest commit now, rather than in the next turn of the event loop. */
  refresh(): void {
    this.#engine.refresh();
  }

  /** Makes all calls so far durable. Inside a transaction it does nothing, as that is durable at its end. */
  sync(): void {
    this.#engine.sync();
  }

  /** Commits if it can, then reads the whole container from the device and verifies every byte that is in use. */
  check(options: CheckOptions = {}): CheckResult {
    return this.#engine.check(options);
  }

  /** Commits if it can, and tells what the container's bytes are used for. */
  usage(): Usage {
    return this.#engine.usage();
  }

  /** Commits, and keeps that state under a name, in constant time. A name that is taken is `EEXIST`. */
  createSnapshot(name: string): void {
    this.#engine.createSnapshot(name);
  }

  /** The snapshots, oldest first. */
  snapshots(): SnapshotInfo[] {
    return this.#engine.snapshots();
  }

  /** A read-only store that shows a snapshot. It closes with this one, and is `ESTALE` once the snapshot is deleted. */
  openSnapshot(name: string): Store {
    return new Store(this.#engine.openSnapshot(name));
  }

  /** Makes a snapshot the present state, atomically and durably. All snapshots stay. */
  restoreSnapshot(name: string): void {
    this.#engine.restoreSnapshot(name);
  }

  /** Deletes a snapshot and frees what only it held. This works in a full store too. */
  deleteSnapshot(name: string, options?: DeleteSnapshotOptions): void {
    this.#engine.deleteSnapshot(name, options);
  }

  /** Gives an encrypted store another password, or a key of 32 bytes, in one commit. The data is not encrypted anew. */
  changePassword(next: string | Uint8Array): void {
    this.#engine.changePassword(next);
  }

  /**
   * Copies the state at the time of the call to a new file or an empty device, by default without snapshots. Reads and
   * writes can go on until the promise settles.
   */
  backup(target: string | URL | Device, options: BackupOptions = {}): Promise<void> {
    return this.#engine.backup(target, options);
  }

  /** Closes the containers inside this one, commits, and releases the lock. Safe to repeat. */
  close(): void {
    this.#engine.close();
  }

  /** Calls `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }
}
