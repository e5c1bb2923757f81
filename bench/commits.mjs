// Durable commits by one caller and by many, on this disk and on one whose flushes are slower.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Volume } from '../dist/epfs/index.js';
import { Random } from '../dist/sim/index.js';
import { inScratchFolder, noise, race, syncFilesystem } from './measure.mjs';
import { openLmdb, openSqlite } from './peers.mjs';

const [FILES, FOLDERS, CALLERS, ROUNDS] = [5000, 50, 64, 3];
const [SLOW_MS, STALL_MS] = [2, 50];
const pool = noise(20_000);
const paths = Array.from({ length: FILES }, (_, n) => `/d${n % FOLDERS}/f${n}`);
/** 100 B to 20 kB, log-uniform. */
const contents = (n) => pool.subarray(0, Math.floor(100 * 200 ** (((n * 7919) % 1000) / 1000)));
const replacement = pool.subarray(1, 2001);

/** `commit` is one durable write that is awaited, in a transaction of its own. */
const engines = {
  whio(file) {
    const volume = Volume.open(file, { create: true });
    for (let n = 0; n < FOLDERS; n++) volume.fs.mkdirSync(`/d${n}`);
    return {
      transaction: (work) => volume.transaction(work),
      write: volume.fs.writeFileSync,
      read: volume.fs.readFileSync,
      commit: (path, bytes) => volume.transactionAsync(async (tx) => await tx.fs.promises.writeFile(path, bytes)),
      promises: volume.fs.promises,
      close: () => volume.close(),
    };
  },
  SQLite(file) {
    const database = openSqlite(file);
    database.exec('CREATE TABLE files(name TEXT PRIMARY KEY, data BLOB)');
    const insert = database.prepare('REPLACE INTO files VALUES (?, ?)');
    const select = database.prepare('SELECT data FROM files WHERE name = ?').pluck();
    return {
      transaction: (work) => database.transaction(work)(),
      write: (path, bytes) => void insert.run(path, bytes),
      read: (path) => select.get(path),
      // It has no asynchronous call, so a server lets the next request in between two.
      commit: (path, bytes) => turn(insert.run(path, bytes)),
      close: () => database.close(),
    };
  },
  lmdb(file) {
    const database = openLmdb(file);
    return {
      transaction: (work) => database.transactionSync(() => void work()),
      write: (path, bytes) => database.putSync(path, bytes),
      read: (path) => database.get(path),
      commit: (path, bytes) => database.transaction(() => void database.put(path, bytes)),
      close: () => database.close(),
    };
  },
};

/** The microseconds for each of `count` replacements, which `replaceAll` makes. */
async function timeReplacements({ read }, count, replaceAll) {
  const random = new Random(1);
  const chosen = Array.from({ length: count }, () => paths[random.integer(0, FILES - 1)]);
  const start = performance.now();
  await replaceAll(chosen);
  const elapsed = performance.now() - start;
  for (const path of chosen) assert(read(path).equals(replacement));
  return (1000 * elapsed) / count;
}

const byOneCaller = (count) => (engine) =>
  timeReplacements(engine, count, (chosen) => {
    for (const path of chosen) engine.transaction(() => engine.write(path, replacement));
  });

const byManyCallers = (count, callOf) => (engine) =>
  timeReplacements(engine, count, (chosen) => {
    const call = callOf(engine);
    const caller = async (_, first) => {
      for (let n = first; n < count; n += CALLERS) await call(chosen[n], replacement);
    };
    return Promise.all(Array.from({ length: CALLERS }, caller));
  });

const inTransactions = ({ commit }) => commit;
/** A peer has only the one durable call. */
const withFlush = ({ promises, commit }) =>
  promises ? (path, bytes) => promises.writeFile(path, bytes, { flush: true }) : commit;

/** Rewrites each file twice over, in commits of five. */
function spaceAfterRewrites({ transaction, write }, file) {
  const random = new Random(3);
  for (let done = 0; done < 2 * FILES; done += 5)
    transaction(() => {
      for (const n of Array.from({ length: 5 }, () => random.integer(0, FILES - 1))) write(paths[n], contents(n));
    });
  return fs.statSync(file).size / paths.reduce((payload, _, n) => payload + contents(n).length, 0);
}

