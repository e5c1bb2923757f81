import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { blocksOf, scratchProject } from '../support/guide.js';
import { runManual } from '../support/manual.js';
import { PROGRAM } from '../support/shell.js';
import { serveBucket } from './support/buckets.js';

test("the manual's program runs", async () => {
  const env = { ...process.env, ...(await serveBucket()).variables };
  expect(runManual('docs/reference/buckets.md', { env })).toEqual({ stderr: '', status: 0, blocks: 1 });
});

// Its commands share variables, and its scripts start programs by name, so they run as one script with a real PATH.
test('the guide to backups goes as shown', () => {
  const cwd = scratchProject();
  const bin = join(cwd, 'node_modules/.bin');
  fs.mkdirSync(bin);
  fs.writeFileSync(join(bin, 'epfs'), `#!/bin/sh\nexec node '${PROGRAM}' "$@"\n`, { mode: 0o755 });
  fs.writeFileSync(join(bin, 'npx'), '#!/bin/sh\nexec "$@"\n', { mode: 0o755 });
  const blocks = blocksOf('docs/guides/back-up-and-restore.md');
  for (const { file, code } of blocks.filter(({ file }) => file)) fs.writeFileSync(join(cwd, file), code);
  const lines = blocks.flatMap(({ language, code }) => (language === 'console' ? code.match(/.*\n/g) : []));
  const commands = lines.filter((line) => line.startsWith('$ ')).map((line) => line.slice(2));
  const env = { ...process.env, PATH: [bin, dirname(process.execPath), process.env.PATH].join(':') };
  const { status, stdout, stderr } = spawnSync('bash', ['-ec', commands.join('')], { cwd, env, encoding: 'utf8' });
  const shown = lines.filter((line) => !line.startsWith('$ ')).join('');
  expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: shown, stderr: '' });
  expect(stdout).toMatch(/figs\n$/);
});
