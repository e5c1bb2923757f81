import assert from 'node:assert/strict';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { IOBuf } from 'whio/iobuf';
import { failureOf } from '../support/codes.js';

const whole = (count, elementSize) => Math.floor(count / elementSize);

/** Each call gets the buffer, the model of its current facet, and the random step. */
const facetCalls = {
  write(buffer, { queue, room }, { bytes }) {
    const count = Math.min(bytes.length, room);
    assert.equal(buffer.write(bytes), count);
    queue.push(...bytes.subarray(0, count));
  },
  read(buffer, { queue }, { bytes }) {
    const target = bytes.slice();
    const expected = queue.splice(0, target.length);
    assert.equal(buffer.read(target), expected.length);
    assert.deepEqual([...target], [...expected, ...bytes.subarray(expected.length)]);
  },
  writeByte(buffer, { queue, room }, { limit }) {
    assert.equal(buffer.writeByte(limit), Math.min(1, room));
    if (room > 0) queue.push(limit);
  },
  readByte: (buffer, { queue }) => assert.equal(buffer.readByte(), queue.shift()),
  writeElements(buffer, { queue, room }, { bytes, elementSize }) {
    assert.equal(buffer.roomFor(elementSize), whole(room, elementSize));
    const count = whole(Math.min(bytes.length, room), elementSize);
    assert.equal(buffer.writeElements(bytes, elementSize), count);
    queue.push(...bytes.subarray(0, count * elementSize));
  },
  readElements(buffer, { queue }, { bytes, elementSize }) {
    const target = bytes.slice();
    const count = whole(Math.min(bytes.length, queue.length), elementSize);
    assert.equal(buffer.readElements(target, elementSize), count);
    assert.deepEqual([...target], [...queue.splice(0, count * elementSize), ...bytes.subarray(count * elementSize)]);
  },
  source(buffer, { queue, room }, step) {
    const produce = (view) => {
      for (let index = 0; index < view.length; index++) view[index] = (queue.length * 7 + index + step.limit) % 256;
      queue.push(...view);
    };
    lend(buffer, step.all ? 'fill' : 'source', room, step, produce);
  },
  sink(buffer, { queue }, step) {
    const consume = (view) => assert.deepEqual([...view], queue.splice(0, view.length));
    lend(buffer, step.all ? 'empty' : 'sink', queue.length, step, consume);
  },
  clear(buffer, { queue }) {
    buffer.clear();
    queue.length = 0;
  },
  reorganize: (buffer) => assert.equal(buffer.reorganize().start, 0),
};

/** Calls a lending method with a callback that deals with `budget` elements in all, and may throw on its nth call. */
function lend(buffer, method, bytesPossible, { all, limit, budget, elementSize, throwOn }, move) {
  let calls = 0;
  let moved = 0;
  const callback = (view) => {
    assert.equal(view.buffer, buffer.memory.buffer);
    assert.ok(view.length > 0 && view.length % elementSize === 0);
    if (++calls === throwOn) throw Object.assign(new Error(), { code: 'ETHROWN' });
    const count = Math.min(view.length / elementSize, budget - moved);
    move(view.subarray(0, count * elementSize));
    moved += count;
    return count;
  };
  try {
    const count = all ? buffer[method](callback, elementSize) : buffer[method](callback, limit, elementSize);
    assert.equal(count, moved);
    assert.equal(count, Math.min(all ? budget : limit, budget, whole(bytesPossible, elementSize)));
  } catch (error) {
    if (error.code !== 'ETHROWN') throw error;
  }
}

const steps = fc.array(
  fc.record({
    name: fc.constantFrom(...Object.keys(facetCalls), 'write', 'source', 'sink', 'flip', 'ensureRead', 'ensureWrite'),
    bytes: fc.uint8Array({ maxLength: 70, size: 'max' }),
    elementSize: fc.integer({ min: 1, max: 5 }),
    limit: fc.nat(20),
    budget: fc.nat(70),
    throwOn: fc.nat(6),
    all: fc.boolean(),
  }),
  { maxLength: 60, size: 'max' },
);