/** The longest that a write without `flush` and a pause of a millisecond take together, in four seconds. */
async function longestStall({ promises }) {
  let longest = 0;
  for (let n = 0, end = performance.now() + 4000; performance.now() < end; n = (n + 1) % FILES) {
    const start = performance.now();
    await promises.writeFile(paths[n], contents(n));
    await sleep(1);
    longest = Math.max(longest, performance.now() - start);
  }
  return longest;
}

/** Each row has a `measure`, which gets an engine of its own that holds all the files. */
function raceRows(names, rows) {
  const sideOf = (name) => async (folder, _, record) => {
    for (const [row, { measure }] of rows.entries()) {
      const file = `${folder}/${row}.db`;
      const engine = engines[name](file);
      engine.transaction(() => {
        for (const [n, path] of paths.entries()) engine.write(path, contents(n));
      });
      syncFilesystem(folder);
      record(row, await measure(engine, file));
      await engine.close();
    }
  };
  return race(Object.fromEntries(names.map((name) => [name, sideOf(name)])), rows, ROUNDS);
}

function commitRows(title, [alone, together], targets) {
  return [
    { name: `${title}: one caller`, measure: byOneCaller(alone) },
    { name: `${title}: ${CALLERS} in transactions`, measure: byManyCallers(together, inTransactions) },
    { name: `${title}: ${CALLERS} flushed writes`, measure: byManyCallers(together, withFlush) },
  ].map((row, index) => ({ ...row, unit: 'µs', targets: targets[index] }));
}

/** Runs this benchmark again with each delay. */
function raceWithSlowFlushes(folder) {
  const [shim, source] = [`${folder}/slow-flush.so`, fileURLToPath(new URL('slow-flush.c', import.meta.url))];
  const notRun = (reason) => console.log(`Not run: the rows with slow flushes, which need ${reason}.`);
  if (process.platform !== 'linux') return notRun('Linux');
  const { error, status } = spawnSync('cc', ['-O2', '-shared', '-fPIC', '-o', shim, source], { stdio: 'inherit' });
  if (error?.code === 'ENOENT') return notRun('a C compiler named cc');
  assert.equal(status, 0);
  for (const delayMs of [SLOW_MS, STALL_MS]) {
    const env = { ...process.env, LD_PRELOAD: shim, FLUSH_DELAY_MS: `${delayMs}` };
    assert.equal(spawnSync(process.execPath, process.argv.slice(1), { env, stdio: 'inherit' }).status, 0);
  }
}

function checkDelay(folder, delayMs) {
  const fd = fs.openSync(`${folder}/probe`, 'w');
  const start = performance.now();
  for (let n = 0; n < 10; n++) fs.fdatasyncSync(fd);
  assert(performance.now() - start >= 10 * delayMs, 'the flushes are not delayed');
  fs.closeSync(fd);
}

const delayMs = Number(process.env.FLUSH_DELAY_MS ?? 0);
if (delayMs > 0) inScratchFolder((folder) => checkDelay(folder, delayMs));
if (delayMs === STALL_MS) {
  await raceRows(['whio'], [{ name: `Longest stall, at ${STALL_MS} ms a flush`, measure: longestStall, atMost: 25 }]);
} else if (delayMs === SLOW_MS) {
  const targets = [{ SQLite: 0.95, lmdb: 1.6 }, { SQLite: 12, lmdb: 0.7 }, { lmdb: 1.1 }];
  await raceRows(Object.keys(engines), commitRows('Slow disk', [400, 640], targets));
} else {
  const targets = [{ SQLite: 0.8, lmdb: 1 }, { SQLite: 2, lmdb: 0.3 }, { lmdb: 0.8 }];
  await raceRows(Object.keys(engines), [
    ...commitRows('Commits', [4000, 3840], targets),
    { name: 'Space after small rewrites', unit: 'x payload', measure: spaceAfterRewrites, atMost: 1.55 },
  ]);
  inScratchFolder(raceWithSlowFlushes);
}
