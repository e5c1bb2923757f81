import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { calls, matches, Pair } from './model.js';

const numRuns = Number(process.env.RUNS ?? 40);
const cacheSize = fc.constantFrom(0, 200_000, 300_000, 64 << 20);
const clean = { ok: true, problems: [] };

function pairOn(device, options) {
  return new Pair((more) => Store.open(device, { clock: new VirtualClock(), ...options, ...more }));
}

function expectSameAfterReopening(pair) {
  expect(matches(pair.store, pair)).toBe(true);
  pair.reopen({});
  expect(matches(pair.store, pair)).toBe(true);
  expect(pair.store.check()).toEqual(clean);
}

test('a store agrees with plain maps, across transactions, snapshots, compression and reopening', () => {
  const property = fc.property(calls(), cacheSize, fc.boolean(), (sequence, cacheSize, compress) => {
    const pair = pairOn(new MemoryDevice(), { cacheSize, compress });
    for (const call of sequence) pair.run(call);
    expectSameAfterReopening(pair);
    pair.store.close();
  });
  fc.assert(property, { numRuns });
});

test('check accounts for every byte after each step, and deleting everything frees all', () => {
  const property = fc.property(calls({ maxLength: 140_000 }), cacheSize, (sequence, cacheSize) => {
    const pair = pairOn(new MemoryDevice(), { cacheSize });
    for (const call of sequence) {
      pair.run(call);
      expect(pair.store.check()).toEqual(clean);
    }
    for (const name of [...pair.snapshots.keys()]) pair.forget({ name });
    for (const name of pair.store.tables()) pair.store.dropTable(name);
    // The headers, a page with the next table number, and the space map.
    expect(pair.store.usage().used).toBeLessThanOrEqual(8 * 4096);
    expect(pair.store.usage().snapshotHeld).toBe(0);
    pair.store.close();
  });
  fc.assert(property, { numRuns: Math.ceil(numRuns / 2) });
});

test('at maxSize a call is refused whole, and the store can always be emptied', () => {
  const maxSize = fc.constantFrom(65_536, 200_000, 600_000, 1_500_000);
  const property = fc.property(calls(), cacheSize, maxSize, (sequence, cacheSize, maxSize) => {
    const device = new MemoryDevice();
    const pair = pairOn(device, { cacheSize, maxSize });
    for (const call of sequence) {
      if (call.op === 'snapshot') pair.forget(call);
      pair.run(call, 'ENOSPC');
      expect(device.size).toBeLessThanOrEqual(maxSize);
    }
    expectSameAfterReopening(pair);
    for (const name of [...pair.snapshots.keys()]) pair.forget({ name });
    for (const name of pair.store.tables()) {
      const table = pair.store.table(name);
      for (const key of table.keys()) expect(table.delete(key)).toBe(true);
    }
    pair.store.table('a').put('key', Buffer.alloc(maxSize / 8));
    expect(pair.store.check()).toEqual(clean);
    pair.store.close();
  });
  fc.assert(property, { numRuns });
});

test('inner transactions undo exactly their own inserts, overwrites and deletes in shared leaves', () => {
  const change = fc.record({ key: fc.nat(40), value: fc.option(fc.nat(9)), length: fc.constantFrom(3, 3, 3, 700) });
  const { steps } = fc.letrec((tie) => ({
    steps: fc.array(fc.oneof({ maxDepth: 4 }, { arbitrary: change, weight: 6 }, tie('inner')), { maxLength: 12 }),
    inner: fc.record({ steps: tie('steps'), fails: fc.boolean() }),
  }));
  const failure = new Error('planned');
  fc.assert(
    fc.property(steps, steps, (first, second) => {
      using store = Store.open(new MemoryDevice(), { create: true, cacheSize: 0 });
      const table = store.table('t');
      let model = new Map();
      const run = (step) => {
        if (step.steps) {
          const before = new Map(model);
          try {
            store.transaction(() => {
              step.steps.forEach(run);
              if (step.fails) throw failure;
            });
          } catch (error) {
            if (error !== failure) throw error;
            model = before;
          }
          expect(new Map(Array.from(table.range(), (entry) => entry.map(String)))).toEqual(model);
        } else if (step.value === null) {
          expect(table.delete(`${step.key}`)).toBe(model.delete(`${step.key}`));
        } else {
          model.set(`${step.key}`, `${step.value}`.repeat(step.length));
          table.put(`${step.key}`, model.get(`${step.key}`));
        }
      };
      const filling = Array.from({ length: 20 }, (_, n) => ({ key: 2 * n, value: 0, length: 3 }));
      run({ steps: [...filling, { steps: first, fails: true }, ...second] });
      expect(store.check().problems).toEqual([]);
    }),
    { numRuns: 5 * numRuns },
  );
});
