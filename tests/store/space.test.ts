import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { BoundedDevice, MemoryDevice } from 'whio/dev';
import { crashTest, Random, SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { calls, content, matches, Pair, readState, sameState } from './model.js';

const open = (source, options = {}) => Store.open(source, { create: true, clock: new VirtualClock(), ...options });
const clean = { ok: true, problems: [] };

function bytesWritten(device, work) {
  let total = 0;
  const stop = device.watch(({ kind, length }) => {
    if (kind === 'write') total += length;
  });
  work();
  stop();
  return total;
}

/** Puts values until one is refused, and returns how many there are. */
function fill(table, prefix, length) {
  let count = 0;
  while (failureOf(() => table.put(`${prefix}${count}`, content(length, count))) === 'no error') count++;
  expect(failureOf(() => table.put(`${prefix}${count}`, content(length, count)))).toBe('ENOSPC');
  return count;
}

test('values of 3 kB take about 3 kB', () => {
  const device = new MemoryDevice();
  const store = open(device);
  for (let n = 0; n < 1000; n++) store.table('t').put(`key${n}`, content(3000, n));
  store.close();
  expect(device.size).toBeLessThan(3_000_000 * 1.04);
});

test('the size levels off when the same keys are rewritten ten thousand times', () => {
  const [device, random] = [new MemoryDevice(), new Random(1)];
  using store = open(device);
  const sizes = [];
  for (let n = 0; n < 10_000; n++) {
    store.transaction(() => store.table('t').put(`key${random.integer(0, 99)}`, content(random.integer(0, 20_000), n)));
    sizes.push(device.size);
  }
  expect(Math.max(...sizes)).toBeLessThan(1.25 * Math.max(...sizes.slice(0, 2000)));
  expect(Math.max(...sizes)).toBeLessThan(2_200_000);
});

test('a free tail is cut off', () => {
  const device = new MemoryDevice();
  using store = open(device);
  store.transaction(() => store.table('t').put('small', 'value'));
  store.transaction(() => store.table('t').put('large', Buffer.alloc(20_000_000)));
  store.transaction(() => store.table('t').delete('large'));
  expect(device.size).toBeLessThan(200_000);
});

describe('a full device', () => {
  test.each([50, 1500, 30_000])('of %i-byte values refuses cleanly, and deleting makes room', (length) => {
    using store = Store.format(new BoundedDevice(new Uint8Array(1_000_000)), { clock: new VirtualClock() });
    const table = store.table('t');
    const count = fill(table, 'old', length);
    expect(count * length).toBeGreaterThan(length < 100 ? 400_000 : 800_000);
    for (let n = 0; n < count; n += 2) expect(table.delete(`old${n}`)).toBe(true);
    expect(fill(table, 'new', length)).toBeGreaterThan(count * 0.2);
    for (let n = 1; n < count; n += 2) expect(table.get(`old${n}`).equals(content(length, n))).toBe(true);
    expect(store.check()).toEqual(clean);
  });

  test('whose keys are in no order gets back the room between its values', () => {
    using store = open(new MemoryDevice(), { maxSize: 3_000_000 });
    const table = store.table('t');
    const keyOf = (n) => String((n * 7919) % 10_007);
    let count = 0;
    while (failureOf(() => table.put(keyOf(count), content(1100, count))) === 'no error') count++;
    for (let n = 0; n < count; n += 2) table.delete(keyOf(n));
    table.put('large', Buffer.alloc(1_100_000));
    expect(store.check()).toEqual(clean);
  });

  test('lets values be shortened, and can be emptied afterwards', () => {
    const device = new MemoryDevice();
    using store = open(device, { maxSize: 300_000 });
    const table = store.table('t');
    const count = fill(table, 'key', 1500);
    for (let n = 0; n < count; n += 3) table.truncate(`key${n}`, n % 2 ? 1400 : 900);
    expect(table.get('key3').equals(content(1400, 3))).toBe(true);
    expect(store.check()).toEqual(clean);
    for (let n = 0; n < count; n++) expect(table.delete(`key${n}`)).toBe(true);
  });

  test('whose data a snapshot holds gets room by deleting the snapshot', () => {
    using store = open(new MemoryDevice(), { maxSize: 500_000 });
    const table = store.table('t');
    table.put('large', content(300_000, 1));
    store.createSnapshot('s');
    table.delete('large');
    fill(table, 'small', 2000);
    store.deleteSnapshot('s');
    table.put('large', content(250_000, 3));
    expect(store.check()).toEqual(clean);
  });

  test('survives a power cut while small values are moved together', () => {
    const device = new SimDevice();
    const store = open(device, { maxSize: 200_000 });
    const count = fill(store.table('t'), 'old', 1500);
    for (let n = 0; n < count; n += 2) store.table('t').delete(`old${n}`);
    const before = readState(store);
    store.close();
    crashTest({
      device,
      cutsPerPoint: 4,
      workload(disk) {
        using store = open(disk);
        store.table('new').put('key', content(40_000, 1));
      },
      check(disk) {
        using store = open(disk);
        const state = readState(store);
        state.delete('new');
        return sameState(state, before) && store.check().ok;
      },
    });
  });

  test('maxSize is remembered, can be lifted, and cannot go below the contents', () => {
    const device = new MemoryDevice();
    const put = (options) => {
      using store = open(device, options);
      return failureOf(() => store.table('t').put('key', content(200_000, 1)));
    };
    expect([put({ maxSize: 100_000 }), put({}), put({ maxSize: Infinity })]).toEqual(['ENOSPC', 'ENOSPC', 'no error']);
    expect(failureOf(() => open(device, { maxSize: 100_000 }))).toBe('ENOSPC');
  });
});

describe('snapshots', () => {
  test('a thousand of them make a commit write no more, and go away without a trace', () => {
    const device = new SimDevice();
    using store = open(device);
    const table = store.table('t');
    const commit = (n) =>
      bytesWritten(device, () => store.transaction(() => table.put(`key${n % 500}`, content(2000, n))));
    for (let n = 0; n < 500; n++) table.put(`key${n}`, content(2000, n));
    const [used, cost] = [store.usage().used, commit(0)];
    for (let n = 0; n < 1000; n++) {
      commit(n);
      store.createSnapshot(`s${n}`);
    }
    expect(commit(0)).toBeLessThanOrEqual(cost + 3 * 4096);
    expect(store.openSnapshot('s700').table('t').get('key200').equals(content(2000, 700))).toBe(true);
    for (let n = 0; n < 1000; n++) store.deleteSnapshot(`s${(n * 387) % 1000}`);
    expect(store.usage().snapshotHeld).toBe(0);
    expect(store.usage().used).toBeLessThan(used * 2.1);
    expect(store.check()).toEqual(clean);
  });

  test('are read-only, have distinct names, and go stale when deleted', () => {
    using store = open(new MemoryDevice());
    store.table('t').put('key', 'old');
    store.createSnapshot('s');
    const table = store.openSnapshot('s').table('t');
    const outcomes = [() => table.put('key', ''), () => store.createSnapshot('s'), () => store.restoreSnapshot('x')];
    expect(outcomes.map(failureOf)).toEqual(['EROFS', 'EEXIST', 'ENOENT']);
    store.deleteSnapshot('s');
    expect(failureOf(() => table.get('key'))).toBe('ESTALE');
  });
});

describe('compact', () => {
  test('keeps every table and snapshot, never grows the file, and leaves it usable', async () => {
    const folder = scratchFolder();
    const path = join(folder, 'data.whio');
    const property = fc.asyncProperty(calls({ maxCalls: 25 }), calls({ maxCalls: 15 }), async (before, after) => {
      fs.rmSync(path, { force: true });
      const pair = new Pair((options) => open(path, options));
      for (const sequence of [before, after]) {
        for (const call of sequence) pair.run(call);
        pair.store.close();
        const sizeBefore = fs.statSync(path).size;
        expect(await Store.compact(path)).toEqual({ sizeBefore, sizeAfter: fs.statSync(path).size });
        expect(fs.statSync(path).size).toBeLessThanOrEqual(sizeBefore);
        pair.store = open(path);
        expect(matches(pair.store, pair)).toBe(true);
        expect(pair.store.check()).toEqual(clean);
      }
      pair.store.close();
    });
    await fc.assert(property, { numRuns: Number(process.env.RUNS ?? 15) });
    expect(fs.readdirSync(folder)).toEqual(['data.whio']);
  });

  function mostlyDeleted() {
    const path = join(scratchFolder(), 'data.whio');
    using store = open(path);
    for (let n = 0; n < 1000; n++) store.table('t').put(`key${n}`, content(3000, n));
    store.sync();
    for (let n = 0; n < 1000; n++) if (n % 10) store.table('t').delete(`key${n}`);
    return path;
  }

  test('gives back the space of deleted values, and keeps what snapshots share', async () => {
    const path = mostlyDeleted();
    {
      using store = open(path);
      for (const name of 'abc') store.createSnapshot(name);
    }
    fs.chmodSync(path, 0o640);
    expect((await Store.compact(path)).sizeAfter).toBeLessThan(400_000);
    expect(fs.statSync(path).mode & 0o777).toBe(0o640);
  });

  test('leaves a file that is busy, damaged or given up on as it was', async () => {
    const path = mostlyDeleted();
    const bytes = fs.readFileSync(path);
    const reader = open(path, { readOnly: true });
    await expect(Store.compact(path)).rejects.toMatchObject({ code: 'EBUSY' });
    reader.close();
    const controller = new AbortController();
    const stopped = Store.compact(path, { signal: controller.signal, onProgress: () => controller.abort() });
    await expect(stopped).rejects.toMatchObject({ name: 'AbortError' });
    bytes[bytes.indexOf(content(3000, 1)) - 100] ^= 1;
    fs.writeFileSync(path, bytes);
    await expect(Store.compact(path)).rejects.toMatchObject({ code: 'ECORRUPT' });
    expect(fs.readFileSync(path).equals(bytes)).toBe(true);
    expect(fs.readdirSync(join(path, '..'))).toEqual(['data.whio']);
  });
});

describe('backup', () => {
  function filled(device = new MemoryDevice()) {
    const store = open(device);
    for (let n = 0; n < 200; n++) store.table('t').put(`key${n}`, content(n * 500, n));
    return store;
  }

  test('copies the state at its start while writes go on', async () => {
    using store = filled();
    const before = readState(store);
    const path = join(scratchFolder(), 'copy.whio');
    const churn = () => {
      for (let n = 0; n < 200; n++) store.transaction(() => store.table('t').put(`key${n}`, content(9000, n + 1)));
    };
    await store.backup(path, { onProgress: churn });
    using copy = Store.open(path);
    expect(sameState(readState(copy), before)).toBe(true);
    expect([copy.check(), store.check(), store.usage().snapshotHeld]).toEqual([clean, clean, 0]);
    await expect(store.backup(path)).rejects.toMatchObject({ code: 'EEXIST' });
    await expect(store.backup(new SimDevice({ bytes: Buffer.alloc(9000) }))).rejects.toMatchObject({ code: 'EEXIST' });
  });

  test('that a crash cuts off leaves no container, and holds no space in the source', async () => {
    const [source, target] = [new SimDevice(), new SimDevice()];
    using store = filled(source);
    const before = readState(store);
    const cuts = [];
    target.watch(() => cuts.push([source.copy().powerCut(), target.copy().powerCut()]));
    await store.backup(target);
    expect(target.dirty).toBe(false);
    for (const [, cut] of cuts) {
      if (/EINVAL|ECORRUPT/.test(failureOf(() => Store.open(cut).close()))) continue;
      using copy = Store.open(cut);
      expect(sameState(readState(copy), before)).toBe(true);
    }
    using recovered = open(cuts[2][0]);
    recovered.dropTable('t');
    expect(recovered.usage().snapshotHeld).toBe(0);
  });
});

test('small commits that rewrite take few runs on the device, and those that add data waste no room for that', () => {
  const [device, random] = [new MemoryDevice(), new Random(1)];
  using store = open(device);
  const put = (key) => store.transaction(() => store.table('t').put(`key${key}`, content(3000, key)));
  for (let key = 0; key < 1000; key++) put(key);
  expect(device.size).toBeLessThan(1000 * 4096 * 1.15);
  const writeAt = device.writeAt.bind(device);
  let runs = 0;
  device.writeAt = (bytes, position) => {
    if (position >= 2 * 4096) runs++;
    writeAt(bytes, position);
  };
  for (let n = 0; n < 3000; n++) put(random.integer(0, 999));
  expect(runs / 3000).toBeLessThan(2);
  expect(device.size).toBeLessThan(1000 * 4096 * 1.7);
});
