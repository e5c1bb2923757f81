// Many small files: a Volume against a SQLite sqlar table, lmdb, memfs and the host's filesystem.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { Volume } from '../dist/epfs/index.js';
import { Random } from '../dist/sim/index.js';
import { noise, race, scale, shuffled, syncFilesystem } from './measure.mjs';
import { newMemfs, openLmdb, openSqlite } from './peers.mjs';

const [FILES, FOLDERS, REPLACEMENTS] = [20_000 * scale, 200 * scale, 1000 * scale];
const random = new Random(3);
const pool = noise(1 << 20);
const folders = Array.from({ length: FOLDERS }, (_, n) => `/folder${n}`);
const paths = Array.from({ length: FILES }, (_, n) => `${folders[n % FOLDERS]}/file${n}.bin`);
const sizes = Uint32Array.from(paths, () => Math.round(100 * 200 ** (random.integer(0, 1e6) / 1e6)));
const payload = sizes.reduce((sum, size) => sum + size, 0);
const order = shuffled(FILES);
const startOf = (n) => (n * 4099) % 1_000_000;
const contents = (n, size = sizes[n]) => pool.subarray(startOf(n), startOf(n) + size);

function readAll(read) {
  for (const n of order) if (!contents(n).equals(read(paths[n]))) assert.fail(`wrong bytes in ${paths[n]}`);
}

function statAll(sizeOf) {
  for (const n of order) if (sizeOf(paths[n]) !== sizes[n]) assert.fail(`wrong size of ${paths[n]}`);
}

function replaceOften(replace) {
  for (let n = 0; n < REPLACEMENTS; n++) replace(paths[order[0]], contents(n, 2000));
}

const checkReplaced = (read) => assert(contents(REPLACEMENTS - 1, 2000).equals(read(paths[order[0]])));

function createAll(target, root = '') {
  for (const folder of folders) target.mkdirSync(root + folder);
  for (const [n, path] of paths.entries()) target.writeFileSync(root + path, contents(n));
}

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
}

const count = (n) => n.toLocaleString('en');
await race(
  { whio, SQLite: sqlite, lmdb, host, memfs },
  {
    create: { name: `Create ${count(FILES)} small files`, targets: { SQLite: 2, host: 3 } },
    read: { name: 'Reopen, read them in random order', targets: { SQLite: 1.2, host: 1.2 } },
    stat: { name: 'Reopen, stat them', targets: { host: 1.5 } },
    replace: { name: `${count(REPLACEMENTS)} durable replacements`, targets: { lmdb: 1 } },
    space: { name: 'Space for those files', unit: 'x payload', targets: { SQLite: 1 } },
  },
);
