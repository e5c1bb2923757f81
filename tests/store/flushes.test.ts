import fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Volume } from 'whio/epfs';
import { SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { SlowDisk } from '../support/slow-disk.js';

const value = (text) => text.padEnd(3000);
const put = (store, key, text = key) => store.table('t').put(key, value(text));
const keysOf = (store) => Array.from(store.table('t').range(), ([key]) => String(key)).join(' ');
const outcomeOf = (promise) =>
  promise.then(
    () => 'durable',
    (error) => error.code ?? error.message,
  );

function keysOn(device) {
  using store = Store.open(device, { readOnly: true });
  expect(store.check().problems).toEqual([]);
  return keysOf(store);
}

/** A store with the key `a`, past its first commits, which take two flushes. */
function slowStore(options = {}, lockPath = undefined) {
  const [disk, clock, calls] = [new SlowDisk(lockPath), new VirtualClock(), []];
  const device = disk.connect();
  const store = Store.open(device, { create: true, clock, ...options });
  onTestFinished(() => void failureOf(() => store.close()));
  for (const text of ['1', '2', 'a']) store.transaction(() => put(store, 'a', text));
  disk.onCall = (kind) => calls.push(kind);
  const commit = (key) => outcomeOf(store.transactionAsync((tx) => put(tx, key)));
  const inFlight = async () => {
    while (disk.flushes.length === 0) await turn();
  };
  return { disk, device, store, clock, calls, commit, inFlight };
}

describe('a flush that is under way', () => {
  test('a small commit takes one, and is acknowledged and shown to others only after it', async () => {
    const { disk, device, store, calls, commit, inFlight } = slowStore();
    const outcome = commit('b');
    await inFlight();
    expect(await Promise.race([outcome, turn('waiting')])).toBe('waiting');
    expect([keysOf(store), keysOn(device)]).toEqual(['a b', 'a']);
    disk.endFlush();
    expect([await outcome, keysOn(device), keysOn(disk.afterCut('none'))]).toEqual(['durable', 'a b', 'a b']);
    expect(calls.filter((kind) => kind !== 'write')).toEqual(['header', 'startSync', 'header']);
  });

  test('the transactions that gather meanwhile share the next, and a rollback among them touches no other', async () => {
    const { disk, store, calls, commit, inFlight } = slowStore();
    const first = commit('b');
    await inFlight();
    const undone = () =>
      outcomeOf(store.transactionAsync((tx) => Promise.reject(new Error(put(tx, 'c', 'wrong') ?? 'undone'))));
    const later = [commit('c'), undone(), commit('d'), undone()];
    await turn();
    disk.endFlush();
    await inFlight();
    expect(await Promise.all([first, Promise.race([later[0], turn('waiting')])])).toEqual(['durable', 'waiting']);
    disk.endFlush();
    expect(await Promise.all(later)).toEqual(['durable', 'undone', 'durable', 'undone']);
    expect([keysOn(disk.afterCut('none')), String(store.table('t').get('c'))]).toEqual(['a b c d', value('c')]);
    expect(calls.filter((kind) => /sync/i.test(kind))).toEqual(['startSync', 'startSync']);
  });

  test('a finished transaction does not wait for what a later one awaits', async () => {
    const { disk, store, commit, inFlight } = slowStore();
    const first = commit('b');
    const second = store.transactionAsync(async (tx) => {
      put(tx, 'c');
      await first;
      throw new Error(keysOn(disk.afterCut('all')));
    });
    await inFlight();
    disk.endFlush();
    await expect(second).rejects.toThrow(/^a b$/);
  });

  test('what its commit frees is not overwritten before it has ended', async () => {
    const { disk, store, commit, inFlight } = slowStore({ cacheSize: 0 });
    const first = commit('a');
    await inFlight();
    for (let number = 0; number < 500; number++) put(store, `key ${number}`);
    for (let cut = 0; cut < 30; cut++) expect(keysOn(disk.afterCut())).toBe('a');
    disk.endFlush();
    expect(await first).toBe('durable');
  });

  test('if it fails, so does every caller that shared it or built on it, and nobody sees their changes', async () => {
    const { disk, device, store, commit, inFlight } = slowStore();
    const sharers = [commit('b'), commit('c')];
    await inFlight();
    const builders = [commit('d'), outcomeOf(store.transactionAsync((tx) => keysOf(tx)))];
    const open = outcomeOf(store.transactionAsync((tx) => sharers[0].then(() => put(tx, 'e'))));
    const queued = commit('f');
    await turn();
    disk.failsNext = true;
    disk.endFlush();
    expect(await Promise.all([...sharers, ...builders, open, queued])).toEqual(Array(6).fill('EIO'));
    expect([keysOf(store), keysOn(device), failureOf(() => put(store, 'g'))]).toEqual(['a', 'a', 'EIO']);
  });

  test.each([
    ['sync', (store) => store.sync()],
    ['close', (store) => store.close()],
    ['an empty transaction', (store) => store.transaction(() => {})],
    ['createSnapshot', (store) => store.createSnapshot('s')],
  ])('%s learns its outcome', async (_, call) => {
    for (const fails of [false, true]) {
      const { disk, store, commit, inFlight } = slowStore();
      const outcome = commit('b');
      await inFlight();
      disk.failsNext = fails;
      expect([failureOf(() => call(store)), disk.flushes.length]).toEqual([fails ? 'EIO' : 'no error', 0]);
      expect(await outcome).toBe(fails ? 'EIO' : 'durable');
    }
  });

  test('close learns the outcome of one that has no caller left to tell', async () => {
    const { disk, store, inFlight } = slowStore({ clock: undefined });
    put(store, 'b');
    await inFlight();
    disk.failsNext = true;
    expect(failureOf(() => store.close())).toBe('EIO');
  });

  test.each([false, true])('flushed writes of all forms share it (it fails: %s)', async (fails) => {
    const disk = new SlowDisk();
    const volume = Volume.open(disk.connect(), { create: true, clock: new VirtualClock() });
    const handle = await volume.fs.promises.open('/handle', 'w');
    const synced = await volume.fs.promises.open('/synced', 'as');
    for (const name of ['/1', '/2']) volume.fs.writeFileSync(name, '', { flush: true });
    const outcomes = [
      ...Array.from({ length: 20 }, (_, n) => volume.fs.promises.writeFile(`/f${n}`, 'x', { flush: true })),
      handle.datasync(),
      synced.write('x'),
    ].map(outcomeOf);
    while (disk.flushes.length === 0) await turn();
    expect(await Promise.race([...outcomes, turn().then(() => turn('waiting'))])).toBe('waiting');
    disk.failsNext = fails;
    disk.endFlush();
    expect(new Set(await Promise.all(outcomes))).toEqual(new Set([fails ? 'EIO' : 'durable']));
    volume.close();
  });

  test.each([10, 300_000])(
    "no change goes on while a writer confirms a dead one's commit of %i bytes",
    async (size) => {
      const lockPath = join(scratchFolder(), 'locked');
      fs.writeFileSync(lockPath, '');
      const { disk, store } = slowStore({ shared: true, clock: undefined }, lockPath);
      const device = disk.connect();
      const dying = Store.open(device, { shared: true });
      dying.transaction(() => put(dying, 'b'));
      disk.onCall = (kind) => {
        device.isKilled ||= kind === 'sync' && disk.bytes().readUInt32LE(32) !== disk.bytes().readUInt32LE(4096 + 32);
      };
      expect(failureOf(() => dying.transaction(() => put(dying, 'c', 'c'.repeat(size))))).toBe('EIO');
      dying.close();
      device.close();
      await new Promise((resolve) => {
        disk.onCall = (kind) => /sync/i.test(kind) && resolve(undefined);
      });
      store.transaction(() => put(store, 'd'));
      expect(keysOn(disk.afterCut('none'))).toBe('a b c d');
    },
  );
});

describe('a flipped bit in the last commit', () => {
  function afterRot(finish) {
    const [device, clock] = [new SimDevice(), new VirtualClock()];
    const store = Store.open(device, { create: true, clock });
    for (const key of ['a', 'b']) store.transaction(() => put(store, key));
    const written = [];
    const stop = device.watch(({ kind, position, length }) => {
      for (let at = 0; kind === 'write' && at < length; at += 4096) written.push(position + at + 40);
    });
    store.transaction(() => put(store, 'c'));
    stop();
    const left = finish({ store, device, clock });
    return written.map((position) => {
      const rotten = left.copy();
      rotten.flipBit(position);
      using reader = Store.open(rotten, { readOnly: true });
      const { ok } = reader.check();
      const outcome = failureOf(() => expect(keysOf(reader)).toBe('a b c'));
      return outcome === 'ECORRUPT' && !ok ? 'reported' : outcome;
    });
  }

  test.each([
    ['its writer was killed', ({ device }) => device.kill()],
    ['its writer closed', ({ store, device }) => store.close() ?? device.powerCut('none')],
    ['a rest and a power cut', ({ device, clock }) => [clock.advance(2100), device.powerCut('none')][1]],
  ])('is reported or harmless, and never undoes it, after %s', (_, finish) => {
    expect(new Set(afterRot(finish))).toEqual(new Set(['reported', 'no error']));
  });
});

describe('on a real file', () => {
  const START = `import { Store } from 'whio/store';
    const store = Store.open(process.argv[1], { create: true });
    const commit = (key) => store.transactionAsync((tx) => tx.table('t').put(key, key));
    const turn = () => new Promise((resolve) => setImmediate(resolve));`;

  test.each([
    ['awaits nothing', `for (const key of 'abc') commit(key);`, 'a b c'],
    ['only puts', `await commit('a'); store.table('t').put('b', 'b');`, 'a b'],
    ['exits beside a flush', `await commit('a'); commit('b'); await turn(); await turn(); process.exit();`, 'a b'],
    [
      'exits inside a transaction on top of a finished one',
      `commit('a'); store.transactionAsync((tx) => { tx.table('t').put('b', 'b'); process.exit(); });`,
      'a',
    ],
    [
      'has fake timers',
      `(await import('node:test')).mock.timers.enable({ apis: ['setTimeout', 'setImmediate'] });
      await Promise.all([commit('a'), commit('b')]); store.table('t').put('c', 'c');`,
      'a b c',
    ],
  ])('a program that %s ends by itself, loses nothing, and leaves no incompatible flag', (_, program, keys) => {
    const path = join(scratchFolder(), 'store');
    const { status, stderr } = runModule(`${START} ${program}`, [path], { timeout: 60_000 });
    expect([status, keysOn(path)], stderr).toEqual([0, keys]);
    const bytes = fs.readFileSync(path);
    expect([bytes.readUInt32LE(24), bytes.readUInt32LE(4096 + 24)]).toEqual([0, 0]);
  });

  test("commits end under a test runner's fake timers", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    using volume = Volume.open(join(scratchFolder(), 'volume'), { create: true, shared: true });
    await Promise.all([
      volume.transactionAsync((tx) => tx.fs.promises.writeFile('/a', 'a')),
      volume.fs.promises.writeFile('/b', 'b', { flush: true }),
    ]);
    expect(volume.toObject()).toEqual({ '/a': 'a', '/b': 'b' });
  });
});
