// What `epfs` refuses, and password files. tests/system/passwords.test.ts has the commands that succeed, which take longer.
import fs from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { readPasswordFile } from '../../src/cli/password/file.js';
import { scratchShell } from '../support/shell.js';
import { encryptionKey, filesWithMarker, MARKER } from './support.js';

let [top, at, output, expectFailure] = [];

beforeEach(() => {
  ({ top, at, output, expectFailure } = scratchShell());
  output(`mkdir site; printf ${MARKER} > site/a; printf 'caf\\303\\251\\n' > pw`);
});

test('what is missing, idle or unsafe is refused in one line, and no file is made', () => {
  Volume.open(at('box'), { create: true, encryptionKey }).close();
  Volume.open(at('plain'), { create: true }).close();
  expectFailure('epfs ls box', 1, /ENOKEY: 'box' is encrypted.*no terminal.*--password-file or EPFS_PASSWORD/);
  expectFailure('epfs create --encrypt new', 1, /no terminal/);
  expectFailure('EPFS_PASSWORD= epfs pack site new', 1, /EPFS_PASSWORD is empty/);
  expectFailure("EPFS_PASSWORD=$'caf\\xe9' epfs create new", 1, /EPFS_PASSWORD is not UTF-8/);
  expectFailure('epfs sync site plain --password-file pw', 1, /'plain' is not encrypted/);
  expectFailure('epfs sync site plain --encrypt', 1, /'plain' exists, and is not encrypted/);
  expectFailure('epfs password plain', 1, /'plain' is not encrypted; epfs backup --encrypt/);
  expectFailure('epfs ls box --password=hunter2', 2, /^(?!.*hunter2).*give --password-file/);
  expect([fs.readdirSync(top), filesWithMarker(top)]).toEqual([['box', 'plain', 'pw', 'site'], ['site/a']]);
});

function passwordIn(bytes) {
  fs.writeFileSync(at('pw'), bytes);
  return readPasswordFile(at('pw'));
}

test('a password file gives its line, however it was saved, or says what is wrong with it', () => {
  const wide = Buffer.from('\ufeffa café\r\n', 'utf16le');
  for (const bytes of ['a café', 'a café\n \n', '\ufeffa café\r\n', 'a café\r', wide, Buffer.from(wide).swap16()]) {
    expect(passwordIn(bytes)).toBe('a café');
  }
  expect(() => passwordIn('word \r\n')).toThrow('starts or ends with a space');
  expect(() => passwordIn('\ufeff\r\n')).toThrow('is empty');
  expect(() => passwordIn('one\ntwo\n')).toThrow('has more than one line');
  expect(() => passwordIn(Buffer.from('café', 'latin1'))).toThrow('save it as UTF-8');
  expect(() => passwordIn(Buffer.from('cafe', 'utf16le'))).toThrow('save it as UTF-8');
  expect(() => passwordIn('x'.repeat(70_000))).toThrow('has more than 65536 bytes');
  expect(() => readPasswordFile(at('missing'))).toThrow(/^ENOENT.*password file.*does not exist/);
});
