import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { copy, info, Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { noise, pathsOf, readTree, writeTree } from '../support/trees.js';

const recursive = true;
let top = '';
let volume: Volume;
const at = (path) => ({ volume, path });

function newVolume(where = new MemoryDevice(), options = {}) {
  const made = Volume.open(where, { create: true, ...options });
  onTestFinished(() => made.close());
  return made;
}

beforeEach(() => {
  top = scratchFolder();
  volume = newVolume();
});

const START = { 'from/file': 'new', 'from/sub/deep': 'deep', 'to/old': 'old', 'to/sub/mine': 'mine', 'to/flat': 'f' };
const contentsOf = (root, on = fs) => [...readTree(root, on)].map(([path, { hash, target }]) => [path, hash, target]);

test.each([
  ['from/file', 'to'],
  ['from/file', 'to/'],
  ['from/file', 'to/name'],
  ['from/file', 'to/old'],
  ['from/file', 'to/alias'],
  ['from/file', 'to/missing/'],
  ['from/file', 'to/missing/name'],
  ['from/file', 'to/flat/name'],
  ['from/sub', 'to'],
  ['from/sub/', 'to/name'],
  ['from/sub', 'to/name/'],
  ['from/sub', 'to/flat'],
  ['from/.', 'to'],
  ['from/link', 'to'],
  ['from/missing', 'to'],
  ['from/file from/sub', 'to'],
  ['from/file from/sub', 'to/name'],
])('copies %s to %s as cp -r does: in, out and within', async (sources, target) => {
  const prepare = (root, on) => {
    writeTree(root, START, on);
    on.symlinkSync('sub', `${root}/from/link`);
    on.symlinkSync('old', `${root}/to/alias`);
    return root;
  };
  const oracle = prepare(join(top, 'oracle'), fs);
  let succeeds = true;
  try {
    execFileSync('cp', ['-r', ...sources.split(' '), target], { cwd: oracle, stdio: 'ignore' });
  } catch {
    succeeds = false;
  }
  for (const [from, to] of [
    [fs, volume.fs],
    [volume.fs, fs],
    [volume.fs, volume.fs],
  ]) {
    const root = fs.mkdtempSync(`${top}/`);
    for (const on of [fs, volume.fs]) prepare(root, on);
    const place = (on, path) => (on === fs ? `${root}/${path}` : at(`${root}/${path}`));
    const copying = copy(
      sources.split(' ').map((path) => place(from, path)),
      place(to, target),
      { recursive },
    );
    if (succeeds) await copying;
    else await expect(copying).rejects.toMatchObject({ code: expect.stringMatching(/^E/) });
    expect(contentsOf(root, to)).toEqual(contentsOf(oracle));
  }
  expect(volume.check().problems).toEqual([]);
});

test('keeps modes, times and links on the way in, across and out', async () => {
  const source = writeTree(join(top, 'source'), { 'a/big': noise(2_200_000), small: 'x' });
  fs.linkSync(join(source, 'small'), join(source, 'a/twin'));
  fs.symlinkSync('../small', join(source, 'a/link'));
  fs.chmodSync(join(source, 'a'), 0o550);
  const other = newVolume(undefined, { compress: true });
  await copy(source, at('/'), { recursive });
  await copy(at('/source'), { volume: other, path: '/copy' }, { recursive });
  await copy({ volume: other, path: '/copy' }, join(top, 'back'), { recursive });
  expect(readTree(join(top, 'back'))).toEqual(readTree(source));
});

test('without recursive, follows a symlink and refuses a folder', async () => {
  fs.symlinkSync('file', join(writeTree(top, { file: 'text' }), 'link'));
  await copy(join(top, 'link'), at('/'));
  expect(volume.fs.lstatSync('/link').isFile()).toBe(true);
  await expect(copy(top, at('/'))).rejects.toMatchObject({ code: 'EISDIR' });
});

test('a copy that does not fit changes nothing', async () => {
  volume = newVolume(undefined, { maxSize: 1_000_000 });
  volume.fs.writeFileSync('/a', 'old');
  writeTree(top, { a: 'new', b: noise(2_000_000) });
  await expect(copy(`${top}/.`, at('/'), { recursive })).rejects.toMatchObject({ code: 'ENOSPC' });
  expect([pathsOf('/', volume.fs), volume.fs.readFileSync('/a', 'utf8')]).toEqual([['/a'], 'old']);
});

test('refuses to copy a thing into itself, or two things to one name', async () => {
  writeTree('/', { 'a/b/file': 'x', 'a/file': 'y' }, volume.fs);
  const before = readTree('/', volume.fs);
  for (const [from, to] of [
    ['/a', '/a/b'],
    ['/a', '/'],
    ['/', '/new'],
    ['/a/file', '/a'],
  ]) {
    await expect(copy(at(from), at(to), { recursive })).rejects.toThrow(/into itself/);
  }
  await expect(copy([at('/a/file'), at('/a/b/file')], at('/'))).rejects.toMatchObject({ code: 'EEXIST' });
  expect(readTree('/', volume.fs)).toEqual(before);
});

test('neither copies the container into itself nor writes over it', async () => {
  const file = join(writeTree(top, { a: 'a' }), 'box.epfs');
  volume = newVolume(file);
  await copy(`${top}/.`, at('/'), { recursive });
  expect(pathsOf('/', volume.fs)).toEqual(['/a']);
  await expect(copy(file, at('/'))).rejects.toThrow(/into itself/);
  await expect(copy(at('/a'), file)).rejects.toMatchObject({ code: 'EBUSY' });
});

test('takes a file from a stream, with the mode of the one that it replaces', async () => {
  volume.fs.writeFileSync('/secret', 'old', { mode: 0o600 });
  const input = new MemoryDevice();
  input.writeAt(noise(2_100_000), 0);
  await copy(input, at('/secret'));
  expect(volume.fs.readFileSync('/secret').equals(noise(2_100_000))).toBe(true);
  expect(volume.fs.statSync('/secret').mode & 0o777).toBe(0o600);
  await expect(copy(input, at('/'))).rejects.toMatchObject({ code: 'EISDIR' });
});

test('gives files to a stream with zeros for their holes', async () => {
  const device = volume.openDevice('/sparse', 'w');
  device.writeAt(Buffer.from('x'), 2_000_000);
  device.truncate(4_000_000);
  const output = new MemoryDevice();
  await copy([at('/sparse'), at('/sparse')], output);
  const bytes = Buffer.alloc(output.size, 1);
  output.readAt(bytes, 0);
  expect(bytes.equals(Buffer.concat(Array(2).fill(volume.fs.readFileSync('/sparse'))))).toBe(true);
});

test('info counts the tree and accounts for the whole file', () => {
  volume = newVolume(undefined, { label: 'mine' });
  writeTree('/', { 'a/b': noise(100_000), c: 'cc' }, volume.fs);
  volume.fs.symlinkSync('c', '/link');
  volume.createSnapshot('first');
  volume.fs.unlinkSync('/a/b');
  volume.sync();
  const found = info(volume);
  expect(found).toMatchObject({ label: 'mine', files: 1, folders: 1, symlinks: 1, bytes: 2, snapshots: 1 });
  expect(found.used + found.free + found.snapshotHeld).toBe(found.size);
  expect(found.snapshotHeld).toBeGreaterThanOrEqual(100_000);
  expect(info(volume, { snapshot: 'first' })).toMatchObject({ files: 2, bytes: 100_002 });
});
