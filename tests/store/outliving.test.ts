import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { describe, expect, test } from 'vitest';
import { FileDevice, MemoryDevice } from 'whio/dev';
import { mirror, Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failedTransaction, textsOf } from '../epfs/support/volumes.js';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';

/** Two shared writers on a clock that stands still, so that numbers and birth times repeat. */
function twoWriters(kind) {
  const [device, clock] = [new MemoryDevice(), new VirtualClock(1e12)];
  return [...[true, false].map((create) => kind.open(device, { create, shared: true, clock })), device];
}

describe('a number that is used again', () => {
  test("a descriptor from a failed transaction is ESTALE, and leaves another writer's file alone", () => {
    const [volume, other] = twoWriters(Volume);
    let fd = -1;
    failedTransaction(volume, () => {
      fd = volume.fs.openSync('/name', 'w');
    });
    other.transaction(() => other.fs.writeFileSync('/name', 'theirs'));
    const calls = [['write', 'x'], ['ftruncate'], ['fchmod', 0], ['futimes', 1, 1], ['fstat']];
    for (const [name, ...args] of calls) expect(failureOf(() => volume.fs[`${name}Sync`](fd, ...args))).toBe('ESTALE');
    volume.fs.closeSync(fd);
    expect(textsOf(volume)).toEqual({ name: 'theirs' });
  });

  test.each(['rollback', 'restore', "another writer's restore"])(
    'a table and its iterator never show the table that has their number after a %s',
    (event) => {
      const [store, other] = twoWriters(Store);
      store.transaction(() => store.table('kept').put('k', 'v'));
      store.createSnapshot('s');
      const old = store.table('old');
      let rows = [].values();
      const fill = () => {
        for (const key of 'abc') old.put(key, 'old');
        rows = old.range()[Symbol.iterator]();
        rows.next();
      };
      if (event === 'rollback') failedTransaction(store, fill);
      else store.transaction(fill);
      if (event !== 'rollback') (event === 'restore' ? store : other).restoreSnapshot('s');
      other.transaction(() => [...'abcd'].map((key) => other.table('new').put(key, 'new')));
      store.refresh();
      const seen = [];
      expect(['no error', 'ESTALE']).toContain(failureOf(() => seen.push(...rows)));
      expect([String(seen).includes('new'), old.get('a')]).toEqual([false, undefined]);
      old.put('a', 'again');
      expect(String(store.table('new').get('a'))).toBe('new');
    },
  );

  test.each(['/name', '/another'])(
    'a listing and a watcher from a failed transaction see nothing of a later %s',
    async (path) => {
      const [volume, other] = twoWriters(Volume);
      const [events, listings] = [[], []];
      const fill = ({ fs }, folder) => [fs.mkdirSync(folder), fs.writeFileSync(`${folder}/file`, '')];
      volume.fs.watch('/', (_, name) => events.push(`root ${name}`));
      failedTransaction(volume, () => {
        fill(volume, '/name');
        volume.transaction(() => listings.push(volume.fs.opendirSync('/name')));
        volume.fs.watch('/name', (_, name) => events.push(`undone ${name}`));
      });
      other.transaction(() => fill(other, path));
      volume.refresh();
      volume.fs.writeFileSync('/last', '');
      await expect.poll(() => events).toContain('root last');
      expect([listings[0].readSync(), events.filter((event) => event.startsWith('undone'))]).toEqual([null, []]);
      volume.close();
    },
  );

  test('a nested store is ESTALE at once after a restore that undid its commit', () => {
    const volume = Volume.open(new MemoryDevice(), { create: true });
    const store = Store.open(volume.openDevice('/index', 'w+'), { create: true });
    const table = store.table('t');
    store.transaction(() => table.put('a', 'before'));
    volume.createSnapshot('undo');
    store.transaction(() => table.put('a', 'undone'));
    volume.restoreSnapshot('undo');
    expect([failureOf(() => table.get('a')), failureOf(() => table.put('b', 'new'))]).toEqual(['ESTALE', 'ESTALE']);
    store.close();
    using reopened = Store.open(volume.openDevice('/index'));
    expect(String(reopened.table('t').get('a'))).toBe('before');
    volume.close();
  });

  test('commits after a copy was put back are not taken for the commits that had their numbers', async () => {
    const [idle, busy, device] = twoWriters(Volume);
    const write = (volume, name) => volume.transaction(() => volume.fs.writeFileSync(name, name));
    using target = Volume.open(new MemoryDevice(), { create: true });
    for (const [volume, name] of [
      [idle, '/a'],
      [busy, '/b'],
      [idle, '/c'],
    ])
      write(volume, name);
    await turn();
    const copy = Buffer.from(device.bytes());
    for (const name of ['/x', '/y', '/z']) write(busy, name);
    await mirror(busy, target);
    busy.close();
    device.writeAt(copy, 0);
    for (const name of ['/1', '/2', '/3', '/4']) write(idle, name);
    await mirror(idle, target);
    expect(Object.keys(textsOf(target)).sort().join('')).toBe('1234abc');
  });
});

