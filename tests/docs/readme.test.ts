import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runManual } from '../support/manual.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const read = (page) => fs.readFileSync(join(projectRoot, page), 'utf8');

test('the code in the README runs, and gives the results in its comments', () => {
  expect(runManual('README.md')).toEqual({ stderr: '', status: 0, blocks: 4 });
});

test('the epfs commands in the README carry a folder and one more file through a container', () => {
  const cwd = scratchFolder();
  fs.mkdirSync(join(cwd, 'docs'));
  fs.writeFileSync(join(cwd, 'README.md'), read('README.md'));
  fs.writeFileSync(join(cwd, 'docs/cli.md'), read('docs/reference/cli.md'));
  const env = { ...process.env, NODE: process.execPath, EPFS: join(projectRoot, 'dist/cli/epfs.js') };
  const commands = Array.from(read('README.md').matchAll(/^npx epfs (.*)/gm), ([, rest]) => `"$NODE" "$EPFS" ${rest}`);
  expect(execSync(['set -e', ...commands].join('\n'), { cwd, env, encoding: 'utf8' })).toMatch(/README\.md\nok\n$/);
  expect(fs.readdirSync(join(cwd, 'restored'))).toEqual(['README.md', 'cli.md']);
});
