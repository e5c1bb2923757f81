import fc from 'fast-check';
import * as msgpackr from 'msgpackr';
import { fromBufferKey, toBufferKey } from 'ordered-binary';
import { describe, expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';

const open = (options = {}) => Store.open(new MemoryDevice(), { create: true, ...options });

test('range, keys, count and clear select what a filter over all keys selects', () => {
  const key = fc.array(fc.constantFrom(0, 1, 0xfe, 0xff), { maxLength: 3 }).map((bytes) => Buffer.from(bytes));
  const end = (...names) =>
    fc.option(fc.tuple(fc.constantFrom(...names), key).map(([name, bound]) => ({ [name]: bound })));
  const rest = fc.record(
    { prefix: key, reverse: fc.boolean(), limit: fc.constantFrom(0, 1, 3, -1, Infinity) },
    { requiredKeys: [] },
  );
  const keys = fc.uniqueArray(key, { selector: (each) => each.toString('hex'), size: 'large' });
  const agree = (all, low, high, others) => {
    using store = open();
    const [table, neighbour] = [store.table('t'), store.table('u')];
    for (const each of all) for (const target of [table, neighbour]) target.put(each, each);
    const options = { ...low, ...high, ...others };
    const { gt, gte, lt, lte, prefix, reverse, limit = -1 } = options;
    const inside = all
      .sort(Buffer.compare)
      .filter((each) => !(gt && each.compare(gt) <= 0) && !(gte && each.compare(gte) < 0))
      .filter((each) => !(lt && each.compare(lt) >= 0) && !(lte && each.compare(lte) > 0))
      .filter((each) => !prefix || each.subarray(0, prefix.length).equals(prefix));
    const expected = (reverse ? inside.reverse() : inside).slice(0, limit < 0 ? undefined : limit);
    expect([...table.keys(options)]).toEqual(expected);
    expect([...table.range(options)]).toEqual(expected.map((each) => [each, each]));
    expect([table.count(options), table.clear(options)]).toEqual([expected.length, expected.length]);
    expect([...table.keys()]).toEqual(all.filter((each) => !expected.includes(each)));
    expect(neighbour.count()).toBe(all.length);
  };
  fc.assert(fc.property(keys, end('gt', 'gte'), end('lt', 'lte'), rest, agree), { numRuns: 150 });
});

test('a mistaken range deletes nothing', () => {
  using store = open();
  for (const table of [store.table('plain'), store.table('typed', { key: 'utf8' })]) {
    table.put('a', '1');
    const mistakes = [{ start: 'b' }, { end: 'a' }, { prefx: 'b' }, { prefix: 7 }, { prefix: null }, { limit: '1' }];
    for (const options of [...mistakes, { offset: 1 }, 'b', Buffer.from('b'), ['b'], null]) {
      expect(
        failureOf(() => table.clear(options)),
        JSON.stringify(options),
      ).toBe('TypeError');
    }
    expect([-2, 0.5, Number.NaN].map((limit) => failureOf(() => table.keys({ limit })))).toEqual(
      Array(3).fill('RangeError'),
    );
    expect(table.count()).toBe(1);
  }
});

test('clear does not take options that it has never heard of to mean everything', () => {
  using store = open();
  for (const table of [store.table('t'), store.table('t', { key: 'utf8' })]) {
    for (const key of 'abc') table.put(key, '1');
    for (const options of [{ key: 'a' }, { where: 'a', reverse: true }, { filter: () => false }])
      expect(() => table.clear(options)).toThrow(/there is no option (key|where|filter); choose with gt/);
    expect([table.clear({ prefix: 'a', label: 'mine' }), table.count()]).toEqual([1, 2]);
  }
});

test('clear is undone with its transaction, keeps the table, and works in a full store', () => {
  using store = open({ maxSize: 1 << 20 });
  const table = store.table('t');
  const fill = () => {
    for (let n = 0; ; n++) table.put(`${n}`, 'x'.repeat(200));
  };
  expect(failureOf(fill)).toBe('ENOSPC');
  const count = table.count();
  const abandon = () => {
    table.clear({ prefix: '1' });
    throw new RangeError();
  };
  expect(failureOf(() => store.transaction(abandon))).toBe('RangeError');
  expect([table.clear(), table.count(), store.tables(), store.check().ok]).toEqual([count, 0, ['t'], true]);
});

describe('typed tables', () => {
  test('text and JSON are stored as their UTF-8, and a side that is left out stays bytes', () => {
    using store = open();
    const typed = store.table('t', { key: 'utf8', value: 'json' });
    const entries = [
      ['a', { list: [1, 'é'] }],
      ['b', null],
      ['c', 0],
      ['é', ''],
    ];
    for (const [key, value] of entries) typed.put(key, value);
    expect([...typed.range()]).toEqual(entries);
    expect(['b', 'c', 'd'].map((key) => [typed.has(key), typed.get(key)])).toEqual([
      [true, null],
      [true, 0],
      [false, undefined],
    ]);
    expect([...store.table('t', { value: 'utf8' }).range({ limit: 1 })]).toEqual([
      [Buffer.from('a'), '{"list":[1,"é"]}'],
    ]);
    expect([typed.delete('a'), ...typed.keys({ gt: 'b', reverse: true })]).toEqual([true, 'é', 'c']);
  });

  test('ordered-binary and msgpackr plug in', () => {
    using store = open();
    const key = { encode: toBufferKey, decode: fromBufferKey };
    for (const value of [msgpackr, new msgpackr.Packr({ useRecords: false })]) {
      const table = store.table('t', { key, value });
      for (const n of [10, -1.5, 9, 0]) table.put(n, { n, when: new Date(n * 1000) });
      expect([...table.keys({ gte: 0, lt: 11 })]).toEqual([0, 9, 10]);
      expect(table.get(9)).toEqual({ n: 9, when: new Date(9000) });
    }
  });

  test('a codec may use one buffer again and again', () => {
    using store = open();
    const buffer = Buffer.alloc(1);
    const codec = { encode: (n) => buffer.fill(n), decode: ([n]) => n };
    const table = store.table('t', { key: codec, value: codec });
    for (const n of [1, 2, 3, 4]) table.put(n, n * 10);
    expect([...table.range({ gte: 2, lte: 3 })]).toEqual([
      [2, 20],
      [3, 30],
    ]);
  });

  test('what does not fit the types is refused', () => {
    using store = open();
    const table = store.table('t', { key: 'utf8', value: 'json' });
    const calls = [() => table.put(1, 1), () => table.put('a', undefined), () => table.put('a', 1n)];
    for (const options of [{ key: 'json' }, { value: 'hex' }, { value: {} }, { valueEncoding: 'json' }, 'json']) {
      calls.push(() => store.table('t', options));
    }
    expect(calls.map(failureOf)).toEqual(calls.map(() => 'TypeError'));
    store.table('t').put('a', 'plain');
    expect(() => table.get('a')).toThrow('EINVAL: the table holds a value that is no JSON: "plain"');
  });
});
