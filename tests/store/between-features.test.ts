import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';

const scratchPath = () => join(scratchFolder(), 'container');
const isUnconfirmed = (bytes) => [0, 4096].some((slot) => bytes[slot + 24] & 1);

/** Makes a small commit on top of `start`. Returns the bytes before it, and those that its flush was asked to store. */
function killedAtFlush(start, prepare, change) {
  const device = new MemoryDevice();
  device.writeAt(start, 0);
  using store = Store.open(device, { create: true, clock: new VirtualClock() });
  store.transaction(() => prepare(store.table('t')));
  const before = Buffer.from(device.bytes());
  let atFlush: Buffer | undefined;
  device.sync = () => {
    atFlush ??= Buffer.from(device.bytes());
  };
  store.transaction(() => change(store.table('t')));
  expect(isUnconfirmed(atFlush)).toBe(true);
  return { before, atFlush };
}

test('pages that make room for a backlog spare the blocks that a reader has pinned', async () => {
  const path = scratchPath();
  using store = Store.open(path, { create: true, cacheSize: 1 << 20 });
  const fill = (table, letter) => {
    for (let n = 0; n < 1200; n++) table.put(`k${n}`, letter.repeat(200));
  };
  for (const name of ['a', 'b']) store.transaction(() => fill(store.table(name), 'a'));
  using reader = Store.open(path, { readOnly: true });
  await Promise.all([
    store.transactionAsync((tx) => tx.dropTable('a')),
    store.transactionAsync((tx) => sleep(50, fill(tx.table('b'), 'b'))),
    store.transactionAsync((tx) => tx.table('c').put('k', 'v')),
  ]);
  expect(reader.table('a').count()).toBe(1200);
});

test('an inner container with an unconfirmed commit can be changed first inside an outer transaction', () => {
  const put = (key) => (table) => table.put(key, key.repeat(3000));
  using volume = Volume.inMemory();
  volume.fs.writeFileSync('/inner', killedAtFlush(Buffer.alloc(0), put('z'), put('a')).atFlush);
  const inner = Store.open(volume.openDevice('/inner', 'r+'));
  volume.transaction(() => inner.table('t').delete('a'));
  inner.table('t').put('b', '1');
  expect(Array.from(inner.table('t').keys(), String)).toEqual(['b', 'z']);
  expect(inner.check().problems).toEqual([]);
});

test("closing keeps the tail that the commit before a killed writer's unconfirmed one needs", () => {
  const path = scratchPath();
  const clock = new VirtualClock();
  const store = Store.open(path, { create: true, shared: true, clock });
  for (const text of ['1', '2', '3']) store.transaction(() => store.table('t').put('k', text));
  clock.advance(3000);
  const big = (table) => table.put('big', Buffer.alloc(200_000, 1));
  const withBig = killedAtFlush(fs.readFileSync(path), big, (table) => table.put('k', '4')).before;
  const { before, atFlush } = killedAtFlush(
    withBig,
    (table) => table.put('k', '5'),
    (table) => table.delete('big'),
  );
  fs.writeFileSync(path, atFlush);
  store.close();
  fs.writeFileSync(path, before.subarray(0, fs.statSync(path).size));
  using afterPowerCut = Store.open(path);
  expect(afterPowerCut.check().problems).toEqual([]);
});

test.each([
  ['sync', (store) => store.sync()],
  ['a call after the timer is overdue', (store, clock) => store.tables(clock.jump(5000))],
])('%s commits the changes from before an open asynchronous transaction', async (_, commit) => {
  for (const isNested of [false, true]) {
    const device = new MemoryDevice();
    let nowMs = 0;
    const clock = { now: () => nowMs, schedule: () => () => {}, jump: (ms) => (nowMs += ms) };
    using store = Store.open(device, { create: true, clock });
    store.table('t').put('k', 'finished');
    const crash = () => {
      commit(store, clock);
      return Buffer.from(device.bytes());
    };
    const copy = new MemoryDevice();
    copy.writeAt(await store.transactionAsync((tx) => (isNested ? tx.transaction(crash) : crash())), 0);
    using afterCrash = Store.open(copy);
    expect(String(afterCrash.table('t').get('k'))).toBe('finished');
  }
});

test('a finished inner transaction is in the outer file when it is acknowledged, though an outer one has begun', async () => {
  const path = scratchPath();
  using volume = Volume.open(path, { create: true });
  const inner = Store.open(volume.openDevice('/inner', 'w+'), { create: true });
  inner.sync();
  const first = inner.transactionAsync((tx) => tx.table('t').put('k', 'v'));
  const second = inner.transactionAsync((tx) => tx.transaction(() => [volume.transactionAsync(() => sleep(30))])[0]);
  await first;
  using reader = Volume.open(path, { readOnly: true });
  expect(String(Store.open(reader.openDevice('/inner', 'r')).table('t').get('k'))).toBe('v');
  await second;
});

test('closing removes the header of a torn commit, for which earlier releases would refuse the container', () => {
  const put = (text) => (table) => table.put('k', text);
  const { before, atFlush } = killedAtFlush(Buffer.alloc(0), put('old'), put('new'));
  const path = scratchPath();
  fs.writeFileSync(path, Buffer.concat([atFlush.subarray(0, 8192), before.subarray(8192)]));
  Store.open(path).close();
  expect(isUnconfirmed(fs.readFileSync(path))).toBe(false);
  using store = Store.open(path);
  expect(String(store.table('t').get('k'))).toBe('old');
});

