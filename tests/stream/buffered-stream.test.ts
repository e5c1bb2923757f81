import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { BufferedStream } from 'whio/stream';
import { failureOf } from '../support/codes.js';
import { Trickle } from '../support/streams.js';

const small = fc.integer({ min: 1, max: 20 });
const encodings = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};

test.each(Object.entries(encodings))('lines in %s are the same however they arrive', (_, encode) => {
  // U+010A and U+0A00 have a line feed's byte in UTF-16.
  const line = fc.string({ unit: fc.constantFrom('a', ' ', 'é', '😀', '\u010a', '\u0a00', '\u0100', '\0') });
  const ending = fc.constantFrom('\n', '\r\n');
  const property = fc.property(fc.array(line), line, ending, small, small, (lines, last, end, step, bufferSize) => {
    const bytes = encode(lines.map((each) => each + end).join('') + last);
    const stream = new BufferedStream(new Trickle(bytes, step), { bufferSize });
    assert.deepEqual([...stream.lines()], last ? [...lines, last] : lines);
  });
  fc.assert(property);
});

test('any mix of reads gives each byte once, in order', () => {
  const calls = fc.array(fc.constantFrom('read', 'readByte', 'peekByte', 'readUntil'), { size: 'medium' });
  const data = fc.uint8Array({ max: 12, size: 'medium' });
  const property = fc.property(data, calls, small, small, small, (bytes, names, step, bufferSize, length) => {
    const stream = new BufferedStream(new Trickle(bytes, step), { bufferSize });
    const rest = [...bytes];
    for (const name of names) {
      if (name === 'peekByte') assert.equal(stream.peekByte(), rest[0]);
      else if (name === 'readByte') assert.equal(stream.readByte(), rest.shift());
      else if (name === 'readUntil') {
        const expected = rest.splice(0, rest.indexOf(0) + 1 || rest.length);
        assert.deepEqual(stream.readUntil(0), expected.length > 0 ? Uint8Array.from(expected) : undefined);
      } else {
        const target = new Uint8Array(length);
        const count = stream.read(target);
        assert.equal(count === 0, rest.length === 0);
        assert.deepEqual([...target.subarray(0, count)], rest.splice(0, count));
      }
    }
  });
  fc.assert(property);
});

test('it asks for no more input than a line needs, and for the end once, as a person may be typing', () => {
  for (const [typed, line] of [
    ['\nmore', ''],
    ['', undefined],
  ]) {
    const terminal = new Trickle(typed);
    expect([new BufferedStream(terminal).readLine(), terminal.reads]).toEqual([line, 1]);
  }
});

test('a line above the limit is refused and stays unread', () => {
  const stream = new BufferedStream(new Trickle('1234\n12345\n'), { maxLineSize: 4 });
  expect([stream.readLine(), failureOf(() => stream.readLine()), stream.readByte()]).toEqual(['1234', 'EOVERFLOW', 49]);
});

test('a failed read loses no part of a line', () => {
  const inner = new Trickle('one\ntwo\n', 6);
  const stream = new BufferedStream(inner);
  expect(stream.readLine()).toBe('one');
  vi.spyOn(inner, 'read').mockImplementationOnce(() => assert.fail('cable out'));
  expect(() => stream.readLine()).toThrow('cable out');
  expect(stream.readLine()).toBe('two');
});

test('writes of any size come out in order', () => {
  const property = fc.property(fc.array(fc.uint8Array({ maxLength: 30 })), small, (chunks, bufferSize) => {
    const device = new MemoryDevice();
    const stream = new BufferedStream(device, { bufferSize });
    for (const chunk of chunks) assert.equal(stream.write(chunk), chunk.length);
    stream.close();
    assert.ok(Buffer.concat(chunks).equals(device.bytes()));
  });
  fc.assert(property);
});

test('a prompt is passed on before the answer is waited for', () => {
  const device = new MemoryDevice();
  const stream = new BufferedStream(device);
  stream.writeText('name? ');
  expect(device.size).toBe(0);
  stream.readLine();
  expect(device.size).toBe(6);
});

test('a failed flush can be tried again', () => {
  const device = new MemoryDevice();
  const stream = new BufferedStream(device);
  stream.writeText('abc');
  vi.spyOn(device, 'write').mockImplementationOnce(() => assert.fail('full'));
  expect(() => stream.flush()).toThrow('full');
  stream.flush();
  expect(Buffer.from(device.bytes()).toString()).toBe('abc');
});
