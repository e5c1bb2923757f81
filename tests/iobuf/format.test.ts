import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteBuffer, format } from 'whio/iobuf';

test.each([
  ['100%% %2$s %1$s %2$s', ['a', 'b', 'unused'], '100% b a b'],
  ['%1$+d %2$+d %3$+05d', [1, 0, -12], '+1 0 -0012'],
  ['%1$d %2$d %3$d %4$d', [2.9, '42', true, 1e21], '2 42 1 1000000000000000000000'],
  ['%1$x %2$X %3$.4o', [-1, 255, 8], 'ffffffffffffffff FF 0010'],
  ['%1$f %2$f %3$.0f', [1.5, 100, 0.1234567], '1.5 100.0 0.123457'],
  ['%1$.2f %2$.2f %3$8.1f', [0.125, -0.125, 2], '0.13 -0.13      2.0'],
  ['%1$.1f', [1e22], '10000000000000000000000.0'],
  ['%1$f %2$05f', [Number.NaN, Number.NEGATIVE_INFINITY], 'NaN  -Inf'],
  ['[%1$4s][%1$-4s][%1$.1s]', ['😀é'], '[  😀é][😀é  ][😀]'],
  ['%1$3s %2$.1s %3$s', [Buffer.from('é'), new ByteBuffer('éa'), 5], '  é é (nil)'],
  ['%1$c %2$.3c [%2$2.0c]', [0x1f600, 'xyz'], '😀 xxx [  ]'],
  ['%1$B %1$.1B [%1$4B] [%2$B]', ['é', 1], 'C3A9 C3 [  C3A9] []'],
  ['%1$b %2$b %1$N %1$U', [0, 'a'], 'false true null undefined'],
  ['%1$y %2$y %3$y %4$y', [1, null, [], new Uint8Array(1)], 'number null array buffer'],
  ['%1$q %1$Q %2$q %2$Q', ["it's", null], "it''s 'it''s' (NULL) NULL"],
  ['%1$J %2$-1J', [{ a: [1] }, [1]], '{"a":[1]} [\n\t1\n]'],
  ['%1$r %2$R', ['a b/é', 'a+b%2f%C3%A9%z+%'], 'a%20b%2F%C3%A9 a b/é%z+%'],
  ['%1$p', ['a'], 'string@1'],
  ['%s has %d, %s %s %1$s%%', ['a', 2, 3.5, null], 'a has 2, 3.5 null a%'],
])('%s', (template, values, expected) => {
  expect(format(template, ...values)).toBe(expected);
});

test.each([
  ['%', RangeError, /argument number/],
  ['%d %d %d', RangeError, /names no argument/],
  ['50% off', RangeError, /needs a type/],
  ['%0$d', RangeError, /names no argument/],
  ['%3$d', RangeError, /names no argument/],
  ['%1$.f', RangeError, /no digits/],
  ['%1$z', RangeError, /unknown type/],
  ['%1$', TypeError, /ends before its type/],
  ['%9$.2d', TypeError, /precision/],
  ['%9$5r', TypeError, /width/],
  ['%1$r', TypeError, /needs a string/],
  ['%1$c', RangeError, /no character/],
  ['%2$c', RangeError, /empty/],
  ['%1$999999999999d', RangeError, /width or precision above/],
])('%s is refused', (template, kind, message) => {
  expect(() => format(template, -1, '')).toThrow(kind);
  expect(() => format(template, -1, '')).toThrow(message);
});

test("integers come out as the system's printf gives them", () => {
  const conversion = fc.tuple(
    fc.constantFrom('', '-', '0'),
    fc.integer({ min: 1, max: 24 }),
    fc.constantFrom(...'dxXo'),
  );
  const cases = fc.sample(fc.tuple(conversion, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)), 300);
  const template = cases.map(([parts]) => `%${parts.join('')}|`).join('');
  const expected = execFileSync('printf', [template, ...cases.map(([, value]) => String(value))], { encoding: 'utf8' });
  expect(cases.map(([parts, value]) => format(`%1$${parts.join('')}|`, value)).join('')).toBe(expected);
});

test("conversions without a number take the values in order, as the system's printf does", () => {
  const flags = fc.constantFrom('', '-', '+', '0', '-+', '+0', '0-');
  const layout = fc
    .tuple(fc.constantFrom('', '3', '12'), fc.constantFrom('', '.0', '.2', '.9'))
    .map((parts) => parts.join(''));
  const conversion = fc.oneof(
    fc.tuple(flags, layout, fc.constantFrom(...'dixXo'), fc.integer({ min: -20, max: 999 })),
    fc.tuple(
      flags,
      layout,
      fc.constant('f'),
      fc.integer({ min: 0, max: 999 }).map((n) => n + 3 / 1024 + 2 ** -20),
    ),
    fc.tuple(fc.constantFrom('', '-'), layout, fc.constant('s'), fc.constantFrom('', 'some text', 42)),
  );
  const cases = fc.sample(conversion, 400);
  const template = cases.map((parts) => `%${parts.slice(0, 3).join('')}|`).join('');
  const values = cases.map((parts) => parts[3]);
  expect(format(template, ...values)).toBe(
    execFileSync('printf', [template, ...values.map(String)], { encoding: 'utf8' }),
  );
});

test('many decimals are exact', () => {
  expect(format('%1$.110f', 2 ** -110)).toBe(`0.${String(5n ** 110n).padStart(110, '0')}`);
});

test('URL decoding undoes encoding, for any bytes', () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      expect(new ByteBuffer().appendf('%1$R', format('%1$r', bytes)).view()).toEqual(bytes);
    }),
  );
});
