import type { PathLike } from 'node:fs';
import type { Device } from '../dev/device.js';
import { MemoryDevice } from '../dev/memory-device.js';
import { checkOptions } from '../internal/options.js';
import { posix } from '../internal/runtime.js';
import {
  type BackupOptions,
  type CheckOptions,
  type CheckResult,
  type CompactOptions,
  type CompactResult,
  type DeleteSnapshotOptions,
  type SnapshotInfo,
  Store,
  type TableOptions,
  type Usage,
} from '../store/index.js';
import { Table } from '../store/table.js';
import { type Decoded, TypedTable } from '../store/typed-table.js';
import type { FileSystem } from './fs/index.js';
import { withLocatedBase } from './urls.js';
import { getAttribute, listAttributes, removeAttribute, setAttribute } from './volume-attributes.js';
import type { VolumeEngine } from './volume-engine.js';
import { formatVolume, openVolume, type VolumeOptions, volumeOwning } from './volume-handle.js';
import { type FileTree, readTree, writeTree } from './volume-objects.js';

export type { FileTree, VolumeOptions };

let readEngine: (volume: Volume) => VolumeEngine;

/** What a volume is made of, for the layers that build on it. */
export function engineOf(volume: Volume): VolumeEngine {
  return readEngine(volume);
}

/**
 * A filesystem inside one file or device. Each call is atomic, and calls become durable in order: at `sync`, `fsync`,
 * `close`, the end of a transaction or of the process, and otherwise about 50 ms after the event loop is free.
 *
 * @example
 * ```ts
 * const volume = Volume.open('site.epfs', { create: true });
 * volume.transaction(() => {
 *   volume.fs.mkdirSync('/pages', { recursive: true });
 *   volume.fs.writeFileSync('/pages/index.html', '<h1>Hello</h1>');
 * });
 * volume.close();
 * ```
 */
export class Volume implements Disposable {
  /** The `node:fs` API on this volume. Its functions work when destructured. */
  readonly fs: FileSystem;
  readonly #engine: VolumeEngine;

  static {
    readEngine = (volume) => volume.#engine;
  }

  private constructor(made: unknown) {
    const engine = made as VolumeEngine;
    if (!engine || volumeOwning(engine.fs) !== engine) throw new TypeError('use Volume.open or Volume.format');
    this.#engine = engine;
    this.fs = engine.fs;
  }

  /** Opens the volume at a path or on a device. A device stays the caller's to close. */
  static open(source: string | URL | Device, options: VolumeOptions = {}): Volume {
    return new Volume(openVolume(source, options));
  }

  /** Starts an empty volume on a device, whatever it held. */
  static format(device: Device, options: VolumeOptions = {}): Volume {
    return new Volume(formatVolume(device, options));
  }

  /**
   * A volume in memory that holds the given files, for tests. Relative paths start at the option `cwd`, which is made.
   *
   * @example
   * ```ts
   * const { fs } = Volume.inMemory({ 'config.json': '{}', logs: null }, { cwd: '/app' });
   * ```
   */
  static inMemory(files: FileTree = {}, options: VolumeOptions = {}): Volume {
    const device = new MemoryDevice();
    const volume = Volume.format(device, options?.readOnly ? { ...options, readOnly: false } : options);
    try {
      volume.transaction(() => writeTree(volume.fs, files, posix.resolve('/', options.cwd ?? '/')));
    } catch (error) {
      volume.close();
      throw error;
    }
    if (!options.readOnly) return volume;
    volume.close();
    return Volume.open(device, options);
  }

  /** Rewrites a container that is not open so that it has no free space. It keeps snapshots, and survives a crash. */
  static async compact(path: string | URL, options: CompactOptions = {}): Promise<CompactResult> {
    return Store.compact(path, withLocatedBase(options));
  }

  /** Whether changes are refused with `EROFS`. */
  get readOnly(): boolean {
    return this.#engine.store.readOnly;
  }

  /** Whether the volume has been closed. Calls then fail with `EBADF`. */
  get closed(): boolean {
    return this.#engine.store.closed;
  }

  /** A name for people to know the volume by: at most 255 bytes, and empty by default. */
  get label(): string {
    return this.#engine.label;
  }

  /** Changes the label, as one call. */
  set label(label: string) {
    this.#engine.label = label;
  }

  /**
   * Runs `work`, which must be synchronous, and returns its result once its changes are durable. If it throws, nothing
   * has changed. Transactions nest: an inner one can fail alone, and is durable with the outermost.
   */
  transaction<T>(work: () => T): T {
    return this.#engine.transaction(work);
  }

  /**
   * A transaction that may await. `work` gets a volume of its own, which ends with it. Meanwhile this one reads the last
   * commit; its synchronous changes are `EBUSY`, and its asynchronous ones wait, so `work` must not await those.
   *
   * @example
   * ```ts
   * await volume.transactionAsync(async (tx) => tx.fs.promises.writeFile('/page.html', await download(url)));
   * ```
   */
  transactionAsync<T>(work: (tx: Volume) => T | PromiseLike<T>): Promise<T> {
    return this.#engine.transactionAsync(typeof work === 'function' ? (engine) => work(new Volume(engine)) : work);
  }

