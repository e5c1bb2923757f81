import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { content } from '../store/model.js';
import { failureOf } from '../support/codes.js';

const clean = { ok: true, problems: [] };
const open = (device, options) => Store.open(device, { clock: new VirtualClock(), cacheSize: 0, ...options });
/** One writer has the smallest cache that keeps values, and the other a large one. Readers have none. */
const CACHE_SIZES = [256 * 1024, 64 * 1024 * 1024];
const nextRun = () => new Promise((resolve) => process.nextTick(resolve));

const step = (op, fields = {}) => fc.record({ op: fc.constant(op), writer: fc.nat(1), ...fields });
const name = fc.constantFrom('s', 't');
const value = { key: fc.nat(7), length: fc.constantFrom(10, 1500, 1500, 70_000, 300_000), salt: fc.nat(999) };
const steps = fc.array(
  fc.oneof(
    { weight: 4, arbitrary: step('put', { ...value, how: fc.constantFrom('call', 'transaction', 'undone') }) },
    { weight: 2, arbitrary: step('delete', { key: fc.nat(7) }) },
    // Enough for the space map to gain a level.
    step('put', { key: fc.constant(0), length: fc.constant(9_000_000), salt: fc.nat(9), how: fc.constant('call') }),
    step('createSnapshot', { name }),
    step('deleteSnapshot', { name }),
    step('restoreSnapshot', { name }),
    { weight: 2, arbitrary: step('read') },
    step('leave', { pick: fc.nat() }),
    step('reopen'),
    step('rest'),
  ),
  { maxLength: 50, size: 'max' },
);

function undoAfter(change) {
  change();
  throw new Error('undone on purpose');
}

function expectRows(store, rows) {
  const found = new Map(Array.from(store.table('t').range(), ([key, bytes]) => [String(key), bytes]));
  for (let pass = 0; pass < 2; pass++) {
    for (const [key, bytes] of rows)
      if (bytes.length < 10_000) expect(store.table('t').get(key)?.equals(bytes)).toBe(true);
  }
  expect(found.size === rows.size && [...rows].every(([key, bytes]) => found.get(key)?.equals(bytes))).toBe(true);
}

test('two shared writers and the readers that come and go agree with a model, with snapshots and limits', async () => {
  const property = fc.asyncProperty(fc.constantFrom(undefined, 200_000, 900_000), steps, async (maxSize, sequence) => {
    const device = new MemoryDevice();
    const writers = CACHE_SIZES.map((cacheSize) => open(device, { create: true, shared: true, maxSize, cacheSize }));
    const [readers, snapshots] = [[], new Map()];
    let rows = new Map();
    const fits = (change) => {
      const outcome = failureOf(change);
      expect(maxSize ? ['no error', 'ENOSPC'] : ['no error']).toContain(outcome);
      return outcome === 'no error';
    };
    const leave = ({ store, rows }) => {
      expectRows(store, rows);
      expect(store.check()).toEqual(clean);
      store.close();
    };
    const actions = {
      put(store, { key, length, salt, how }) {
        const bytes = Buffer.alloc(length, content(Math.min(length, 5000), salt));
        const put = () => store.table('t').put(`${key}`, bytes);
        if (how === 'undone') expect(() => store.transaction(() => undoAfter(put))).toThrow(/on purpose|ENOSPC/);
        else if (fits(how === 'call' ? put : () => store.transaction(put))) rows = new Map(rows).set(`${key}`, bytes);
      },
      delete(store, { key }) {
        if (fits(() => store.table('t').delete(`${key}`)))
          rows = new Map([...rows].filter(([other]) => other !== `${key}`));
      },
      createSnapshot(store, { name }) {
        if (!snapshots.has(name) && fits(() => store.createSnapshot(name))) snapshots.set(name, rows);
      },
      deleteSnapshot(store, { name }) {
        if (snapshots.has(name) && fits(() => store.deleteSnapshot(name))) snapshots.delete(name);
      },
      restoreSnapshot(store, { name }) {
        if (snapshots.has(name) && fits(() => store.restoreSnapshot(name))) rows = snapshots.get(name);
      },
      read() {
        for (const store of writers) store.sync();
        readers.push({ store: open(device, { readOnly: true }), rows });
      },
      leave: (_, { pick }) => readers.splice(pick % readers.length, 1).forEach(leave),
      reopen(store, { writer }) {
        store.close();
        writers[writer] = open(device, { shared: true });
      },
      rest: nextRun,
    };
    for (const each of sequence) await actions[each.op](writers[each.writer], each);

    readers.forEach(leave);
    for (const store of writers) store.sync();
    await nextRun();
    const [store] = writers;
    for (const [name, kept] of snapshots) expectRows(store.openSnapshot(name), kept);
    expectRows(store, rows);
    // With the readers gone it can be emptied, however full they had made it.
    for (const name of snapshots.keys()) store.deleteSnapshot(name);
    for (const key of rows.keys()) store.table('t').delete(key);
    expect([store.check(), store.usage().readerHeld]).toEqual([clean, 0]);
    for (const each of writers) each.close();
  });
  await fc.assert(property, { numRuns: Number(process.env.RUNS ?? 15) });
});

test('a writer whose sync fails for lack of room, after its turn, does not cut off the commits of another', () => {
  const [device, clock] = [new SimDevice(), new VirtualClock()];
  const first = open(device, { create: true, shared: true, clock, maxSize: 3_000_000 });
  first.transaction(() => first.table('t').put('small', 'value'));
  // It makes the file grow before it is refused.
  expect(failureOf(() => first.table('t').put('refused', Buffer.alloc(4_000_000)))).toBe('ENOSPC');
  using second = open(device, { shared: true });
  second.transaction(() => second.table('t').put('kept', content(500_000, 1)));
  const stop = device.watch(({ kind }) => {
    if (kind === 'sync') throw Object.assign(new Error('full'), { code: 'ENOSPC' });
  });
  clock.advance(5000);
  stop();
  expect(failureOf(() => first.close())).toBe('ENOSPC');
  expect(second.check()).toEqual(clean);
});

test('a writer goes on when the space map of a pinned commit cannot be read', () => {
  const device = new SimDevice();
  using writer = open(device, { create: true });
  const put = (salt) => writer.transaction(() => writer.table('t').put('key', content(9000, salt)));
  put(1);
  using reader = open(device, { readOnly: true });
  const map = device.bytes().readUIntLE(112, 6) * 4096;
  put(2);
  device.spoilBlock(map);
  for (let salt = 3; salt < 9; salt++) put(salt);
  expect([reader.table('t').get('key').equals(content(9000, 1)), writer.check()]).toEqual([true, clean]);
});
