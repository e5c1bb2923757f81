import fs from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { run } from './installed-package.js';
import { nodeProgram } from './tools.js';

test('the tests of the filesystem, the store, the programs and loading pass on the newest Node', async () => {
  const node = nodeProgram(26);
  const report = join(scratchFolder(), 'report.json');
  const folders = ['epfs', 'store', 'cli', 'loading'].map((name) => `tests/${name}/`);
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--reporter=dot', '--reporter=json', `--outputFile=${report}`];
  await run(projectRoot, node, [...args, ...folders], { PATH: dirname(node) + delimiter + process.env.PATH });
  const { numPassedTests, numTotalTests } = JSON.parse(fs.readFileSync(report, 'utf8'));
  expect(numPassedTests).toBeGreaterThan(300);
  expect(numPassedTests).toBe(numTotalTests);
});
