import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { blocksOf } from '../support/guide.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { installed } from './tools.js';

/** What the guide leaves out: the other spelling of the module, and fake timers. */
const MORE = {
  vitest: `test('more', async () => {
    vi.useFakeTimers();
    await (await import('fs')).default.promises.cp('settings.json', 'a/b.json');
    expect((await import('fs')).globSync('**/b.*')).toEqual(['a/b.json']);
  });`,
  jest: `test('more', async () => {
    jest.useFakeTimers();
    await require('fs').promises.cp('settings.json', 'a/b.json');
    expect(require('fs').globSync('**/b.*')).toEqual(['a/b.json']);
  });`,
};

test.each([
  ['vitest', 'mjs', () => [join(projectRoot, 'node_modules/vitest/vitest.mjs'), 'run', '--reporter=json']],
  ['jest', 'cjs', () => [installed('jest/bin/jest.js'), '--json']],
])('the guide to mocking fs passes in %s, and leaves the disk alone', (runner, extension, command) => {
  const files = blocksOf('docs/guides/mock-fs.md').filter(({ file }) => file.endsWith(extension));
  const project = scratchFolder();
  fs.writeFileSync(join(project, 'package.json'), '{}');
  for (const { file, code } of files) fs.writeFileSync(join(project, file), code);
  fs.appendFileSync(join(project, `settings.test.${extension}`), MORE[runner]);
  // A copy, as both runners treat a linked package as source.
  for (const part of ['dist', 'package.json']) {
    fs.cpSync(join(projectRoot, part), join(project, 'node_modules/whio', part), { recursive: true });
  }
  for (const name of ['vitest', 'minimatch']) {
    fs.symlinkSync(join(projectRoot, 'node_modules', name), join(project, 'node_modules', name));
  }
  const { stdout, stderr } = spawnSync(process.execPath, command(), { cwd: project, encoding: 'utf8' });
  expect(JSON.parse(stdout || '{}'), stdout + stderr).toMatchObject({ success: true, numPassedTests: 3 });
  expect(fs.readdirSync(project).sort()).toEqual(['node_modules', 'package.json', ...files.map(({ file }) => file)]);
});
