import { execFileSync } from 'node:child_process';
import hostFs from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip, gunzipSync } from 'node:zlib';
import { glob, globSync } from 'glob';
import git from 'isomorphic-git';
import { expect, test } from 'vitest';
import { unpack } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { memoryVolume, noise } from './support/volumes.js';

test('isomorphic-git keeps a repository in a volume that the real git accepts', async () => {
  const volume = memoryVolume();
  const { fs } = volume;
  const repository = { fs, dir: '/' };
  const commit = async (message) => {
    await git.add({ ...repository, filepath: '.' });
    return git.commit({ ...repository, message, author: { name: 'Test', email: 'test@example.com' } });
  };
  await git.init({ ...repository, defaultBranch: 'main' });
  fs.mkdirSync('/src');
  fs.writeFileSync('/src/data.bin', noise(200_000));
  fs.writeFileSync('/run.sh', 'first', { mode: 0o755 });
  fs.symlinkSync('src/data.bin', '/link');
  await commit('First');
  await git.branch({ ...repository, ref: 'topic', checkout: true });
  fs.writeFileSync('/run.sh', 'the second');
  fs.writeFileSync('/src/more.txt', 'more');
  await commit('Second');
  await git.checkout({ ...repository, ref: 'main' });
  expect([fs.readFileSync('/run.sh', 'utf8'), fs.readdirSync('/src')]).toEqual(['first', ['data.bin']]);

  const folder = `${scratchFolder()}/repository`;
  await unpack(volume, folder);
  const realGit = (...values) => execFileSync('git', ['-C', folder, ...values], { encoding: 'utf8' });
  expect(realGit('fsck', '--strict', '--full')).toBe('');
  expect(realGit('log', '--format=%s', 'topic')).toBe('Second\nFirst\n');
  expect(realGit('status', '--porcelain')).toBe('');
});

test('glob finds in a volume what it finds on the host', async () => {
  const cwd = scratchFolder();
  const { fs } = memoryVolume();
  for (const each of [fs, hostFs]) {
    each.mkdirSync(`${cwd}/src/deep/.hidden`, { recursive: true });
    for (const path of ['a.js', 'src/b.js', 'src/b.md', 'src/deep/c.js', 'src/deep/.hidden/d.js'])
      each.writeFileSync(`${cwd}/${path}`, '');
    each.symlinkSync('src', `${cwd}/link`);
  }
  const options = [{}, { dot: true, mark: true }, { follow: true, realpath: true, stat: true }];
  const expected = options.map((given) => globSync('**/*.js', { cwd, ...given }).sort());
  hostFs.rmSync(`${cwd}/src`, { recursive: true });
  expect(expected[0]).toContain('src/deep/c.js');
  for (const [index, given] of options.entries()) {
    expect(globSync('**/*.js', { cwd, fs, ...given }).sort()).toEqual(expected[index]);
    expect((await glob('**/*.js', { cwd, fs, ...given })).sort()).toEqual(expected[index]);
  }
});

test('a pipeline takes a file through zlib and back', async () => {
  const { fs } = memoryVolume();
  const original = Buffer.from(noise(700_000).toString('hex'));
  fs.writeFileSync('/plain', original);
  await pipeline(fs.createReadStream('/plain'), createGzip(), fs.createWriteStream('/packed'));
  await pipeline(fs.createReadStream('/packed'), createGunzip(), fs.createWriteStream('/again'));
  expect(gunzipSync(fs.readFileSync('/packed')).equals(original)).toBe(true);
  expect(fs.readFileSync('/again').equals(original)).toBe(true);
});
