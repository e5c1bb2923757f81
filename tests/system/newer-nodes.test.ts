import fs from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { run } from './installed-package.js';
import { nodeProgram } from './tools.js';

/** Runs the test files whose paths start so on one Node, and returns how many tests there were. All must pass. */
async function passOn(major, paths) {
  const node = nodeProgram(major);
  const report = join(scratchFolder(), 'report.json');
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--reporter=dot', '--reporter=json', `--outputFile=${report}`];
  await run(projectRoot, node, [...args, ...paths], { PATH: dirname(node) + delimiter + process.env.PATH });
  const { numPassedTests, numTotalTests } = JSON.parse(fs.readFileSync(report, 'utf8'));
  expect(numPassedTests).toBe(numTotalTests);
  return numTotalTests;
}

// src/epfs/fs/running-node.ts gives each of these its own answers.
test.each([22, 24])('volume.fs answers as the node:fs of Node %i does', async (major) => {
  expect(await passOn(major, ['tests/epfs/differential', 'tests/epfs/fs'])).toBeGreaterThan(60);
});

test('the tests of the filesystem, the store, the programs and loading pass on the newest Node', async () => {
  const folders = ['epfs', 'store', 'cli', 'loading'].map((name) => `tests/${name}/`);
  expect(await passOn(26, folders)).toBeGreaterThan(300);
});
