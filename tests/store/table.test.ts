import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Device, MemoryDevice } from 'whio/dev';
import { SimDevice } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { content } from './model.js';

const open = (device = new MemoryDevice(), options = {}) => Store.open(device, { create: true, ...options });

test('strings stand for their UTF-8 bytes, and empty keys and values are ordinary', () => {
  using store = open();
  const table = store.table('näme');
  for (const key of ['é', '', 'z', '😀', '\0']) table.put(key, key);
  expect(Array.from(table.range(), ([key, value]) => `${key}=${value}`)).toEqual(['=', '\0=\0', 'z=z', 'é=é', '😀=😀']);
  expect(table.get(Uint8Array.of(0xc3, 0xa9))).toEqual(Buffer.from('é'));
  expect([table.has(''), table.size(''), table.has('y'), table.get('y')]).toEqual([true, 0, false, undefined]);
});

test('no array is shared between the caller and the store', () => {
  using store = open();
  const table = store.table('t');
  for (const length of [10, 3000, 500_000]) {
    const [key, value] = [Buffer.from('key'), Buffer.alloc(length, 1)];
    table.put(key, value);
    for (const bytes of [key, value, table.get('key'), ...table.range().next().value]) bytes.fill(9);
    expect(table.get('key').equals(Buffer.alloc(length, 1))).toBe(true);
  }
});

test('a bad argument is refused, and creates no table', () => {
  using store = open();
  const table = store.table('t');
  const outcomes = [
    () => table.put('k'.repeat(1025), ''),
    () => table.write('key', 'x', -1),
    () => table.truncate('key', 1.5),
    () => store.table(''),
    () => table.put(5, ''),
    () => table.put('key', {}),
    () => table.range({ gt: 'a', gte: 'a' }),
    () => table.write('key', 'xy', Number.MAX_SAFE_INTEGER - 1),
  ].map(failureOf);
  expect(outcomes).toEqual([...Array(4).fill('RangeError'), ...Array(3).fill('TypeError'), 'EFBIG']);
  expect(store.tables()).toEqual([]);
});

test('hundreds of tables keep their entries apart', () => {
  using store = open();
  const names = Array.from({ length: 300 }, (_, n) => `t${n}`);
  for (const name of names) store.table(name).put('\xff', name);
  store.dropTable('t200');
  const found = names.map((name) => Array.from(store.table(name).range({ reverse: true }), ([, v]) => `${v}`).join());
  expect(found).toEqual(names.with(200, ''));
});

test('no entry that stays is skipped or repeated when a table changes during a range', () => {
  const keyOf = (n) => String(n).padStart(4, '0').padEnd(300);
  const step = fc.record({ add: fc.array(fc.nat(599)), remove: fc.array(fc.nat(599)), commit: fc.boolean() });
  const property = fc.property(fc.array(step, { minLength: 20 }), fc.boolean(), (steps, reverse) => {
    using store = open(undefined, { cacheSize: 0 });
    const table = store.table('t');
    const staying = new Set(Array.from({ length: 300 }, (_, n) => 2 * n));
    for (const n of staying) table.put(keyOf(n), 'value');
    const seen = [];
    for (const [key] of table.range({ reverse })) {
      const { add = [], remove = [], commit } = steps[seen.push(Number(String(key))) % 40] ?? {};
      for (const n of add) table.put(keyOf(n), 'other');
      for (const n of remove) if (table.delete(keyOf(n))) staying.delete(n);
      if (commit) store.sync();
    }
    if (reverse) seen.reverse();
    expect(seen).toEqual([...new Set(seen)].sort((a, b) => a - b));
    expect(seen.filter((n) => staying.has(n))).toEqual([...staying]);
  });
  fc.assert(property, { numRuns: 10 });
});

