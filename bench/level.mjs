// WhioLevel beside classic-level, both with their default options, one awaited call after another.
import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';
import { WhioLevel } from '../dist/adapters/level/index.mjs';
import { noise, race, scale, shuffled, syncFilesystem } from './measure.mjs';

const COUNT = 100_000 * scale;
const BATCH = 1000;
const keys = Array.from(shuffled(COUNT), (n) => `key:${String(n).padStart(12, '0')}`);
const text = noise(75 * 1000).toString('base64');
const valueAt = (index) => text.slice((index % 1000) * 100, (index % 1000) * 100 + 100);

function expectAll(count) {
  if (count !== COUNT) throw new Error(`found ${count} of ${COUNT} entries`);
}

const side = (Level) => async (folder, _, record) => {
  /** Each job opens the database anew. Its time includes closing it. */
  const time = async (row, name, work) => {
    const db = new Level(join(folder, name));
    await db.open();
    syncFilesystem(folder);
    const start = performance.now();
    await work(db);
    await db.close();
    record(row, performance.now() - start);
  };
  await time('put', 'one', async (db) => {
    for (const [index, key] of keys.entries()) await db.put(key, valueAt(index));
  });
  await time('batch', 'two', async (db) => {
    for (let at = 0; at < COUNT; at += BATCH) {
      await db.batch(keys.slice(at, at + BATCH).map((key, index) => ({ type: 'put', key, value: valueAt(index) })));
    }
  });
  await time('get', 'one', async (db) => {
    let found = 0;
    for (const key of keys) if (await db.get(key)) found++;
    expectAll(found);
  });
  await time('iterate', 'one', async (db) => {
    let found = 0;
    for await (const _ of db.iterator()) found++;
    expectAll(found);
  });
  await time('all', 'one', async (db) => expectAll((await db.iterator().all()).length));
  await time('overlap', 'one', async (db) => {
    for (const key of keys.slice(0, 1000))
      for await (const [found] of db.iterator({ gte: key, limit: 1 })) await db.put(found, 'new');
  });
};

const targets = { classic: 1 };
await race(
  { whio: side(WhioLevel), classic: side(ClassicLevel) },
  {
    put: { name: `Level: put ${COUNT} values of 100 bytes`, targets },
    batch: { name: `Level: the same in batches of ${BATCH}` },
    get: { name: 'Level: get each', targets },
    iterate: { name: 'Level: iterate with for await', targets },
    all: { name: 'Level: iterate with all()', targets },
    overlap: { name: 'Level: 1000 puts, each inside a new iterator' },
  },
);
