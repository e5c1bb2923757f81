// Many small files: a Volume against a SQLite sqlar table, lmdb, memfs and the host's filesystem.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { Volume } from '../dist/epfs/index.js';
import { race, scale, syncFilesystem } from './measure.mjs';
import { newMemfs, openLmdb, openSqlite } from './peers.mjs';
import { contents, createAll, FILES, FOLDERS, folders, order, paths, sizes } from './small-files.mjs';

const [REPLACEMENTS, REREAD] = [1000 * scale, 5000];
const payload = sizes.reduce((sum, size) => sum + size, 0);

function readAll(read, chosen = order) {
  for (const n of chosen) if (!contents(n).equals(read(paths[n]))) assert.fail(`wrong bytes in ${paths[n]}`);
}

function readAgain(read) {
  for (let pass = 0; pass < 4; pass++) readAll(read, order.subarray(0, REREAD));
}

/** The rows that follow a reading of all files, on the same handle. */
function afterReading(time, read, sizeOf) {
  readAll(read);
  if (sizeOf) time('statAfter', () => statAll(sizeOf));
  time('again', () => readAgain(read));
}

function statAll(sizeOf) {
  for (const n of order) if (sizeOf(paths[n]) !== sizes[n]) assert.fail(`wrong size of ${paths[n]}`);
}

function replaceOften(replace) {
  for (let n = 0; n < REPLACEMENTS; n++) replace(paths[order[0]], contents(n, 2000));
}

const checkReplaced = (read) => assert(contents(REPLACEMENTS - 1, 2000).equals(read(paths[order[0]])));

function whio(folder, time, record) {
  const file = `${folder}/files.epfs`;
  const opened = (row, work) =>
    time(row, () => {
      const volume = Volume.open(file, { create: true });
      work(volume.fs, volume);
      volume.close();
    });
  opened('create', (target) => createAll(target));
  record('space', fs.statSync(file).size / payload);
  opened('read', (source) => readAll(source.readFileSync));
  opened('stat', (source) => statAll((path) => source.statSync(path).size));
  const reader = Volume.open(file);
  afterReading(time, reader.fs.readFileSync, (path) => reader.fs.statSync(path).size);
  reader.close();
  opened('replace', (target, volume) => {
    replaceOften((path, bytes) => volume.transaction(() => target.writeFileSync(path, bytes)));
    checkReplaced(target.readFileSync);
  });
}

function sqlite(folder, time, record) {
  const file = `${folder}/files.sqlar`;
  const opened = (row, work) =>
    time(row, () => {
      const database = openSqlite(file);
      work(database);
      database.close();
    });
  const writer = (database) => {
    const insert = database.prepare('REPLACE INTO sqlar VALUES (?, ?, ?, ?, ?)');
    return (path, bytes) => insert.run(path, bytes ? 0o100644 : 0o40755, Date.now(), bytes?.length ?? 0, bytes);
  };
  const reader = (database, column) => {
    const select = database.prepare(`SELECT ${column} FROM sqlar WHERE name = ?`).pluck();
    return (path) => select.get(path);
  };
  opened('create', (database) => {
    database.exec('CREATE TABLE sqlar(name TEXT PRIMARY KEY, mode INT, mtime INT, sz INT, data BLOB)');
    const write = writer(database);
    database.transaction(() => {
      for (const path of folders) write(path, null);
      for (const [n, path] of paths.entries()) write(path, contents(n));
    })();
  });
  record('space', fs.statSync(file).size / payload);
  opened('read', (database) => readAll(reader(database, 'data')));
  opened('stat', (database) => statAll(reader(database, 'sz')));
  const again = openSqlite(file);
  afterReading(time, reader(again, 'data'), reader(again, 'sz'));
  again.close();
  opened('replace', (database) => {
    replaceOften(writer(database));
    checkReplaced(reader(database, 'data'));
  });
}

async function lmdb(folder, time, record) {
  const file = `${folder}/files.lmdb`;
  const opened = (row, work) => {
    let database;
    time(row, () => {
      database = openLmdb(file);
      work(database);
    });
    return database.close();
  };
  await opened('create', (database) =>
    database.transactionSync(() => {
      for (const [n, path] of paths.entries()) database.putSync(path, contents(n));
    }),
  );
  record('space', fs.statSync(file).size / payload);
  await opened('read', (database) => readAll((path) => database.get(path)));
  const again = openLmdb(file);
  afterReading(time, (path) => again.get(path));
  await again.close();
  await opened('replace', (database) => {
    replaceOften((path, bytes) => database.transactionSync(() => void database.putSync(path, bytes)));
    checkReplaced((path) => database.get(path));
  });
}

function host(root, time) {
  const read = (path) => fs.readFileSync(root + path);
  time('create', () => {
    createAll(fs, root);
    syncFilesystem(root);
  });
  time('read', () => readAll(read));
  time('stat', () => statAll((path) => fs.statSync(root + path).size));
  afterReading(time, read, (path) => fs.statSync(root + path).size);
  const parent = fs.openSync(root + folders[order[0] % FOLDERS], 'r');
  time('replace', () =>
    replaceOften((path, bytes) => {
      fs.writeFileSync(`${root}${path}.new`, bytes, { flush: true });
      fs.renameSync(`${root}${path}.new`, root + path);
      fs.fsyncSync(parent);
    }),
  );
  fs.closeSync(parent);
  checkReplaced(read);
}

/** Nothing here is durable. */
function memfs(_, time) {
  const memory = newMemfs();
  time('create', () => createAll(memory));
  time('read', () => readAll(memory.readFileSync));
  time('stat', () => statAll((path) => memory.statSync(path).size));
  afterReading(time, memory.readFileSync, (path) => memory.statSync(path).size);
}

const count = (n) => n.toLocaleString('en');
await race(
  { whio, SQLite: sqlite, lmdb, host, memfs },
  {
    create: { name: `Create ${count(FILES)} small files`, targets: { SQLite: 2, lmdb: 0.8 } },
    read: { name: 'Reopen, read them in random order', targets: { lmdb: 0.65, host: 1.5 } },
    again: { name: `Read ${count(REREAD)} of them again, four times`, targets: { lmdb: 1.2 } },
    statAfter: { name: 'Stat them after reading them', targets: { host: 2 } },
    stat: { name: 'Reopen, stat them' },
    replace: { name: `${count(REPLACEMENTS)} durable replacements`, targets: { lmdb: 1.2, SQLite: 0.75 } },
    space: { name: 'Space for those files', unit: 'x payload', targets: { SQLite: 1 } },
  },
);
