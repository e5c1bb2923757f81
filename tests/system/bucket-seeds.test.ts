import { expect, test } from 'vitest';
import { simulate } from '../bucket/simulation.mjs';
import { scratchFolder } from '../support/scratch.js';

// More seeds than `npm test` has time for. To replay one: SEED=n npx vitest run tests/bucket/simulation.test.ts
test.each(Array.from({ length: 20 }, (_, run) => 2 + run))(
  'the simulation of a bucket passes seed %i',
  async (seed) => {
    expect((await simulate(seed, scratchFolder())).length).toBeGreaterThan(50);
  },
);
