import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { BoundedDevice, BufferedDevice, checkDevice, FileDevice, MemoryDevice, SubDevice } from 'whio/dev';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';

const owned = true;
const pattern = (length) => Uint8Array.from({ length }, (_, index) => (index * 31 + 7) % 251);
const buffered = (inner, bufferSize) => new BufferedDevice(inner, { bufferSize, owned });
const sub = (parent, start, end) => new SubDevice(parent, start, end, { owned });

function file(mode, size = 0) {
  const path = join(scratchFolder(), 'file');
  fs.writeFileSync(path, pattern(size));
  return FileDevice.open(path, mode);
}

function sparseFile(size) {
  const device = file('r+');
  device.truncate(size);
  return device;
}

describe.each(
  Object.entries({
    memory: () => new MemoryDevice(),
    bounded: () => new BoundedDevice(pattern(9000).subarray(5)),
    'bounded and empty': () => new BoundedDevice(new Uint8Array(0)),
    'bounded and read-only': () => new BoundedDevice(pattern(9000), { readOnly: true }),
    'bounded on shared memory': () => new BoundedDevice(new Uint8Array(new SharedArrayBuffer(9000), 8)),
    file: () => file('w+'),
    'file, read-only': () => file('r', 9000),
    'file, appending': () => file('a+', 100),
    'file around 2 GiB': () => sparseFile(2 ** 31 + 5000),
    'buffered file around 4 GiB': () => buffered(sparseFile(2 ** 32 + 5000), 512),
    'sub of a file past 4 GiB': () => sub(file('w+'), 2 ** 32 - 3000, 2 ** 32 + 3000),
    'sub of an appending file': () => sub(file('a+', 9000), 100, 8000),
    'sub of a sub': () => sub(sub(new MemoryDevice(pattern(9000)), 10, 8000), 500, 7000),
    'buffered file': () => buffered(file('w+')),
    'buffered by one byte': () => buffered(new MemoryDevice(), 1),
    'buffered, read-only': () => buffered(file('r', 9000), 100),
    'buffered, appending': () => buffered(file('a+'), 400),
    'buffered twice, appending': () => buffered(buffered(file('a+'), 700), 90),
    'buffered sub of a buffered file': () => buffered(sub(buffered(file('w+'), 300), 77, 9000), 1000),
  }),
)('%s', (_, open) => {
  test('passes the conformance check', () => {
    for (const seed of [1, 2]) {
      expect(() =>
        checkDevice(open(), { seed: seed + fc.readConfigureGlobal().seed, steps: 500, span: 20_000 }),
      ).not.toThrow();
    }
  });

  test('refuses bad arguments and stays as it was', () => {
    const device = open();
    const { size } = device;
    const byte = new Uint8Array(1);
    for (const position of [-1, 0.5, Number.NaN, 2 ** 53]) {
      expect(() => device.readAt(byte, position)).toThrow(RangeError);
      expect(() => device.seek(position)).toThrow(RangeError);
      if (device.writable) expect(() => device.writeAt(byte, position)).toThrow(RangeError);
      if (device.writable) expect(() => device.truncate(position)).toThrow(RangeError);
    }
    expect(() => device.readAt(byte)).toThrow(TypeError);
    expect(() => device.read([0])).toThrow(TypeError);
    expect(() => device.seek(0, 'middle')).toThrow(TypeError);
    expect(failureOf(() => device.write('text'))).toBe(device.writable ? 'TypeError' : 'EROFS');
    expect(failureOf(() => device.control('toString'))).toBe('ENOTTY');
    expect([device.size, device.tell()]).toEqual([size, 0]);
    device[Symbol.dispose]();
    for (const use of [() => device.size, () => device.tell(), () => device.eof, () => device.flush()]) {
      expect(failureOf(use)).toBe('EBADF');
    }
  });
});

test('any stack of wrappers leaves in its base what a plain array would hold', () => {
  const step = fc.record({
    name: fc.constantFrom('read', 'read', 'write', 'write', 'readAt', 'writeAt', 'seek', 'truncate', 'flush'),
    bytes: fc.uint8Array({ maxLength: 12 }),
    position: fc.nat(50),
  });
  const layer = fc.oneof(
    { weight: 3, arbitrary: fc.record({ bufferSize: fc.integer({ min: 1, max: 30 }) }) },
    fc.record({ skip: fc.nat(5) }),
  );
  const plans = fc.array(step, { maxLength: 50, size: 'max' });
  const property = fc.property(fc.array(layer, { maxLength: 3 }), plans, (layers, steps) => {
    const base = new MemoryDevice(pattern(40));
    const model = [...pattern(40)];
    const stack = [base];
    let start = 0;
    let fence: number | undefined;
    for (const { bufferSize, skip } of layers) {
      const inner = stack[0];
      stack.unshift(
        bufferSize ? new BufferedDevice(inner, { bufferSize }) : new SubDevice(inner, skip, inner.size - 2),
      );
      if (!bufferSize) [start, fence] = [start + skip, (fence ?? 40) - 2];
    }
    const [device] = stack;
    const resize = (size) => model.push(...new Array(Math.max(0, size - model.length)).fill(0));
    let cursor = 0;
    for (const { name, bytes, position } of steps) {
      const at = start + (name.endsWith('At') ? position : cursor);
      const where = name.endsWith('At') ? position : undefined;
      if (name.startsWith('read')) {
        const target = new Uint8Array(bytes.length);
        const found = target.subarray(0, device[name](target, where));
        assert.deepEqual([...found], model.slice(at, Math.min(at + bytes.length, fence ?? model.length)));
        if (name === 'read') cursor += found.length;
      } else if (name.startsWith('write') && bytes.length > 0) {
        const fits = fence === undefined || at + bytes.length <= fence;
        assert.equal(
          failureOf(() => device[name](bytes, where)),
          fits ? 'no error' : 'ENOSPC',
        );
        if (fits) resize(at);
        if (fits) model.splice(at, bytes.length, ...bytes);
        if (fits && name === 'write') cursor += bytes.length;
      } else if (name === 'truncate' && fence === undefined) {
        device.truncate(position);
        resize(position);
        model.length = position;
      } else if (name === 'seek') cursor = device.seek(position);
      else device.flush();
      assert.deepEqual([device.tell(), device.size], [cursor, (fence ?? model.length) - start]);
    }
    for (const wrapper of stack.slice(0, -1)) wrapper.close();
    assert.deepEqual([...base.bytes()], model);
  });
  fc.assert(property, { numRuns: 500 });
});

