import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { blocksOf, followGuide, scratchProject } from '../support/guide.js';

test.each([
  'keep-app-files',
  'keep-records-in-tables',
  'pack-and-serve-a-site',
  'share-between-processes',
  'encrypt-a-container',
  'build-an-engine',
  'script-with-whcl',
])('docs/guides/%s.md goes as shown', async (name) => {
  expect(await followGuide(`docs/guides/${name}.md`)).toBeGreaterThan(1);
});

test.each(['SIGINT', 'SIGTERM'])("the guide's way of shutting down keeps every write at %s", async (signal) => {
  const cwd = scratchProject();
  const { code } = blocksOf('docs/guides/keep-app-files.md').find(({ file }) => file === 'shutdown.mjs');
  const child = spawn(process.execPath, ['--input-type=module', '-e', code], { cwd });
  await once(child.stdout, 'readable');
  child.kill(signal);
  const [printed, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  using volume = Volume.open(join(cwd, 'notes.epfs'));
  expect([status, volume.fs.readFileSync('/log', 'utf8')]).toEqual([0, printed]);
});
