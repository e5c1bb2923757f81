import type { Device } from '../dev/index.js';
import type { Acknowledge, Change, OpenTransaction } from './commit/index.js';
import type { Secret } from './opening/index.js';
import type { BackupOptions, CheckOptions, CheckResult, ForkSettings, StoredCommit, Usage } from './upkeep/index.js';

export { BASE_SNAPSHOT, type Change, runAtOwnPace, UNFINISHED } from './commit/index.js';

export { Feature } from './format/index.js';

/** A key or a value. A string stands for its UTF-8 bytes. */
export type Bytes = Uint8Array | string;

/** What a layer that is built on an engine has to hear from it. */
export interface Layer {
  /** The engine is about to close, and the containers inside it are closed. It may still be written to. */
  closing(): void;
  /** Changes were undone, or a snapshot was restored: what the layer has cached may be wrong. */
  reverted(): void;
  /** After `reverted`: a shared handle has moved on from the commit `revision` to one that another handle made. Without `isDescendant`, that does not grow from it: a snapshot was restored, or the file put back. */
  moved(revision: string, isDescendant: boolean): void;
  /** Names a key of the system table in the problems of `check`. */
  describeKey(key: Buffer): string;
}

/** Hears of a commit by another handle. Both states can be read only until it returns. It must not throw. */
export type CommitListener = (before: Engine, after: Engine) => void;

/** Part of a Buffer. The whole of one belongs to whoever is given it; a part is lent until the next call on the engine. */
export interface Slice {
  bytes: Buffer;
  start: number;
  end: number;
}

/** A table as other layers see it. The calls without a comment are those of `Table`. */
export interface EngineTable {
  get(key: Bytes): Buffer | undefined;
  has(key: Bytes): boolean;
  size(key: Bytes): number | undefined;
  read(key: Bytes, target: Uint8Array, position: number): number;
  /** Like `read` from the start, past the cache of values: for what the caller has a cache of its own for. */
  readRecord(key: Bytes, target: Uint8Array): number;
  put(key: Bytes, value: Bytes): void;
  delete(key: Bytes): boolean;
  write(key: Bytes, source: Bytes, position: number): void;
  truncate(key: Bytes, size: number): void;
  range(options?: Bounds): IterableIterator<[key: Buffer, value: Buffer]>;
  keys(options?: Bounds): IterableIterator<Buffer>;
  /** Like `range`, without copying what sits in a page. Each step uses the same objects again. */
  slices(options: Bounds): IterableIterator<[key: Slice, value: Slice]>;
  /**
   * The parts of a value that are not holes, from the position `from` on. `changed` is false only for bytes that the
   * key had at revision `since`.
   */
  spans(
    key: Bytes,
    since?: string,
    from?: number,
  ): IterableIterator<{ position: number; length: number; changed: boolean }>;
  /** Turns the bytes of a value from `start` up to `end` into zeros, and their whole blocks into a hole. */
  punch(key: Bytes, start: number, end: number): void;
  /** Like `write` at a multiple of 64 KiB, given each 64 KiB of `source` deflated, or undefined to store it as it is. */
  writeDeflated(key: Bytes, source: Uint8Array, position: number, deflated: (Uint8Array | undefined)[]): void;
  /** Whether a value may have been written after `revision`. */
  changedAfter(key: Bytes, revision: string): boolean;
  /** Ordered ranges outside which nothing has changed since `revision`. Undefined if that is no ancestor. */
  changedSince(revision: string): Bounds[] | undefined;
  /**
   * In order, every key whose presence or value differs in `other`, and perhaps more. Between states of one open
   * container the cost follows the changes.
   */
  differingKeys(other: EngineTable): Generator<Buffer, void>;
}

// The parts of `Engine`. A user takes the narrowest that will do. The calls without a comment are those of `Store`.

/** One state of the tables. */
export interface Tables {
  /** The table that a volume keeps its files in. */
  readonly systemTable: EngineTable;
  /** Names the last commit, or a snapshot's, unlike that of any other history. */
  readonly revision: string;
  /** Throws what any call would, commits if that is overdue, and moves a shared handle on. Call it before any cache. */
  poll(): void;
  table(name: string): EngineTable;
  tables(): string[];
  /** A read-only engine that stays at the last commit, or this one's past state. It holds back space until it is closed. */
  freeze(): Engine;
}

