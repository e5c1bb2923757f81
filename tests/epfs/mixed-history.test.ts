import { join } from 'node:path';
import fc from 'fast-check';
import { test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { History, histories } from './support/mixed-history.js';
import {
  breaksInHistory,
  expectCallOrder,
  expectNoMistakenIdentity,
  unawaitedCalls,
} from './support/unawaited-history.js';

const RUNS = Number(process.env.RUNS ?? 15);

test('nesting, snapshots, forks, mirrors, backups, compacting, limits and callbacks agree with a model in one history', async () => {
  const path = join(scratchFolder(), 'volume');
  const property = fc.asyncProperty(histories, ({ options, steps }) => new History(options, path).run(steps));
  await fc.assert(property, { numRuns: RUNS });
});

test('unawaited calls of all three forms keep their order beside transactions and another writer', async () => {
  await fc.assert(fc.asyncProperty(unawaitedCalls, expectCallOrder), { numRuns: 2 * RUNS });
});

test('descriptors, devices, iterators and nested stores never take a later file for their own', async () => {
  await fc.assert(fc.asyncProperty(breaksInHistory, expectNoMistakenIdentity), { numRuns: 4 * RUNS });
});
