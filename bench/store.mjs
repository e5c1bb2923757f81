// Random 16-byte keys with 100-byte values: a Store against SQLite and lmdb.
import assert from 'node:assert/strict';
import { Store } from '../dist/store/index.js';
import { noise, race, scale, shuffled } from './measure.mjs';
import { openLmdb, openSqlite } from './peers.mjs';

const [ENTRIES, BATCH, KEY_BYTES, VALUE_BYTES] = [200_000 * scale, 50_000, 16, 100];
const keys = noise(ENTRIES * KEY_BYTES + VALUE_BYTES);
const order = shuffled(ENTRIES);
// The caller's buffers are used again, so that the time and memory are the engine's.
const [key, value] = [Buffer.alloc(KEY_BYTES), Buffer.alloc(VALUE_BYTES, 7)];

/** Loads entry `n` into `key` and `value`, which starts with the key. */
function load(n) {
  for (let at = 0; at < KEY_BYTES; at++) key[at] = value[at] = keys[n * KEY_BYTES + at];
}

function verify(foundKey, foundValue) {
  if (foundValue.length !== VALUE_BYTES || foundValue.readInt32LE(12) !== foundKey.readInt32LE(12)) {
    assert.fail('wrong value');
  }
}

/** `open` gives `transaction`, `put`, `get`, `scan` and `close`. */
async function workload(time, open) {
  const opened = (row, work) => {
    let engine;
    time(row, () => {
      engine = open();
      work(engine);
    });
    return engine.close();
  };
  await opened('put', ({ transaction, put }) => {
    for (let first = 0; first < ENTRIES; first += BATCH) {
      transaction(() => {
        for (let n = first; n < first + BATCH; n++) {
          load(n);
          put(key, value);
        }
      });
    }
  });
  await opened('get', ({ get }) => {
    for (const n of order) {
      load(n);
      verify(key, get(key));
    }
  });
  await opened('scan', ({ scan }) => {
    let count = 0;
    scan((foundKey, foundValue) => {
      verify(foundKey, foundValue);
      count++;
    });
    assert.equal(count, ENTRIES);
  });
}

const whio = (folder, time) =>
  workload(time, () => {
    const store = Store.open(`${folder}/store.whio`, { create: true });
    const table = store.table('entries');
    return {
      transaction: (work) => store.transaction(work),
      put: (key, value) => table.put(key, value),
      get: (key) => table.get(key),
      scan(visit) {
        for (const [key, value] of table.range()) visit(key, value);
      },
      close: () => store.close(),
    };
  });

const sqlite = (folder, time) =>
  workload(time, () => {
    const database = openSqlite(`${folder}/store.sqlite`);
    database.exec('CREATE TABLE IF NOT EXISTS entries(key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID');
    const insert = database.prepare('REPLACE INTO entries VALUES (?, ?)');
    const select = database.prepare('SELECT value FROM entries WHERE key = ?').pluck();
    return {
      transaction: (work) => database.transaction(work)(),
      put: (key, value) => insert.run(key, value),
      get: (key) => select.get(key),
      scan(visit) {
        for (const [key, value] of database.prepare('SELECT * FROM entries').raw().iterate()) visit(key, value);
      },
      close: () => database.close(),
    };
  });

const lmdb = (folder, time) =>
  workload(time, () => {
    const database = openLmdb(`${folder}/store.lmdb`, 'binary');
    return {
      transaction: (work) => database.transactionSync(work),
      put: (key, value) => database.putSync(key, value),
      get: (key) => database.get(key),
      scan(visit) {
        for (const { key, value } of database.getRange({ start: Buffer.alloc(1) })) visit(key, value);
      },
      close: () => database.close(),
    };
  });

const targets = (large) => ({ lmdb: scale >= 10 ? large : 1 });
await race(
  { whio, SQLite: sqlite, lmdb },
  {
    put: { name: `Store: put ${ENTRIES.toLocaleString('en')} random keys`, targets: targets(1.2) },
    get: { name: 'Store: reopen, get them', targets: targets(0.65) },
    scan: { name: 'Store: reopen, scan them', targets: targets(1) },
  },
);
