import hostFs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { CLEAN, memoryVolume, noise, simVolume, textsOf } from './support/volumes.js';

const MiB = 2 ** 20;

describe('a snapshot', () => {
  test('is a read-only fs until it is deleted, which gives back what only it held', () => {
    const volume = memoryVolume();
    volume.fs.writeFileSync('/old', noise(MiB));
    volume.createSnapshot('then');
    volume.fs.unlinkSync('/old');
    const { fs } = volume.openSnapshot('then');
    const fd = fs.openSync('/old');
    expect(fs.readFileSync('/old').equals(noise(MiB))).toBe(true);
    expect(failureOf(() => fs.writeFileSync('/new', ''))).toBe('EROFS');
    expect(volume.usage().snapshotHeld).toBeGreaterThanOrEqual(MiB);
    volume.deleteSnapshot('then');
    const reads = [() => fs.statSync('/'), () => fs.existsSync('/old'), () => fs.readSync(fd, Buffer.alloc(1))];
    expect(reads.map(failureOf)).toEqual(['ESTALE', 'ESTALE', 'ESTALE']);
    expect(volume.usage()).toMatchObject({ snapshotHeld: 0, used: expect.toSatisfy((used) => used < MiB / 16) });
  });

  test('needs a free name to be made, a taken one to be used, and no transaction around it', () => {
    const volume = memoryVolume();
    volume.createSnapshot('s');
    const calls = [
      () => volume.createSnapshot('s'),
      () => volume.openSnapshot('none'),
      () => volume.restoreSnapshot('none'),
      () => volume.deleteSnapshot('none'),
      () => volume.transaction(() => volume.createSnapshot('t')),
      () => volume.transaction(() => volume.restoreSnapshot('s')),
      () => volume.openSnapshot('s').restoreSnapshot('s'),
    ];
    expect(calls.map(failureOf)).toEqual(['EEXIST', 'ENOENT', 'ENOENT', 'ENOENT', 'EBUSY', 'EBUSY', 'EROFS']);
  });

  test('when restored makes stale only the descriptors of files that it changes', () => {
    const volume = memoryVolume();
    const { fs } = volume;
    const [same, changed] = ['/same', '/changed'].map((path) => fs.openSync(path, 'w'));
    fs.mkdirSync('/d');
    volume.createSnapshot('s');
    fs.writeSync(changed, 'undone');
    fs.renameSync('/d', '/e');
    const later = fs.openSync('/e/later', 'w');
    volume.restoreSnapshot('s');
    fs.writeFileSync('/d/new', 'a new file');
    const writes = [same, changed, later].map((fd) => failureOf(() => fs.writeSync(fd, 'written')));
    expect([writes, fs.existsSync('/e/')]).toEqual([['no error', 'ESTALE', 'ESTALE'], false]);
    expect(textsOf(volume)).toEqual({ same: 'written', changed: '', 'd/new': 'a new file' });
  });

  test('that pins the data of a full volume can be deleted to make room', () => {
    const volume = memoryVolume({ maxSize: MiB });
    const write = () => volume.fs.writeFileSync('/b', noise(0.625 * MiB));
    volume.fs.writeFileSync('/a', noise(0.625 * MiB));
    volume.createSnapshot('s');
    volume.fs.unlinkSync('/a');
    expect(failureOf(write)).toBe('ENOSPC');
    volume.deleteSnapshot('s');
    expect([failureOf(write), volume.check()]).toEqual(['no error', CLEAN]);
  });

  test('costs a commit no more when there are a thousand', () => {
    const { volume, bytesMovedBy } = simVolume({ cacheSize: 0 });
    const change = (n) => volume.transaction(() => volume.fs.writeFileSync(`/${n % 10}`, `${n}`.padEnd(2000)));
    const costs = Array.from({ length: 1000 }, (_, n) => {
      volume.createSnapshot(`s${n}`);
      return bytesMovedBy(() => change(n));
    });
    expect(Math.max(...costs.slice(900))).toBeLessThanOrEqual(1.5 * Math.max(...costs.slice(10, 110)));
    expect(volume.openSnapshot('s500').fs.readFileSync('/9', 'utf8').trim()).toBe('499');
  });
});

test('compression shrinks text, costs nothing on noise, and needs no option to be read', () => {
  const text = Buffer.from(Array.from({ length: 50_000 }, (_, n) => `const name${n} = ${n * n};\n`).join(''));
  const usedFor = (data, compress) => {
    const { volume, afterCut } = simVolume({ compress });
    volume.fs.writeFileSync('/whole', data);
    for (let at = 0; at < data.length; at += 1000) volume.fs.appendFileSync('/appended', data.subarray(at, at + 1000));
    volume.close();
    const again = afterCut();
    expect(['/whole', '/appended'].map((path) => again.fs.readFileSync(path).equals(data))).toEqual([true, true]);
    return again.usage().used;
  };
  expect(usedFor(text, true)).toBeLessThan(usedFor(text, false) / 2);
  expect(usedFor(noise(MiB), true)).toBeLessThan(usedFor(noise(MiB), false) * 1.01);
});

test('compacting gives back the space of deleted files, and keeps snapshots sharing theirs', async () => {
  const path = `${scratchFolder()}/volume`;
  const volume = Volume.open(path, { create: true, label: 'kept' });
  for (let n = 0; n < 400; n++) volume.fs.writeFileSync(`/${n}`, noise(3000, n));
  volume.sync();
  for (let n = 0; n < 400; n++) if (n % 4 !== 3) volume.fs.unlinkSync(`/${n}`);
  for (const name of ['s', 't']) volume.createSnapshot(name);
  await expect(Volume.compact(path)).rejects.toMatchObject({ code: 'EBUSY' });
  volume.close();
  const { sizeBefore, sizeAfter } = await Volume.compact(path);
  expect([sizeAfter < 1.2 * 300_000, sizeBefore > 2 * sizeAfter]).toEqual([true, true]);
  expect(hostFs.statSync(path).size).toBe(sizeAfter);
  expect(await Volume.compact(path)).toEqual({ sizeBefore: sizeAfter, sizeAfter });
  const again = Volume.open(path);
  expect([again.label, again.openSnapshot('s').fs.readdirSync('/').length, again.check()]).toEqual([
    'kept',
    100,
    CLEAN,
  ]);
  again.close();
});

test('a backup replaces no file, and one that is aborted leaves nothing', async () => {
  const folder = scratchFolder();
  const volume = memoryVolume();
  volume.fs.writeFileSync('/a', noise(MiB));
  hostFs.writeFileSync(`${folder}/taken`, 'kept');
  await expect(volume.backup(`${folder}/taken`)).rejects.toMatchObject({ code: 'EEXIST' });
  const controller = new AbortController();
  const options = { signal: controller.signal, onProgress: () => controller.abort() };
  await expect(volume.backup(`${folder}/new`, options)).rejects.toMatchObject({ name: 'AbortError' });
  volume.fs.unlinkSync('/a');
  expect([hostFs.readdirSync(folder), volume.usage().snapshotHeld]).toEqual([['taken'], 0]);
});
