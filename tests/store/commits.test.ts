import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { runManual } from '../support/manual.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';

const keysOf = (store) => Array.from(store.table('t').keys(), String);

function simulated() {
  const [device, clock] = [new SimDevice(), new VirtualClock()];
  const store = Store.open(device, { create: true, clock });
  const durable = () => keysOf(Store.open(device.copy().powerCut('none'), { readOnly: true }));
  return { device, clock, store, table: store.table('t'), durable };
}

describe('calls outside a transaction', () => {
  test('are durable within 50 ms, by a timer', () => {
    const { clock, table, durable, device } = simulated();
    table.put('a', '1');
    clock.advance(10);
    expect(durable()).toEqual([]);
    clock.advance(40);
    expect(durable()).toEqual(['a']);
    clock.advance(1100);
    expect(device.dirty).toBe(false);
  });

  test('are committed by the next call when no timer gets a turn', () => {
    let now = 0;
    const device = new SimDevice();
    using store = Store.open(device, { create: true, clock: { now: () => now, schedule: () => () => {} } });
    store.table('t').put('a', '1');
    now = 1500;
    store.table('t').get('a');
    expect(keysOf(Store.open(device.copy().powerCut('none'), { readOnly: true }))).toEqual(['a']);
  });

  test("report the timer's failure at the next call, once", () => {
    const { clock, table, device, store } = simulated();
    table.put('a', '1');
    device.failCall(1, 'sync');
    clock.advance(1100);
    expect(() => table.get('a')).toThrow(/simulated failure/);
    expect(table.get('a')).toBeUndefined();
    expect(() => table.put('b', '2')).toThrow(/^EIO: writing .* has ended/);
    store.close();
  });
});

describe('a transaction', () => {
  test('that throws changes nothing, and keeps the calls before it', () => {
    const { store, table } = simulated();
    table.put('before', '1');
    const work = () => {
      table.delete('before');
      store.table('other').put('inside', Buffer.alloc(500_000));
      throw new Error('mine');
    };
    expect(() => store.transaction(work)).toThrow('mine');
    expect([keysOf(store), store.tables()]).toEqual([['before'], ['t']]);
  });

  test('returns its result once it is durable', () => {
    const { store, table, durable } = simulated();
    expect(store.transaction(() => table.put('a', '1') ?? 42)).toBe(42);
    expect(durable()).toEqual(['a']);
  });

  test('that is async is refused and rolled back', () => {
    const { store, table } = simulated();
    expect(() => store.transaction(async () => table.put('a', '1'))).toThrow(TypeError);
    expect(() => store.transaction(() => Promise.resolve(table.put('b', '1')))).toThrow(TypeError);
    expect(keysOf(store)).toEqual([]);
  });

  test('cannot close its store or touch snapshots', () => {
    const { store } = simulated();
    const inside = (call) => store.transaction(() => failureOf(call));
    expect([inside(() => store.close()), inside(() => store.createSnapshot('s'))]).toEqual(['EBUSY', 'EBUSY']);
    store.close();
    expect(failureOf(() => store.table('t'))).toBe('EBADF');
  });
});

test("check's progress callback cannot change the store", () => {
  const { store, table } = simulated();
  table.put('key', Buffer.alloc(3_000_000));
  const outcomes = new Set();
  expect(store.check({ onProgress: () => outcomes.add(failureOf(() => table.delete('key'))) }).ok).toBe(true);
  expect([[...outcomes], table.delete('key')]).toEqual([['EBUSY'], true]);
});

test('the code in docs/reference/store.md runs, and gives the results in its comments', () => {
  expect(runManual('docs/reference/store.md')).toEqual({ stderr: '', status: 0, blocks: 3 });
});

describe('a process that ends without close', () => {
  test.each(['process.exit()', 'throw new Error()'])(
    'by %s in a transaction of the volume around a store keeps the calls before it',
    (ending) => {
      const path = join(scratchFolder(), 'outer.epfs');
      const source = `import { Store, Volume } from 'whio';
        const outer = Volume.open(process.argv[1], { create: true });
        const table = Store.open(outer.openDevice('/inner', 'w+'), { create: true, cacheSize: 0 }).table('t');
        table.put('before', Buffer.alloc(5000));
        outer.transaction(() => {
          for (let n = 0; n < 200; n++) table.put('inside' + n, Buffer.alloc(n % 50 ? 1000 : 300_000));
          ${ending};
        });`;
      runModule(source, [path]);
      using outer = Volume.open(path);
      const inner = Store.open(outer.openDevice('/inner'));
      expect([keysOf(inner), inner.check().ok]).toEqual([['before'], true]);
    },
  );

  test.each([
    ['by running out of work', '', ['before']],
    ['by process.exit()', 'process.exit()', ['before']],
    ['by an uncaught error', 'throw new Error()', ['before']],
    ['inside a transaction', "store.transaction(() => { table.put('inside', big); process.exit(); })", ['before']],
    [
      'inside a nested transaction',
      "store.transaction(() => { table.delete('before'); store.transaction(() => process.exit()); })",
      ['before'],
    ],
    ['with a write in an exit listener', "process.on('exit', () => table.put('last', big))", ['before', 'last']],
  ])('%s loses no call and leaves no trace of an open transaction', (_, ending, expected) => {
    const path = join(scratchFolder(), 'data.whio');
    const source = `import { Store } from 'whio/store';
      const store = Store.open(process.argv[1], { create: true });
      const [table, big] = [store.table('t'), Buffer.alloc(3_000_000)];
      table.put('before', big);
      ${ending}`;
    runModule(source, [path]);
    using store = Store.open(path);
    expect(keysOf(store)).toEqual(expected);
    expect(store.check().ok).toBe(true);
  });
});

test('sync with nothing to commit makes durable the commit that a killed process left in the page cache', () => {
  const device = new SimDevice();
  const store = Store.open(device, { create: true, clock: new VirtualClock() });
  let [afterHeader, survivor] = [false, device];
  device.watch(({ kind, position }) => {
    if (afterHeader && survivor === device) survivor = device.kill();
    afterHeader = kind === 'write' && position === 0;
  });
  expect(failureOf(() => store.transaction(() => store.table('t').put('key', 'value')))).toBe('EIO');
  const next = Store.open(survivor);
  expect(next.table('t').has('key')).toBe(true);
  next.sync();
  expect(Store.open(survivor.powerCut('none')).table('t').has('key')).toBe(true);
});
