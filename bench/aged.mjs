// Small files in a container that has been rewritten for long: each file twice over, in commits of five.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { Volume } from '../dist/epfs/index.js';
import { Random } from '../dist/sim/index.js';
import { race } from './measure.mjs';
import { openLmdb, openSqlite } from './peers.mjs';
import { contents, FILES, folders, paths } from './small-files.mjs';

const [REWRITES, BATCH, REPLACEMENTS] = [2 * FILES, 5, 1000];

/** `open` gives `transaction`, `write`, `read` and `close` for a file. */
async function workload(folder, time, record, open) {
  const file = `${folder}/aged.db`;
  const random = new Random(5);
  const holds = Uint32Array.from(paths, (_, n) => n);
  const { transaction, write, read, close } = open(file);
  const rewrite = (count) =>
    transaction(() => {
      for (let done = 0; done < count; done++) {
        const n = random.integer(0, FILES - 1);
        holds[n] = random.integer(0, FILES - 1);
        write(paths[n], contents(holds[n]));
      }
    });
  transaction(() => {
    for (const [n, path] of paths.entries()) write(path, contents(n));
  });
  for (let done = 0; done < REWRITES; done += BATCH) rewrite(BATCH);
  time('replace', () => {
    for (let done = 0; done < REPLACEMENTS; done++) rewrite(1);
  });
  let payload = 0;
  time('read', () => {
    for (const [n, path] of paths.entries()) {
      const bytes = read(path);
      assert(bytes.equals(contents(holds[n])));
      payload += bytes.length;
    }
  });
  await close();
  record('space', fs.statSync(file).size / payload);
}

function whio(file) {
  const volume = Volume.open(file, { create: true });
  for (const folder of folders) volume.fs.mkdirSync(folder);
  const { writeFileSync: write, readFileSync: read } = volume.fs;
  return { transaction: (work) => volume.transaction(work), write, read, close: () => volume.close() };
}

function sqlite(file) {
  const database = openSqlite(file);
  database.exec('CREATE TABLE sqlar(name TEXT PRIMARY KEY, mode INT, mtime INT, sz INT, data BLOB)');
  const insert = database.prepare('REPLACE INTO sqlar VALUES (?, ?, ?, ?, ?)');
  const select = database.prepare('SELECT data FROM sqlar WHERE name = ?').pluck();
  return {
    transaction: (work) => database.transaction(work)(),
    write: (path, bytes) => insert.run(path, 0o100644, Date.now(), bytes.length, bytes),
    read: (path) => select.get(path),
    close: () => database.close(),
  };
}

function lmdb(file) {
  const database = openLmdb(file);
  return {
    transaction: (work) => database.transactionSync(work),
    write: (path, bytes) => database.putSync(path, bytes),
    read: (path) => database.get(path),
    close: () => database.close(),
  };
}

const side = (open) => (folder, time, record) => workload(folder, time, record, open);
await race(
  { whio: side(whio), SQLite: side(sqlite), lmdb: side(lmdb) },
  {
    replace: { name: 'Aged: 1,000 durable replacements' },
    read: { name: 'Aged: read all files' },
    space: { name: 'Aged: space', unit: 'x payload' },
  },
  3,
);