test('an asynchronous fsync that has to mend the headers waits for the write lock without blocking', async () => {
  const path = scratchPath();
  {
    using volume = Volume.open(path, { create: true });
    volume.fs.writeFileSync('/a', '1');
  }
  fs.writeFileSync(path, fs.readFileSync(path).fill(0, 4096, 4608));
  using volume = Volume.open(path, { shared: true, waitMs: 2000 });
  using other = Volume.open(path, { shared: true });
  const file = await volume.fs.promises.open('/a', 'r');
  const holding = other.transactionAsync(() => sleep(20));
  await expect(Promise.all([file.sync(), holding])).resolves.toHaveLength(2);
});

test('a space map that wrongly calls pages free gives errors, and no wrong answers from the cache', () => {
  const path = scratchPath();
  const keys = Array.from({ length: 600 }, (_, n) => `k${1000 + n}`);
  {
    using store = Store.open(path, { create: true });
    for (const key of keys) store.table('t').put(key, key.padEnd(200));
  }
  const bytes = fs.readFileSync(path);
  const map = bytes.subarray(bytes.readUIntLE(112, 6) * 4096).subarray(0, 4096);
  map.fill(0, 2 * 8, 2 * 26);
  for (const header of [bytes.subarray(0, 4096), bytes.subarray(4096, 8192)]) {
    header.writeUInt32LE(crc32(map), 118);
    header.writeUInt32LE(crc32(header.subarray(12)), 8);
  }
  fs.writeFileSync(path, bytes);
  const store = Store.open(path);
  const table = store.table('t');
  failureOf(() => store.transaction(() => keys.slice(0, 40).map((key) => table.put(`z${key}`, key.padEnd(200)))));
  const outcomes = keys.map((key) => failureOf(() => expect(String(table.get(key))).toBe(key.padEnd(200))));
  expect(new Set(outcomes)).toEqual(new Set(['no error', 'ECORRUPT']));
  failureOf(() => store.close());
});

test('transactions that end in a thread that never yields do not put off the commit that is due', async () => {
  let nowMs = 0;
  const device = new MemoryDevice();
  using store = Store.open(device, { create: true, clock: { now: () => nowMs, schedule: () => () => {} } });
  for (; nowMs < 3000; nowMs += 100) {
    store.table('t').put(String(nowMs), 'x');
    await expect(store.transactionAsync(() => Promise.reject(new Error('undone')))).rejects.toThrow('undone');
  }
  const killed = new MemoryDevice();
  killed.writeAt(device.bytes(), 0);
  using reopened = Store.open(killed);
  expect(reopened.table('t').count()).toBeGreaterThanOrEqual(19);
});

test.each([
  ['an inner transaction', {}, (tx, put) => tx.transaction(put)],
  ['a size limit', { maxSize: 8 << 20 }, (_, put) => put()],
])('a stream of transactions whose commits block, for %s, lets another writer in', async (_, options, run) => {
  const path = scratchPath();
  using busy = Store.open(path, { create: true, shared: true, ...options });
  using other = Store.open(path, { shared: true });
  let [count, isOver] = [0, false];
  const loops = Array.from({ length: 4 }, async () => {
    while (!isOver) {
      await busy.transactionAsync(async (tx) => {
        run(tx, () => tx.table('t').put('count', String(++count)));
        await sleep(2);
      });
    }
  });
  while (count < 10) await sleep(5);
  await other.transactionAsync((tx) => tx.table('t').put('other', 'x')).finally(() => (isOver = true));
  await Promise.all(loops);
  expect(String(busy.table('t').get('other'))).toBe('x');
});

test('a long call in a transaction that a filter of cp has begun is undone with it', async () => {
  using volume = Volume.inMemory(Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`/many/${n}`, 'x'])));
  let removal: Promise<void>;
  const undone = () => {
    removal = volume.fs.promises.rm('/many', { recursive: true });
    throw new Error('undone');
  };
  const filter = () => {
    expect(() => volume.transaction(undone)).toThrow('undone');
    return false;
  };
  await volume.fs.promises.cp('/many/0', '/copy', { filter });
  await removal;
  expect(volume.fs.readdirSync('/many').length).toBe(3000);
});

test('while another writer waits, an open transaction still gets the changes that it needs', async () => {
  const path = scratchPath();
  using outer = Volume.open(path, { create: true, shared: true });
  using other = Volume.open(path, { shared: true });
  using inner = Volume.open(outer.openDevice('/inner', 'w+'), { create: true });
  let waiting: Promise<void>;
  await inner.transactionAsync(async (tx) => {
    tx.fs.writeFileSync('/a', '');
    waiting = other.fs.promises.writeFile('/other', '');
    await sleep(50);
    await outer.fs.promises.writeFile('/first', '');
    outer.sync();
    await outer.fs.promises.writeFile('/second', '');
    outer.transaction(() => {
      outer.fs.promises.writeFile('/third', '');
      expect(outer.fs.existsSync('/third')).toBe(true);
    });
  });
  await waiting;
  expect(other.fs.readdirSync('/')).toEqual(['first', 'inner', 'other', 'second', 'third']);
});

test('a change that has given way to another writer goes ahead when an inner transaction awaits it', async () => {
  const path = scratchPath();
  using outer = Volume.open(path, { create: true, shared: true });
  using other = Volume.open(path, { shared: true });
  using inner = Volume.open(outer.openDevice('/inner', 'w+'), { create: true });
  let waiting: Promise<void>;
  await inner.transactionAsync(async () => {
    waiting = other.fs.promises.writeFile('/other', '');
    await sleep(50);
    outer.fs.writeFileSync('/first', '');
    outer.sync();
    outer.fs.writeFileSync('/second', '');
  });
  const logged = outer.fs.promises.writeFile('/third', '');
  await inner.transactionAsync(() => logged);
  await waiting;
  expect(other.fs.readdirSync('/')).toEqual(['first', 'inner', 'other', 'second', 'third']);
});
