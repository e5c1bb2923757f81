import { expect, test } from 'vitest';
import { crashTest, InvariantError, SimDevice } from 'whio/sim';

/** Byte 0 counts the records; record n is one byte of value n in sector n. */
function counterLog(syncs) {
  return {
    seed: 9,
    workload(device, acknowledge) {
      for (let count = 1; count <= 3; count++) {
        device.writeAt(Uint8Array.of(count), count * 512);
        if (syncs.includes('data')) device.sync();
        device.writeAt(Uint8Array.of(count), 0);
        if (syncs.includes('count')) device.sync();
        acknowledge(count);
      }
    },
    check(device, acknowledged = 0) {
      const bytes = device.bytes();
      const count = bytes[0] ?? 0;
      if (count < acknowledged) throw new Error('lost a record');
      for (let n = 1; n <= count; n++) if (bytes[n * 512] !== n) throw new Error('bad record');
    },
  };
}

test('a sound engine passes, with a cut before every call and at the end', () => {
  expect(crashTest({ ...counterLog(['data', 'count']), cutsPerPoint: 5 })).toEqual({ points: 13, cuts: 7 + 6 * 5 });
});

test('either missing sync is found, with the point and the seed', () => {
  expect(() => crashTest(counterLog(['count']))).toThrow(
    '"recovery" broke on device after a power cut before call 3 (sync) that kept only the last unsynced write, ' +
      'with seed 9: bad record',
  );
  expect(() => crashTest(counterLog(['data']))).toThrow('lost a record');
});

test('the given device decides how writes tear, and is left as it was', () => {
  const device = new SimDevice({ garble: true });
  expect(() => crashTest({ ...counterLog(['data', 'count']), device })).toThrow(InvariantError);
  expect(device.calls).toBe(0);
});

test('a check that returns false fails, and async callbacks are refused', () => {
  const sound = counterLog(['data', 'count']);
  expect(() => crashTest({ ...sound, check: () => false })).toThrow(InvariantError);
  expect(() => crashTest({ ...sound, check: async () => {} })).toThrow('a check must be synchronous');
  expect(() => crashTest({ ...sound, workload: async () => {} })).toThrow('the workload must be synchronous');
});
