// What someone can do who has the file but not its key.
import crypto from 'node:crypto';
import { crc32 } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { crashTest, SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { noise, prose } from '../format/contents.mjs';
import { failureOf } from '../support/codes.js';
import { deviceWith, encryptionKey, otherKey } from './support.js';

const BLOCK = 4096;
const clock = new VirtualClock();
const treeAt = (round) => ({
  ...Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`small${n}`, noise(`${round} ${n}`, 30)])),
  twin: noise(`twin ${round}`, 2 * BLOCK),
  other: noise(`other ${round}`, 2 * BLOCK),
  deflated: prose(9000 + round),
});
const TREE = treeAt(3);

/** The bytes of one volume after each of four rounds, which use the same blocks again. */
const rounds = [];
for (let round = 0, device = new MemoryDevice(); round < 4; round++) {
  const volume = Volume.open(device, { create: true, compress: true, encryptionKey, clock });
  for (const [name, bytes] of Object.entries(treeAt(round))) volume.fs.writeFileSync(name, bytes);
  volume.close();
  rounds.push(Buffer.from(device.bytes()));
}
const sound = rounds[3];
const blocks = Array.from({ length: sound.length / BLOCK }, (_, block) => block);
const blockOf = (bytes, block) => bytes.subarray(block * BLOCK, (block + 1) * BLOCK);

function forged(change) {
  const bytes = Buffer.from(sound);
  change(bytes);
  for (const header of [blockOf(bytes, 0), blockOf(bytes, 1)]) header.writeUInt32LE(crc32(header.subarray(12)), 8);
  return deviceWith(bytes);
}

/** Reads, writes and reads again. Fails the test at a wrong byte, and returns whether it met an error. */
function isNoticed(change, codes = ['ECORRUPT']) {
  const outcomes = new Set();
  const attempt = (work) => {
    try {
      return work();
    } catch (error) {
      expect(codes, error.message).toContain(error.code);
      outcomes.add(error.code);
    }
  };
  const volume = attempt(() => Volume.open(forged(change), { encryptionKey, clock, cacheSize: 0 }));
  for (let pass = 0; volume && pass < 2; pass++) {
    for (const [name, bytes] of Object.entries(TREE)) {
      if (attempt(() => volume.fs.readFileSync(name))?.equals(bytes) === false) expect.unreachable(`${name} is wrong`);
    }
    if (failureOf(() => volume.transaction(() => volume.fs.writeFileSync('new', TREE.twin))) !== 'no error') break;
  }
  failureOf(() => volume?.close());
  return outcomes.size > 0;
}

const countNoticed = (changes, codes) => changes.filter((change) => isNoticed(change, codes)).length;
const inBoth = (change) => (bytes) => [0, 1].map((slot) => change(blockOf(bytes, slot)));

test('a changed bit, anywhere in a block, gives an error or the right bytes', () => {
  const flips = blocks.slice(2).flatMap((block) => [0, 2000, 4070, 4085, 4095].map((at) => block * BLOCK + at));
  expect(isNoticed(() => {})).toBe(false);
  expect(countNoticed(flips.map((at) => (bytes) => (bytes[at] ^= 1)))).toBeGreaterThan(30);
});

test('so do two blocks that are swapped', () => {
  const swap = (a, b) => (bytes) => {
    bytes.set(blockOf(sound, a), b * BLOCK);
    bytes.set(blockOf(sound, b), a * BLOCK);
  };
  const swaps = blocks.flatMap((a) => blocks.slice(a + 1).map((b) => a > 1 && swap(a, b))).filter(Boolean);
  expect(countNoticed(swaps)).toBeGreaterThan(50);
});

test('so does a block, or one header, of an earlier commit', () => {
  const replay = (old, block) => (bytes) => bytes.set(blockOf(old, block), block * BLOCK);
  const replays = rounds.slice(0, 3).flatMap((old) => blocks.map((block) => replay(old, block)));
  expect(countNoticed(replays)).toBeGreaterThan(10);
});

test('so does a changed byte of the headers, with their checksum made good', () => {
  const places = [...Array(400).keys(), 2975, 2976, 2978, 2984, 2990, 2996, 3002, 4095].slice(12);
  const flips = places.map((at) => inBoth((header) => (header[at] ^= 1)));
  expect(countNoticed(flips, ['ECORRUPT', 'EKEYREJECTED', 'ENOTSUP', 'EINVAL'])).toBeGreaterThan(320);
});

test.each([
  ['an earlier root', (header) => rounds[2].copy(header, 80, 80, 96)],
  ['no root', (header) => header.fill(0, 80, 96)],
  ['an empty space map', (header) => header.fill(0, 112, 128)],
  ['no flag of encryption', (header) => header.writeUInt32LE(0, 24)],
])('headers that were given %s are refused', (_, change) => {
  expect(() => Volume.open(forged(inBoth(change)), { encryptionKey })).toThrow(/^(ECORRUPT|EINVAL)/);
});

test.each([
  [60, 8, 1],
  [24, 8, 1],
  [17, 255, 1],
  [17, 8, 255],
  [0, 8, 1],
  [17, 0, 1],
  [17, 8, 0],
])('a header that asks scrypt for N = 2^%i, r = %i and p = %i is refused without running it', (...cost) => {
  const scrypt = vi.spyOn(crypto, 'scryptSync').mockImplementation(() => Buffer.alloc(32));
  onTestFinished(() => scrypt.mockRestore());
  const open = (asked) => () =>
    Volume.open(forged(inBoth((header) => header.set([1, ...asked], 160))), { password: 'x' });
  expect(open(cost)).toThrow(/^ECORRUPT.*absurd cost/);
  expect(open([17, 8, 1])).toThrow(/^EKEYREJECTED/);
  expect(scrypt).toHaveBeenCalledOnce();
});

test.each([false, true])('a power cut while the key changes leaves one that works (garbled writes: %s)', (garble) => {
  const device = new SimDevice({ garble });
  Store.open(device, { create: true, encryptionKey, clock }).close();
  const oldWrapping = Buffer.from(device.bytes().subarray(204, 236));
  const STAGES = [
    { keys: [encryptionKey], values: [undefined, 'first'] },
    { keys: [encryptionKey, otherKey], values: ['first', 'pending'] },
    { keys: [otherKey], values: ['pending', 'last'] },
  ];
  const { points } = crashTest({
    device,
    cutsPerPoint: 10,
    workload(disk, acknowledge) {
      using store = Store.open(disk, { encryptionKey, clock });
      store.transaction(() => store.table('t').put('k', 'first'));
      acknowledge(1);
      store.table('t').put('k', 'pending');
      store.changePassword(otherKey);
      acknowledge(2);
      store.transaction(() => store.table('t').put('k', 'last'));
    },
    check(disk, stage = 0) {
      if (stage === 2) expect(Buffer.from(disk.bytes()).includes(oldWrapping)).toBe(false);
      const open = (key) => Store.open(disk, { encryptionKey: key, clock });
      const working = STAGES[stage].keys.filter((key) => failureOf(() => open(key).close()) === 'no error');
      expect(working).toHaveLength(1);
      using store = open(working[0]);
      expect(STAGES[stage].values).toContain(store.table('t').get('k')?.toString());
      expect(store.check().problems).toEqual([]);
    },
  });
  expect(points).toBeGreaterThan(10);
});
