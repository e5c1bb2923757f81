import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { diff, Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { noise, readTree, writeTree } from '../support/trees.js';

const path = fc.array(fc.constantFrom('a', 'b', 'c'), { minLength: 1, maxLength: 2 }).map((at) => `/${at.join('/')}`);
const calls = fc.array(
  fc.oneof(
    fc.tuple(fc.constant('mkdirSync'), path),
    fc.tuple(fc.constant('writeFileSync'), path, fc.constantFrom('', 'x', 'y', noise(5000, 1), noise(5000, 2))),
    fc.tuple(fc.constantFrom('renameSync', 'linkSync', 'symlinkSync'), path, path),
    fc.tuple(fc.constant('rmSync'), path, fc.constant({ recursive: true })),
    fc.tuple(fc.constant('chmodSync'), path, fc.constantFrom(0o700, 0o755)),
    fc.tuple(fc.constant('truncateSync'), path, fc.constantFrom(0, 5000)),
    fc.tuple(fc.constant('utimesSync'), path, fc.constant(1), fc.nat(2)),
  ),
  { maxLength: 25, size: 'max' },
);

/** A volume in which time stands still, so that only the bytes tell a rewritten file. */
const newVolume = (device = new MemoryDevice()) => Volume.open(device, { create: true, clock: new VirtualClock() });

function apply(volume, steps) {
  for (const [name, ...rest] of steps) {
    try {
      volume.fs[name](...rest);
    } catch (error) {
      if (!error.code) throw error;
    }
  }
  return volume;
}

function modelDiff(before, after) {
  const typeOf = (entry) => entry && (entry.hash ? 'file' : entry.target ? 'symlink' : 'directory');
  const stateOf = (entry) =>
    [entry.mode, entry.hash, entry.target, typeOf(entry) !== 'directory' && entry.micros].join();
  const [old, current] = [before, after].map((volume) => readTree('/', volume.fs));
  return [...new Set([...old.keys(), ...current.keys()])].flatMap((each) => {
    const [first, second] = [old.get(each), current.get(each)];
    if (typeOf(first) === typeOf(second))
      return stateOf(first) === stateOf(second) ? [] : `modified ${each} ${typeOf(first)}`;
    return [first && `removed ${each} ${typeOf(first)}`, second && `added ${each} ${typeOf(second)}`].filter(Boolean);
  });
}

function expectAsModel(before, after) {
  const lines = Array.from(diff(before, after), ({ kind, path, type }) => `${kind} ${path} ${type}`);
  expect(lines.sort()).toEqual(modelDiff(before, after).sort());
}

test('diff agrees with a comparison of whole trees, between snapshots and between unrelated volumes', () => {
  fc.assert(
    fc.property(calls, calls, (first, second) => {
      const volume = apply(newVolume(), first);
      volume.createSnapshot('first');
      apply(volume, second);
      const unrelated = apply(newVolume(), second);
      expectAsModel(volume.openSnapshot('first'), volume);
      expectAsModel(volume, volume.openSnapshot('first'));
      expectAsModel(volume, unrelated);
      volume.close();
      unrelated.close();
    }),
    { numRuns: 100 },
  );
});

test('diff reads little more than what changed', () => {
  class CountingDevice extends MemoryDevice {
    bytesRead = 0;
    readAt(target, position) {
      this.bytesRead += target.length;
      return super.readAt(target, position);
    }
  }
  const device = new CountingDevice();
  const writer = newVolume(device);
  writeTree(
    '/',
    Object.fromEntries(Array.from({ length: 5000 }, (_, n) => [`${n % 10}/${n}`, noise(500, n)])),
    writer.fs,
  );
  writer.createSnapshot('first');
  writer.fs.writeFileSync('/7/2777', 'changed');
  writer.close();
  const volume = Volume.open(device, { readOnly: true });
  device.bytesRead = 0;
  expect([...diff(volume.openSnapshot('first'), volume)]).toEqual([
    { kind: 'modified', path: '/7/2777', type: 'file' },
  ]);
  expect(device.bytesRead).toBeLessThan(device.size / 20);
  volume.close();
});
