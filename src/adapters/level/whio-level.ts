import { type AbstractDatabaseOptions, AbstractLevel, AbstractSnapshot } from 'abstract-level';
import { errorCode, WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { checkOptionNames } from '../../internal/options.js';
import { builtin, hostFs, hostPath } from '../../internal/runtime.js';
import type { Bounds, Bytes } from '../../store/engine.js';
import { Handle } from '../../store/handle/index.js';
import type { StoreOptions } from '../../store/index.js';
import { Database } from './database.js';
import { boundsOf, EntryIterator, type Format, fromSlice, type IteratorOptions } from './iterator.js';
import type { Moment } from './moment.js';

/** Options of {@link WhioLevel}: those of every Level database, and some of a store's. */
export interface WhioLevelOptions<Key, Value>
  extends AbstractDatabaseOptions<Key, Value>,
    Pick<StoreOptions, 'readOnly' | 'maxSize' | 'cacheSize' | 'compress'> {}

type OpenOptions = Omit<WhioLevelOptions<unknown, unknown>, 'keyEncoding' | 'valueEncoding'>;
type ReadOptions = { valueEncoding: Format; snapshot?: Snapshot | null };
type WriteOptions = { sync?: boolean };
type Change = { type: 'put'; key: Bytes; value: Bytes } | { type: 'del'; key: Bytes };

const MANIFEST = {
  encodings: { buffer: true, utf8: true, view: true },
  createIfMissing: true,
  errorIfExists: true,
  has: true,
  getSync: true,
  explicitSnapshots: true,
  signals: { iterators: true },
};

class Snapshot extends (AbstractSnapshot as unknown as new (options: object) => AbstractSnapshot) {
  constructor(
    options: object,
    readonly moment: Moment,
  ) {
    super(options);
    moment.acquire();
  }

  async _close(): Promise<void> {
    this.moment.release();
  }
}

/**
 * An `abstract-level` database in one file, which is a store with the table `level`.
 *
 * @example
 * ```ts
 * const db = new WhioLevel('data.whio', { valueEncoding: 'json' });
 * await db.put('ada', { born: 1815 });
 * await db.close();
 * ```
 */
export class WhioLevel<Key = string, Value = string> extends AbstractLevel<Buffer | Uint8Array | string, Key, Value> {
  /** The path of the file. */
  readonly location: string;
  /** Set while it is open, and abstract-level calls the methods that use it only then. */
  #database!: Database;

  /** The file and its folders are created if they are missing, unless `createIfMissing` is false. */
  constructor(path: string | URL, options?: WhioLevelOptions<Key, Value>) {
    const location = path instanceof URL ? builtin('node:url').fileURLToPath(path) : path;
    if (typeof location !== 'string' || location === '') {
      throw new TypeError(`path must be a path or a file: URL, not ${describeValue(path)}`);
    }
    checkNames(options ?? {});
    super(MANIFEST, options);
    this.location = location;
  }

  /** @internal */
  async _open(options: OpenOptions): Promise<void> {
    const { location } = this;
    const { createIfMissing, errorIfExists, readOnly, maxSize, cacheSize, compress } = options;
    const exists = hostFs.existsSync(location);
    const create = Boolean(createIfMissing) && !readOnly;
    if (exists && errorIfExists) throw new WhioError('EEXIST', `'${location}' exists, and errorIfExists is set`);
    if (!exists && !create) throw new WhioError('ENOENT', `'${location}' does not exist`);
    if (!exists) hostFs.mkdirSync(hostPath.dirname(location), { recursive: true });
    try {
      this.#database = new Database(Handle.open(location, { create, readOnly, maxSize, cacheSize, compress }));
    } catch (cause) {
      if (errorCode(cause) !== 'EBUSY') throw cause;
      throw Object.assign(new Error((cause as Error).message, { cause }), { code: 'LEVEL_LOCKED' });
    }
  }

  /** @internal */
  async _close(): Promise<void> {
    this.#database?.engine.close();
  }

  /** @internal */
  _getSync(key: Bytes, options: ReadOptions): Bytes | undefined {
    const value = this.#momentOf(options).get(key);
    return options.valueEncoding === 'utf8' ? value?.toString() : value;
  }

  /** @internal */
  async _get(key: Bytes, options: ReadOptions): Promise<Bytes | undefined> {
    return this._getSync(key, options);
  }

  /** @internal */
  async _getMany(keys: Bytes[], options: ReadOptions): Promise<(Bytes | undefined)[]> {
    return keys.map((key) => this._getSync(key, options));
  }

  /** @internal */
  async _has(key: Bytes, options: ReadOptions): Promise<boolean> {
    return this.#momentOf(options).has(key);
  }

  /** @internal */
  async _hasMany(keys: Bytes[], options: ReadOptions): Promise<boolean[]> {
    const moment = this.#momentOf(options);
    return keys.map((key) => moment.has(key));
  }

  /** @internal */
  async _put(key: Bytes, value: Bytes, options: WriteOptions): Promise<void> {
    this.#database.forWriting([key]).put(key, value);
    if (options.sync) this.#database.engine.sync();
  }

  /** @internal */
  async _del(key: Bytes, options: WriteOptions): Promise<void> {
    this.#database.forWriting([key]).delete(key);
    if (options.sync) this.#database.engine.sync();
  }

  /** @internal */
  async _batch(changes: Change[], options: WriteOptions): Promise<void> {
    const onlyDeletes = changes.every(({ type }) => type === 'del');
    const table = this.#database.forWriting(changes.map(({ key }) => key));
    this.#change(options, onlyDeletes, () => {
      for (const change of changes) {
        if (change.type === 'put') table.put(change.key, change.value);
        else table.delete(change.key);
      }
    });
  }

  /** @internal */
  async _clear(options: Bounds & ReadOptions & WriteOptions & { limit: number }): Promise<void> {
    checkLevelRange(options);
    const table = this.#database.forWriting();
    this.#change(options, true, () => {
      let left = options.limit;
      for (const [key] of this.#momentOf(options).items(boundsOf(options), false)) {
        if (left-- === 0) break;
        table.delete(fromSlice(key, 'buffer'));
      }
    });
  }

  /** @internal */
  _iterator(options: IteratorOptions & ReadOptions): EntryIterator<this> {
    checkLevelRange(options);
    return new EntryIterator(this, options, this.#momentOf(options));
  }

  /** @internal */
  _snapshot(options: object): AbstractSnapshot {
    return new Snapshot(options, this.#database.present);
  }

  #momentOf({ snapshot }: ReadOptions): Moment {
    return snapshot?.moment ?? this.#database.present;
  }

  #change(options: WriteOptions, frees: boolean, work: () => void): void {
    const { engine } = this.#database;
    engine.atomically(work, frees);
    if (options.sync) engine.sync();
  }
}

function checkNames(
  options: Pick<OpenOptions, 'readOnly' | 'maxSize' | 'compress' | 'createIfMissing' | 'errorIfExists'>,
): void {
  checkOptionNames(options, ['readOnly', 'maxSize', 'compress', 'createIfMissing', 'errorIfExists'], {
    shared: 'a Level database has one writer; use a Store',
  });
}

/** Level's ranges have no prefix, and without this check, `clear({ prefix })` would delete everything. */
function checkLevelRange(options: Bounds): void {
  checkOptionNames(options, ['gt', 'gte', 'lt', 'lte', 'reverse'], { prefix: 'use gte and lt, or a sublevel' });
}
