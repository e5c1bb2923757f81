import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import {
  readBigVarint,
  readExactly,
  readNumber,
  readPrefixedBytes,
  readPrefixedString,
  readSignedVarint,
  readVarint,
  writeNumber,
  writePrefixedBytes,
  writePrefixedString,
  writeSignedVarint,
  writeVarint,
} from 'whio/stream';
import { failureOf } from '../support/codes.js';
import { Trickle } from '../support/streams.js';

const fromHex = (hex) => new Trickle(Buffer.from(hex, 'hex'));

function hexOf(write, ...parameters) {
  const device = new MemoryDevice();
  expect(write(device, ...parameters)).toBe(device.size);
  return Buffer.from(device.bytes()).toString('hex');
}

test.each([
  ['u8', 'Uint8', fc.nat(255)],
  ['i8', 'Int8', fc.integer({ min: -128, max: 127 })],
  ['u16', 'Uint16', fc.nat(65_535)],
  ['i16', 'Int16', fc.integer({ min: -32_768, max: 32_767 })],
  ['u32', 'Uint32', fc.nat(2 ** 32 - 1)],
  ['i32', 'Int32', fc.integer()],
  ['u64', 'BigUint64', fc.bigInt(0n, 2n ** 64n - 1n)],
  ['i64', 'BigInt64', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
  ['f32', 'Float32', fc.float({ noNaN: true })],
  ['f64', 'Float64', fc.double({ noNaN: true })],
])('%s has the bytes that DataView gives it, in both orders', (kind, name, values) => {
  const size = Number(kind.slice(1)) / 8;
  const orders = size === 1 ? fc.constant('') : fc.constantFrom('le', 'be');
  const property = fc.property(values, orders, (value, order) => {
    const view = new DataView(new ArrayBuffer(size));
    view[`set${name}`](0, value, order === 'le');
    const hex = Buffer.from(view.buffer).toString('hex');
    expect(hexOf(writeNumber, kind + order, value)).toBe(hex);
    expect(readNumber(fromHex(hex), kind + order)).toBe(value);
  });
  fc.assert(property, { numRuns: 40 });
});

test.each([
  [0n, '00'],
  [127n, '7f'],
  [300n, 'ac02'],
  [2n ** 32n, '8080808010'],
  [2n ** 64n - 1n, 'ffffffffffffffffff01'],
])('the varint %s is %s', (value, hex) => {
  expect([hexOf(writeVarint, value), readBigVarint(fromHex(hex))]).toEqual([hex, value]);
});

test('signed varints are zigzag', () => {
  expect([0, -1, 1, -2, 64].map((value) => hexOf(writeSignedVarint, value)).join(' ')).toBe('00 01 02 03 8001');
});

test('varints and prefixed values come back as they were written', () => {
  const text = fc.string({ unit: 'grapheme' });
  const property = fc.property(fc.maxSafeNat(), fc.maxSafeInteger(), text, fc.uint8Array(), (...values) => {
    const writers = [writeVarint, writeSignedVarint, writePrefixedString, writePrefixedBytes];
    const readers = [readVarint, readSignedVarint, readPrefixedString, readPrefixedBytes];
    const input = fromHex(writers.map((write, index) => hexOf(write, values[index])).join(''));
    expect(readers.map((read) => read(input))).toEqual(values);
  });
  fc.assert(property);
});

test('a long value arrives whole', () => {
  const bytes = Buffer.alloc(300_001, 'pattern');
  expect(bytes.equals(readExactly(new Trickle(bytes, 7000), bytes.length))).toBe(true);
});

test.each([
  ['', 'ENODATA', readVarint],
  ['80', 'ENODATA', readVarint],
  ['8080808080808010', 'EOVERFLOW', readVarint],
  ['ffffffffffffffffff02', 'ECORRUPT', readBigVarint],
  ['8080808080808080808000', 'ECORRUPT', readBigVarint],
  ['0361', 'ENODATA', readPrefixedString],
  ['808080800461', 'ENODATA', readPrefixedBytes],
  ['818080800461', 'EOVERFLOW', readPrefixedBytes],
])('reading "%s" is %s', (hex, code, read) => {
  expect(failureOf(() => read(fromHex(hex)))).toBe(code);
});

test('a value that does not fit writes nothing', () => {
  const device = new MemoryDevice();
  for (const [type, value] of [
    ['u8', 256],
    ['u16le', -1],
    ['i32be', 1.5],
    ['i64le', 2n ** 63n],
    ['u64be', 2 ** 53],
  ]) {
    expect(() => writeNumber(device, type, value)).toThrow(RangeError);
  }
  for (const value of [-1, 0.5, 2n ** 64n]) expect(() => writeVarint(device, value)).toThrow(RangeError);
  expect(() => writeNumber(device, 'u32', 1)).toThrow(/u32le, u32be/);
  expect(() => writeNumber(device, 'f64le', '1')).toThrow(TypeError);
  expect(device.size).toBe(0);
});
