import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { simulate, startProcesses } from './scheduler.js';

// RUNS=n tries more seeds, from SEED on.
const SEEDS = Array.from({ length: Number(process.env.RUNS ?? 1) }, (_, run) => Number(process.env.SEED ?? 2) + run);

let processes = [];
beforeAll(async () => {
  processes = await startProcesses();
});
afterAll(() => Promise.all(processes.map(({ worker }) => worker.terminate())));

describe.each(['byte ranges', 'whole files'])('in the simulator, with %s', (way) => {
  const run = (options) => simulate(processes, { way, path: join(scratchFolder(), 'locked'), ...options });

  test.each(SEEDS)('no kill, stall or power cut loses a commit or spoils a read, with seed %i', (seed) => {
    const { reads, kills, cuts, largestSize } = run({ seed, transfers: 60 });
    expect(Math.min(reads, kills, cuts)).toBeGreaterThan(5);
    expect(largestSize).toBeLessThan(8_000_000);
  });

  test.each(SEEDS)('nor do flushes that fail and drop their writes, with seed %i', (seed) => {
    expect(run({ seed, transfers: 40, failsSyncs: true }).failedSyncs).toBeGreaterThan(2);
  });

  test('a seed gives the same run again', () => {
    expect(run({ seed: 3, transfers: 10 })).toEqual(run({ seed: 3, transfers: 10 }));
  });

  test.each([
    ['the writer ignores pins', 'ignores pins'],
    ['the reader does not read the header again', 'does not read again'],
  ])('a reader fails if %s', (_, flaw) => {
    expect(() => run({ seed: 1, transfers: 1000, flaw })).toThrow(/met Error: (ECORRUPT|ESTALE)/);
  });
});
