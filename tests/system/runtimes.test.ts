import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { nodeProgram } from './tools.js';

test.each([20, 22, 24, 26])('Node %i runs', (major) => {
  expect(execFileSync(nodeProgram(major), ['--version'], { encoding: 'utf8' })).toMatch(`v${major}.`);
});
