import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withEachLockWay } from '../support/lock-ways.js';
import { scratchFolder } from '../support/scratch.js';
import { FlushHistory, flushHistories } from './flush-history.js';

withEachLockWay(({ way }) => {
  test('no power cut, kill or failed flush loses what was acknowledged, whatever is in flight', async () => {
    const lockPath = join(scratchFolder(), 'locked');
    fs.writeFileSync(lockPath, '');
    const counts = { cuts: 0, cutsInFlight: 0, kills: 0, failures: 0 };
    const property = fc.asyncProperty(flushHistories, (history) =>
      new FlushHistory(history, lockPath, counts).run(history.steps),
    );
    // RUNS=n tries more histories.
    await fc.assert(property, {
      numRuns: Number(process.env.RUNS ?? 12),
      seed: (fc.readConfigureGlobal().seed ?? 1) + (way === 'ranges' ? 0 : 1000),
      unbiased: true,
    });
    expect(Math.min(counts.cutsInFlight, counts.kills + counts.failures)).toBeGreaterThan(0);
  });
});
