import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { prune, pull, push, versions } from 'whio/bucket';
import { MemoryDevice } from 'whio/dev';
import { Random } from 'whio/sim';
import { Store } from 'whio/store';
import { scratchFolder } from '../support/scratch.js';
import { direct } from './simulation.mjs';
import { credentials } from './support/buckets.js';
import { FakeS3 } from './support/fake-s3.mjs';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const START = Date.UTC(2026, 0, 1);

/** A place with a true clock, `time.nowMs`. Each call may have a clock that is `aheadMs` off, and harm the replies. */
function setUp(url = 's3://bucket/app') {
  const [s3, time, device, file] = [new FakeS3(), { nowMs: START }, new MemoryDevice(), join(scratchFolder(), 'a')];
  s3.nowMs = () => time.nowMs;
  const store = Store.open(device, { create: true });
  const via = ({ aheadMs = 0, harm = (_, reply) => reply, ...more } = {}) => {
    const exchange = direct({ handle: (request) => harm(request, s3.handle(request)) });
    const clocks = { nowMs: () => time.nowMs + aheadMs, monotonicMs: () => time.nowMs };
    const simulated = { exchange, ...clocks, sizes: { pageEntries: 2 } };
    return { endpoint: 'http://127.0.0.1:1', credentials, simulated, ...more };
  };
  const put = (key, value) => store.transaction(() => store.table('t').put(key, value));
  return {
    s3,
    time,
    put,
    pushed: (source, more) => push(source, url, via(more)),
    bytes: () => device.bytes(),
    pushAt(sinceStartMs, more) {
      time.nowMs = START + sinceStartMs;
      put('time', `${sinceStartMs}`);
      return push(new MemoryDevice(device.bytes()), url, via(more));
    },
    pruned: (more) => prune(url, via(more)),
    pulled: (more) => pull(url, file, via({ force: true, ...more })),
    numberAt: async (ms) => (await pull(url, file, via({ force: true, at: new Date(START + ms) }))).number,
    listed: () => versions(url, via()),
    numbers: async () => (await versions(url, via())).map(({ number }) => number),
  };
}

const flipped = (reply, at) => ({ ...reply, body: reply.body.with(at, reply.body[at] ^ 1) });

test('a prune by time keeps the version that was the newest at the cut-off, also with a fast clock', async () => {
  const { pushAt, pruned, numbers, numberAt } = setUp();
  for (const ms of [0, DAY, 2 * DAY + MINUTE, 9 * DAY]) await pushAt(ms);
  await pruned({ keepForMs: 7 * DAY, aheadMs: 14 * MINUTE });
  expect([await numbers(), await numberAt(2 * DAY)]).toEqual([[2, 3, 4], 2]);
});

test('a dry run changes nothing, and says what the prune then does', async () => {
  const { s3, put, pushAt, pruned } = setUp();
  put('kept', new Random(1).bytes(600_000));
  for (const day of [0, 1, 2, 3]) await pushAt(day * DAY);
  const before = new Map(s3.objects);
  const foreseen = await pruned({ keep: 1, graceMs: 0, dryRun: true });
  expect([s3.objects, foreseen]).toEqual([before, expect.objectContaining({ versions: 3, objects: 2 })]);
  expect(await pruned({ keep: 1, graceMs: 0 })).toEqual(foreseen);
});

test('the grace counts from the drop, and ends however often prunes come', async () => {
  const { s3, pushAt, pruned } = setUp();
  const has = (number) => [...s3.objects.keys()].some((key) => key.includes(`/v${number}-`));
  await pushAt(0);
  await pushAt(HOUR);
  for (let minutes = 0; minutes <= 60; minutes += 1.5) {
    await pushAt(DAY + minutes * MINUTE);
    await pruned({ keep: 1, aheadMs: minutes > 50 ? 14 * MINUTE : 0 });
    expect([has(1), has(2), has(3)]).toEqual([minutes < 60, minutes < 60, true]);
  }
});

test.each([14 * MINUTE, -14 * MINUTE])(
  "a push whose clock is %i ms off gets the server's time, and warns",
  async (aheadMs) => {
    const { pushAt, listed } = setUp();
    const warnings = [];
    await pushAt(0);
    await pushAt(MINUTE, { aheadMs, onWarning: (message) => warnings.push(message) });
    await pushAt(2 * MINUTE);
    expect((await listed()).map(({ time }) => Math.floor((time - START) / 1000))).toEqual([0, 60, 120]);
    expect(warnings).toEqual([expect.stringMatching(aheadMs > 0 ? /s ahead of the server/ : /s behind the server/)]);
  },
);

