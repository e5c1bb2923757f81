import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { BoundedDevice, MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { crashTest, Random, SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { content, readState, sameState } from './model.js';

const MiB = 2 ** 20;
const clean = { ok: true, problems: [] };
const options = () => ({ create: true, clock: new VirtualClock() });

/** A store and a volume, as things that hold numbered items. */
const KINDS = {
  store: {
    open: (device, more = {}) => Store.open(device, { ...options(), ...more }),
    add: (store, n, bytes) => store.table('t').put(`key${(n * 7919) % 10_007}`, bytes),
    remove: (store, n) => store.table('t').delete(`key${(n * 7919) % 10_007}`),
  },
  volume: {
    open: (device, more = {}) => Volume.open(device, { ...options(), ...more }),
    add: (volume, n, bytes) => volume.fs.writeFileSync(`/file${(n * 7919) % 10_007}`, bytes),
    remove: (volume, n) => volume.fs.unlinkSync(`/file${(n * 7919) % 10_007}`),
  },
};

describe.each(Object.entries(KINDS))('a %s on a full disk', (_, { open, add, remove }) => {
  /** Opens the container for one transaction, while others take all the room that it does not hold. */
  function inTightRoom(device, work) {
    device.maxSize = device.size;
    using container = open(device);
    work(container);
  }

  function filled(maxSize, length, onAdd = () => {}) {
    const device = new SimDevice({ maxSize });
    using container = open(device);
    let count = 0;
    const addNext = () => container.transaction(() => add(container, count, content(length, count)));
    let outcome = failureOf(addNext);
    for (; outcome === 'no error'; outcome = failureOf(addNext)) onAdd(container, ++count);
    expect(outcome).toBe('ENOSPC');
    return { device, count };
  }

  test.each([
    [200_000, 700],
    [MiB / 2, 3000],
    [3 * MiB, 70_000],
  ])('of %i bytes, filled with items of %i, can be emptied in any order', (maxSize, length) => {
    const { device, count } = filled(maxSize, length);
    expect(count * length).toBeGreaterThan(maxSize / 4);
    for (const n of new Random(1).shuffle(Array.from({ length: count }, (_, n) => n)))
      inTightRoom(device, (container) => container.transaction(() => remove(container, n)));
    using emptied = open(device);
    expect([emptied.check(), emptied.usage().used < 30_000]).toEqual([clean, true]);
  });

  test('can be emptied in one transaction', () => {
    const { device, count } = filled(MiB, 3000);
    inTightRoom(device, (container) =>
      container.transaction(() => {
        for (let n = 0; n < count; n++) remove(container, n);
      }),
    );
    expect(device.size).toBeLessThan(100_000);
  });

  test.each(['deleteSnapshot', 'restoreSnapshot'])('has room for %s, even after deletes that freed nothing', (call) => {
    const { device, count } = filled(MiB, 3000, (container, n) => n === 150 && container.createSnapshot('s'));
    for (let n = 0; n < Math.min(count, 150); n += 7)
      failureOf(() => inTightRoom(device, (container) => container.transaction(() => remove(container, n))));
    inTightRoom(device, (container) => container[call]('s'));
    expect(open(device).check()).toEqual(clean);
  });

  test.each(['transaction', 'gathered calls'])('gives back the room that a refused %s took', (how) => {
    const device = new SimDevice({ maxSize: 3 * MiB });
    const container = open(device);
    container.transaction(() => add(container, 0, 'kept'));
    const { size } = device;
    const work = () => {
      for (let n = 1; n < 9; n++) add(container, n, content(900_000, 1));
    };
    expect(failureOf(() => (how === 'transaction' ? container.transaction(work) : work()))).toBe('ENOSPC');
    expect(device.size).toBe(size);
    container.close();
    expect(open(device.powerCut()).check()).toEqual(clean);
  });

  test('gives back the room of a transaction that is undone, at once', () => {
    const device = new SimDevice();
    using container = open(device);
    container.transaction(() => add(container, 0, 'kept'));
    const { size } = device;
    const work = () => {
      for (let n = 1; n < 5; n++) add(container, n, content(900_000, 1));
      throw new RangeError('on purpose');
    };
    expect([failureOf(() => container.transaction(work)), device.size]).toEqual(['RangeError', size]);
  });

  test('loses nothing if the power is cut while room is given back', () => {
    const device = new SimDevice({ maxSize: MiB });
    const first = open(device);
    add(first, 0, content(50_000, 1));
    first.close();
    crashTest({
      device,
      workload(disk) {
        using container = open(disk);
        container.transaction(() => add(container, 1, content(200_000, 1)));
        expect(failureOf(() => container.transaction(() => add(container, 2, content(900_000, 1))))).toBe('ENOSPC');
      },
      check: (disk) => open(disk).check().ok,
    });
  });

  test('can be checked, measured and backed up, and nothing is written for that', async () => {
    const { device } = filled(300_000, 3000);
    // Unequal headers are what a crash leaves, and a writer's first change mends.
    device.flipBit(4096 + 40);
    const changes = [];
    device.watch((call) => call.kind !== 'read' && changes.push(call));
    using container = open(device);
    const copy = new MemoryDevice();
    expect([container.check(), container.usage().size]).toEqual([clean, device.size]);
    await container.backup(copy);
    expect([open(copy).check(), changes]).toEqual([clean, []]);
  });
});

test('a backup that does not fit, or is given up, leaves its device empty', async () => {
  using store = KINDS.store.open(new MemoryDevice());
  for (let n = 0; n < 5; n++) store.table('t').put(`key${n}`, content(900_000, 1));
  const target = new SimDevice({ maxSize: 2 * MiB });
  await expect(store.backup(target)).rejects.toMatchObject({ code: 'ENOSPC' });
  expect(target.size).toBe(0);
  target.maxSize = undefined;
  const source = new SimDevice();
  await store.backup(source);
  using failing = Store.open(source, { readOnly: true });
  source.watch(() => {
    if (target.size > 0) throw new RangeError('on purpose');
  });
  await expect(failing.backup(target)).rejects.toThrow('on purpose');
  expect(target.size).toBe(0);
});

describe('a store at its maxSize', () => {
  const maxSize = 16 * MiB;

  function fill(store, prefix, length) {
    let count = 0;
    while (failureOf(() => store.table('t').put(`${prefix}${count}`, content(length, 1))) === 'no error') count++;
    return count;
  }

  test('with large values has copies that keep to it', async () => {
    const path = join(scratchFolder(), 'store');
    const store = KINDS.store.open(path, { maxSize });
    fill(store, 'key', 65_537);
    const state = readState(store);
    const targets = [new MemoryDevice(), new BoundedDevice(new Uint8Array(maxSize))];
    for (const target of targets) await store.backup(target);
    store.close();
    await Store.compact(path);
    for (const source of [...targets, path]) {
      using copy = Store.open(source);
      expect(copy.usage().size).toBeLessThanOrEqual(maxSize);
      expect(sameState(readState(copy), state)).toBe(true);
      expect([copy.table('t').delete('key1'), copy.check()]).toEqual([true, clean]);
    }
  });

  test('with snapshots keeps to it when compact has to mend it', async () => {
    const path = join(scratchFolder(), 'store');
    const store = KINDS.store.open(path, { maxSize });
    store.table('t').put('first', content(100_000, 1));
    store.createSnapshot('s');
    fill(store, 'key', 65_537);
    store.close();
    const bytes = fs.readFileSync(path);
    bytes[bytes.readUIntLE(112, 6) * 4096] ^= 1;
    fs.writeFileSync(path, bytes);
    expect((await Store.compact(path)).sizeAfter).toBeLessThanOrEqual(maxSize);
    using mended = Store.open(path);
    expect([mended.table('t').delete('key1'), mended.check()]).toEqual([true, clean]);
  });

  /** About a quarter of it is gaps, and the large value needs some of them. */
  function withGaps(device) {
    const store = KINDS.store.open(device, { maxSize: MiB });
    for (let n = 0; n < 380; n++) store.table('t').put(`old${n}`, content(1500, n));
    for (let n = 0; n < 380; n += 2) store.table('t').delete(`old${n}`);
    return store;
  }

  const putLarge = (store) => store.table('t').put('large', content(520_000, 1));

  test.each(['call', 'transaction'])('uses the gaps, for a %s, once no snapshot holds what lies between', (how) => {
    using store = withGaps(new MemoryDevice());
    const attempt = () =>
      failureOf(() => (how === 'call' ? putLarge(store) : store.transaction(() => putLarge(store))));
    store.createSnapshot('s');
    expect(attempt()).toBe('ENOSPC');
    store.deleteSnapshot('s');
    expect([attempt(), store.check()]).toEqual(['no error', clean]);
  });

  test('closes its gaps after refusing a transaction, so that any handle can try again', () => {
    const device = new MemoryDevice();
    withGaps(device).close();
    const attempt = () => {
      using store = KINDS.store.open(device);
      return failureOf(() => store.transaction(() => putLarge(store)));
    };
    expect([attempt(), attempt()]).toEqual(['ENOSPC', 'no error']);
  });
});
