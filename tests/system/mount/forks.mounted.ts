import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fork } from 'whio/epfs';
import { followGuide } from '../../support/guide.js';
import { projectRoot, scratchFolder } from '../../support/scratch.js';
import { writeTree } from '../../support/trees.js';
import { serveFolder } from '../../support/web-server.js';
import { epfs, prepare, shell, whileMounted } from './support.js';

test('docs/guides/give-agents-a-fork.md goes as shown', async () => {
  expect(await followGuide('docs/guides/give-agents-a-fork.md')).toBeGreaterThan(20);
});

test('examples/agent-forks.mjs applies what the command did, beside what the folder got meanwhile', () => {
  const project = writeTree(scratchFolder(), { a: 'one\n', b: 'two\n' });
  const command = `git init -q . && sed -i s/one/ONE/ a && echo mine > '${project}/b'`;
  const example = join(projectRoot, 'examples/agent-forks.mjs');
  expect(shell(projectRoot, '"$@"', process.execPath, example, project, command, '--apply')).toMatch(/-one\n\+ONE\n$/);
  expect(shell(project, 'ls -A; cat a b')).toBe('a\nb\nONE\nmine\n');
});

test('a mounted fork reads a base on a web server, and is compared and applied while it is mounted', async () => {
  const { top, file, folder } = prepare({}, (fs) => writeTree('/', { a: 'one', b: 'two' }, fs));
  const place = { file: join(top, 'fork.epfs'), folder };
  fork(file, place.file);
  fs.renameSync(file, join(top, 'served.epfs'));
  const base = ['--base', `${(await serveFolder(top)).origin}/served.epfs`];
  const target = writeTree(join(top, 'target'), { a: 'one' });
  await whileMounted(place, base, () => {
    expect(shell(folder, 'cat b >> a; sync a; cat a')).toBe('onetwo');
    expect(epfs('diff', place.file, ...base).stdout).toBe('modified /a\n');
    expect(epfs('apply', place.file, target, ...base).status).toBe(0);
    fs.copyFileSync(join(top, 'served.epfs'), file);
  });
  expect(fs.readFileSync(join(target, 'a'), 'utf8')).toBe('onetwo');
});
