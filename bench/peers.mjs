// The peers, opened with the same durability as whio: a commit is on the disk when it returns.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

export function openSqlite(path) {
  const database = new (require('better-sqlite3'))(path);
  database.pragma('journal_mode = WAL');
  database.pragma('synchronous = FULL');
  return database;
}

export function openLmdb(path, keyEncoding) {
  return require('lmdb').open({ path, encoding: 'binary', keyEncoding, overlappingSync: false });
}

export function newMemfs() {
  return require('memfs').memfs().fs;
}
