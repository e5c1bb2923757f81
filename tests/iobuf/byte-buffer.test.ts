import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { WhioError } from 'whio';
import { ByteBuffer } from 'whio/iobuf';

/** Each call changes the buffer, and returns what the model becomes. */
const calls = {
  append: (buffer, model, { bytes }) => buffer.append(bytes) && [...model, ...bytes],
  appendText: (buffer, model, { text }) => buffer.append(text) && [...model, ...Buffer.from(text)],
  appendByte: (buffer, model, { size }) => buffer.appendByte(size) && [...model, size],
  appendItself: (buffer, model) => buffer.append(buffer) && [...model, ...model],
  appendf: (buffer, model, { bytes }) => buffer.appendf('<%1$s>', bytes) && [...model, 60, ...bytes, 62],
  assign: (buffer, _, { text }) => buffer.assign(text) && [...Buffer.from(text)],
  assignOwnTail: (buffer, model, { size }) => buffer.assign(buffer.view(size)) && model.slice(size),
  resize: (buffer, model, { size }) => buffer.resize(size) && Array.from({ length: size }, (_, at) => model[at] ?? 0),
  reserve(buffer, model, { size }) {
    const before = buffer.capacity;
    assert.ok(buffer.reserve(size).capacity >= Math.max(before, size));
    return model;
  },
  reset(buffer) {
    const before = buffer.capacity;
    assert.equal(buffer.reset().capacity, before);
    return [];
  },
  clear(buffer) {
    assert.equal(buffer.clear().capacity, 0);
    return [];
  },
  changeACopy(buffer, model) {
    const copy = buffer.copy();
    assert.deepEqual([...copy], model);
    copy.view().fill(1);
    return model;
  },
};

test('a ByteBuffer behaves as an array of bytes', () => {
  const step = fc.record({
    name: fc.constantFrom(...Object.keys(calls)),
    bytes: fc.uint8Array({ maxLength: 80, size: 'max' }),
    text: fc.oneof(fc.string({ maxLength: 30, size: 'max' }), fc.string({ unit: 'binary' })),
    size: fc.nat(200),
  });
  const property = fc.property(fc.array(step, { maxLength: 25, size: 'max' }), (steps) => {
    const buffer = new ByteBuffer();
    let model = [];
    for (const each of steps) {
      model = calls[each.name](buffer, model, each);
      assert.deepEqual([...buffer], model);
      assert.deepEqual([...buffer.view(3, each.size)], model.slice(3, each.size));
      assert.equal(buffer.text(), Buffer.from(model).toString());
      assert.ok(buffer.size === model.length && buffer.capacity >= buffer.size);
    }
  });
  fc.assert(property, { numRuns: 200 });
});

test('growing a byte at a time allocates a logarithmic number of times', () => {
  const buffer = new ByteBuffer();
  const capacities = new Set();
  for (let count = 0; count < 100_000; count++) capacities.add(buffer.appendByte(1).capacity);
  expect(capacities.size).toBeLessThan(17);
});

test('a view shares the memory', () => {
  const buffer = new ByteBuffer('cat');
  buffer.view(0, 1)[0] = 'b'.charCodeAt(0);
  expect(`${buffer}`).toBe('bat');
});

test('its text can be thrown as a coded error', () => {
  const call = () => new ByteBuffer().appendf('no page %1$d', 7).throwAs('ENOENT');
  expect(call).toThrow(WhioError);
  expect(call).toThrow(expect.objectContaining({ code: 'ENOENT', message: 'ENOENT: no page 7' }));
});

test('a refused call changes nothing', () => {
  const buffer = new ByteBuffer('kept');
  expect(() => buffer.appendf('more %1$d %2$d', 1)).toThrow(RangeError);
  expect(() => buffer.assign(5)).toThrow(TypeError);
  expect(() => buffer.append([1])).toThrow(TypeError);
  expect(() => buffer.resize(2 ** 53)).toThrow(RangeError);
  expect(() => buffer.reserve(-1)).toThrow(RangeError);
  expect(buffer.text()).toBe('kept');
});

test('empty says whether any byte is in use', () => {
  const buffer = new ByteBuffer(8);
  expect([buffer.empty, buffer.append('a').empty, buffer.reset().empty]).toEqual([true, false, true]);
});