describe('large values', () => {
  test('have the right bytes around 2^31, 2^32 and 2^52, and their holes take no space', () => {
    const device = new MemoryDevice();
    const edges = [2 ** 31, 2 ** 32, 5 * 2 ** 30, 2 ** 40, 2 ** 52];
    {
      using store = open(device);
      for (const [n, edge] of edges.entries()) store.table('t').write('key', content(9000, n), edge - 4500);
    }
    using store = open(device);
    const table = store.table('t');
    for (const [n, edge] of edges.slice(0, -1).entries()) {
      const target = Buffer.alloc(9020, 1);
      table.read('key', target, edge - 4510);
      expect(target.equals(Buffer.concat([Buffer.alloc(10), content(9000, n)], 9020))).toBe(true);
    }
    expect([table.size('key'), failureOf(() => table.get('key'))]).toEqual([2 ** 52 + 4500, 'EFBIG']);
    expect(device.size).toBeLessThan(150_000);
  });

  test('are patched and read at a cost that follows the range', () => {
    const device = new SimDevice();
    {
      using store = open(device);
      store.table('t').put('key', Buffer.alloc(40_000_000, 1));
    }
    let moved = 0;
    device.watch(({ length }) => {
      moved += length;
    });
    const target = Buffer.alloc(7);
    {
      using store = open(device);
      store.table('t').write('key', 'patch', 1);
      store.table('t').read('key', target, 0);
    }
    expect(target.toString()).toBe('\x01patch\x01');
    expect(moved).toBeLessThan(120_000);
  });

  test('fill a container past 4 GiB', () => {
    const device = new ZeroSkippingDevice();
    const zeros = Buffer.alloc(2 ** 26);
    {
      using store = open(device);
      for (let position = 0; position < 2 ** 32; position += zeros.length)
        store.table('t').write('big', zeros, position);
      store.table('t').write('big', content(5000, 1), 2 ** 32);
      store.table('t').put('small', content(3000, 3));
    }
    using store = open(device);
    const target = Buffer.alloc(6000);
    expect(store.table('t').read('big', target, 2 ** 32 - 1000)).toBe(6000);
    expect(target.equals(Buffer.concat([Buffer.alloc(1000), content(5000, 1)]))).toBe(true);
    expect(store.table('t').get('small').equals(content(3000, 3))).toBe(true);
    expect(device.size).toBeGreaterThan(2 ** 32);
    store.table('t').delete('big');
    expect(store.check().ok).toBe(true);
  });

  test('leave the container whole when a commit empties a branch of the space map', () => {
    const zeros = Buffer.alloc(2 ** 24);
    const device = new ZeroSkippingDevice();
    const change = (on, work) => {
      using store = open(on);
      store.transaction(() => work(store.table('t')));
    };
    // The map has a second branch from 2 GiB on. These sizes leave one of its own nodes as the last thing in there.
    change(device, (table) => {
      for (const [key, mebibytes] of Object.entries({ a: 9, kept: 0.25, b: 7.75, filler: 2032, d: 1, e: 7 })) {
        const size = mebibytes * 2 ** 20;
        for (let at = 0; at < size; at += zeros.length) table.write(key, zeros.subarray(0, size - at), at);
      }
    });
    change(device, (table) => ['a', 'b'].map((key) => table.delete(key)));
    change(device, (table) => ['filler', 'e'].map((key) => table.delete(key)));
    for (let blocks = 1950; blocks < 2060; blocks += 2) {
      const copy = device.copy();
      change(copy, (table) => table.delete('d') && table.put('new', zeros.subarray(0, blocks * 4096)));
      using store = open(copy);
      expect(store.table('t').get('kept').length).toBe(2 ** 18);
    }
  });
});

const ZEROS = Buffer.alloc(2 ** 24);

/** Gigabytes of zeros cost it no memory. */
class ZeroSkippingDevice extends Device {
  #inner = new SimDevice();
  writable = true;

  copy() {
    const copy = new ZeroSkippingDevice();
    copy.#inner = this.#inner.copy();
    return copy;
  }

  get size() {
    return this.#inner.size;
  }

  readAt(target, position) {
    return this.#inner.readAt(target, position);
  }

  writeAt(source, position) {
    const isZeros = ZEROS.subarray(0, source.length).equals(source);
    if (position >= this.size && isZeros) this.#inner.truncate(position + source.length);
    else this.#inner.writeAt(source, position);
  }

  truncate(size) {
    this.#inner.truncate(size);
  }

  sync() {
    this.#inner.sync();
  }
}
