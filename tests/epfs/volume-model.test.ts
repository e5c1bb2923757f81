import hostFs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BoundedDevice, MemoryDevice } from 'whio/dev';
import { diff, mirror, salvage, Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { scratchFolder } from '../support/scratch.js';
import { describeTree, describeVolume, Pair, START_MS, volumeCalls } from './support/volume-model.js';
import { CLEAN } from './support/volumes.js';

// RUNS=n tries more sequences.
const RUNS = Number(process.env.RUNS ?? 60);

function expectAgreement(pair) {
  expect(describeVolume(pair.volume)).toBe(pair.describe());
  expect(pair.volume.check()).toEqual(CLEAN);
}

/** Also shows that no byte is left behind once everything is deleted. */
function finish(pair) {
  expectAgreement(pair);
  pair.reopen({});
  expectAgreement(pair);
  const { volume, fs } = pair;
  for (const { name } of volume.snapshots()) volume.deleteSnapshot(name);
  for (const name of fs.readdirSync('/')) fs.rmSync(name, { recursive: true });
  for (const name of volume.listAttributes('/')) volume.removeAttribute('/', name);
  for (const name of volume.tables()) volume.dropTable(name);
  expect(volume.check()).toEqual(CLEAN);
  expect(volume.usage().used).toBeLessThanOrEqual(5 * 4096);
  volume.close();
}

test('a volume agrees with a model across transactions, snapshots, compression and reopening', () => {
  const agrees = (calls, cacheSize, checksEachStep) => {
    const pair = new Pair(new MemoryDevice(), { options: { cacheSize } });
    for (const call of calls) {
      pair.run(call);
      if (checksEachStep) expect(pair.volume.check()).toEqual(CLEAN);
    }
    finish(pair);
  };
  fc.assert(fc.property(volumeCalls(), fc.constantFrom(0, 256 * 1024, undefined), fc.boolean(), agrees), {
    numRuns: RUNS,
  });
});

test('on a small device, a call that is refused changes nothing, and everything can be deleted', () => {
  let refusals = 0;
  const agrees = (calls, blocks) => {
    const device = new BoundedDevice(Buffer.alloc(blocks * 4096));
    Volume.format(device, { clock: new VirtualClock(START_MS) }).close();
    const pair = new Pair(device, { tolerated: 'ENOSPC' });
    for (const call of calls) pair.run(call);
    refusals += pair.refusals;
    finish(pair);
  };
  fc.assert(fc.property(volumeCalls({ maxLength: 70_000 }), fc.integer({ min: 16, max: 80 }), agrees), {
    numRuns: RUNS,
  });
  expect(refusals).toBeGreaterThan(RUNS);
});

test('compacting keeps everything, and a backup has the state at its start', async () => {
  const folder = scratchFolder();
  const steps = {
    async compact(pair) {
      pair.volume.close();
      const { size } = hostFs.statSync(pair.source);
      await Volume.compact(pair.source);
      expect(hostFs.statSync(pair.source).size).toBeLessThanOrEqual(size);
      pair.open({});
      expectAgreement(pair);
    },
    async backup(pair, laterCalls) {
      const [device, expected] = [new MemoryDevice(), pair.tree.describe()];
      const copying = pair.volume.backup(device);
      for (const call of laterCalls) if (!steps[call.op] && call.op !== 'reopen') pair.run(call);
      await copying;
      const copy = Volume.open(device);
      expect([describeTree(copy), copy.snapshots(), copy.check()]).toEqual([expected, [], CLEAN]);
      copy.close();
    },
  };
  const agrees = async (calls) => {
    const pair = new Pair(`${hostFs.mkdtempSync(`${folder}/`)}/volume`);
    for (const call of [...calls, { op: 'backup' }, { op: 'compact' }]) {
      if (steps[call.op]) await steps[call.op](pair, calls.slice(0, 8));
      else pair.run(call);
    }
    finish(pair);
  };
  await fc.assert(fc.asyncProperty(volumeCalls({ extra: Object.keys(steps) }), agrees), {
    numRuns: Math.ceil(RUNS / 6),
  });
});

test('a mirror equals its source whatever either did before, and salvage keeps every state', async () => {
  const folder = scratchFolder();
  const agrees = async (calls, targetCalls) => {
    const [pair, other] = [new Pair(new MemoryDevice()), new Pair(new MemoryDevice())];
    for (const call of targetCalls) other.run(call);
    for (const call of [...calls, { op: 'mirror' }]) {
      if (call.op === 'edit') other.volume.table('t').put('k', 'only in the target');
      else if (call.op !== 'mirror') pair.run(call);
      else {
        const [expected, reported] = [[...diff(other.volume, pair.volume)], []];
        await mirror(pair.volume, other.volume, { onChange: (change) => reported.push(change) });
        expect([describeTree(other.volume), other.volume.check()]).toEqual([pair.tree.describe(), CLEAN]);
        expect(reported).toEqual(expected);
      }
    }
    for (const { volume } of [pair, other]) volume.close();
    const file = `${hostFs.mkdtempSync(`${folder}/`)}/saved`;
    expect((await salvage(pair.source, file)).lost).toEqual([]);
    using saved = Volume.open(file);
    expect([describeVolume(saved), saved.check()]).toEqual([pair.describe(), CLEAN]);
  };
  const calls = volumeCalls({ maxLength: 70_000, extra: ['mirror', 'mirror', 'mirror', 'edit'] });
  await fc.assert(fc.asyncProperty(calls, volumeCalls({ maxLength: 9000, maxCalls: 8 }), agrees), {
    numRuns: Math.ceil(RUNS / 3),
  });
});
