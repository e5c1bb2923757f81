import type { Device } from '../dev/index.js';
import type { OpenTransaction } from './commit/index.js';
import type { CheckOptions, CheckResult, StoredCommit, TaskOptions, Usage } from './upkeep/index.js';

/** A key or a value. A string stands for its UTF-8 bytes. */
export type Bytes = Uint8Array | string;

/** What a layer that is built on an engine has to hear from it. */
export interface Layer {
  /** The engine is about to close, and the containers inside it are closed. It may still be written to. */
  closing(): void;
  /** Changes were undone, or a snapshot was restored: what the layer has cached may be wrong. */
  reverted(): void;
  /** After `reverted`: a shared handle has moved on from the commit `revision` to one that another handle made. */
  moved(revision: string): void;
  /** Names a key of the system table in the problems of `check`. */
  describeKey(key: Buffer): string;
}

/** Hears of a commit by another handle. Both states are read-only, and closed when it returns. It must not throw. */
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

/**
 * An open container, as `Store`, the filesystem and the bucket build on it. The package does not export it. The calls
 * without a comment are those of `Store`.
 */
export interface Engine {
  readonly readOnly: boolean;
  readonly closed: boolean;
  /** Whether changes are accepted: it is not read-only, and no failure has ended writing. */
  readonly writable: boolean;
  /** Whether it follows the commits of other handles. */
  readonly shared: boolean;
  /** Whether a change would go ahead at once: it needs no turn, and no asynchronous transaction is in its way. */
  readonly changeable: boolean;
  readonly inTransaction: boolean;
  readonly device: Device;
  /** Whether it deflates what it writes. */
  readonly compress: boolean;
  readonly cacheSize: number;
  readonly formatVersion: number;
  /** Names the last commit, or a snapshot's, unlike that of any other history. */
  readonly revision: string;
  /** Names the commit that the changes so far will be part of. */
  readonly nextRevision: string;
  /** The table that a volume keeps its files in. */
  readonly systemTable: EngineTable;
  /** With the option `salvage`, the damaged pages. */
  readonly lost: readonly string[];

  /** Makes `layer` the one that is built on this engine. */
  attach(layer: Layer): void;
  /** Throws what any call would, commits if it is time, and moves a shared handle on if it may. Call it before any cache. */
  poll(): void;
  refresh(): void;
  /** Leaves this much of `cacheSize` to the caches of the layer. The most that was ever asked for counts. */
  spareCache(bytes: number): void;
  /** Calls `listener` soon after each commit of another handle, or of `transactionAsync`. Returns what stops that. */
  watchCommits(listener: CommitListener): () => void;
  /** Tells other writers that a numbered thing is in use, until the returned function is called or the process ends. */
  mark(number: number): () => void;
  /** For a handle that can write: whether a `mark` holds. It may err towards yes. */
  isMarked(number: number): boolean;
  table(name: string): EngineTable;
  tables(): string[];
  dropTable(name: string): boolean;

  /**
   * Runs `work` as one all-or-nothing call that forces no commit. After `ENOSPC` it may run again. With `frees`, it may
   * use the room that is held back for deleting.
   */
  atomically<T>(work: () => T, frees?: boolean): T;
  /**
   * Runs `work` with the turn to write, so that what it reads before it changes anything is the newest. It may block,
   * and throw `EBUSY`. On a handle that is not shared, or cannot write, it only runs `work`.
   */
  changing<T>(work: () => T): T;
  /** Like `changing`, without blocking: `work` runs now or later, in order. `fail` takes any error, of `work` too. */
  whenChangeable(work: () => void, fail: (error: unknown) => void): void;
  transaction<T>(work: () => T): T;
  transactionAsync<T>(work: (transaction: Engine) => T | PromiseLike<T>): Promise<T>;
  /** Starts a transaction that may span turns of the event loop, for a handle that nobody else uses meanwhile. */
  begin(): OpenTransaction;
  /** Commits the containers inside this one too, so that nothing is left that could commit by itself. */
  sync(): void;
  /** Like `sync`, for a container inside this one that is making its own writes durable. */
  syncForGuest(): void;

  createSnapshot(name: string): void;
  snapshots(): SnapshotInfo[];
  openSnapshot(name: string): Engine;
  restoreSnapshot(name: string): void;
  deleteSnapshot(name: string): void;
  /** A read-only engine that stays at the last commit, or this one's past state. It holds back space until it is closed. */
  freeze(): Engine;

  check(options: CheckOptions): CheckResult;
  usage(): Usage;
  /** The last commit, for `upkeep/blocks`. It stays readable until a read-only engine that is not shared closes. */
  storedCommit(): StoredCommit;
  /** The limit and what is left of it, which are Infinity without a limit, and the blocks in use. All in bytes. */
  room(): { total: number; free: number; used: number };
  backup(target: string | URL | Device, options: TaskOptions): Promise<void>;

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
}