/** The ways to change the tables, and to make that durable. */
export interface Changes {
  readonly readOnly: boolean;
  /** Whether changes are accepted: it is not read-only, and no failure has ended writing. */
  readonly writable: boolean;
  /** Whether a change would go ahead at once: it waits for no lock, transaction or earlier change. */
  readonly changeable: boolean;
  /** Whether this handle's changes are part of a transaction. */
  readonly inTransaction: boolean;
  /** Grows with each change through this handle, which tells a long job that a callback has made one. */
  readonly changeCount: number;
  /** Names the commit that the changes so far will be part of. */
  readonly nextRevision: string;
  /**
   * Runs `work` as one all-or-nothing call that forces no commit. After `ENOSPC` it may run again. With `frees`, it may
   * use the room that is held back for deleting.
   */
  atomically<T>(work: () => T, frees?: boolean): T;
  /**
   * Runs `work` after the changes that were called before it, and with the write lock, so that what it reads before it
   * changes anything is the newest. It may block, and throw `EBUSY`.
   */
  changing<T>(work: () => T): T;
  /** Makes the asynchronous changes that wait, as far as it can. It may block, and throw `EBUSY`. */
  catchUp(): void;
  /**
   * Like `changing`, without blocking: `change` runs now or later, in order. `fail` takes any error, of `change` too. A
   * change that `isTidying` may be overtaken, and is given up at `close`.
   */
  whenChangeable(change: Change, fail: (error: unknown) => void, isTidying?: boolean): void;
  /** Inside `atomically`, beside the change that needs them: sets bits of `Feature`. They are undone with it. */
  useFeatures(features: number): void;
  dropTable(name: string): boolean;
  transaction<T>(work: () => T): T;
  transactionAsync<T>(work: (transaction: Engine) => T | PromiseLike<T>): Promise<T>;
  /** Starts a transaction that may span turns of the event loop, for a handle that nobody else uses meanwhile. */
  begin(): OpenTransaction;
  /** Commits the containers inside this one too, so that nothing is left that could commit by itself. */
  sync(): void;
  /** Like `sync`, for a container inside this one that is making its own writes durable. */
  syncForInner(): void;
  /** Like `sync`, for the changes that have been made, without blocking. All who wait share one commit. */
  whenDurable(acknowledge: Acknowledge): void;
}

/** What concerns the other handles of the container. */
export interface Sharing {
  /** Whether it follows their commits. */
  readonly shared: boolean;
  refresh(): void;
  /** Calls `listener` for each commit of another handle, and each `transactionAsync`. Returns what stops that. */
  watchCommits(listener: CommitListener): () => void;
  /** Tells other writers that a numbered thing is in use, until the returned function is called or the process ends. */
  mark(number: number): () => void;
  /** For a handle that can write: whether a `mark` holds. It may err towards yes. */
  isMarked(number: number): boolean;
}

/** The named states of the container. */
export interface Snapshots {
  createSnapshot(name: string): void;
  snapshots(): SnapshotInfo[];
  openSnapshot(name: string): Engine;
  restoreSnapshot(name: string): void;
  deleteSnapshot(name: string, options?: DeleteSnapshotOptions): void;
  /** Makes a fork in a new file. A base that cannot be written needs a snapshot, which is then not marked. */
  fork(path: string | URL, settings: ForkSettings): void;
}

/** The container as a whole. */
export interface Maintenance {
  readonly device: Device;
  /** Whether it deflates what it writes. */
  readonly compress: boolean;
  readonly formatVersion: number;
  /** The bits of `Feature` that the container has. */
  readonly features: number;
  /** Of a fork: the path of its base from the fork's folder, which is empty if the base is no file. */
  readonly basePath: string | undefined;
  /** Of a fork: where its base was found. */
  readonly baseDevice: Device | undefined;
  readonly encrypted: boolean;
  /** Options that open what has the same master key, and give a new container that key and password. They show no secret. */
  readonly secret: Secret;
  /** After `salvageEngine`, the damaged pages. */
  readonly lost: readonly string[];
  check(options: CheckOptions): CheckResult;
  usage(): Usage;
  /** The last commit, for `upkeep/blocks`. It stays readable until a read-only engine that is not shared closes. */
  storedCommit(): StoredCommit;
  /** The limit and what is left of it, which are Infinity without a limit, and the blocks in use. All in bytes. */
  room(): { total: number; free: number; used: number };
  backup(target: string | URL | Device, options: BackupOptions): Promise<void>;
  changePassword(next: string | Uint8Array): void;
}

/** The memory that the caches of an engine and its layer share. */
export interface CacheBudget {
  readonly cacheSize: number;
  /** Leaves this much of `cacheSize` to the caches of the layer. The most that was ever asked for counts. */
  spareCache(bytes: number): void;
}

/** An open container, as `Store`, the filesystem and the bucket build on it. The package does not export it. */
export interface Engine extends Tables, Changes, Sharing, Snapshots, Maintenance, CacheBudget {
  readonly closed: boolean;
  /** Makes `layer` the one that is built on this engine. */
  attach(layer: Layer): void;
  /** Has `Layer.closing` called when the engine that this one came from closes. Until then it is not collected. */
  retain(): void;
  /** Commits a draft, moves it into place and closes it. */
  publish(): void;
  close(): void;
}

/** Which keys to go through. Each end has at most one bound. */
export interface Bounds {
  /** Only keys after this one. */
  gt?: Bytes;
  /** Only this key and those after it. */
  gte?: Bytes;
  /** Only keys before this one. */
  lt?: Bytes;
  /** Only this key and those before it. */
  lte?: Bytes;
  /** Go from the highest key down. Default false. */
  reverse?: boolean;
}

/** A snapshot, as `snapshots` lists it. */
export interface SnapshotInfo {
  /** The name that it was given. */
  name: string;
  /** When it was made. */
  created: Date;
  /** Present if forks were made from it. */
  hasForks?: true;
}

/** Options of `deleteSnapshot`. */
export interface DeleteSnapshotOptions {
  /** Delete it even if forks were made from it, which breaks them. Default false. */
  force?: boolean;
}
