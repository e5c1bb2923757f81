import type { PathLike } from 'node:fs';
import type { Device } from '../dev/index.js';
import { errorCode, WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import { type Clock, systemClock } from '../internal/clock.js';
import { openFlags } from '../internal/open-mode.js';
import {
  type CheckOptions,
  type CheckResult,
  type CompactOptions,
  type CompactResult,
  type SnapshotInfo,
  Store,
  type StoreOptions,
  type Table,
  type TaskOptions,
  type Usage,
} from '../store/index.js';
import {
  type Contents,
  type Core,
  checkTree,
  describeKey,
  FOLDER,
  type Folders,
  findUnreadable,
  type Inodes,
  Kind,
  makeCore,
  type OpenFile,
  parseKey,
  ROOT,
  unlessDamaged,
  VolumeKind,
} from './core/index.js';
import { type FileSystem, NodeFace, openInode, syscall, toPath } from './fs/index.js';
import { VolumeDevice } from './volume-device.js';

/** Options of {@link Volume.open} and {@link Volume.format}. */
export interface VolumeOptions extends StoreOptions {
  /** The label of a volume that this call creates. An existing volume keeps its own. */
  label?: string;
}

const MAX_LABEL_BYTES = 255;
const owners = new WeakMap<object, Volume>();

/**
 * A filesystem inside one file or device. Each call is atomic, and calls become durable in order: at `sync`, `fsync`,
 * `close`, the end of a transaction or of the process, and otherwise after about a second.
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
  readonly #core: Core;
  readonly #face: NodeFace;
  readonly #devices = new Set<VolumeDevice>();

  private constructor(store: Store, clock: Clock) {
    if (!(store instanceof Store)) throw new TypeError('use Volume.open or Volume.format');
    const core = makeCore(store, clock);
    this.#core = core;
    this.#face = new NodeFace(core);
    this.fs = this.#face.fs;
    owners.set(this.fs, this);
    store.describeKey = (key: Buffer): string => describeKey(core, key);
    store.onClose = (): void => {
      this.#face.close();
      for (const device of this.#devices) device.close();
    };
  }

  /** Opens the volume at a path or on a device. A device stays the caller's to close. */
  static open(source: string | URL | Device, options: VolumeOptions = {}): Volume {
    return Volume.#start(options, (settings: StoreOptions): Store => Store.open(source, settings));
  }

  /** Starts an empty volume on a device, whatever it held. */
  static format(device: Device, options: VolumeOptions = {}): Volume {
    return Volume.#start(options, (settings: StoreOptions): Store => Store.format(device, settings));
  }

  /** Rewrites a container that is not open so that it has no free space. It keeps snapshots, and survives a crash. */
  static compact(path: string | URL, options?: CompactOptions): Promise<CompactResult> {
    return Store.compact(path, options);
  }

  /**
   * A new volume in a temporary file, which `publish` moves to `path`.
   * @internal
   */
  static draft(
    path: string | URL,
    options: VolumeOptions & { replace?: boolean; reproducible?: boolean } = {},
  ): Volume {
    return Volume.#start(options, (settings: StoreOptions): Store => Store.draft(path, settings));
  }

  /**
   * The volume whose `fs` this is, if any.
   * @internal
   */
  static owning(fs: object): Volume | undefined {
    return owners.get(fs);
  }

  static #start(options: VolumeOptions, openStore: (settings: StoreOptions) => Store): Volume {
    if (typeof options !== 'object' || !options)
      throw new TypeError(`options must be an object, not ${describeValue(options)}`);
    const { label = '', ...settings } = options;
    checkLabel(label);
    const store = openStore({ ...settings, kind: 'volume' });
    try {
      const volume = new Volume(store, options.clock ?? systemClock);
      if (!store.readOnly) volume.#prepare(label);
      return volume;
    } catch (error) {
      store.close();
      throw error;
    }
  }

  /** Whether changes are refused with `EROFS`. */
  get readOnly(): boolean {
    return this.store.readOnly;
  }

  /** Whether the volume has been closed. Calls then fail with `EBADF`. */
  get closed(): boolean {
    return this.store.closed;
  }

  /** A name for people to know the volume by: at most 255 bytes, and empty by default. */
  get label(): string {
    return this.inodes.table.get(this.inodes.keys.of(0, VolumeKind.label))?.toString() ?? '';
  }

  /** Changes the label, as one call. */
  set label(label: string) {
    checkLabel(label);
    this.inodes.table.put(this.inodes.keys.of(0, VolumeKind.label), label);
  }

  /** @internal */
  get store(): Store {
    return this.#core.store;
  }

  /** @internal */
  get inodes(): Inodes {
    return this.#core.inodes;
  }

  /** @internal */
  get folders(): Folders {
    return this.#core.folders;
  }

  /** @internal */
  get contents(): Contents {
    return this.#core.contents;
  }

  /**
   * Runs `work`, which must be synchronous, and returns its result once its changes are durable. If it throws, nothing
   * has changed. Transactions nest: an inner one can fail alone, and is durable with the outermost.
   */
  transaction<T>(work: () => T): T {
    // Starting a transaction commits the containers inside. No rollback undoes that, so it has to precede `serial`.
    if (this.#devices.size > 0 && !this.store.inTransaction) this.store.transaction((): void => {});
    const { serial } = this.inodes.openFiles;
    try {
      return this.#face.rewindOnFailure((): T => this.store.transaction(work));
    } catch (error) {
      for (const device of this.#devices) device.rolledBackTo(serial);
      this.#tidy();
      throw error;
    }
  }

  /** Makes all calls so far durable. Inside a transaction it does nothing. */
  sync(): void {
    this.store.sync();
  }

  /** Verifies every checksum, the use of every byte and the shape of the tree. Problems name the damaged paths. */
  check(options?: CheckOptions): CheckResult {
    const stored = this.store.check(options);
    const problems = stored.problems.concat(stored.ok ? checkTree(this.#core) : findUnreadable(this.#core));
    return { ok: problems.length === 0, problems };
  }

  /** How the container's bytes divide into used, free and held only by snapshots. */
  usage(): Usage {
    return this.store.usage();
  }

  /**
   * Opens a file as a device, which can hold another container. `mode` is as for `FileDevice.open`. The device is closed
   * with the volume, and fails with `ESTALE` once a rollback or restore has changed its file.
   */
  openDevice(path: PathLike, mode: string | number = 'r'): Device {
    const bytes = toPath(path);
    const flags = openFlags(mode);
    const open = (): Device => {
      const ino = openInode(this.#core, bytes, flags, 0o666);
      if (this.inodes.get(ino).type === FOLDER) throw new WhioError('EISDIR', 'a folder cannot be a device');
      return new VolumeDevice(this.#core, ino, flags, this.#devices);
    };
    return syscall('open', open, bytes);
  }

  /** Keeps the present state under a name, durably and in constant time. A name that is taken is `EEXIST`. */
  createSnapshot(name: string): void {
    this.store.createSnapshot(name);
  }

  /** The snapshots, oldest first. */
  snapshots(): SnapshotInfo[] {
    return this.store.snapshots();
  }

  /** A snapshot as a read-only volume. It closes with this one, and is `ESTALE` once the snapshot is deleted. */
  openSnapshot(name: string): Volume {
    return new Volume(this.store.openSnapshot(name), this.inodes.clock);
  }

  /**
   * Returns the volume to a snapshot, atomically and durably. All snapshots stay. Descriptors and devices of files that
   * this changes become `ESTALE`.
   */
  restoreSnapshot(name: string): void {
    const changed = this.#openFilesThatDifferFrom(name);
    this.inodes.rememberNumbers();
    this.store.restoreSnapshot(name);
    this.inodes.reload(({ ino }: OpenFile): boolean => changed.has(ino));
  }

  /** Deletes a snapshot, and frees what only it held. */
  deleteSnapshot(name: string): void {
    this.store.deleteSnapshot(name);
  }

  /** Copies the volume, as it is now and without its snapshots, to a new container. Writes may go on meanwhile, and are not in the copy. */
  backup(target: string | URL | Device, options?: TaskOptions): Promise<void> {
    return this.store.backup(target, options);
  }

  /** Closes what was opened from the volume, makes all calls durable and releases the lock. Safe to repeat. */
  close(): void {
    this.store.close();
  }

  /** Calls `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /**
   * Moves a draft into place, and closes it.
   * @internal
   */
  publish(): void {
    this.store.publish();
  }

  /**
   * The inode number at a path.
   * @internal
   */
  resolve(path: PathLike, follow = true): number {
    return this.#core.paths.resolve(toPath(path), follow);
  }

  /**
   * A transaction in which `work` changes the table directly. Every open descriptor and device is stale afterwards.
   * @internal
   */
  rewrite<T>(work: (table: Table) => T): T {
    return this.transaction((): T => {
      const result = work(this.inodes.table);
      this.inodes.reload((): boolean => true);
      return result;
    });
  }

  /**
   * A read-only volume that shows the last commit, until there is another.
   * @internal
   */
  openCommitted(): Volume {
    return new Volume(this.store.openCommitted(), this.inodes.clock);
  }

  #prepare(label: string): void {
    const { inodes, store } = this.#core;
    if (unlessDamaged((): boolean => inodes.table.has(inodes.keys.of(ROOT, Kind.inode))) !== false) {
      this.#tidy();
      return;
    }
    inodes.change((): void => {
      if (label) this.label = label;
      inodes.save(inodes.make(FOLDER | 0o755, inodes.clock.now(), ROOT));
    });
    store.sync();
  }

  #openFilesThatDifferFrom(name: string): Set<number> {
    const changed = new Set<number>();
    if (this.inodes.openFiles.size === 0) return changed;
    const snapshot = this.store.openSnapshot(name);
    try {
      this.store.sync();
      for (const key of this.inodes.table.differingKeys(snapshot.systemTable)) {
        const { ino, kind } = parseKey(key);
        if (kind <= Kind.data && this.inodes.openFiles.has(ino)) changed.add(ino);
      }
      return changed;
    } finally {
      snapshot.close();
    }
  }

  /** Orphans are only wasted space, so a store that cannot delete them now leaves them for the next opening. */
  #tidy(): void {
    try {
      this.inodes.reapOrphans();
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
    }
  }
}

function checkLabel(label: string): void {
  if (typeof label !== 'string') throw new TypeError(`label must be a string, not ${describeValue(label)}`);
  const size = Buffer.byteLength(label);
  if (size > MAX_LABEL_BYTES) throw new RangeError(`label must have at most ${MAX_LABEL_BYTES} bytes, not ${size}`);
}