describe('a file that is still the same', () => {
  const undo = (volume) => failedTransaction(volume, () => volume.fs.writeFileSync('/other', ''));
  const restore = (volume) => [volume.createSnapshot('s'), volume.restoreSnapshot('s')];

  test.each([
    ['a rename and a rollback', (volume) => [volume.fs.renameSync('/a', '/b'), undo(volume)]],
    ['an unlink and a rollback', (volume) => [volume.fs.unlinkSync('/a'), undo(volume)]],
    ['a rename and a restore', (volume) => [volume.fs.renameSync('/a', '/b'), restore(volume)]],
    ['an unlink and a restore', (volume) => [volume.fs.unlinkSync('/a'), restore(volume)]],
  ])('keeps its descriptor through %s', (_, event) => {
    const [volume] = twoWriters(Volume);
    volume.fs.writeFileSync('/a', 'text');
    const fd = volume.fs.openSync('/a', 'r');
    event(volume);
    expect(volume.fs.readFileSync(fd, 'utf8')).toBe('text');
  });

  test('a folder keeps its listing and its watcher through a rename and a rollback', async () => {
    using volume = Volume.inMemory({ '/folder/a': '', '/folder/b': '' });
    const [listing, events] = [volume.fs.opendirSync('/folder', { bufferSize: 1 }), []];
    volume.fs.watch('/folder', (_, name) => events.push(name));
    listing.readSync();
    volume.fs.renameSync('/folder', '/moved');
    undo(volume);
    expect(listing.readSync()?.name).toBe('b');
    volume.fs.writeFileSync('/moved/c', '');
    await expect.poll(() => events).toContain('c');
  });
});

test('a device that was opened before a compact is ESTALE, and takes no commit into the deleted file', async () => {
  const path = join(scratchFolder(), 'store');
  using device = FileDevice.open(path, 'w+');
  {
    using store = Store.open(device, { create: true });
    for (let key = 0; key < 200; key++) store.table('t').put(`${key}`, Buffer.alloc(1500));
    store.sync();
    for (let key = 0; key < 200; key += 2) store.table('t').delete(`${key}`);
  }
  await Store.compact(path);
  const commit = () => {
    using store = Store.open(device);
    store.transaction(() => store.table('t').put('new', '1'));
  };
  expect(failureOf(commit)).toBe('ESTALE');
});

test('two threads with one descriptor never have the write lock at once', async () => {
  const path = join(scratchFolder(), 'store');
  Store.open(path, { create: true }).close();
  const fd = fs.openSync(path, 'r+');
  const source = `(async () => {
    const { parentPort, workerData } = require('node:worker_threads');
    const [{ Store }, { FileDevice }] = [await import('whio/store'), await import('whio/dev')];
    try {
      const store = Store.open(FileDevice.fromDescriptor(workerData), { shared: true, waitMs: 0 });
      store.transaction(() => store.table('t').put('second', ''));
      store.close();
      parentPort.postMessage('committed');
    } catch (error) {
      parentPort.postMessage(error.code);
    }
  })()`;
  {
    using store = Store.open(FileDevice.fromDescriptor(fd), { shared: true });
    const inWorker = () => once(new Worker(source, { eval: true, workerData: fd }), 'message');
    expect(await store.transactionAsync(inWorker)).toEqual(['EBUSY']);
  }
  fs.closeSync(fd);
});

test('a limit that was lowered under a reader is not passed, and the reader keeps its commit', () => {
  const device = new MemoryDevice();
  const fill = (store, text) => {
    for (let key = 0; key < 20; key++)
      store.transaction(() => store.table('t').put(`${key}`, Buffer.alloc(50_000, text)));
  };
  const first = Store.open(device, { create: true });
  fill(first, 'a');
  const reader = Store.open(device, { readOnly: true, cacheSize: 0 });
  first.dropTable('t');
  first.close();
  const [sizeBefore, maxSize] = [device.size, 400_000];
  using store = Store.open(device, { maxSize });
  expect([failureOf(() => fill(store, 'b')), device.size <= sizeBefore]).toEqual(['ENOSPC', true]);
  expect([reader.check().problems, reader.table('t').get('19')]).toEqual([[], Buffer.alloc(50_000, 'a')]);
  reader.close();
  expect(failureOf(() => fill(store, 'c'))).toBe('ENOSPC');
  store.close();
  expect(device.size).toBeLessThanOrEqual(maxSize);
});
