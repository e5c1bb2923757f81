import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runManual } from '../support/manual.js';
import { projectRoot } from '../support/scratch.js';

const read = (path) => fs.readFileSync(join(projectRoot, path), 'utf8');

test('the code in the README runs, and gives the results in its comments', () => {
  expect(runManual('README.md')).toEqual({ stderr: '', status: 0, blocks: 3 });
});

test('the README names the tarball that npm pack makes', () => {
  const { name, version } = JSON.parse(read('package.json'));
  expect(new Set(read('README.md').match(/[\w.-]+\.tgz/g))).toEqual(new Set([`${name}-${version}.tgz`]));
});
