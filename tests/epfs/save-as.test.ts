import hostFs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { CLEAN, memoryVolume, noise, textsOf } from './support/volumes.js';

const MiB = 2 ** 20;

test('a backup with snapshots has those of the moment of the call, and they share their data', async () => {
  const volume = memoryVolume();
  volume.fs.writeFileSync('/big', noise(4 * MiB));
  for (const name of ['one', 'two', 'three']) {
    volume.fs.writeFileSync('/text', name);
    volume.fs.writeFileSync('/own', noise(MiB / 4, name.length + name.charCodeAt(1)));
    volume.createSnapshot(name);
  }
  volume.restoreSnapshot('two');
  volume.fs.writeFileSync('/text', 'now');
  const snapshots = volume.snapshots();
  const device = new MemoryDevice();
  const copying = volume.backup(device, { snapshots: true });
  for (const { name } of snapshots) volume.deleteSnapshot(name);
  for (let round = 0; round < 3; round++) {
    volume.transaction(() => volume.fs.writeFileSync('/big', noise(4 * MiB, 9 + round)));
  }
  await copying;
  using copy = Volume.open(device);
  expect(copy.snapshots()).toEqual(snapshots);
  expect(device.size).toBeLessThan(6 * MiB);
  expect(copy.fs.readFileSync('/text', 'utf8')).toBe('now');
  for (const { name } of snapshots) {
    copy.restoreSnapshot(name);
    copy.deleteSnapshot(name);
    expect(copy.fs.readFileSync('/text', 'utf8')).toBe(name);
    expect(copy.fs.readFileSync('/big').equals(noise(4 * MiB))).toBe(true);
    expect(copy.check()).toEqual(CLEAN);
  }
});

test('a backup with snapshots leaves out an unfinished transaction', async () => {
  const volume = memoryVolume();
  volume.fs.writeFileSync('/a', 'a');
  volume.createSnapshot('then');
  const device = new MemoryDevice();
  await volume.transactionAsync(async (tx) => {
    tx.fs.writeFileSync('/b', 'b');
    await volume.backup(device, { snapshots: true });
  });
  using copy = Volume.open(device);
  expect([textsOf(copy), copy.check()]).toEqual([{ a: 'a' }, CLEAN]);
  await expect(volume.openSnapshot('then').backup(new MemoryDevice(), { snapshots: true })).rejects.toThrow('EINVAL');
});

test('force replaces a file, but none that is open, and not before the copy is whole', async () => {
  const folder = scratchFolder();
  const [own, other] = [join(folder, 'own.epfs'), join(folder, 'other.epfs')];
  using volume = Volume.open(own, { create: true, lock: false });
  volume.fs.writeFileSync('/a', 'a');
  hostFs.writeFileSync(other, 'old');
  await expect(volume.backup(other)).rejects.toThrow('EEXIST');
  const onProgress = () => {
    throw new Error('given up');
  };
  await expect(volume.backup(other, { force: true, onProgress })).rejects.toThrow('given up');
  expect(hostFs.readFileSync(other, 'utf8')).toBe('old');
  await volume.backup(other, { force: true });
  using copy = Volume.open(other);
  expect(textsOf(copy)).toEqual({ a: 'a' });
  await expect(volume.backup(other, { force: true })).rejects.toThrow('EBUSY');
  await expect(volume.backup(own, { force: true })).rejects.toThrow('EBUSY');
  expect(hostFs.readdirSync(folder).sort()).toEqual(['other.epfs', 'own.epfs']);
});
