import fs from 'node:fs';
import { expect, test } from 'vitest';
import { blocksOf } from '../support/guide.js';
import { runModule } from '../support/run-node.js';
import { scratchShell } from '../support/shell.js';

const blockIn = (wanted) => blocksOf('docs/reference/cli.md').find(({ language }) => language === wanted).code;

test('the first commands and the program in docs/reference/cli.md do what they say', () => {
  const { top, at, output } = scratchShell();
  output('mkdir site; echo home > site/index.html; echo note > notes.txt');
  expect(output(`set -e\n${blockIn('sh')}`)).toMatch(/^added +\/notes.txt\n$/);
  expect(fs.readdirSync(at('restored'))).toEqual(['index.html', 'notes.txt']);

  fs.rmSync(at('restored'), { recursive: true });
  const result = runModule(`process.chdir(process.argv[1]);\n${blockIn('js')}`, [top]);
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining("path: '/notes.txt'") });
  expect(fs.readdirSync(at('restored'))).toEqual(['index.html']);
});
