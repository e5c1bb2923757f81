import fs from 'node:fs';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { scratchShell } from '../support/shell.js';

test('a path over 4,095 bytes can be read and removed, and does not stop unpack', () => {
  const { at, output, sh } = scratchShell();
  const deep = `/${'n'.repeat(200)}`.repeat(15);
  const volume = Volume.open(at('box'), { create: true });
  for (const top of ['/a', '/b']) volume.fs.mkdirSync(top + deep, { recursive: true });
  for (const path of [`/b${deep}/one`, `/b${deep}/two`, '/z']) volume.fs.writeFileSync(path, 'text');
  volume.fs.renameSync('/b', `/a${deep}/b`);
  volume.close();
  const long = `/a${deep}/b${deep}`;
  expect(output(`epfs cat box ${long}/one && epfs rm box ${long}/one && epfs ls box ${long}`)).toBe('texttwo\n');
  expect(sh('epfs unpack box out')).toMatchObject({ status: 1, stderr: expect.stringContaining('ENAMETOOLONG') });
  expect(fs.readFileSync(at('out/z'), 'utf8')).toBe('text');
  expect(output('rm -rf out; epfs rm -r box /a && epfs ls box && epfs check box')).toBe('z\nok\n');
});

test('unpack ends where no folder can be made', () => {
  const { expectFailure } = scratchShell();
  const line = 'epfs create box && box=$PWD/box && mkdir gone && cd gone && rmdir ../gone && epfs unpack "$box" a/b/c';
  expectFailure(line, 1, /ENOENT/);
});
