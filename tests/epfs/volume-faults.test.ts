import hostFs from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { crashTest, InvariantError, Random, SimDevice, VirtualClock } from 'whio/sim';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { describeTree, describeVolume, Pair, START_MS, volumeCalls } from './support/volume-model.js';

// RUNS=n tries more random workloads.
const RUNS = Number(process.env.RUNS ?? 2);
const BLOCK = 4096;

const MIXED = [
  { op: 'mkdir', folder: 0, name: 'a' },
  { op: 'writeFile', folder: 1, name: 'b', length: 20_000, salt: 1 },
  { op: 'fill', folder: 0, count: 12, length: 300 },
  { op: 'sync' },
  { op: 'writeFile', folder: 1, name: 'b', length: 9000, salt: 3 },
  { op: 'link', pick: 0, folder: 0, name: 'c' },
  { op: 'snapshot', name: 's' },
  { op: 'hold', pick: 3, unlinks: true },
  {
    op: 'transaction',
    calls: [
      { op: 'patch', pick: 0, position: 70_000, length: 5000, salt: 5 },
      { op: 'rename', pick: 0, folder: 0, name: 'é' },
      { op: 'setAttribute', pick: 2, attribute: 'user.a', length: 3000, salt: 7 },
      { op: 'put', table: 't', key: 'k', length: 50, salt: 9 },
      { op: 'mknod', folder: 0, name: 'device', type: 0o60000, salt: 3 },
    ],
  },
  { op: 'transaction', fails: true, calls: [{ op: 'sweep', pick: 0, count: 5 }] },
  { op: 'reopen', compress: true },
  { op: 'writeFile', folder: 0, name: 'b', length: 80_000, salt: 2 },
  { op: 'symlink', folder: 1, name: 'a' },
  { op: 'wait' },
  { op: 'snapshot', name: 't' },
  { op: 'restore', name: 's' },
  { op: 'truncate', pick: 0, length: 5000 },
  { op: 'forget', name: 's' },
  { op: 'sweep', pick: 2, count: 4 },
];
const WORKLOADS = [MIXED, ...fc.sample(volumeCalls({ maxLength: 20_000, maxCalls: 14 }), RUNS)];

/** The states that a workload passes through, and which of them it may be found in after a crash. */
class History {
  states = [];
  durable = 0;

  /** The range of `states` that a crash may leave now. Undefined while the volume is being created. */
  get allowed() {
    return this.states.length > 0 ? [this.durable, this.states.length] : undefined;
  }

  /** `onChange` hears of each new `allowed`. */
  run(device, calls, onChange = () => {}, options = {}) {
    const announce = () => onChange(this.allowed);
    this.pair = new Pair(device, {
      options,
      onState: (state) => announce(this.states.push(state)),
      onDurable: () => {
        this.durable = this.states.length - 1;
        announce();
      },
    });
    for (const call of calls) this.pair.run(call);
    this.pair.volume.close();
    this.pair.onDurable();
  }

  /** Throws unless the device holds a sound volume in an allowed state. Before the first, it may hold none. */
  verify(device, [from, to] = [0, 0]) {
    const volume = Volume.open(device, { create: to === 0, clock: new VirtualClock(START_MS) });
    const state = describeVolume(volume);
    const index = this.states.indexOf(state, from);
    if (to === 0) expect(volume.fs.readdirSync('/')).toEqual([]);
    else if (index === -1 || index >= to) throw new Error(`not one of the states ${from} to ${to - 1}:\n${state}`);
    expect(volume.check().problems).toEqual([]);
    return volume;
  }
}

/** Recovers, goes on writing, and has the power cut again at each call. */
function cutAgain(history, device, allowed) {
  let [before, after] = [];
  crashTest({
    device,
    cutsPerPoint: 3,
    workload(recovered, acknowledge) {
      const volume = history.verify(recovered, allowed);
      before = describeVolume(volume);
      volume.transaction(() => volume.fs.writeFileSync('/later', Buffer.alloc(9000, 'later')));
      acknowledge(true);
      after = describeVolume(volume);
      volume.close();
    },
    check(again, acknowledged) {
      const volume = Volume.open(again, { create: !allowed, clock: new VirtualClock(START_MS) });
      // What a killed process left unsynced can still be lost, until the next one has written.
      const older = device.dirty ? history.states.slice(...(allowed ?? [0, 1])) : [];
      expect(acknowledged ? [after] : [...older, before, after]).toContain(describeVolume(volume));
      expect(volume.check().problems).toEqual([]);
    },
  });
}

function cutEverywhere(calls, { device = undefined, wrap = (sim) => sim, options = {} } = {}) {
  const history = new History();
  return crashTest({
    device,
    cutsPerPoint: 5,
    workload: (sim, acknowledge) => history.run(wrap(sim), calls, acknowledge, options),
    check: (recovered, allowed) => history.verify(recovered, allowed).close(),
  });
}

