import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Store } from 'whio/store';

const BLOCK = 4096;
const KEYS = Array.from({ length: 30 }, (_, n) => `key${n + 10}`);

/** Sets a byte in a page, and mends the checksums from there up to the headers, as docs/internals/format.md lays them out. */
function forge(image, position, byte) {
  image[position] = byte;
  for (let block = Math.floor(position / BLOCK); block > 1; ) {
    const page = image.subarray(block * BLOCK, (block + 1) * BLOCK);
    const pointer = image.indexOf(Buffer.concat([page.subarray(8, 20), page.subarray(-4)]));
    page.writeUInt32LE(crc32(page.subarray(0, -4)), BLOCK - 4);
    page.copy(image, pointer + 12, BLOCK - 4);
    block = Math.floor(pointer / BLOCK);
  }
  image.writeUInt32LE(crc32(image.subarray(12, BLOCK)), 8);
  image.copy(image, BLOCK, 0, BLOCK);
}

test('a key outside the range of its page, with valid checksums, cannot make a walk endless', () => {
  const original = new MemoryDevice();
  const store = Store.open(original, { create: true });
  for (const key of KEYS) store.table('t').put(key, Buffer.alloc(400));
  store.close();

  const outcomes = new Set();
  for (const [key, byte, reverse] of KEYS.flatMap((key) => [0, 1, 2, 3].map((n) => [key, n & 1 ? 255 : 1, n > 1]))) {
    const image = Buffer.from(original.bytes());
    forge(image, image.indexOf(`${key}\0\0\0`), byte);
    const device = new MemoryDevice();
    device.write(image);
    using forged = Store.open(device);
    let steps = 0;
    try {
      // Pages join, which brings the stray key in among others.
      for (const each of KEYS.filter((_, n) => n % 5 !== 0)) forged.table('t').delete(each);
      for (const _ of forged.table('t').keys({ reverse })) {
        expect(++steps).toBeLessThanOrEqual(KEYS.length);
      }
      outcomes.add('ends');
    } catch (error) {
      if (error.code !== 'ECORRUPT') throw error;
      outcomes.add(error.message.match(/out of order|outside its range/)?.[0]);
    }
  }
  expect(outcomes).toEqual(new Set(['ends', 'out of order', 'outside its range']));
});
