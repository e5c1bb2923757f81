// Many handles on one container, and what prompt commits cost.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Volume } from '../dist/epfs/index.js';
import { Store } from '../dist/store/index.js';
import { noise, race } from './measure.mjs';
import { openLmdb } from './peers.mjs';

const [FILES, READS, WRITES, COMMITS] = [2000, 200_000, 60_000, 1000];
const bytes = noise(2000);
const paths = Array.from({ length: FILES }, (_, n) => `/file${n}`);

/** What a child process does between `go` and `done`. Each returns the function to time. */
const jobs = {
  read(file, options) {
    const { fs } = Volume.open(file, { readOnly: true, ...options });
    return async () => {
      for (let n = 0; n < READS; n++) {
        assert.equal(fs.readFileSync(paths[(n * 7) % FILES]).length, bytes.length);
        // As in a server, which reads a few files in each turn of the event loop.
        if (n % 10 === 0) await new Promise(setImmediate);
      }
    };
  },
  whio(file) {
    const store = Store.open(file, { shared: true, waitMs: 60_000 });
    const table = store.table('t');
    return () => repeat(() => store.transaction(() => table.put('n', next(table.get('n')))));
  },
  lmdb(file) {
    const database = openLmdb(file);
    return () => repeat(() => database.transactionSync(() => void database.putSync('n', next(database.get('n')))));
  },
};
const next = (value) => Buffer.from(String(Number(value ?? 0) + 1));

function repeat(commit) {
  for (let n = 0; n < COMMITS; n++) commit();
}

/** The milliseconds from when `count` processes are ready until all have done their job. */
async function together(count, ...job) {
  const start = () => fork(fileURLToPath(import.meta.url), [], { env: { ...process.env, JOB: JSON.stringify(job) } });
  const children = Array.from({ length: count }, start);
  const hearFromAll = (event) => Promise.all(children.map((child) => once(child, event)));
  await hearFromAll('message');
  const [began, ended] = [performance.now(), hearFromAll('exit')];
  for (const child of children) child.send('go');
  await hearFromAll('message');
  const elapsed = performance.now() - began;
  await ended;
  return elapsed;
}

async function timeReads(folder, count, options) {
  const volume = Volume.open(`${folder}/files`, { create: true });
  for (const path of paths) volume.fs.writeFileSync(path, bytes);
  volume.close();
  return (await together(count, 'read', `${folder}/files`, options)) / count;
}

/** With a clock whose timers never fire, only the rule for a thread that never yields is left: once a second. */
async function timeWrites(folder, clock) {
  const volume = Volume.open(`${folder}/writes`, { create: true, clock });
  const began = performance.now();
  for (let n = 0; n < WRITES; n++) await volume.fs.promises.writeFile(paths[n % FILES], bytes.subarray(0, 200));
  volume.close();
  return performance.now() - began;
}

const sides = {
  async whio(folder, _, record) {
    record('writes', await timeWrites(folder));
    record('follower', await timeReads(folder, 1, { shared: true }));
    record('readers', await timeReads(folder, 2, { shared: true }));
    Store.open(`${folder}/store`, { create: true }).close();
    record('writers', await together(2, 'whio', `${folder}/store`));
    const store = Store.open(`${folder}/store`);
    assert.equal(Number(store.table('t').get('n')), 2 * COMMITS);
    store.close();
  },
  async 'each second'(folder, _, record) {
    record('writes', await timeWrites(folder, { now: Date.now, schedule: () => () => {} }));
  },
  async 'one, lone'(folder, _, record) {
    const elapsed = await timeReads(folder, 1, {});
    for (const row of ['follower', 'readers']) record(row, elapsed);
  },
  async 'two, lone'(folder, _, record) {
    record('readers', await timeReads(folder, 2, {}));
  },
  async lmdb(folder, _, record) {
    await openLmdb(`${folder}/lmdb`).close();
    record('writers', await together(2, 'lmdb', `${folder}/lmdb`));
  },
};

if (process.env.JOB) {
  const [name, ...values] = JSON.parse(process.env.JOB);
  const work = jobs[name](...values);
  process.send('ready');
  await once(process, 'message');
  await work();
  process.send('done', () => process.exit());
} else {
  await race(sides, {
    writes: { name: 'Awaited small writes, with prompt commits', targets: { 'each second': 0.9 } },
    follower: { name: 'Reads by a shared reader', targets: { 'one, lone': 0.9 } },
    readers: { name: 'Reads by two processes, for each', targets: { 'one, lone': 1.7 } },
    writers: { name: 'Commits by two shared writers', targets: { lmdb: 1 } },
  });
}
