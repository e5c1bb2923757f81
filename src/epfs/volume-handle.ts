import type { PathLike } from 'node:fs';
import type { Device } from '../dev/index.js';
import { errorCode, WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import { type Clock, systemClock } from '../internal/clock.js';
import { unlessDamaged } from '../internal/damage.js';
import { undoOnFailure } from '../internal/exit.js';
import { openFlags } from '../internal/open-mode.js';
import { checkOptions } from '../internal/options.js';
import { hostFs, posix } from '../internal/runtime.js';
import type { Engine, EngineTable } from '../store/engine.js';
import { draftEngine, formatEngine, openEngine, salvageEngine } from '../store/handle/index.js';
import type { CheckOptions, CheckResult, Secret, StoreOptions } from '../store/index.js';
import {
  type Attempt,
  type ByteString,
  type Contents,
  checkTree,
  coreOn,
  describeKey,
  FOLDER,
  type Folders,
  findUnreadable,
  type Inodes,
  Kind,
  type Paths,
  parseKey,
  ROOT,
  VolumeKind,
} from './core/index.js';
import { type FileSystem, NodeFace, openInode, syscall, toPath } from './fs/index.js';
import { withLocatedBase } from './urls.js';
import { VolumeDevice } from './volume-device.js';
import type { VolumeEngine } from './volume-engine.js';

/** Options of {@link Volume.open} and {@link Volume.format}. */
export interface VolumeOptions extends StoreOptions {
  /** The label of a volume that this call creates. An existing volume keeps its own. */
  label?: string;
  /** The folder in the volume at which relative paths start. By default, its root. */
  cwd?: string;
}

const { O_CREAT, O_TRUNC } = hostFs.constants;
const MAX_LABEL_BYTES = 255;
const owners = new WeakMap<object, VolumeEngine>();
/** The open asynchronous transactions. As entries of `owners`, they would keep the garbage collector busy. */
const transactions = new Set<VolumeEngine>();

/** The key of an option that only the tools give: open the volume read-only, and leave out damaged pages. */
export const SALVAGE: unique symbol = Symbol('salvage');

/** Opens the volume at a path or on a device. */
export function openVolume(
  source: string | URL | Device,
  options: VolumeOptions & { [SALVAGE]?: boolean },
): VolumeEngine {
  return start(options, (settings) => (options[SALVAGE] ? salvageEngine : openEngine)(source, settings));
}

/** Starts an empty volume on a device, whatever it held. */
export function formatVolume(device: Device, options: VolumeOptions): VolumeEngine {
  return start(options, (settings) => formatEngine(device, settings));
}

/** A new volume in a temporary file, which `store.publish` moves to `path`. */
export function draftVolume(
  path: string | URL,
  options: VolumeOptions & Parameters<typeof draftEngine>[1],
): VolumeEngine {
  return start(options, (settings) => draftEngine(path, settings));
}

/** The volume whose `fs` this is, if any. */
export function volumeOwning(fs: object): VolumeEngine | undefined {
  return owners.get(fs) ?? [...transactions].find((each) => each.fs === fs);
}

function start(
  options: VolumeOptions,
  openStore: (settings: StoreOptions & { kind: 'volume' }) => Engine,
): VolumeEngine {
  // The store checks the others.
  checkOptions(options as Omit<VolumeOptions, keyof StoreOptions> & Secret, [
    'label',
    'cwd',
    'password',
    'encryptionKey',
  ]);
  const { label = '', cwd = '/', ...settings } = options;
  checkLabel(label);
  if (typeof cwd !== 'string') throw new TypeError(`cwd must be a string, not ${describeValue(cwd)}`);
  const workingFolder = toPath(posix.resolve('/', cwd), 'cwd');
  const store = openStore({ ...withLocatedBase(settings), kind: 'volume' });
  try {
    const volume = new VolumeHandle(store, options.clock ?? systemClock, workingFolder);
    if (!store.readOnly) volume.prepare(label);
    return volume;
  } catch (error) {
    store.close();
    throw error;
  }
}

/** Puts a volume together on an engine. `VolumeEngine` has the contracts. */
class VolumeHandle implements VolumeEngine {
  readonly inodes: Inodes;
  readonly folders: Folders;
  readonly contents: Contents;
  readonly paths: Paths;
  readonly fs: FileSystem;
  readonly #face: NodeFace;
  readonly #devices = new Set<VolumeDevice>();

  constructor(
    readonly store: Engine,
    clock: Clock,
    cwd: ByteString,
    lender?: Inodes,
  ) {
    ({
      inodes: this.inodes,
      folders: this.folders,
      contents: this.contents,
      paths: this.paths,
    } = coreOn(store, clock, cwd, lender));
    this.#face = new NodeFace(this, lender !== undefined);
    this.fs = this.#face.fs;
    if (lender) transactions.add(this);
    else owners.set(this.fs, this);
    store.attach({
      describeKey: (key) => describeKey(this, key),
      reverted: () => this.inodes.forget(),
      moved: (revision, isDescendant) => {
        if (!isDescendant) this.inodes.breakHistory();
        for (const device of this.#devices) device.movedFrom(revision);
      },
      closing: () => {
        transactions.delete(this);
        this.#face.close();
        for (const device of this.#devices) device.close();
        this.inodes.reapDeleted();
      },
    });
  }

  get label(): string {
    return this.inodes.table.get(this.inodes.keys.of(0, VolumeKind.label))?.toString() ?? '';
  }

  set label(label: string) {
    checkLabel(label);
    this.inodes.table.put(this.inodes.keys.of(0, VolumeKind.label), label);
  }

  transaction<T>(work: () => T): T {
    // Starting a transaction makes the changes that wait, and commits the containers inside. No rollback undoes those,
    // so they have to precede all that is recorded for one.
    this.store.catchUp();
    if (this.#devices.size > 0 && !this.store.inTransaction) this.store.sync();
    const { inodes } = this;
    const { serial } = inodes.openFiles;
    const attempt: Attempt = { outer: inodes.attempt };
    inodes.attempt = attempt;
    const end = (): void => {
      inodes.attempt = attempt.outer;
      inodes.stateVersion++;
    };
    const undo = (): void => {
      for (const device of this.#devices) device.rolledBackTo(serial);
      this.#afterRollback(attempt);
      end();
    };
    try {
      return undoOnFailure(() => this.#face.rewindOnFailure(() => this.store.transaction(work)), undo);
    } finally {
      end();
    }
  }

  transactionAsync<T>(work: (transaction: VolumeEngine) => T | PromiseLike<T>): Promise<T> {
    const lender = this.store.readOnly ? undefined : this.inodes;
    const start = (store: Engine): T | PromiseLike<T> =>
      work(new VolumeHandle(store, this.inodes.clock, this.paths.cwd, lender));
    return this.store.transactionAsync(typeof work === 'function' ? start : work);
  }

  check(options: CheckOptions = {}): CheckResult {
    const stored = this.store.check(options);
    const problems = stored.problems.concat(stored.ok ? checkTree(this) : findUnreadable(this));
    return { ok: problems.length === 0, problems };
  }

  openDevice(path: PathLike, mode: string | number): Device {
    const bytes = toPath(path);
    const flags = openFlags(mode);
    const find = (): number => openInode(this, bytes, flags, 0o666);
    const open = (): Device => {
      const ino = flags & (O_CREAT | O_TRUNC) ? this.store.changing(find) : find();
      if (this.inodes.get(ino).type === FOLDER) throw new WhioError('EISDIR', 'a folder cannot be a device');
      return new VolumeDevice(this, ino, flags, this.#devices);
    };
    return syscall('open', open, bytes);
  }

  openSnapshot(name: string): VolumeEngine {
    return new VolumeHandle(this.store.openSnapshot(name), this.inodes.clock, this.paths.cwd);
  }

  restoreSnapshot(name: string): void {
    this.store.changing(() => {
      // Damage must not bar the way back. Where it hides what differs, every open file counts as changed.
      const changed = unlessDamaged(() => this.#openFilesThatDifferFrom(name));
      unlessDamaged(() => this.inodes.rememberNumbers());
      this.store.restoreSnapshot(name);
      this.inodes.reload(({ ino }) => changed?.has(ino) ?? true);
    });
  }

  resolve(path: PathLike, follow = true): number {
    return this.paths.resolve(toPath(path), follow);
  }

  rewrite<T>(work: (table: EngineTable) => T): T {
    return this.transaction(() => {
      const result = work(this.inodes.table);
      this.inodes.reload(() => true);
      return result;
    });
  }

  freeze(): VolumeEngine {
    return new VolumeHandle(this.store.freeze(), this.inodes.clock, this.paths.cwd);
  }

  /** Gives a new volume its root, and tidies an old one. */
  prepare(label: string): void {
    const { inodes, store } = this;
    if (unlessDamaged(() => inodes.table.has(inodes.keys.of(ROOT, Kind.inode))) !== false) {
      unlessRefused(() => inodes.reapOrphans());
      return;
    }
    inodes.change(() => {
      // Another shared handle may have been first.
      if (inodes.table.has(inodes.keys.of(ROOT, Kind.inode))) return;
      if (label) this.label = label;
      inodes.save(inodes.make(FOLDER | 0o755, inodes.clock.now(), ROOT));
    });
    store.sync();
  }

  #openFilesThatDifferFrom(name: string): Set<number> {
    const changed = new Set<number>();
    if (this.inodes.openFiles.size === 0) return changed;
    this.inodes.openFiles.invalidate(({ identity }) => identity?.holds === false);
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

  /** Another writer may give the numbers of the files that are gone to its own, so their descriptors end now. */
  #afterRollback(attempt: Attempt): void {
    const { inodes } = this;
    unlessRefused(() => {
      attempt.lostFrom = Math.max(ROOT + 1, inodes.storedNumberLimit());
    });
    unlessRefused(() => inodes.openFiles.invalidate(({ ino }) => !inodes.find(ino)));
    unlessRefused(() => inodes.reapOrphans());
  }
}

/** For tidying, which a store that refuses it now leaves for the next opening. */
function unlessRefused(tidy: () => void): void {
  try {
    tidy();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
  }
}

function checkLabel(label: string): void {
  if (typeof label !== 'string') throw new TypeError(`label must be a string, not ${describeValue(label)}`);
  const size = Buffer.byteLength(label);
  if (size > MAX_LABEL_BYTES) throw new RangeError(`label must have at most ${MAX_LABEL_BYTES} bytes, not ${size}`);
}
