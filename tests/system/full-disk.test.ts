import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { follow } from 'whio/bucket';
import { Volume } from 'whio/epfs';
import { failureOf } from '../support/codes.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { noise } from '../support/trees.js';
import { asRoot, smallDisk } from './small-disk.js';

const MiB = 2 ** 20;

function epfs(...words) {
  const { status, stderr } = spawnSync(process.execPath, [join(projectRoot, 'dist/cli/epfs.js'), ...words]);
  return { status, stderr: String(stderr) };
}

function takeTheRest(folder) {
  expect(failureOf(() => fs.appendFileSync(join(folder, 'other'), Buffer.alloc(9 * MiB)))).toBe('ENOSPC');
}

test.each([2, 3, 5, 8])('files can be deleted from a container that has filled a disk of %i MiB', (size) => {
  const folder = smallDisk(size * MiB);
  const path = join(folder, 'box.epfs');
  const volume = Volume.open(path, { create: true });
  volume.fs.mkdirSync('/d');
  let count = 0;
  const add = () => volume.transaction(() => volume.fs.writeFileSync(`/d/${count}`, noise(3000, count)));
  while (failureOf(add) === 'no error') count++;
  volume.close();
  // Each file takes a block of its own.
  expect(count * 3000).toBeGreaterThan(size * MiB * 0.6);
  for (const words of [['/d/0'], [`/d/${count >> 1}`], [`/d/${count - 1}`], ['/d/77'], ['/d', '-r']]) {
    takeTheRest(folder);
    expect(epfs('rm', path, ...words)).toEqual({ status: 0, stderr: '' });
  }
  expect([epfs('check', path).status, fs.statSync(path).size < 100_000]).toEqual([0, true]);
});

test('a copy that is too big for the disk gives the room back', () => {
  const path = join(smallDisk(4 * MiB), 'box.epfs');
  const big = join(scratchFolder(), 'big');
  fs.writeFileSync(big, noise(6 * MiB));
  expect(epfs('create', path).status).toBe(0);
  const { size } = fs.statSync(path);
  expect(epfs('cp', big, `${path}:/`)).toEqual({ status: 1, stderr: expect.stringContaining('ENOSPC') });
  expect([fs.statSync(path).size, epfs('check', path).status]).toEqual([size, 0]);
});

test('a follower waits while its disk is read-only, but one that starts on such a disk ends', async () => {
  const [disk, file] = [smallDisk('4m'), join(scratchFolder(), 'box')];
  const [url, warnings, finish] = [`file://${disk}/app`, [], new AbortController()];
  onTestFinished(() => finish.abort());
  using volume = Volume.open(file, { create: true });
  const seen = [];
  const hooks = { onVersion: ({ number }) => seen.push(number), onWarning: (line) => warnings.push(line) };
  const following = follow(file, url, { ...hooks, finish: finish.signal });
  await expect.poll(() => seen, { timeout: 30_000 }).toEqual([1]);
  asRoot('mount', '-o', 'remount,ro', disk);
  volume.transaction(() => volume.fs.writeFileSync('/a', 'late'));
  await expect.poll(() => warnings, { timeout: 30_000 }).toEqual([expect.stringContaining('EROFS')]);
  await expect(follow(file, url)).rejects.toMatchObject({ code: 'EROFS' });
  asRoot('mount', '-o', 'remount,rw', disk);
  finish.abort();
  await following;
  expect(seen).toEqual([1, 2]);
});