test.each([365 * DAY, -START])(
  'in a folder, a clock that is once %i ms off misleads about no other version',
  async (off) => {
    const { pushAt, numberAt, pruned, numbers } = setUp(`${pathToFileURL(scratchFolder())}/app`);
    for (let day = 1; day <= 9; day++) await pushAt(day * DAY, { aheadMs: day === 6 ? off : 0 });
    for (const day of [1, 2, 3, 4, 7, 8, 9]) expect(await numberAt(day * DAY + HOUR)).toBe(day);
    await pruned({ keepForMs: 3.5 * DAY });
    expect(await numbers()).toEqual([5, 6, 7, 8, 9]);
    await pruned({ keepForMs: 1.5 * DAY });
    expect(await numbers()).toEqual([7, 8, 9]);
  },
);

/** Two versions, of which the second needs blocks that a prune has to copy out of the first one's pack. */
async function withBlocksToMove() {
  const place = setUp();
  place.put('kept', new Random(1).bytes(200_000));
  for (const ms of [0, HOUR]) await place.pushAt(ms);
  const key = [...place.s3.objects.keys()].find((each) => each.includes('/v1-'));
  const flipping = (times) => {
    let left = times;
    return (_, reply) => (reply.body.length > 100_000 && left-- > 0 ? flipped(reply, 100_000) : reply);
  };
  return { ...place, key, flipping };
}

test('a prune reads again after a flipped bit, and deletes nothing if it stays', async () => {
  const { s3, key, pruned, pulled, numbers, flipping } = await withBlocksToMove();
  const failing = pruned({ keep: 1, graceMs: 0, harm: flipping(Infinity) });
  await expect(failing).rejects.toThrow(`${key} fails its checksum; nothing was pruned`);
  expect([await numbers(), s3.objects.has(key)]).toEqual([[1, 2], true]);
  await pruned({ keep: 1, graceMs: 0, harm: flipping(2) });
  expect([(await pulled()).number, s3.objects.has(key)]).toEqual([2, false]);
});

test.each([0, Infinity])(
  'a pack without a trailer is copied only if its ETag vouches for it (flips: %d)',
  async (flips) => {
    const { s3, key, pruned, pulled, flipping } = await withBlocksToMove();
    s3.store(key, s3.objects.get(key).bytes.subarray(0, -12));
    await pruned({ keep: 1, graceMs: 0, harm: flipping(flips) });
    expect([(await pulled()).number, s3.objects.has(key)]).toEqual([2, flips > 0]);
  },
);

test('a prune does not drop the last good version for one that has lost an object', async () => {
  const { s3, put, pushAt, pruned, pulled } = setUp();
  await pushAt(0);
  put('lost', new Random(1).bytes(50_000));
  for (const ms of [HOUR, 2 * HOUR]) await pushAt(ms);
  s3.objects.delete([...s3.objects.keys()].find((key) => key.includes('/v2-')));
  await expect(pruned({ keep: 1 })).rejects.toThrow(/v2-.* is missing; nothing was pruned/);
  expect((await pulled({ number: 1 })).number).toBe(1);
});

test('a pull gets over a flipped bit in any one reply', async () => {
  const { pulled } = await withBlocksToMove();
  for (let victim = 0, count = Infinity; victim < count; victim++) {
    count = 0;
    const harm = (_, reply) => (count++ === victim ? flipped(reply, reply.body.length >> 1) : reply);
    expect((await pulled({ harm })).number).toBe(2);
  }
});

test('whichever read of the container has flipped bits, what is pushed is sound', async () => {
  const { s3, put, bytes, pushed, pulled } = setUp();
  for (const key of 'abc') put(key, new Random(1).bytes(6000));
  let reads = Infinity;
  for (let victim = 0; victim < reads; victim++) {
    const device = new MemoryDevice(bytes());
    const readAt = device.readAt.bind(device);
    reads = 0;
    device.readAt = (target, position) => {
      const count = readAt(target, position);
      // Only the last block, so that a value before it does not give the fault away.
      if (position >= 8192 && reads++ === victim) target[Math.max(0, count - 4000)] ^= 1;
      return count;
    };
    s3.objects.clear();
    await pushed(device);
    expect((await pulled()).number).toBe(1);
  }
  expect(reads).toBeGreaterThan(3);
});
