import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runManual } from '../support/manual.js';
import { projectRoot } from '../support/scratch.js';
import { scratchShell } from '../support/shell.js';
import { serveBucket } from './support/buckets.js';

test("the manual's program runs", async () => {
  const env = { ...process.env, ...(await serveBucket()).variables };
  expect(runManual('docs/reference/buckets.md', { env })).toEqual({ stderr: '', status: 0, blocks: 1 });
});

test('the recipe for a backup gets the container back', async () => {
  const { variables } = await serveBucket();
  const recipes = fs.readFileSync(join(projectRoot, 'docs/guides/recipes.md'), 'utf8');
  const [, lines] = /## Back up to a bucket.*?```sh\n(.*?)```/s.exec(recipes);
  const exports = Object.entries(variables).map(([name, value]) => `export ${name}='${value}'`);
  const script = [
    ...exports,
    'set -e; epfs create app.epfs; echo kept | epfs cp - app.epfs:/a',
    lines.replace(' --follow', ''),
  ];
  expect(scratchShell().output(`${script.join('\n')}\nepfs cat restored.epfs /a`)).toMatch(/ok\nkept\n$/);
});
