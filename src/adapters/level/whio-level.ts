import { AbstractLevel, type AbstractOpenOptions, AbstractSnapshot, type Transcoder } from 'abstract-level';
import { checkOptionNames } from '../../internal/options.js';
import type { Bounds, Bytes } from '../../store/engine.js';
import type { Secret } from '../../store/index.js';
import { Database } from './database.js';
import { boundsOf, EntryIterator, type Format, fromSlice, type IteratorOptions } from './iterator.js';
import type { Moment } from './moment.js';
import { checkOpenOptions, destroyStore, openStore, pathOf, type WhioLevelOptions } from './opening.js';

type KeyOptions<Key> = { keyEncoding?: string | Transcoder.PartialEncoder<Key> };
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
  additionalMethods: { approximateSize: true, compactRange: true },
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
    const location = pathOf(path);
    checkOpenOptions(options ?? {});
    super(MANIFEST, options);
    this.location = location;
  }

  /** Deletes a database that is closed. If its file also holds other tables, files or snapshots, those stay. An encrypted one needs its secret. */
  static async destroy(path: string | URL, secret: Secret = {}): Promise<void> {
    destroyStore(pathOf(path), secret);
  }

  /** The bytes of the keys and values from `start` up to `end`, before compression. It goes through their keys. */
  async approximateSize<K = Key>(start: K, end: K, options?: KeyOptions<K>): Promise<number> {
    const bounds = this.#between(start, end, options);
    return this.#whenOpen(() => this.#database.sizeOf(bounds));
  }

  /** Commits, which frees the space of deleted entries for new ones. `Store.compact` makes the file smaller. */
  async compactRange<K = Key>(start: K, end: K, options?: KeyOptions<K>): Promise<void> {
    this.#between(start, end, options);
    return this.#whenOpen(() => this.#database.engine.sync());
  }

  /** @internal */
  async _open(options: AbstractOpenOptions): Promise<void> {
    this.#database = new Database(openStore(this.location, options));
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
    if (options.sync) await this.#durable();
  }

  /** @internal */
  async _del(key: Bytes, options: WriteOptions): Promise<void> {
    this.#database.forWriting([key]).delete(key);
    if (options.sync) await this.#durable();
  }

  /** @internal */
  async _batch(changes: Change[], options: WriteOptions): Promise<void> {
    const onlyDeletes = changes.every(({ type }) => type === 'del');
    const table = this.#database.forWriting(changes.map(({ key }) => key));
    return this.#change(options, onlyDeletes, () => {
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
    return this.#change(options, true, () => {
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

  #between<K>(start: K, end: K, options: KeyOptions<K> | undefined): Bounds {
    if (start === undefined || end === undefined) throw new TypeError('start and end are required');
    const encoding = this.keyEncoding(
      (options?.keyEncoding ?? this.keyEncoding()) as Transcoder.MixedEncoding<K, Bytes, K>,
    );
    return { gte: encoding.encode(start), lt: encoding.encode(end) };
  }

  async #whenOpen<Result>(work: () => Result): Promise<Result> {
    if (this.status === 'opening') return this.deferAsync(() => this.#whenOpen(work));
    if (this.status === 'open') return work();
    throw Object.assign(new Error('the database is not open'), { code: 'LEVEL_DATABASE_NOT_OPEN' });
  }

  #momentOf({ snapshot }: ReadOptions): Moment {
    return snapshot?.moment ?? this.#database.present;
  }

  #change(options: WriteOptions, frees: boolean, work: () => void): Promise<void> | undefined {
    this.#database.engine.atomically(work, frees);
    return options.sync ? this.#durable() : undefined;
  }

  #durable(): Promise<void> {
    return new Promise((resolve, reject) =>
      this.#database.engine.whenDurable((error) => (error ? reject(error) : resolve())),
    );
  }
}

/** Level's ranges have no prefix, and without this check, `clear({ prefix })` would delete everything. */
function checkLevelRange(options: Bounds): void {
  checkOptionNames(options, ['gt', 'gte', 'lt', 'lte', 'reverse'], { prefix: 'use gte and lt, or a sublevel' });
}
