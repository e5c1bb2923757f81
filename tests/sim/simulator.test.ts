import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Volume } from 'whio/epfs';
import { InvariantError, SimDevice, Simulator } from 'whio/sim';
import { runCluster } from './cluster.mjs';

function pair(options = {}) {
  const simulator = new Simulator({ seed: 5, ...options });
  onTestFinished(() => simulator.close());
  const primary = simulator.addNode('primary');
  const replica = simulator.addNode('replica', { sources: ['primary'], pollMs: 500 });
  return { simulator, primary, replica };
}

function namesOn(node) {
  const volume = Volume.open(node.device.copy(), { readOnly: true });
  const names = volume.fs.readdirSync('/', { recursive: true }).sort();
  volume.close();
  return names;
}

function failure(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  return undefined;
}

test('writes and deletes are committed by the virtual timer, and reach a polling node', () => {
  const { simulator, primary, replica } = pair();
  simulator.scheduleWrite(100, 'primary', '/a/b', 'hello');
  simulator.scheduleDelete(3000, 'primary', '/a/b');
  simulator.runUntil(110);
  expect([simulator.clock.now(), namesOn(primary)]).toEqual([110, []]);
  simulator.runUntil(2000);
  expect(namesOn(replica)).toEqual(['a', 'a/b']);
  simulator.runUntil(5000);
  expect(namesOn(replica)).toEqual(['a']);
  expect(simulator.stats).toMatchObject({ syncs: 10, errors: 0 });
});

test('a node that does not poll syncs when told to, and the run ends when nothing is left', () => {
  const simulator = new Simulator();
  const [, copy] = ['primary', 'copy'].map((name) => simulator.addNode(name));
  simulator.scheduleWrite(0, 'primary', '/a', '');
  simulator.scheduleSync(5000, 'copy', 'primary');
  simulator.run(2);
  expect([simulator.stats.steps, simulator.converged]).toEqual([2, false]);
  simulator.run(1000);
  expect([simulator.step(), simulator.stats.syncs, namesOn(copy)]).toEqual([false, 1, ['a']]);
  simulator.close();
  expect(failure(() => simulator.step()).code).toBe('EBADF');
});

test('a partition makes syncs fail and keeps the nodes apart until it is healed', () => {
  const { simulator } = pair();
  simulator.network.partition('primary', 'replica');
  simulator.scheduleWrite(0, 'primary', '/a', 'hello');
  simulator.runUntil(2000);
  expect(simulator.stats).toMatchObject({ syncs: 0, errors: 4 });
  const stuck = failure(() => simulator.runUntil(() => simulator.converged, 20));
  expect(stuck).toMatchObject({ invariant: 'liveness', node: 'replica', seed: 5 });
  simulator.network.healAll();
  simulator.runUntil(() => simulator.converged);
  expect(simulator.stats.syncs).toBe(1);
});

test('a power cut loses what was not committed, and the node comes back', () => {
  const { simulator, primary, replica } = pair();
  simulator.scheduleWrite(0, 'primary', '/lost', 'hello');
  simulator.schedule(10, () => primary.powerCut());
  simulator.scheduleWrite(200, 'primary', '/kept', 'hello');
  simulator.runUntil(3000);
  expect(namesOn(replica)).toEqual(['kept']);
});

test("the user's invariants run every N steps, and a failure names the invariant, the node and the seed", () => {
  const { simulator } = pair({ checkEvery: 7 });
  const steps = new Set();
  simulator.addInvariant('no secrets', ({ fs }, node) => {
    steps.add(simulator.stats.steps);
    return node.name === 'primary' || !fs.existsSync('/secret');
  });
  simulator.scheduleWrite(5000, 'primary', '/secret', '');
  const error = failure(() => simulator.run(1000));
  expect(error).toBeInstanceOf(InvariantError);
  expect(error.message).toMatch(/"no secrets" broke on replica at step 21 \(\d+ ms\), with seed 5/);
  expect([...steps]).toEqual([7, 14, 21]);
});

test('misuse is refused at once, and a bug in a change is not counted as a fault', () => {
  const { simulator } = pair();
  expect(() => simulator.addNode('primary')).toThrow('already a node');
  expect(() => simulator.scheduleWrite(0, 'nobody', '/a', '')).toThrow('no node called');
  simulator.runUntil(10);
  expect(() => simulator.schedule(5, () => {})).toThrow('has passed');
  simulator.scheduleChange(10, 'primary', (volume) => volume.nonsense());
  expect(failure(() => simulator.run(5))).toMatchObject({ invariant: 'no exception', node: 'primary' });
});

describe('a primary and its replicas under all faults', () => {
  test.each([1, 2, 3, 4])('stay safe and converge with seed %i', (seed) => {
    const { syncs, errors } = runCluster(seed, { events: 100 });
    expect(Math.min(syncs, errors)).toBeGreaterThan(0);
  });

  test('replay the same run from the same seed, however often they are checked', () => {
    const traceOf = (seed, checkEvery) => {
      const lines = [];
      runCluster(seed, { events: 40, checkEvery, trace: (line) => lines.push(line) });
      return lines;
    };
    const first = traceOf(6, 50);
    expect(traceOf(6, 7)).toEqual(first);
    expect(traceOf(8, 50)).not.toEqual(first);
  });

  test('catch a store that does not sync', () => {
    const planted = vi.spyOn(SimDevice.prototype, 'sync').mockImplementation(() => {});
    onTestFinished(() => planted.mockRestore());
    const error = failure(() => runCluster(1));
    expect(error).toBeInstanceOf(InvariantError);
    expect(['container', 'durable', 'committed']).toContain(error.invariant);
    expect(failure(() => runCluster(1)).message).toBe(error.message);
  });
});

test('a mirror that is not one transaction is caught, but only under faults', () => {
  const run = (dropRate, atomic) => {
    const copyAll = (source, target) => {
      for (const name of [...source.fs.readdirSync('/'), '']) {
        if (name) target.fs.writeFileSync(`/${name}`, source.fs.readFileSync(`/${name}`));
        const { mtimeMs } = source.fs.statSync(`/${name}`);
        target.fs.utimesSync(`/${name}`, 0, mtimeMs / 1000);
      }
    };
    const replicate = (source, target) => {
      if (atomic) target.transaction(() => copyAll(source, target));
      else copyAll(source, target);
      target.sync();
    };
    const { simulator } = pair({ replicate });
    simulator.network.dropRate = dropRate;
    for (let second = 0; second < 20; second++) {
      simulator.scheduleWrite(second * 1000, 'primary', `/${second % 5}`, simulator.random.bytes(3000));
    }
    return failure(() => simulator.runUntil(25_000));
  };
  expect(run(0, false)).toBeUndefined();
  expect(run(0.2, true)).toBeUndefined();
  expect(run(0.2, false)).toMatchObject({ invariant: 'committed', node: 'replica', seed: 5 });
});
