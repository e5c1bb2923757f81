import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventQueue, FaultPoints, Random, VirtualClock } from 'whio/sim';

const draw = (count, source) => Array.from({ length: count }, source);

test('a seed gives one sequence, and neighbouring or huge seeds give others', () => {
  const sequence = (seed) => new Random(seed).bytes(16).toString('hex');
  expect(sequence(7)).toBe(sequence(7));
  expect(new Set([0, 1, 2, 2 ** 32, 2 ** 32 + 1, 2 ** 53 - 1].map(sequence)).size).toBe(6);
  expect(() => new Random(1.5)).toThrow(RangeError);
});

test('integers, bytes and shuffles are evenly spread', () => {
  const random = new Random(1);
  const spread = (values, kinds) => {
    const counts = new Map();
    for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
    expect(counts.size).toBe(kinds);
    for (const count of counts.values()) expect(Math.abs((count * kinds) / values.length - 1)).toBeLessThan(0.15);
  };
  const integers = draw(7000, () => random.integer(-3, 3));
  const orders = draw(6000, () => random.shuffle([1, 2, 3]).join());
  spread(integers, 7);
  spread(orders, 6);
  spread(random.bytes(256_000), 256);
});

test('a fork depends on its name and not on what was drawn before', () => {
  const used = new Random(3);
  used.next();
  expect(used.fork('a').next()).toBe(new Random(3).fork('a').next());
  expect(used.fork('a').next()).not.toBe(used.fork('b').next());
});

test('a fault point fires at its rate, whatever other points do, until it is cleared', () => {
  const [alone, crowded] = [new FaultPoints(5), new FaultPoints(5)];
  for (const faults of [alone, crowded]) faults.set('a', 0.2);
  crowded.set('b', 1);
  expect(draw(5000, () => crowded.fires('b') && crowded.fires('a'))).toEqual(draw(5000, () => alone.fires('a')));
  expect(alone.count('a') / 5000).toBeCloseTo(0.2, 1);
  expect(alone.fires('b')).toBe(false);
  crowded.clear();
  expect(crowded.fires('b')).toBe(false);
  expect(() => alone.set('a', 20)).toThrow('the probability of a must be a number from 0 to 1');
});

test('the event queue agrees with a stable sort', () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat(9), { freq: 3 }), { size: 'medium' }), (steps) => {
      const queue = new EventQueue();
      const model = [];
      for (const [event, timeMs] of [...steps, ...steps.map(() => null)].entries()) {
        if (timeMs === null) expect(queue.pop()).toEqual(model.sort((a, b) => a.timeMs - b.timeMs).shift());
        else {
          queue.push(timeMs, event);
          model.push({ timeMs, event });
        }
        expect(queue.size).toBe(model.length);
      }
    }),
  );
});

test('the virtual clock runs each timer at its own time, including timers set by timers', () => {
  const clock = new VirtualClock(1000);
  const seen = [];
  const note = () => seen.push(clock.now());
  clock.schedule(30, note);
  clock.schedule(10, () => clock.schedule(5, note));
  clock.schedule(20, note)();
  clock.advance(29);
  expect([seen, clock.now(), clock.nextTimeMs]).toEqual([[1015], 1029, 1030]);
  expect([clock.step(), clock.step(), seen]).toEqual([true, false, [1015, 1030]]);
  expect(() => clock.advance(-1)).toThrow(RangeError);
});
