// Snapshots, differences and sharing, from scripts.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Volume } from 'whio';
import { scratchFolder } from '../support/scratch.js';
import { onHost, outputOf, testOutcomes, whclsh } from './support.js';

const box = 'decl c [whcl.epfs.create c]; c.fs.write a "1"; c.create-snapshot one;';
testOutcomes(
  `${box} c.fs.write a "2"; echo [[c.open-snapshot one].fs.read a] [c.fs.read a] [[c.restore-snapshot one].fs.read a] ==> 1 2 1
  ${box} echo [c.snapshots].0.name ([whcl.time.time] - [c.snapshots].0.created < 60) [[c.delete-snapshot one].snapshots] ==> one true []
  ${box} c.fs.remove a; c.fs.mkdir d; echo [whcl.epfs.diff [c.open-snapshot one] $c] ==> [{"kind": "removed", "path": "/a", "type": "file"}, {"kind": "added", "path": "/d", "type": "dir"}]
  ${box} decl b new whcl.Buffer; b.byte-at 0 255; c.fs.write $b x; echo [c.fs.read [whcl.epfs.diff [c.open-snapshot one] $c].0.path] ==> x
  ${box} [c.open-snapshot one].fs.write a b ==> !ACCESS
  ${box} decl s [c.open-snapshot one]; s.close; echo [c.fs.read a]; set s [c.open-snapshot one]; c.close; s.check ==> 1!MISUSE
  ${box} echo [catch {c.delete-snapshot one/two}].code [catch {c.open-snapshot two}].code [catch {whcl.epfs.diff $c 1}].code ==> 201 301 201
  decl s [whcl.epfs.create-store s]; [s.table t].put k a; s.create-snapshot x; [s.table t].put k b; echo [[[s.open-snapshot x].table t].get k] ==> a
  decl w [whcl.epfs.create -shared c]; decl r [whcl.epfs.open -read-only -shared c]; w.transaction {w.fs.write a b}; echo [r.fs.list] [[r.refresh].fs.list] ==> [] ["a"]
  decl w [whcl.epfs.create -shared c]; decl r [whcl.epfs.open -shared -wait-ms 9 -read-only c]; w.fs.write a b; whcl.time.mssleep 50; echo [r.fs.list] ==> ["a"]
  decl c [whcl.epfs.create -password 'one' c]; c.fs.write a b; [c.change-password 'two'].close; echo [catch {whcl.epfs.open c}].errno [[whcl.epfs.open -password 'two' -read-only c].fs.read a] ==> ENOKEY b
  ${box} c.close; echo [catch {whcl.epfs.open -password 'one' c}].errno; whcl.epfs.create -password undefined d ==> EINVAL!MISUSE
  ${box} echo [catch {whcl.epfs.open -wait-ms 5 c}].errno; whcl.epfs.open -wait-ms soon c ==> EBUSY!MISUSE`,
  onHost,
);

test('scripts and whclsh --shared write beside a program that shares the container', () => {
  const path = join(scratchFolder(), 'a.epfs');
  using volume = Volume.open(path, { create: true, shared: true });
  volume.sync();
  outputOf('[whcl.epfs.open -shared $path].fs.write a b', { fs, globals: { path } });
  expect(whclsh(['--root', path, '--shared', '--wait-ms=9000', '-e', 'whcl.fs.copy a c']).stderr).toBe('');
  volume.refresh();
  expect(volume.fs.readdirSync('/')).toEqual(['a', 'c']);
});
