// Values against models in plain JavaScript.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Interpreter } from 'whio/lang';

const whcl = new Interpreter();
const proc = (parameters, body) => whcl.evaluate(`proc -anon {${parameters}} { ${body} }`);

const nearEdge = fc
  .tuple(fc.constantFrom(0n, 31n, 32n, 52n, 53n, 63n), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n))
  .map(([bits, offset, sign]) => BigInt.asIntN(64, sign * 2n ** bits + offset));
const integer = fc.oneof(
  nearEdge,
  fc.bigInt(-99n, 99n),
  fc.bigInt(-(2n ** 53n), 2n ** 53n),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
);

test.each(
  Object.entries({
    '$a + $b': (a, b) => a + b,
    '$a - $b': (a, b) => a - b,
    '$a * $b': (a, b) => a * b,
    '$a / ($b || 1)': (a, b) => a / (b || 1n),
    '$a % ($b || 1)': (a, b) => a % (b || 1n),
    '$a & $b': (a, b) => a & b,
    '$a | $b': (a, b) => a | b,
    '$a ^ ~$b': (a, b) => a ^ ~b,
    '$a << ($b & 63)': (a, b) => a << (b & 63n),
    '$a >> ($b & 63)': (a, b) => BigInt.asUintN(64, a) >> (b & 63n),
    '($a < $b) + ($a == -$b)': (a, b) => BigInt(a < b) + BigInt(a === BigInt.asIntN(64, -b)),
  }),
)('%s wraps at 64 bits', (expression, model) => {
  const compute = proc('a b', `return (${expression})`);
  fc.assert(
    fc.property(integer, integer, (a, b) => BigInt(compute(a, b)) === BigInt.asIntN(64, model(a, b))),
    { numRuns: 400 },
  );
});

test('JSON keeps what JavaScript reads in it, and every 64-bit integer', () => {
  const rewrite = proc('text', 'return [[whcl.json.parse $text].to-json 1]');
  fc.assert(
    fc.property(fc.json({ stringUnit: 'binary' }), integer, (json, number) => {
      expect(JSON.parse(rewrite(`[${json}]`))).toEqual([JSON.parse(json)]);
      expect(rewrite(`[${number}]`)).toBe(`[${number}]`);
    }),
    { numRuns: 300 },
  );
});

test('strings are indexed by code point', () => {
  const inspect = proc('s i n', 'return [object length [s.length] at $s[$i] part [s.substr $i $n] all [s.split ""]]');
  const text = fc.string({ unit: fc.constantFrom('a', 'é', '😀', '\0'), maxLength: 100, size: 'max' });
  fc.assert(
    fc.property(text, fc.nat(100), fc.nat(9), (s, i, n) => {
      const all = [...s];
      expect(inspect(s, i, n)).toEqual({ length: all.length, at: all[i], part: all.slice(i, i + n).join(''), all });
    }),
  );
});

test('split and to-upper agree with JavaScript on ASCII', () => {
  const pieces = proc('s by', 'return [[s.to-upper].split $by]');
  const text = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(...'az`{,,A'), minLength, maxLength });
  fc.assert(
    fc.property(text(0, 60), text(1, 2), (s, by) => void expect(pieces(s, by)).toEqual(s.toUpperCase().split(by))),
    { numRuns: 300 },
  );
});

const entry = fc.constantFrom(0, 7, 300, true, 'text');
const listChange = fc.oneof(
  fc.tuple(entry, entry).map((pair) => [`list.unshift ${pair.join(' ')}`, (list) => list.unshift(...pair)]),
  entry.map((value) => [`list.push ${value}`, (list) => list.push(value)]),
  fc.tuple(fc.nat(9), entry).map(([at, value]) => [`set list.${at} ${value}`, (list) => list.fill(value, at, at + 1)]),
  fc.integer({ min: 1, max: 5 }).map((count) => [`list.shift ${count}`, (list) => list.splice(0, count)]),
  fc.nat(9).map((at) => [`list.unset-index ${at}`, (list) => list.splice(at, 1)]),
  fc.constantFrom(['list.pop', (list) => list.pop()], ['list.reverse', (list) => list.reverse()]),
);

test.each([
  ['a short array', Array.from({ length: 50 }, (_, n) => n), 'decl list array $start'],
  ['many small numbers', Array.from({ length: 4100 }, (_, n) => n % 9), 'decl list array; list.push @start'],
  [
    'the lines of a long text',
    Array.from({ length: 99 }, (_, n) => `${n}`.repeat(400)),
    'decl list [[start.join ,].split ,]',
  ],
])('%s change as a JavaScript array does', (_, start, make) => {
  fc.assert(
    fc.property(fc.array(listChange, { maxLength: 6 }), (changes) => {
      const model = [...start];
      for (const [, apply] of changes) apply(model);
      const script = [make, ...changes.map(([command]) => command), 'return [list.slice]'].join(';');
      return JSON.stringify(proc('start', script)(start)) === JSON.stringify(model);
    }),
  );
});

test('properties keep the order in which they were made, as in a Map', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(3), fc.nat(14)), { maxLength: 80, size: 'max' }), (changes) => {
      const model = new Map();
      const commands = changes.map(([amount, key]) => {
        if (amount === 0) model.delete(`k${key}`);
        else model.set(`k${key}`, (model.get(`k${key}`) ?? 0) + amount);
        return amount === 0 ? `unset o.k${key}` : `incr o.k${key} ${amount}`;
      });
      expect(Object.entries(proc('o', `${commands.join(';')}; return $o`)({}))).toEqual([...model]);
    }),
  );
});