  /**
   * The table of this name, as in a {@link Store}. Tables lie beside the files, and share their transactions and snapshots.
   *
   * @example
   * ```ts
   * const tags = volume.table('tags', { key: 'utf8', value: 'json' });
   * volume.transaction(() => {
   *   volume.fs.writeFileSync('/a.png', picture);
   *   tags.put('/a.png', ['holiday']);
   * });
   * ```
   */
  table(name: string): Table;
  /** The same table with typed keys and values, whose types follow from the options. */
  table<const Options extends TableOptions>(
    name: string,
    options: Options,
  ): TypedTable<Decoded<Options, 'key'>, Decoded<Options, 'value'>>;
  /** The same table with keys and values of the given types. Nothing checks that stored JSON has that shape. */
  table<Key, Value>(name: string, options: TableOptions<Key, Value>): TypedTable<Key, Value>;
  table(name: string, options?: TableOptions): Table | TypedTable<unknown, unknown> {
    const table = new Table(this.#engine.store, name);
    // A number is the index that `names.map` passes.
    if (options === undefined || typeof options === 'number') return table;
    checkOptions(options, ['key', 'value']);
    return new TypedTable(table, options);
  }

  /** The names of the tables, in bytewise order. */
  tables(): string[] {
    return this.#engine.store.tables();
  }

  /** Deletes a table with all its entries, and returns whether it existed. */
  dropTable(name: string): boolean {
    return this.#engine.store.dropTable(name);
  }

  /**
   * Sets an extended attribute of what `path` leads to. As on Linux, its name starts with `user.`, `trusted.` or
   * `security.` and has at most 255 bytes, and its value at most 64 KiB.
   *
   * @example
   * ```ts
   * volume.setAttribute('/a.png', 'user.type', 'image/png');
   * volume.getAttribute('/a.png', 'user.type')?.toString(); // 'image/png'
   * ```
   */
  setAttribute(path: PathLike, name: string, value: string | Uint8Array): void {
    setAttribute(this.#engine, path, name, value);
  }

  /** The value of an extended attribute, or undefined if the file has none of this name. */
  getAttribute(path: PathLike, name: string): Buffer | undefined {
    return getAttribute(this.#engine, path, name);
  }

  /** The names of a file's extended attributes, in bytewise order. */
  listAttributes(path: PathLike): string[] {
    return listAttributes(this.#engine, path);
  }

  /** Removes an extended attribute, and returns whether it was there. */
  removeAttribute(path: PathLike, name: string): boolean {
    return removeAttribute(this.#engine, path, name);
  }

  /** Moves a `shared` volume to the newest commit now, rather than in the next turn of the event loop. */
  refresh(): void {
    this.#engine.store.refresh();
  }

  /** Makes all calls so far durable. Inside a transaction it does nothing. */
  sync(): void {
    this.#engine.store.sync();
  }

  /** Verifies every checksum, the use of every byte and the shape of the tree. Problems name the damaged paths. */
  check(options?: CheckOptions): CheckResult {
    return this.#engine.check(options);
  }

  /** How the container's bytes divide into used, free and held only by snapshots. */
  usage(): Usage {
    return this.#engine.store.usage();
  }

  /**
   * Opens a file as a device, which can hold another container. `mode` is as for `FileDevice.open`. The device is closed
   * with the volume, and fails with `ESTALE` once a rollback or restore has changed its file.
   */
  openDevice(path: PathLike, mode: string | number = 'r'): Device {
    return this.#engine.openDevice(path, mode);
  }

  /**
   * Every file, symlink and empty folder by its absolute path, as `inMemory` takes them. A file that is not UTF-8 is a
   * Buffer.
   */
  toObject(): FileTree {
    return readTree(this.fs);
  }

  /** Keeps the present state under a name, durably and in constant time. A name that is taken is `EEXIST`. */
  createSnapshot(name: string): void {
    this.#engine.store.createSnapshot(name);
  }

  /** The snapshots, oldest first. */
  snapshots(): SnapshotInfo[] {
    return this.#engine.store.snapshots();
  }

  /** A snapshot as a read-only volume. It closes with this one, and is `ESTALE` once the snapshot is deleted. */
  openSnapshot(name: string): Volume {
    return new Volume(this.#engine.openSnapshot(name));
  }

  /**
   * Returns the volume to a snapshot, atomically and durably. All snapshots stay. Descriptors and devices of files that
   * this changes become `ESTALE`.
   */
  restoreSnapshot(name: string): void {
    this.#engine.restoreSnapshot(name);
  }

  /** Deletes a snapshot, and frees what only it held. */
  deleteSnapshot(name: string, options?: DeleteSnapshotOptions): void {
    this.#engine.store.deleteSnapshot(name, options);
  }

  /** Gives an encrypted volume another password, or a key of 32 bytes, in one commit. The data is not encrypted anew. */
  changePassword(next: string | Uint8Array): void {
    this.#engine.store.changePassword(next);
  }

  /** Copies the volume, as it is now and by default without its snapshots, to a new container. Writes may go on meanwhile, and are not in the copy. */
  backup(target: string | URL | Device, options: BackupOptions = {}): Promise<void> {
    return this.#engine.store.backup(target, options);
  }

  /** Closes what was opened from the volume, makes all calls durable and releases the lock. Safe to repeat. */
  close(): void {
    this.#engine.store.close();
  }

  /** Calls `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }
}
