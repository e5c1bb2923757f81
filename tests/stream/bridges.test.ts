import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { BoundedDevice, BufferedDevice, MemoryDevice } from 'whio/dev';
import { gunzip, gzip, toNodeReadable, toNodeWritable, toWebReadable, toWebWritable } from 'whio/stream';
import { Trickle } from '../support/streams.js';

const data = Buffer.alloc(1_000_003, randomBytes(1009));

describe.each([
  ['Node', toNodeReadable, (bytes, ...target) => pipeline(Readable.from([bytes]), toNodeWritable(...target))],
  ['Web', toWebReadable, (bytes, ...target) => new Blob([bytes]).stream().pipeTo(toWebWritable(...target))],
])('%s streams', (_, toReadable, writeTo) => {
  test('read everything, and close only what they own', async () => {
    for (const owned of [false, true]) {
      const source = new Trickle(data, owned ? 1 << 20 : 50_000);
      expect((await buffer(toReadable(source, { owned }))).equals(data)).toBe(true);
      expect(source.closed).toBe(owned);
    }
  });

  test('read no further ahead than the consumer allows, and stop when it does', async () => {
    const source = new Trickle(data, 1 << 20);
    for await (const chunk of toReadable(source, { owned: true })) {
      for (let turn = 0; turn < 30; turn++) await nextTurn();
      expect(source.position).toBeLessThanOrEqual(3 * chunk.length);
      break;
    }
    expect([source.closed, source.position < data.length]).toEqual([true, true]);
  });

  test('pass on a failure to read', async () => {
    const source = new MemoryDevice();
    vi.spyOn(source, 'read').mockImplementation(() => assert.fail('cable out'));
    await expect(buffer(toReadable(source, { owned: true }))).rejects.toThrow('cable out');
    expect(source.closed).toBe(true);
  });

  test('write everything, and flush at the end', async () => {
    const device = new MemoryDevice();
    await writeTo(data, new BufferedDevice(device, { bufferSize: 1 << 21 }));
    expect(data.equals(device.bytes())).toBe(true);
  });

  test('pass on a failure to write or to close', async () => {
    const small = new BoundedDevice(new Uint8Array(10));
    await expect(writeTo(data, small, { owned: true })).rejects.toMatchObject({ code: 'ENOSPC' });
    expect(small.closed).toBe(true);
    const device = new MemoryDevice();
    vi.spyOn(device, 'close').mockImplementation(() => assert.fail('lost on close'));
    await expect(writeTo(data, device, { owned: true })).rejects.toThrow('lost on close');
  });
});

describe('gzip', () => {
  const run = async (convert, bytes, options) => {
    const output = new MemoryDevice();
    await convert(new MemoryDevice(bytes), output, options);
    return Buffer.from(output.bytes());
  };

  test.each([0, data.length])('agrees with the gzip program on %i bytes', async (length) => {
    const input = data.subarray(0, length);
    const unpacked = execFileSync('gzip', ['-d'], { input: await run(gzip, input) });
    expect(unpacked.equals(input)).toBe(true);
    expect((await run(gunzip, execFileSync('gzip', { input }))).equals(input)).toBe(true);
  });

  test('obeys the level', async () => {
    expect((await run(gzip, data, { level: 0 })).length).toBeGreaterThan(data.length);
    await expect(run(gzip, data, { level: 10 })).rejects.toThrow(RangeError);
  });

  test('reads members that follow each other, wherever the reads end', async () => {
    const output = new MemoryDevice();
    await gunzip(new Trickle(Buffer.concat([gzipSync('one '), gzipSync('two')])), output);
    expect(Buffer.from(output.bytes()).toString()).toBe('one two');
  });

  test.each([
    ['empty', Buffer.alloc(0)],
    ['not gzip', Buffer.from('plain text')],
    ['cut short', gzipSync(data).subarray(0, -1)],
    ['changed', gzipSync(data, { level: 0 }).fill(0, 100, 200)],
    ['followed by other data', Buffer.concat([gzipSync('a'), Buffer.from('something else')])],
    ['followed by zeros and then data', Buffer.concat([gzipSync('a'), Buffer.alloc(200_000), gzipSync('b')])],
  ])('input that is %s is ECORRUPT', async (_, bytes) => {
    await expect(run(gunzip, bytes)).rejects.toMatchObject({ code: 'ECORRUPT' });
  });

  test('zeros at the end are padding, as on a tape or a device of fixed size', async () => {
    expect(String(await run(gunzip, Buffer.concat([gzipSync('a'), Buffer.alloc(200_000)])))).toBe('a');
  });

  test('writes as it reads, and stops when aborted', async () => {
    const controller = new AbortController();
    const [source, output] = [new Trickle(Buffer.alloc(20_000_000), 1 << 20), new MemoryDevice()];
    vi.spyOn(output, 'writeAt').mockImplementation(() => controller.abort());
    const done = gzip(source, output, { level: 0, signal: controller.signal });
    await expect(done).rejects.toMatchObject({ name: 'AbortError' });
    expect(source.position).toBeLessThan(1_000_000);
  });
});
