import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Volume } from 'whio/browser';

const BrowserBuffer = Volume.inMemory({ a: '' }).fs.readFileSync('/a').constructor;

const tricky = fc.constantFrom(0, 0x41, 0x80, 0xa0, 0xbb, 0xbf, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xff);
const bytes = fc.array(fc.oneof(tricky, fc.nat(255)), { maxLength: 12 }).map((values) => Uint8Array.from(values));
const text = fc.string({ unit: fc.constantFrom('a', '\0', 'é', '€', '\ufeff', '😀', '\ud83d', '\ude00') });
const encoding = fc.constantFrom(
  undefined,
  'utf8',
  'UTF-8',
  'latin1',
  'hex',
  'base64',
  'base64url',
  'utf16le',
  'ascii',
);
const position = fc.option(fc.nat(14), { nil: undefined });

function agree(...arbitraries) {
  const numRuns = typeof arbitraries.at(-1) === 'number' ? arbitraries.pop() : 1000;
  const work = arbitraries.pop();
  const plain = (result) => result.map((value) => (value instanceof Uint8Array ? Array.from(value) : value));
  const property = (...values) => {
    expect(plain(work(BrowserBuffer, ...values))).toEqual(plain(work(Buffer, ...values)));
  };
  fc.assert(fc.property(...arbitraries, property), { numRuns });
}

test("the browser's Buffer reads bytes as Node's does, broken UTF-8 and a byte order mark included", () => {
  expect(BrowserBuffer).not.toBe(Buffer);
  agree(
    fc.oneof(
      bytes,
      text.map((value) => Buffer.from(value)),
    ),
    encoding,
    position,
    position,
    (Class, source, name, start, end) => {
      const shown = Class.from(source).toString(name, start, end);
      return [shown, Class.from(shown, name), Class.isEncoding(name ?? 'none')];
    },
  );
});

test("it writes text as Node's does, lone surrogates and the end of the room included", () => {
  agree(text, fc.constantFrom(undefined, 'utf8', 'latin1'), fc.nat(10), (Class, value, name, start) => {
    const [first, second, third] = [Class.alloc(10), Class.alloc(10), Class.alloc(10)];
    const counts = [first.write(value, name), second.write(value, start, name), third.write(value, 1, start, name)];
    return [Class.from(value, name), Class.byteLength(value, name), ...counts, first, second, third];
  });
});

test('it takes a plain Uint8Array wherever Node does', () => {
  agree(bytes, bytes, (Class, a, b) => {
    const [buffer, target, part] = [Class.from(a), b.slice(), Uint8Array.of(0x80)];
    const compared = [buffer.equals(b), buffer.equals(a), buffer.compare(b), Class.compare(a, b)];
    const found = [buffer.indexOf(part), buffer.lastIndexOf(part), buffer.includes(part)];
    return [...compared, ...found, buffer.copy(target), target, Class.concat([a, b], 9), buffer.subarray(1).toString()];
  });
});

/** A result, or that the call was refused. */
function attempt(call) {
  try {
    return call();
  } catch (error) {
    if (error instanceof RangeError) return 'out of range';
    throw error;
  }
}

test("it has all of Node's methods", () => {
  const internal = /^(constructor|inspect|parent|offset)$|.(Slice|Write)$/;
  const names = Object.getOwnPropertyNames(Buffer.prototype).filter((name) => !internal.test(name));
  expect(names.filter((name) => !(name in BrowserBuffer.prototype))).toEqual([]);
});

test('it reads and writes every kind of number, and refuses what does not fit', () => {
  const kinds = Object.keys(Buffer.prototype).flatMap((name) => /^read(.*[E8])$/.exec(name)?.[1] ?? []);
  const edge = fc.tuple(fc.nat(8), fc.integer({ min: -1, max: 1 }), fc.constantFrom(1n, -1n), fc.nat(1));
  const value = fc.oneof(
    edge.map(([size, step, sign, half]) => sign * ((256n ** BigInt(size)) >> BigInt(half)) + BigInt(step)),
    fc.bigInt(-70_000n, 70_000n),
  );
  const [offset, size] = [fc.integer({ min: -1, max: 8 }), fc.nat(7)];
  agree(
    fc.constantFrom(...kinds),
    bytes,
    value,
    offset,
    size,
    (Class, kind, source, big, at, length) => {
      const buffer = Class.from([...source, 1, 0x80, 0xff, 0x7f]).subarray(1);
      const number = kind.startsWith('Big') ? big : Number(big) / (/Int|int/.test(kind) ? 1 : 3);
      return [
        attempt(() => buffer[`read${kind}`](at, length)),
        attempt(() => buffer[`write${kind}`](number, at, length)),
        buffer,
      ];
    },
    5000,
  );
});

test('it copies, compares, fills and searches parts, also where they overlap or lie outside', () => {
  const few = fc.array(fc.nat(2), { maxLength: 8 }).map((values) => Uint8Array.from(values));
  const place = fc.option(fc.integer({ min: -1, max: 9 }), { nil: undefined });
  agree(few, few, fc.tuple(place, place, place, place), (Class, a, b, [first, second, third, fourth]) => {
    const calls = [
      (buffer) => buffer.copy(buffer, first, Math.min(second ?? 0, a.length), third),
      (buffer) => buffer.compare(b, first, second, third, fourth),
      (buffer) => buffer.fill(7, first ?? 0, second),
      (buffer) => buffer.fill('é!', first ?? 0, second, 'utf8'),
      (buffer) => buffer.indexOf(b.subarray(0, 2), first),
      (buffer) => buffer.lastIndexOf(b.subarray(0, 2), first),
      (buffer) => buffer.indexOf(1, first),
      (buffer) => buffer.slice(first, second).fill(9),
      (buffer) => buffer.swap16().swap32(),
      (buffer) => JSON.stringify(buffer),
    ];
    return calls.flatMap((call) => {
      const buffer = Class.from(a);
      return [attempt(() => call(buffer)), buffer];
    });
  });
});

test('it reads hex and base64 as people write them, and long texts', () => {
  const digits = fc.string({ unit: fc.constantFrom('a', 'F', '0', '9', '+', '/', '-', '_', '\n', ' ', 'z') });
  agree(digits, fc.constantFrom('', '=', '=='), (Class, value, end) => [
    Class.from(value, 'hex'),
    Class.from(value + end, 'base64'),
  ]);
  const long = Buffer.alloc(300_001, 'añb€');
  for (const name of ['latin1', 'utf16le', 'base64', 'hex']) {
    expect(BrowserBuffer.from(long).toString(name) === long.toString(name), name).toBe(true);
  }
});