test.each([
  ['SubDevice', (inner, options) => new SubDevice(inner, 0, 0, options)],
  ['BufferedDevice', (inner, options) => new BufferedDevice(inner, options)],
])('a %s closes its inner device only if it owns it', (_, wrap) => {
  const inner = new MemoryDevice();
  wrap(inner).close();
  expect(inner.closed).toBe(false);
  wrap(inner, { owned }).close();
  expect(inner.closed).toBe(true);
  expect(() => wrap('a path')).toThrow(/must be a Device/);
});

describe('MemoryDevice', () => {
  test('copies its initial bytes, and gives out its own', () => {
    const initial = Uint8Array.of(1, 2);
    const device = new MemoryDevice(initial);
    device.writeAt(device.bytes(), 3);
    device.control('bytes')[0] = 9;
    expect([[...device.bytes()], [...initial]]).toEqual([
      [9, 2, 0, 1, 2],
      [1, 2],
    ]);
  });

  test('refuses to grow past what memory can be, and changes nothing', () => {
    const device = new MemoryDevice(Uint8Array.of(1));
    expect(failureOf(() => device.writeAt(Uint8Array.of(2), 2 ** 52))).toBe('ENOSPC');
    expect([...device.bytes()]).toEqual([1]);
  });
});

test("a BoundedDevice is the caller's own memory", () => {
  const memory = new Uint8Array(new SharedArrayBuffer(6));
  const device = new BoundedDevice(memory.subarray(1, 5));
  device.write(Uint8Array.of(1, 2, 3));
  expect(failureOf(() => device.write(Uint8Array.of(4, 5)))).toBe('ENOSPC');
  expect([...memory]).toEqual([0, 1, 2, 3, 0, 0]);
  expect(device.control('bytes').buffer).toBe(memory.buffer);
});

describe('SubDevice', () => {
  test('can be re-bounded, and leaves the cursor of its parent alone', () => {
    const parent = new MemoryDevice(Buffer.from('0123456789'));
    const device = new SubDevice(parent, 2, 4);
    device.writeText('ab');
    device.control('setBounds', { start: 6, end: 9 });
    device.writeText('xyz');
    expect(device.control('getBounds')).toEqual({ start: 6, end: 9 });
    expect([Buffer.from(parent.bytes()).toString(), parent.tell()]).toEqual(['01ab45xyz9', 0]);
  });

  test('keeps its fence if the new one is bad', () => {
    const device = new SubDevice(new BoundedDevice(new Uint8Array(10)), 4);
    for (const [start, end] of [
      [5, 4],
      [-1, 4],
      [0, 11],
    ]) {
      expect(() => device.setBounds(start, end)).toThrow(RangeError);
    }
    expect([device.start, device.end, device.size]).toEqual([4, 10, 6]);
  });

  test('cannot reach outside a parent whose fence has shrunk', () => {
    const memory = pattern(10);
    const parent = new SubDevice(new BoundedDevice(memory), 0, 10);
    const child = new SubDevice(parent, 2, 10);
    parent.setBounds(0, 3);
    const target = new Uint8Array(3).fill(1);
    child.read(target);
    expect([...target]).toEqual([memory[2], 0, 0]);
    expect(failureOf(() => child.writeAt(target, 0))).toBe('ENOSPC');
    expect(memory).toEqual(pattern(10));
  });

  test('can be a read-only view of a writable parent', () => {
    const device = new SubDevice(new MemoryDevice(pattern(4)), 0, 4, { readOnly: true });
    expect(failureOf(() => device.writeText('a'))).toBe('EROFS');
  });
});

test('importing whio/dev loads none of the heavy parts of Node', () => {
  const { stdout } = runModule(`await import('whio/dev'); console.log(process.moduleLoadList.join('\\n'))`);
  expect(stdout).toMatch(/^NativeModule fs$/m);
  expect(stdout).not.toMatch(/^NativeModule (zlib|http|crypto|worker_threads)$/m);
});
