import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { crashTest, InvariantError, Random, SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { encryptionKey } from '../encryption/support.js';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { calls, content, matches, Pair, readState, sameState } from './model.js';

const runs = Number(process.env.RUNS ?? 4);
const clean = { ok: true, problems: [] };
const open = (device, options = {}) => Store.open(device, { clock: new VirtualClock(), ...options });

/** Every form of value, every kind of commit, and a large delete that shortens the file. */
const MIXED = [
  { op: 'putMany', table: 'a', first: 0, count: 25, step: 5, length: 600 },
  { op: 'put', table: 'a', key: 1, length: 3000, salt: 1 },
  { op: 'sync' },
  { op: 'transaction', calls: [{ op: 'put', table: 'b', key: 2, length: 290_000, salt: 3 }] },
  { op: 'snapshot', name: 's' },
  { op: 'write', table: 'b', key: 2, length: 5000, position: 70_000, salt: 5 },
  { op: 'transaction', fails: true, calls: [{ op: 'put', table: 'a', key: 1, length: 140_000, salt: 7 }] },
  { op: 'reopen', compress: true },
  { op: 'put', table: 'a', key: 3, length: 100_000, salt: 2 },
  { op: 'deleteMany', table: 'a', first: 0, count: 5, step: 5 },
  { op: 'snapshot', name: 't' },
  { op: 'restore', name: 's' },
  { op: 'truncate', table: 'b', key: 2, length: 9000 },
  { op: 'forget', name: 's' },
  { op: 'forget', name: 't' },
  { op: 'dropTable', table: 'b' },
  { op: 'reopen', compress: false },
];

/** Runs calls, and tells `report` which states a crash may leave: from the last acknowledged to the one in flight. */
function play(device, sequence, options, report) {
  let allowed = [{ state: new Map(), snapshots: new Map() }];
  const allow = (models) => {
    allowed = models;
    report(models);
  };
  allow(allowed);
  const pair = new Pair((more) => open(device, { ...options, ...more }), {
    onChange: ({ model }) => allow([...allowed, model]),
    onDurable: () => allow(allowed.slice(-1)),
  });
  try {
    for (const call of sequence) pair.run(call);
  } catch (error) {
    return { store: pair.store, error };
  }
  return { store: pair.store };
}

function playToEnd(device, sequence, options, report) {
  const { store, error } = play(device, sequence, options, report);
  if (error) throw error;
  store.close();
}

/** Opens what a crash left, and returns the model that it agrees with. */
function expectRecovery(device, allowed, { encryptionKey } = {}) {
  using store = open(device.copy(), { create: true, encryptionKey });
  const model = allowed.findLast((each) => matches(store, each));
  expect(model, 'a state from the last acknowledged one to the one in flight').toBeDefined();
  expect(store.check()).toEqual(clean);
  return model;
}

/** Opens what a crash left and commits once more, with a power cut at every call of that. */
function expectSecondRecovery(device, allowed) {
  const seen = expectRecovery(device, allowed);
  const value = content(20_000, 9);
  const next = { ...seen, state: new Map(seen.state).set('later', new Map([['key', value]])) };
  crashTest({
    device,
    cutsPerPoint: 3,
    workload(disk, acknowledge) {
      // What a killed process wrote can be seen before it is durable.
      acknowledge([...(device.dirty ? allowed : [seen]), next]);
      using store = open(disk, { create: true });
      store.transaction(() => store.table('later').put('key', value));
      acknowledge([next]);
    },
    check: expectRecovery,
  });
}

describe('a power cut at every device call leaves the last acknowledged commit or the one in flight', () => {
  test.each([
    ['with a large cache', {}, {}],
    ['with pages written ahead of the commit, and torn blocks full of noise', { cacheSize: 0 }, { garble: true }],
    ['in an encrypted container', { cacheSize: 0, encryptionKey }, {}],
  ])('%s', (_, options, tearing) => {
    const device = new SimDevice(tearing);
    // Where a torn write garbles its block, creation cannot be told from a foreign file.
    if (tearing.garble) open(device, { create: true }).close();
    const { points } = crashTest({
      device,
      cutsPerPoint: 5,
      workload: (disk, acknowledge) => playToEnd(disk, MIXED, options, acknowledge),
      check: (disk, allowed) => expectRecovery(disk, allowed, options),
    });
    expect(points).toBeGreaterThan(60);
  });

  test('in random workloads', () => {
    const property = fc.property(calls({ maxCalls: 14 }), fc.nat(), fc.boolean(), (sequence, seed, small) => {
      const options = { cacheSize: small ? 0 : undefined, encryptionKey: seed % 2 ? encryptionKey : undefined };
      crashTest({
        seed,
        cutsPerPoint: 4,
        workload: (disk, acknowledge) => playToEnd(disk, sequence, options, acknowledge),
        check: (disk, allowed) => expectRecovery(disk, allowed, options),
      });
    });
    fc.assert(property, { numRuns: runs });
  });

  test('also when the recovered store is cut again', () => {
    const random = new Random(3);
    for (const { device, allowed } of pointsOf(MIXED))
      expectSecondRecovery(device.copy(random.integer(0, 999)).powerCut(), allowed);
  });

  test('also when the process was killed, and another wrote before the cut', () => {
    for (const { device, allowed } of pointsOf(MIXED)) if (device.dirty) expectSecondRecovery(device.kill(), allowed);
  });
});

function pointsOf(sequence) {
  const device = new SimDevice();
  const points = [];
  let allowed = [];
  device.watch(({ kind }) => kind !== 'read' && points.push({ device: device.copy(), allowed }));
  playToEnd(device, sequence, {}, (models) => {
    allowed = models;
  });
  return points;
}

test.each([
  ['before', (writes) => writes.at(-1) !== 0],
  ['after', (writes) => writes.at(-1) === 0],
])('the power-cut test fails if the sync %s the header is taken out', (_, isSkipped) => {
  const workload = (device, acknowledge) => {
    const writes = [];
    const sync = device.sync.bind(device);
    playToEnd(device, [], {}, acknowledge);
    device.watch(({ kind, position }) => kind === 'write' && writes.push(position));
    device.sync = () => isSkipped(writes) || sync();
    playToEnd(device, MIXED, {}, acknowledge);
  };
  expect(() => crashTest({ workload, check: expectRecovery })).toThrow(InvariantError);
});

test.each(['write', 'sync', 'truncate'])('a %s that fails, at any call, ends writing and loses no commit', (kind) => {
  let failures = 0;
  for (let nth = 1; ; nth++, failures++) {
    const device = new SimDevice({ seed: nth });
    let allowed = [];
    playToEnd(device, [], {}, () => {});
    device.failCall(nth, kind);
    const { store, error } = play(device, MIXED, {}, (models) => {
      allowed = models;
    });
    if (!error) break;
    expect(error.code).toBe('EIO');
    const later = [];
    device.watch((call) => call.kind !== 'read' && later.push(call));
    expect(failureOf(() => store.table('a').put('key', 'value'))).toBe(store.closed ? 'EBADF' : 'EIO');
    store.close();
    expect(later).toEqual([]);
    expectRecovery(device.copy().powerCut(), allowed);
    // Linux keeps showing the writes that a failed sync has dropped.
    if (kind === 'sync') expectSecondRecoveryAfterFailure(device.kill(), allowed);
    else expectRecovery(device.kill(), allowed);
  }
  expect(failures).toBeGreaterThan(kind === 'truncate' ? 0 : 15);
});

function expectSecondRecoveryAfterFailure(device, allowed) {
  const seen = expectRecovery(device, allowed);
  const store = open(device);
  store.transaction(() => store.table('later').put('key', 'value'));
  const state = new Map(seen.state).set('later', new Map([['key', Buffer.from('value')]]));
  expectRecovery(device.powerCut(), [{ ...seen, state }]);
}

test('a read that fails, at any call, changes nothing that was acknowledged', () => {
  for (let nth = 1, failed = true; failed; nth += 3) {
    const device = new SimDevice();
    let allowed = [];
    const remember = (models) => {
      allowed = models;
    };
    playToEnd(device, [], {}, remember);
    device.failCall(nth + 3, 'read');
    const { store, error } = play(device, MIXED, { cacheSize: 0 }, remember);
    failed = error !== undefined;
    expect(error?.code ?? 'EIO').toBe('EIO');
    store.close();
    if (failed) expectRecovery(device.powerCut(), allowed);
  }
});

test.each([
  ['deleteSnapshot', 's'],
  ['createSnapshot', 'new'],
  ['restoreSnapshot', 's'],
])('a read that fails in %s leaves the snapshots whole', (call, name) => {
  const device = new SimDevice();
  const pair = new Pair((options) => open(device, options));
  for (const each of MIXED.slice(0, 11)) pair.run(each);
  for (let n = 0; n < 30; n++) pair.snapshot({ name: String(n).padEnd(200) });
  pair.store.close();
  for (let nth = 1; ; nth++) {
    const copy = device.copy();
    const store = open(copy, { cacheSize: 0 });
    copy.failCall(nth, 'read');
    if (failureOf(() => store[call](name)) !== 'EIO') return expect(nth).toBeGreaterThan(1);
    failureOf(() => store.transaction(() => ['a', 'b'].map((table) => store.dropTable(table))));
    failureOf(() => store.transaction(() => store.table('later').put('key', content(500_000, 1))));
    store.close();
    using reopened = open(copy);
    expect([reopened.snapshots().length, reopened.check()]).toEqual([32, clean]);
  }
});

test('a stack overflow in the middle of a call commits no half of it', () => {
  const source = `import { MemoryDevice } from 'whio/dev';
    import { Store } from 'whio/store';
    for (let padding = 0; padding < 20; padding++) {
      const device = new MemoryDevice();
      const store = Store.open(device, { create: true });
      const table = store.table('t');
      const recurse = (depth) => {
        if (depth > 2000) table.put('key' + (depth % 50), Buffer.alloc(depth % 3 ? 900 : 3000));
        recurse(depth + 1);
      };
      try { recurse(0, ...Array(padding * 7).fill(0)); } catch {}
      try { store.close(); } catch {}
      console.log(Store.open(device).check().ok);
    }`;
  expect(runModule(source).stdout).toBe('true\n'.repeat(20));
});

test('a snapshot can be restored when the present state is damaged, and compact then mends the rest', async () => {
  const path = join(scratchFolder(), 'data.whio');
  const pair = new Pair((options) => open(path, options));
  for (const call of MIXED.slice(0, 5)) pair.run(call);
  pair.store.table('a').put('key', 'the damaged page');
  pair.store.close();
  const bytes = fs.readFileSync(path);
  bytes[bytes.indexOf('the damaged page')] ^= 1;
  fs.writeFileSync(path, bytes);
  pair.store = open(path);
  pair.restore({ name: 's' });
  pair.store.close();
  await Store.compact(path);
  using store = open(path);
  expect([matches(store, pair), store.check()]).toEqual([true, clean]);
});

describe('a flipped bit', () => {
  const device = new MemoryDevice();
  const pair = new Pair((options) => open(device, options));
  for (const call of MIXED.slice(0, 11)) pair.run({ ...call, length: call.length && Math.min(call.length, 80_000) });
  pair.store.close();
  const bytes = Buffer.from(device.bytes());

  test('in any block gives the right data or ECORRUPT, and check finds what a read finds', () => {
    const random = new Random(5);
    let found = 0;
    for (let start = 0; start < bytes.length; start += 1024) {
      const rotten = new SimDevice({ bytes, seed: start });
      const position = rotten.flipBit(start + random.integer(0, 1023));
      using store = open(rotten, { readOnly: true });
      const outcome = failureOf(() => expect(matches(store, pair), `byte ${position}`).toBe(true));
      expect(['no error', 'ECORRUPT'], `byte ${position}`).toContain(outcome);
      if (outcome === 'ECORRUPT') expect(store.check().ok).toBe(false);
      if (outcome === 'ECORRUPT') found++;
    }
    expect(found).toBeGreaterThan(100);
  });

  test('in either header does not undo the last commit', () => {
    for (const start of [0, 4096]) {
      for (let offset = 0; offset < 230; offset++) {
        const rotten = new SimDevice({ bytes, seed: offset });
        rotten.flipBit(start + offset);
        using store = open(rotten, { readOnly: true });
        expect(store.snapshots().length).toBe(2);
      }
    }
  });

  test('met by a writer spoils nothing else', () => {
    const random = new Random(6);
    for (let start = 8192; start < bytes.length; start += 4096) {
      const rotten = new SimDevice({ bytes, seed: start });
      const position = rotten.flipBit(start + random.integer(0, 4095), 0);
      const store = open(rotten);
      const outcome = failureOf(() => store.transaction(() => store.table('later').put('key', content(9000, 1))));
      expect(['no error', 'ECORRUPT']).toContain(outcome);
      store.close();
      // The block may have been free, and hold the new value by now.
      const [old, now] = [bytes[position] ^ 1, rotten.bytes()[position]];
      const overwritten = !rotten
        .bytes()
        .subarray(start, start + 4096)
        .equals(withByte(bytes, start, position, old));
      if (!overwritten && now !== undefined) rotten.flipBit(position, 0);
      using healed = open(rotten, { readOnly: true });
      const state = readState(healed);
      expect(state.delete('later')).toBe(outcome === 'no error');
      expect(sameState(state, pair.state)).toBe(true);
      expect(healed.check()).toEqual(clean);
    }
  });
});

function withByte(bytes, start, position, value) {
  const block = Buffer.from(bytes.subarray(start, start + 4096));
  block[position - start] = value;
  return block;
}
