// Passwords in `epfs` and `whclsh`. Each use of one costs a third of a second, so each line does several things.
import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { Store } from 'whio/store';
import { filesWithMarker, MARKER } from '../encryption/support.js';
import { projectRoot } from '../support/scratch.js';
import { scratchShell } from '../support/shell.js';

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
});

test('backup converts a store, and password changes its password', () => {
  {
    using store = Store.open(at('plain'), { create: true });
    store.table('t').put('k', MARKER);
  }
  output(`set -e; epfs backup plain box --encrypt --password-file pw
    EPFS_NEW_PASSWORD=next epfs password box --password-file pw; EPFS_PASSWORD=next epfs backup box again --decrypt`);
  expect(filesWithMarker(top)).toEqual(['again', 'plain', 'site/a']);
  expectFailure('epfs check box --password-file pw', 1, /EKEYREJECTED: wrong password for 'box'/);
});

test('a compressor does not inherit the password, and the app of a follower does', () => {
  fs.mkdirSync(at('bin'));
  fs.writeFileSync(at('bin/xz'), '#!/bin/sh\ncat >/dev/null; echo "[$EPFS_PASSWORD]"', { mode: 0o755 });
  const lines = `set -e; export EPFS_PASSWORD=word; epfs create box; PATH="$PWD/bin:$PATH" epfs export box out.txz; cat out.txz
    epfs push box "file://$PWD/bucket" --follow -- sh -c 'echo "[$EPFS_PASSWORD]"'`;
  expect(output(lines)).toBe('[]\n[word]\n');
});

test('whclsh opens an encrypted root', () => {
  const whclsh = `"$NODE" "${join(projectRoot, 'dist/cli/whclsh.js')}" --root box -e 'echo [whcl.fs.read a]'`;
  expect(output(`epfs pack site box --password-file pw && ${whclsh} --password-file pw`)).toBe(`${MARKER}\n`);
  expect(sh(whclsh)).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(/^[^\n]*no terminal[^\n]*\n$/) });
});
