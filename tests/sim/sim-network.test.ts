import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { SimDevice, SimNetwork, Simulator } from 'whio/sim';

function outcome(action) {
  try {
    return action();
  } catch (error) {
    return error.code;
  }
}

test('a partition cuts one pair of nodes both ways, until it is healed', () => {
  const network = new SimNetwork();
  const links = ['ab', 'ba', 'ac', 'bc'].map(([from, to]) => network.connect(from, to, new MemoryDevice()));
  const cut = () => links.map((link) => outcome(() => link.sync()) === 'EHOSTUNREACH');
  network.partition('a', 'b');
  network.partition('c', 'b');
  expect(cut()).toEqual([true, true, false, true]);
  network.heal('b', 'a');
  expect(cut()).toEqual([false, false, false, true]);
  network.healAll();
  expect(cut()).toEqual([false, false, false, false]);
});

test('an isolated node reaches no other and none reaches it, until it rejoins', () => {
  const network = new SimNetwork();
  network.isolate('a');
  network.partition('a', 'c');
  const links = ['ab', 'ba', 'ac', 'bc', 'aa'].map(([from, to]) => network.connect(from, to, new MemoryDevice()));
  const cut = () => links.map((link) => outcome(() => link.sync()) === 'EHOSTUNREACH');
  expect(cut()).toEqual([true, true, true, false, false]);
  network.rejoin('a');
  expect(cut()).toEqual([false, false, true, false, false]);
  network.isolate('b');
  network.healAll();
  expect(cut()).not.toContain(true);
  expect(network.stats).toEqual({ delivered: 11, dropped: 4, truncated: 0 });
});

test('the counts agree with what callers saw', () => {
  const network = new SimNetwork({ dropRate: 0.3, truncateRate: 0.3 });
  const remote = network.connect('a', 'b', new MemoryDevice(Buffer.from('abc')));
  const seen = { delivered: 0, dropped: 0, truncated: 0 };
  for (let call = 0; call < 200; call++) {
    const result = outcome(() => remote.readAt(Buffer.alloc(3), 0));
    seen[{ 3: 'delivered', ETIMEDOUT: 'dropped' }[result] ?? 'truncated']++;
  }
  expect(network.stats).toEqual(seen);
});

test('a simulator lists its nodes, and finds one by name', () => {
  using simulator = new Simulator();
  const nodes = ['b', 'a'].map((name) => simulator.addNode(name));
  expect(simulator.nodes.map(({ name }) => name)).toEqual(['b', 'a']);
  expect(simulator.node('a')).toBe(nodes[1]);
  expect(() => simulator.node('c')).toThrow('no node called "c"');
});

test('calls are dropped at the given rate, and half of the dropped writes took effect', () => {
  const disk = new MemoryDevice(new Uint8Array(2000));
  const remote = new SimNetwork({ seed: 3, dropRate: 0.4 }).connect('a', 'b', disk);
  const codes = Array.from({ length: 2000 }, (_, at) => outcome(() => remote.writeAt(Uint8Array.of(1), at)));
  expect(codes.filter((code) => code === 'ETIMEDOUT').length / 2000).toBeCloseTo(0.4, 1);
  expect(disk.bytes().filter(Boolean).length / 2000).toBeCloseTo(0.8, 1);
  expect(codes.every((code, at) => code || disk.bytes()[at] === 1)).toBe(true);
});

test('a truncated reply delivers only its first bytes', () => {
  const network = new SimNetwork({ truncateRate: 1 });
  const remote = network.connect('a', 'b', new MemoryDevice(Buffer.from('abc')));
  const read = () => {
    const target = Buffer.from('...');
    return `${remote.readAt(target, 0)}${target}`;
  };
  expect([...new Set(Array.from({ length: 50 }, read))].sort()).toEqual(['0...', '1a..', '2ab.']);
  network.truncateRate = 0;
  expect(read()).toBe('3abc');
  expect(() => Object.assign(network, { dropRate: 5 })).toThrow(RangeError);
});

test('a sound volume behind a faulty network is never called damaged', () => {
  const disk = new SimDevice();
  const bytes = Buffer.alloc(50_000, 'payload');
  const volume = Volume.open(disk, { create: true });
  volume.fs.writeFileSync('/a', bytes);
  volume.close();
  const remote = new SimNetwork({ dropRate: 0.1, truncateRate: 0.2 }).connect('here', 'there', disk);
  const outcomes = new Set();
  for (let round = 0; round < 100; round++) {
    try {
      outcomes.add(Volume.open(remote, { readOnly: true, lock: false }).fs.readFileSync('/a').equals(bytes));
    } catch (error) {
      outcomes.add(error.code);
    }
  }
  expect(outcomes).toEqual(new Set([true, 'EIO', 'ETIMEDOUT']));
});
