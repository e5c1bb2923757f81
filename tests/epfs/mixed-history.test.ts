import { join } from 'node:path';
import fc from 'fast-check';
import { test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { History, histories } from './support/mixed-history.js';

test('nesting, snapshots, mirrors, backups, compacting, limits and callbacks agree with a model in one history', async () => {
  const path = join(scratchFolder(), 'volume');
  const property = fc.asyncProperty(histories, ({ options, steps }) => new History(options, path).run(steps));
  await fc.assert(property, { numRuns: Number(process.env.RUNS ?? 15) });
});
