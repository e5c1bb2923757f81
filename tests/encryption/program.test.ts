// Passwords in `epfs` and `whclsh`. Each use of one costs a third of a second, so each line does several things.
import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { readPasswordFile } from '../../src/cli/password/file.js';
import { projectRoot } from '../support/scratch.js';
import { scratchShell } from '../support/shell.js';
import { encryptionKey, filesWithMarker, MARKER } from './support.js';

let [top, sh, at, output, expectFailure] = [];

beforeEach(() => {
  ({ top, sh, at, output, expectFailure } = scratchShell());
  output(`mkdir site; printf ${MARKER} > site/a; printf 'caf\\303\\251\\n' > pw`);
});

test('a password reaches each command, and no copy is plain', () => {
  const lines = `set -e; epfs pack --encrypt site box --password-file <(cat pw); export EPFS_PASSWORD=$'cafe\\xcc\\x81'
    epfs sync box replica; epfs salvage replica saved >/dev/null; epfs compact saved
    epfs push saved "file://$PWD/bucket"; epfs pull "file://$PWD/bucket" pulled
    epfs fork box fork; epfs cp pulled:/a fork:/b; epfs apply fork box; epfs cat box /b
    epfs info "file://$PWD/bucket" | grep encrypted`;
  expect(output(lines)).toMatch(new RegExp(`^${MARKER}encrypted: +yes\n$`));
  expect(filesWithMarker(top)).toEqual(['site/a']);
  expect(output('epfs prune "file://$PWD/bucket" --keep 1 >/dev/null')).toBe('');
}, 60_000);

test('backup converts a store, and password changes its password', () => {
  {
    using store = Store.open(at('plain'), { create: true });
    store.table('t').put('k', MARKER);
  }
  output(`set -e; epfs backup plain box --encrypt --password-file pw
    EPFS_NEW_PASSWORD=next epfs password box --password-file pw; EPFS_PASSWORD=next epfs backup box again --decrypt`);
  expect(filesWithMarker(top)).toEqual(['again', 'plain', 'site/a']);
  expectFailure('epfs check box --password-file pw', 1, /EKEYREJECTED: wrong password for 'box'/);
}, 60_000);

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

test('a compressor does not inherit the password, and the app of a follower does', () => {
  fs.mkdirSync(at('bin'));
  fs.writeFileSync(at('bin/xz'), '#!/bin/sh\ncat >/dev/null; echo "[$EPFS_PASSWORD]"', { mode: 0o755 });
  const lines = `set -e; export EPFS_PASSWORD=word; epfs create box; PATH="$PWD/bin:$PATH" epfs export box out.txz; cat out.txz
    epfs push box "file://$PWD/bucket" --follow -- sh -c 'echo "[$EPFS_PASSWORD]"'`;
  expect(output(lines)).toBe('[]\n[word]\n');
}, 60_000);

test('whclsh opens an encrypted root', () => {
  const whclsh = `"$NODE" "${join(projectRoot, 'dist/cli/whclsh.js')}" --root box -e 'echo [whcl.fs.read a]'`;
  expect(output(`epfs pack site box --password-file pw && ${whclsh} --password-file pw`)).toBe(`${MARKER}\n`);
  expect(sh(whclsh)).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(/^[^\n]*no terminal[^\n]*\n$/) });
}, 60_000);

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
