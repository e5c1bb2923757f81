import { expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { machine, simulate, TROUBLES, World } from './simulation.mjs';
import { changeAtRandom } from './support/histories.mjs';

const firstSeed = Number(process.env.SEED ?? 1);
const seeds = Array.from({ length: Number(process.env.RUNS ?? 1) }, (_, run) => firstSeed + run);

test.each(seeds)('seed %i: every listed version stays readable, and what is abandoned is collected', async (seed) => {
  expect((await simulate(seed, scratchFolder(), 10, seed === 1 ? TROUBLES : undefined)).length).toBeGreaterThan(50);
});

test('a seed gives the same requests each time', async () => {
  expect(await simulate(7, scratchFolder(), 3)).toEqual(await simulate(7, scratchFolder(), 3));
});

/** A bucket with some history, a container that has gone on from it, and a way to get that bucket back. */
async function prepared() {
  const world = new World(3, scratchFolder());
  const own = machine(world);
  for (let version = 0; version < 4; version++) {
    changeAtRandom(own.store, world.random, 12_000);
    await world.run(world.push(own));
  }
  own.store.transaction(() => {
    for (const key of 'abcd') own.store.table('t').put(key, world.random.bytes(30_000));
  });
  return { world, own };
}

test.each([
  ['push', ({ world, own }, fate) => world.push(own, {}, fate)],
  ['prune', ({ world }, fate) => world.prune({ keep: 2, graceMs: 0 }, fate)],
])('a %s may be killed at any request', async (_, start) => {
  const scene = await prepared();
  const { world } = scene;
  const before = world.s3.objects;
  let kills = 0;
  for (let outcome = 'killed'; outcome === 'killed'; kills++) {
    world.s3.objects = new Map(before);
    outcome = await world.run(start(scene, (count) => (count === kills + 1 ? 'after' : '')));
    await world.verify();
    await world.verifyCollected();
  }
  expect(kills).toBeGreaterThan(5);
});

test('a push that a prune has given up on starts again, and publishes nothing that was deleted', async () => {
  const { world, own } = await prepared();
  const stall = async () => {
    await world.sleep(2 * 3_600_000);
    expect(await world.prune({ keep: 9 })).toMatchObject({ versions: 0, objects: expect.toSatisfy((n) => n > 0) });
  };
  let stalled = false;
  world.hold = ({ method, url }) => {
    if (stalled || method !== 'PUT' || !url.endsWith('HEAD')) return undefined;
    stalled = true;
    return stall();
  };
  expect(await world.run(world.push(own))).toMatchObject({ number: 5 });
  await world.verify();
});

test('the referee sees a lost pack, and one that is left over', async () => {
  const { world } = await prepared();
  const key = [...world.s3.objects.keys()].find((each) => each.includes('v1-'));
  const { bytes } = world.s3.objects.get(key);
  world.s3.objects.delete(key);
  await expect(world.verify()).rejects.toThrow('is missing');
  world.s3.store(key, bytes);
  world.s3.store('app/packs/stray', bytes);
  await expect(world.verifyCollected()).rejects.toThrow('stray');
});
