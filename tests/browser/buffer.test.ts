import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Volume } from 'whio/browser';

const BrowserBuffer = Volume.inMemory({ a: '' }).fs.readFileSync('/a').constructor;

const tricky = fc.constantFrom(0, 0x41, 0x80, 0xa0, 0xbb, 0xbf, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xff);
const bytes = fc.array(fc.oneof(tricky, fc.nat(255)), { maxLength: 12 }).map((values) => Uint8Array.from(values));
const text = fc.string({ unit: fc.constantFrom('a', '\0', 'é', '€', '\ufeff', '😀', '\ud83d', '\ude00') });
const encoding = fc.constantFrom(undefined, 'utf8', 'UTF-8', 'latin1', 'hex', 'base64', 'base64url', 'utf16le');
const position = fc.option(fc.nat(14), { nil: undefined });

function agree(...arbitraries) {
  const work = arbitraries.pop();
  const plain = (result) => result.map((value) => (value instanceof Uint8Array ? Array.from(value) : value));
  const property = (...values) => {
    expect(plain(work(BrowserBuffer, ...values))).toEqual(plain(work(Buffer, ...values)));
  };
  fc.assert(fc.property(...arbitraries, property), { numRuns: 1000 });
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
