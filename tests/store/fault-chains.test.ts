import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';

// Writer after writer meets a fault while it is still mending what the last one left.

const bytesOf = (serial) => Buffer.alloc(5000, `${serial};`);

/** Makes two commits and closes, unless the fault strikes at that flush. Returns the disk as the next writer finds it. */
function live(device, { fault, atFlush }, serials) {
  let [next, flushes] = [undefined, 0];
  device.watch(({ kind }) => {
    if (kind !== 'sync' || flushes++ !== atFlush) return;
    if (fault === 'kill') next = device.kill();
    if (fault === 'cut') next = device.powerCut();
    throw Object.assign(new Error('on purpose'), { code: 'EIO' });
  });
  try {
    using store = Store.open(device, { clock: new VirtualClock() });
    for (const serial of [++serials.last, ++serials.last]) {
      store.transaction(() => store.table('t').put('k', bytesOf(serial)));
      serials.acknowledged = serial;
    }
  } catch (error) {
    if (error.code !== 'EIO') throw error;
  }
  return next ?? device.kill();
}

function expectNothingLost(options, seed, lives) {
  let device = new SimDevice({ ...options, seed });
  const serials = { last: 0, acknowledged: 0 };
  Store.open(device, { create: true }).close();
  for (const life of [{}, ...lives]) {
    device = live(device, life, serials);
    for (const survivors of life.fault ? ['all', 'random'] : []) {
      using store = Store.open(device.copy().powerCut(survivors), { readOnly: true });
      expect(store.check().problems).toEqual([]);
      expect(Number.parseInt(String(store.table('t').get('k')), 10)).toBeGreaterThanOrEqual(serials.acknowledged);
    }
  }
}

// Where writes tear, two headers do not survive every chain: failed flushes can spoil one unseen, and a cut the other.
test.each([
  [['kill', 'fail', 'fail', 'cut'], { sectorSize: 4096 }, 6],
  [['kill', 'cut'], { garble: true }, 6],
  [['fail'], { garble: true }, 3],
])('no chain of %j loses a commit on a disk with %j', (faults, options, length) => {
  const life = fc.record({ fault: fc.constantFrom(...faults), atFlush: fc.nat(5) });
  const property = fc.property(fc.nat(), fc.array(life, { minLength: length, maxLength: length }), (seed, lives) =>
    expectNothingLost(options, seed, lives),
  );
  fc.assert(property, { numRuns: Number(process.env.RUNS ?? 20), unbiased: true, endOnFailure: true });
});

test.each([
  ['a writer that fails to confirm a commit leaves the one before to fall back on', 'kill 2, fail 0, fail 1', false],
  ['a copy of a header whose flush failed is not taken for the durable one', 'fail 1, fail 2, fail 1', true],
])('%s', (_, chain, garble) => {
  const lives = chain.split(', ').map((life) => ({ fault: life.slice(0, 4), atFlush: Number(life.at(-1)) }));
  for (let seed = 0; seed < 8; seed++) expectNothingLost(garble ? { garble } : { sectorSize: 4096 }, seed, lives);
});
