import hostFs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BoundedDevice, MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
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
      expect([describeTree(copy.fs), copy.snapshots(), copy.check()]).toEqual([expected, [], CLEAN]);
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