test('an IOBuf behaves as one queue for each facet', () => {
  const capacities = fc.array(fc.integer({ min: 1, max: 80 }), { minLength: 1, maxLength: 2 });
  const property = fc.property(capacities, steps, (sizes, plan) => {
    const shared = sizes.length === 2;
    const buffer = shared ? IOBuf.split(...sizes) : new IOBuf(sizes[0]);
    const queues = [[], []];
    let facet = 0;
    for (const step of plan) {
      if (step.name in facetCalls) {
        facetCalls[step.name](buffer, { queue: queues[facet], room: sizes[facet] - queues[facet].length }, step);
      } else {
        buffer[step.name]();
        if (shared) facet = { flip: 1 - facet, ensureRead: 0, ensureWrite: 1 }[step.name];
      }
      const { capacity, available, room, start, end, memory, flags, notOnRead, notOnWrite } = buffer;
      const queue = queues[facet];
      assert.deepEqual(
        { capacity, available, room, end, flags, notOnRead, notOnWrite },
        {
          capacity: sizes[facet],
          available: queue.length,
          room: sizes[facet] - queue.length,
          end: (start + queue.length) % sizes[facet],
          flags: shared ? 2 + facet : 0,
          notOnRead: facet === 1,
          notOnWrite: shared && facet === 0,
        },
      );
      assert.deepEqual(
        Array.from(queue, (_, index) => memory[(start + index) % capacity]),
        queue,
      );
    }
  });
  fc.assert(property, { numRuns: 300 });
});

describe('layout', () => {
  test('the facets lie in one allocation, read below write', () => {
    const buffer = IOBuf.split(3, 5);
    const [lower, upper] = [buffer.memory, buffer.flip().memory];
    expect(upper.buffer).toBe(lower.buffer);
    expect([lower.byteOffset, lower.length, upper.byteOffset, upper.length]).toEqual([0, 3, 3, 5]);
    expect([buffer.totalCapacity, IOBuf.FLIPPED, IOBuf.SHARED]).toEqual([8, 1, 2]);
  });

  test.each([
    [8, 4, 4],
    [7, 4, 3],
    [2, 1, 1],
    [1, 1, 1],
  ])('shared(%i) has facets of %i and %i bytes', (capacity, read, write) => {
    const buffer = IOBuf.shared(capacity);
    expect([buffer.capacity, buffer.flip().capacity, buffer.totalCapacity]).toEqual([read, write, read + write]);
  });
});

test('the last owner to release it ends its use', () => {
  const buffer = new IOBuf(4).acquire();
  buffer.writeByte(9);
  buffer.release();
  expect([buffer.valid, buffer.readByte()]).toEqual([true, 9]);
  buffer[Symbol.dispose]();
  buffer.release();
  expect(buffer.valid).toBe(false);
  for (const use of [() => buffer.writeByte(1), () => buffer.available, () => buffer.acquire(), () => buffer.flip()]) {
    expect(failureOf(use)).toBe('EBADF');
  }
});

test('a callback that misbehaves is refused and loses nothing', () => {
  const buffer = new IOBuf(4);
  buffer.write(Uint8Array.of(1, 2, 3));
  expect(() => buffer.empty(() => 4)).toThrow(RangeError);
  expect(() => buffer.empty(() => -1)).toThrow(RangeError);
  expect(() => buffer.empty(() => {})).toThrow(TypeError);
  expect(() => buffer.fill(async () => 1)).toThrow(TypeError);
  expect(() => buffer.empty(() => buffer.clear().available)).toThrow(/inside its own callback/);
  expect([buffer.readByte(), buffer.available]).toEqual([1, 2]);
});

test('bad arguments are refused', () => {
  for (const capacity of [0, -1, 1.5, Number.NaN, 2 ** 53]) expect(() => new IOBuf(capacity)).toThrow(RangeError);
  expect(() => IOBuf.split(1, 0)).toThrow(/writeCapacity/);
  expect(() => new IOBuf(4).write('text')).toThrow(TypeError);
  expect(() => new IOBuf(4).writeByte(256)).toThrow(RangeError);
  expect(() => new IOBuf(4).readElements(new Uint8Array(4), 0)).toThrow(/elementSize/);
});
