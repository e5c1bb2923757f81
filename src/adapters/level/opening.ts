import type { AbstractDatabaseOptions } from 'abstract-level';
import { errorCode, WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { checkOptionNames } from '../../internal/options.js';
import { builtin, hostFs, hostPath } from '../../internal/runtime.js';
import type { Engine } from '../../store/engine.js';
import { openEngine } from '../../store/handle/index.js';
import type { Secret, StoreOptions } from '../../store/index.js';
import { userSecretOf } from '../../store/opening/index.js';
import { TABLE } from './database.js';

/** Options of {@link WhioLevel}: those of every Level database, those of classic-level, and some of a store's. */
export interface WhioLevelOptions<Key, Value>
  extends AbstractDatabaseOptions<Key, Value>,
    Secret,
    Pick<StoreOptions, 'readOnly' | 'maxSize' | 'cacheSize' | 'compress'> {
  /** What classic-level calls `compress`. Default false. */
  compression?: boolean;
  /** Has no effect: a second thread that opens the file for writing gets `LEVEL_LOCKED`. */
  multithreading?: boolean;
  /** Tunes LevelDB, and has no effect here. */
  writeBufferSize?: number;
  /** Tunes LevelDB, and has no effect here. */
  blockSize?: number;
  /** Tunes LevelDB, and has no effect here. */
  blockRestartInterval?: number;
  /** Tunes LevelDB, and has no effect here. */
  maxOpenFiles?: number;
  /** Tunes LevelDB, and has no effect here. It is no limit on the database, as `maxSize` is. */
  maxFileSize?: number;
}

/** The options that say how the file is opened. */
export type OpenOptions = Pick<
  WhioLevelOptions<unknown, unknown>,
  'createIfMissing' | 'errorIfExists' | 'readOnly' | 'maxSize' | 'cacheSize' | 'compress' | 'compression' | keyof Secret
>;

/** The path that a `location` stands for. */
export function pathOf(location: string | URL): string {
  const path = location instanceof URL ? builtin('node:url').fileURLToPath(location) : location;
  if (typeof path === 'string' && path !== '') return path;
  throw new TypeError(`path must be a path or a file: URL, not ${describeValue(location)}`);
}

/** Throws a `TypeError` for an option that is misspelt, or that a Level database cannot honour. */
export function checkOpenOptions(options: Omit<OpenOptions, 'cacheSize'>): void {
  checkOptionNames(
    options,
    ['readOnly', 'maxSize', 'compress', 'compression', 'createIfMissing', 'errorIfExists', 'password', 'encryptionKey'],
    {
      shared: 'a Level database has one writer; use a Store',
    },
  );
  userSecretOf(options);
}

/** Opens the store of a database, and fails as classic-level does if another writer has it. */
export function openStore(path: string, options: OpenOptions): Engine {
  checkOpenOptions(options);
  const { createIfMissing, errorIfExists, readOnly, maxSize, cacheSize, compression, password, encryptionKey } =
    options;
  const { compress = Boolean(compression) } = options;
  const stats = hostFs.statSync(path, { throwIfNoEntry: false });
  const create = Boolean(createIfMissing) && !readOnly;
  if (stats?.isDirectory()) {
    throw new WhioError(
      'EISDIR',
      `'${path}' is a folder, and the database is one file: name a file in it or beside it`,
    );
  }
  if (stats && errorIfExists) throw new WhioError('EEXIST', `'${path}' exists, and errorIfExists is set`);
  if (!stats && !create) throw new WhioError('ENOENT', `'${path}' does not exist`);
  if (!stats) hostFs.mkdirSync(hostPath.dirname(path), { recursive: true });
  try {
    return openEngine(path, { create, readOnly, maxSize, cacheSize, compress, password, encryptionKey });
  } catch (cause) {
    if (errorCode(cause) !== 'EBUSY') throw cause;
    throw Object.assign(new Error((cause as Error).message, { cause }), { code: 'LEVEL_LOCKED' });
  }
}

/** Deletes the entries of a closed database, and its file unless that holds other things too. */
export function destroyStore(path: string, { password, encryptionKey }: Secret): void {
  if (!hostFs.existsSync(path)) return;
  const engine = openStore(path, { password, encryptionKey });
  let holdsMore: boolean;
  try {
    holdsMore =
      engine.tables().some((name) => name !== TABLE) ||
      engine.snapshots().length > 0 ||
      !engine.systemTable.keys().next().done;
    if (holdsMore) engine.dropTable(TABLE);
  } finally {
    engine.close();
  }
  if (!holdsMore) hostFs.unlinkSync(hostFs.realpathSync(path));
}
