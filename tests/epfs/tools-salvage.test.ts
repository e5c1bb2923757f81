import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { salvage, Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { damage, noise, readTree, writeTree } from '../support/trees.js';

const BIG = noise(300_000, 'big');
let [file, saved] = ['', ''];
beforeEach(() => {
  const top = scratchFolder();
  [file, saved] = [join(top, 'box.epfs'), join(top, 'saved.epfs')];
});

/** Makes a container with a snapshot, and returns both of its trees. */
function build(options = {}) {
  const volume = Volume.open(file, { create: true, label: 'mine', ...options });
  const small = Array.from({ length: 120 }, (_, n) => [`d${n % 4}/e${n % 3}/file${n}`, noise((n * 37) % 900, n)]);
  writeTree('/', { big: BIG, text: 'some text\n'.repeat(9000), ...Object.fromEntries(small) }, volume.fs);
  volume.fs.linkSync('/big', '/d0/twin');
  volume.fs.symlinkSync('../big', '/d1/link');
  volume.createSnapshot('first');
  const first = readTree('/', volume.fs);
  volume.fs.rmSync('/d2', { recursive: true });
  volume.fs.truncateSync('/text', 10);
  volume.fs.truncateSync('/text', 90_000);
  volume.fs.writeFileSync('/later', noise(9000, 'later'));
  const trees = { first, current: readTree('/', volume.fs), snapshots: volume.snapshots() };
  volume.close();
  return trees;
}

function openSaved() {
  const volume = Volume.open(saved, { readOnly: true });
  onTestFinished(() => volume.close());
  expect(volume.check().problems).toEqual([]);
  return volume;
}

test('a sound container is saved whole, with its snapshots and their sharing', async () => {
  const { first, current, snapshots } = build();
  expect((await salvage(file, saved)).lost).toEqual([]);
  const volume = openSaved();
  expect([volume.label, volume.snapshots()]).toEqual(['mine', snapshots]);
  expect(readTree('/', volume.fs)).toEqual(current);
  expect(readTree('/', volume.openSnapshot('first').fs)).toEqual(first);
  expect(fs.statSync(saved).size).toBeLessThan(fs.statSync(file).size + BIG.length / 2);
});

test('what is left of a damaged file goes to lost+found, and the source is not touched', async () => {
  build();
  damage(file, BIG.subarray(100_000, 100_016));
  const before = fs.readFileSync(file);
  const { lost } = await salvage(file, saved);
  expect(lost.map(({ path, snapshot }) => `${path} ${snapshot}`).sort()).toEqual([
    '/big first',
    '/big undefined',
    '/d0/twin first',
    '/d0/twin undefined',
  ]);
  expect(lost[0].problem).toBe('4096 of its 300000 bytes are lost');
  const volume = openSaved();
  expect(volume.fs.existsSync('/big')).toBe(false);
  expect(volume.fs.readFileSync(lost[0].savedAs).equals(Buffer.from(BIG).fill(0, 98_304, 102_400))).toBe(true);
  expect(fs.readFileSync(file).equals(before)).toBe(true);
});

test('one snapshot can be saved alone, and no file is replaced', async () => {
  const { first } = build();
  await salvage(file, saved, { snapshot: 'first' });
  await expect(salvage(file, saved)).rejects.toMatchObject({ code: 'EEXIST' });
  expect(readTree('/', openSaved().fs)).toEqual(first);
});

test.each([false, true])('whichever block is wiped, no name gets other bytes (compress: %s)', async (compress) => {
  const trees = build({ compress });
  const sound = fs.readFileSync(file);
  let unnamedLosses = 0;
  for (let start = 0; start < sound.length; start += 4096) {
    // The blocks in the middle of the big file are all alike.
    if (BIG.includes(sound.subarray(start, start + 16)) && BIG.includes(sound.subarray(start + 4080, start + 4096)))
      continue;
    fs.writeFileSync(file, Buffer.from(sound).fill(0xa5, start, Math.min(start + 4096, sound.length)));
    fs.rmSync(saved, { force: true });
    const { lost } = await salvage(file, saved);
    const volume = openSaved();
    const named = new Set(lost.map(({ path }) => path));
    const vague = named.has(undefined);
    if (vague) unnamedLosses++;
    const views = [[volume, trees.current]];
    if (volume.snapshots().length > 0 || !vague) views.push([volume.openSnapshot('first'), trees.first]);
    for (const [view, expected] of views) {
      const found = readTree('/', view.fs);
      for (const [path, { hash, target }] of expected) {
        const entry = found.get(path);
        if (entry ? entry.hash !== hash || entry.target !== target : !vague && !named.has(path)) {
          expect.fail(`${path} is ${entry ? 'wrong' : 'gone in silence'} after wiping ${start}`);
        }
      }
    }
    volume.close();
  }
  expect(unnamedLosses).toBeGreaterThan(3);
});
