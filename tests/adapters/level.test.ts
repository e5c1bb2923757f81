import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { WhioLevel } from 'whio/level';
import { Store } from 'whio/store';
import { runManual } from '../support/manual.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const newPath = () => join(scratchFolder(), 'db.whio');

test("it passes abstract-level's whole suite, with every optional feature", () => {
  const script = join(projectRoot, 'tests/adapters/level-conformance.cjs');
  const { stdout, stderr, status } = spawnSync(process.execPath, [script, scratchFolder()], { encoding: 'utf8' });
  expect([stdout.match(/^not ok.*/gm), stderr, status]).toEqual([null, '', 0]);
  expect(Number(/^# pass +(\d+)/m.exec(stdout)[1])).toBeGreaterThan(5000);
  expect(new WhioLevel(newPath(), { createIfMissing: false }).supports).toMatchObject({
    implicitSnapshots: true,
    explicitSnapshots: true,
    has: true,
    getSync: true,
    signals: { iterators: true },
  });
});

test('iterators and snapshots keep their moment, through few writes and through many', async () => {
  const db = new WhioLevel(newPath());
  await db.open();
  const key = fc.nat(11).map((n) => n.toString(12));
  const step = fc.record({
    kind: fc.constantFrom(...'put put put del del start start next next seek bulk big clear'.split(' ')),
    key,
    flag: fc.boolean(),
  });
  const agree = async (steps) => {
    await db.clear();
    const model = new Map();
    const views = [];
    for (const [index, { kind, key, flag }] of steps.entries()) {
      const view = views[index % views.length];
      if (kind === 'put' || kind === 'big') {
        model.set(key, `${index}`.padEnd(kind === 'big' && flag ? 600_000 : 0));
        await db.put(key, model.get(key));
      } else if (kind === 'del' || kind === 'bulk') {
        model.delete(key);
        await db.batch(Array(kind === 'bulk' && flag ? 300 : 1).fill({ type: 'del', key }));
      } else if (kind === 'clear' && flag) {
        for (const each of model.keys()) if (each >= key) model.delete(each);
        await db.clear({ gte: key });
      } else if (kind === 'start') {
        const entries = [...model].filter(([each]) => each < 'b').sort(([a], [b]) => (a < b === flag ? 1 : -1));
        const iterator = db.iterator({ reverse: flag, lt: 'b' });
        views.push({
          iterator,
          snapshot: db.snapshot(),
          held: new Map(model),
          entries,
          left: [...entries],
          reverse: flag,
        });
      } else if (view && kind === 'seek') {
        view.iterator.seek(key);
        view.left = view.entries.filter(([each]) => key < 'b' && (view.reverse ? each <= key : each >= key));
      } else if (view) {
        const { snapshot, held } = view;
        expect(await view.iterator.next()).toEqual(view.left.shift());
        expect([db.getSync(key, { snapshot }), await db.has(key, { snapshot })]).toEqual([
          held.get(key),
          held.has(key),
        ]);
      }
    }
    for (const { iterator, snapshot, left, held } of views) {
      if (left.length > 0) expect(await iterator.all()).toEqual(left);
      expect(await db.keys({ snapshot }).all()).toEqual([...held.keys()].sort());
      await Promise.all([iterator.close(), snapshot.close()]);
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), agree), {
    numRuns: Number(process.env.RUNS ?? 60),
  });
  await db.close();
  using store = Store.open(db.location);
  expect(store.check().problems).toEqual([]);
});

test('a write with sync is committed, and others can read the store beside its one writer', async () => {
  const path = join(scratchFolder(), 'new/folder/db.whio');
  const db = new WhioLevel(path);
  await db.put('a', 'durable', { sync: true });
  using reader = Store.open(path, { readOnly: true });
  expect(String(reader.table('level').get('a'))).toBe('durable');
  await expect(new WhioLevel(path).open()).rejects.toMatchObject({ cause: { code: 'LEVEL_LOCKED' } });
  await db.close();
});

test('a batch that fails, and a range with a prefix, change nothing', async () => {
  const db = new WhioLevel(newPath(), { maxSize: 1 << 20 });
  await db.put('a', '1');
  const failing = (key, value) => db.batch().del('a').put(key, value).write();
  await expect(failing('k'.repeat(1025), '')).rejects.toThrow('at most 1024 bytes');
  await expect(failing('k', 'v'.repeat(2 << 20))).rejects.toMatchObject({ code: 'ENOSPC' });
  await expect(db.clear({ prefix: 'b' })).rejects.toThrow('use gte and lt');
  await expect(db.clear({ start: 'b' })).rejects.toThrow('did you mean gte?');
  expect(await db.iterator().all()).toEqual([['a', '1']]);
  await db.close();
});

test('a folder or a file of another kind is left alone', async () => {
  const path = newPath();
  fs.writeFileSync(path, 'precious');
  await expect(new WhioLevel(path).open()).rejects.toMatchObject({ cause: { code: 'EINVAL' } });
  await expect(new WhioLevel(join(path, '..')).open()).rejects.toMatchObject({ cause: { code: 'EISDIR' } });
  expect(fs.readFileSync(path, 'utf8')).toBe('precious');
});

test('the example in the manual runs', () => {
  expect(runManual('docs/reference/level.md')).toEqual({ stderr: '', status: 0, blocks: 1 });
});

test('an iterator gives what comes before a damaged value, and then fails each time', async () => {
  const db = new WhioLevel(newPath());
  await db.batch([...'abcdefgh'].map((key) => ({ type: 'put', key, value: key.repeat(5000) })));
  await db.close();
  const bytes = fs.readFileSync(db.location);
  bytes[bytes.indexOf('f'.repeat(100))] ^= 1;
  fs.writeFileSync(db.location, bytes);
  await db.open();
  const iterator = db.iterator();
  for (const key of 'abcde') expect((await iterator.next())[0]).toBe(key);
  for (let tries = 0; tries < 2; tries++) await expect(iterator.next()).rejects.toMatchObject({ code: 'ECORRUPT' });
  await db.close();
});

test("classic-level's options are taken, by the constructor and by open", async () => {
  const tuning = { writeBufferSize: 1, blockSize: 1, blockRestartInterval: 1, maxOpenFiles: 1, maxFileSize: 1 };
  const sizeWith = async (options) => {
    const db = new WhioLevel(newPath(), { ...tuning, multithreading: true, cacheSize: 0, ...options });
    await db.put('a', 'x'.repeat(1 << 20));
    expect((await db.get('a', { fillCache: false })).length).toBe(1 << 20);
    await db.close();
    return fs.statSync(db.location).size;
  };
  expect(await sizeWith({ compression: false })).toBeGreaterThan(1 << 20);
  expect(await sizeWith({ compression: true })).toBeLessThan(1 << 18);
  await expect(new WhioLevel(newPath()).open({ readonly: true })).rejects.toMatchObject({
    cause: { message: expect.stringContaining('did you mean readOnly?') },
  });
});

test('nextv stops once its entries hold more than highWaterMarkBytes', async () => {
  const db = new WhioLevel(newPath());
  await db.batch([...'abcd'].map((key) => ({ type: 'put', key, value: '1234' })));
  const counts = [0, 4, 5, 99].map(
    async (highWaterMarkBytes) => (await db.iterator({ highWaterMarkBytes }).nextv(9)).length,
  );
  expect(await Promise.all(counts)).toEqual([1, 1, 2, 4]);
  await db.close();
});

test('approximateSize and compactRange take a range of encoded keys', async () => {
  const db = new WhioLevel(newPath(), { keyEncoding: 'hex' });
  expect(await db.approximateSize('00', 'ff')).toBe(0);
  await db.batch(['61', '62', '63'].map((key) => ({ type: 'put', key, value: 'v'.repeat(9) })));
  expect([await db.approximateSize('61', '63'), await db.approximateSize('b', 'c', { keyEncoding: 'utf8' })]).toEqual([
    20, 10,
  ]);
  await db.compactRange('00', 'ff');
  using reader = Store.open(db.location, { readOnly: true });
  expect([...reader.table('level').keys()]).toHaveLength(3);
  await expect(db.approximateSize('61')).rejects.toThrow(TypeError);
  await db.close();
  await expect(db.compactRange('00', 'ff')).rejects.toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN' });
});

test('destroy deletes a closed database and nothing else', async () => {
  const db = new WhioLevel(newPath());
  const path = db.location;
  await db.put('a', '1');
  await expect(WhioLevel.destroy(path)).rejects.toMatchObject({ code: 'LEVEL_LOCKED' });
  await db.close();
  for (let times = 0; times < 2; times++) await WhioLevel.destroy(path);
  expect(fs.existsSync(path)).toBe(false);

  const store = Store.open(path, { create: true });
  for (const name of ['level', 'other']) store.table(name).put('a', '1');
  store.close();
  await WhioLevel.destroy(path);
  using after = Store.open(path);
  expect(after.tables()).toEqual(['other']);

  const [text, volume] = [newPath(), newPath()];
  fs.writeFileSync(text, 'precious');
  Volume.open(volume, { create: true }).close();
  await expect(WhioLevel.destroy(text)).rejects.toMatchObject({ code: 'EINVAL' });
  await WhioLevel.destroy(volume);
  expect([text, volume].map(fs.existsSync)).toEqual([true, true]);
});
