import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runModule } from '../support/run-node.js';
import { projectRoot } from '../support/scratch.js';

const read = (path) => readFileSync(join(projectRoot, path), 'utf8');
const [crash, failure, cluster] = read('docs/reference/simulation.md')
  .split(/^```.*\n/m)
  .filter((_, index) => index % 2);

test("the manual's crash test fails as it says, and passes with the sync", () => {
  expect(runModule(crash).stderr).toContain(failure);
  expect(runModule(crash.replace('// A sync is missing here.', 'device.sync();')).status).toBe(0);
});

test("the manual's simulation runs", () => {
  expect(runModule(cluster).stdout).toMatch(/^{ steps: \d+, syncs: [1-9]\d*, errors: [1-9]\d* }/);
});

test('examples/missing-sync.mjs finds the bug, and passes the repaired engine', () => {
  expect(runModule(read('examples/missing-sync.mjs')).stdout).toMatch(
    /^Without.*is garbage\nWith the sync.*all recover\n$/,
  );
});