describe('a power cut at any device call', () => {
  test('leaves the last acknowledged state or a later one', () => {
    for (const calls of WORKLOADS) cutEverywhere(calls);
  });

  test('does so when unfinished writes garble their blocks, and pages are written ahead of the commit', () => {
    const device = new SimDevice({ garble: true });
    Volume.open(device, { create: true, clock: new VirtualClock(START_MS) }).close();
    const calls = [{ op: 'fill', folder: 0, count: 40, length: 1000 }, ...MIXED.slice(4, 10)];
    expect(cutEverywhere(calls, { device, options: { cacheSize: 0 } }).cuts).toBeGreaterThan(80);
  });

  test.each(['powerCut', 'kill'])('does so after an earlier %s, while the next process writes', (end) => {
    const [history, device, ends] = [new History(), new SimDevice(), []];
    device.watch(({ kind }) => kind !== 'read' && ends.push([device.copy()[end](), history.allowed]));
    history.run(device, [MIXED[0], MIXED[1], ...MIXED.slice(3, 9), MIXED[15]]);
    for (const [left, range] of ends) cutAgain(history, left, range);
    expect(ends.length).toBeGreaterThan(25);
  });

  test.each(['before', 'after'])('is noticed by these tests if the sync %s the header is left out', (which) => {
    const wrap = (sim) => {
      const [writeAt, sync] = [sim.writeAt.bind(sim), sim.sync.bind(sim)];
      let last = 0;
      return Object.assign(sim, {
        writeAt(source, position) {
          last = position;
          writeAt(source, position);
        },
        sync: () => (last === 0) === (which === 'after') || sync(),
      });
    };
    const device = new SimDevice();
    Volume.open(device, { create: true, clock: new VirtualClock(START_MS) }).close();
    expect(() => cutEverywhere(MIXED, { device, wrap })).toThrow(InvariantError);
  });

  test('of a backup leaves a whole copy or no container', async () => {
    const pair = new Pair(new MemoryDevice());
    for (const call of MIXED) pair.run(call);
    const [device, cuts] = [new SimDevice(), []];
    device.watch(() => cuts.push(...['all', 'last', 'random'].map((survivors) => device.copy().powerCut(survivors))));
    await pair.volume.backup(device);
    const outcomes = [...cuts, device.powerCut('none')].map((left) => {
      const failure = failureOf(() => expect(describeTree(Volume.open(left))).toEqual(pair.tree.describe()));
      return failure === 'no error' ? 'whole' : failure;
    });
    expect([new Set(outcomes), outcomes.at(-1)]).toEqual([new Set(['EINVAL', 'whole']), 'whole']);
  });
});

test.each(['write', 'sync'])('a failing %s at any call ends writing, and a whole state remains', (kind) => {
  for (let nth = 1; ; nth++) {
    const [history, device] = [new History(), new SimDevice({ seed: nth })];
    device.failCall(nth, kind);
    const failure = failureOf(() => history.run(device, MIXED));
    if (failure === 'no error') return expect(nth).toBeGreaterThan(20);
    expect(failure).toBe('EIO');
    const laterCalls = [];
    device.watch((call) => call.kind !== 'read' && laterCalls.push(call));
    const volume = history.pair?.volume;
    if (volume && !volume.closed) {
      expect([() => volume.fs.mkdirSync('/later'), () => volume.sync()].map(failureOf)).toEqual(['EIO', 'EIO']);
      history.pair.clock.advance(5000);
      volume.close();
    }
    expect(laterCalls).toEqual([]);
    for (const left of [device.copy().kill(), device.powerCut()]) history.verify(left, history.allowed).close();
  }
});

describe('a flipped bit', () => {
  function container() {
    const device = new SimDevice();
    const history = new History();
    history.run(device, MIXED.slice(0, -2));
    return { device, expected: history.states.at(-1) };
  }

  test('gives the right data or ECORRUPT, and check notices whatever a read does', () => {
    const { device, expected } = container();
    const random = new Random(Number(process.env.SEED ?? 1));
    const positions = Array.from({ length: 200 }, (_, at) => at + (at % 2) * BLOCK);
    for (let at = 0; at < device.size; at += BLOCK / RUNS / 4) positions.push(Math.floor(at) + random.integer(0, 15));
    const outcomes = { right: 0, ECORRUPT: 0 };
    for (const position of positions.filter((at) => at < device.size)) {
      const damaged = device.copy();
      damaged.flipBit(position);
      const volume = Volume.open(damaged, { readOnly: true });
      const failure = failureOf(() => expect(describeVolume(volume)).toBe(expected));
      expect(['no error', 'ECORRUPT'], `byte ${position}`).toContain(failure);
      if (failure === 'ECORRUPT') expect(volume.check().ok, `byte ${position}`).toBe(false);
      outcomes[failure === 'ECORRUPT' ? failure : 'right']++;
    }
    expect(Math.min(outcomes.right, outcomes.ECORRUPT)).toBeGreaterThan(50);
  });

  test('is not given a good checksum by compacting, which then leaves the file as it was', async () => {
    const { device, expected } = container();
    const folder = scratchFolder();
    const path = `${folder}/volume`;
    let refusals = 0;
    for (let position = 2 * BLOCK + 100; position < device.size; position += BLOCK) {
      const bytes = device.bytes();
      bytes[position] ^= 4;
      hostFs.writeFileSync(path, bytes);
      const error = await Volume.compact(path).then(
        () => undefined,
        (failure) => failure,
      );
      expect(hostFs.readdirSync(folder)).toEqual(['volume']);
      if (error) {
        expect([error.code, hostFs.readFileSync(path).equals(bytes)]).toEqual(['ECORRUPT', true]);
        refusals++;
      } else {
        const volume = Volume.open(path, { readOnly: true });
        expect(describeVolume(volume)).toBe(expected);
        volume.close();
      }
    }
    expect(refusals).toBeGreaterThan(5);
  });
});
