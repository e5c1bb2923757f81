import hostFs from 'node:fs';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { runManual } from '../support/manual.js';
import { projectRoot } from '../support/scratch.js';

test('the code in docs/reference/filesystem.md runs, and gives the results in its comments', () => {
  expect(runManual('docs/reference/filesystem.md')).toEqual({ stderr: '', status: 0, blocks: 5 });
});

test('a container holds the keys and values of the example in docs/internals/format-volume.md', () => {
  const device = new MemoryDevice();
  const volume = Volume.open(device, { create: true, label: 'demo', clock: new VirtualClock(1_700_000_000_500) });
  volume.fs.writeFileSync('/hi', 'yo');
  for (const path of ['/', '/hi']) volume.fs.chownSync(path, 1000, 100);
  volume.close();
  const stored = Buffer.alloc(device.size);
  device.readAt(stored, 0);

  const [, example] = hostFs.readFileSync(`${projectRoot}/docs/internals/format-volume.md`, 'utf8').split('## Example');
  const hexIn = (text) => Array.from(text.matchAll(/`([\da-f ]+)`/g), ([, hex]) => hex.replaceAll(' ', '')).join('');
  const time = hexIn(example.split('|')[0]);
  const rows = example.match(/^\| `.*/gm).map((row) => hexIn(row) + (row.includes('the time') ? time.repeat(4) : ''));
  // In a leaf, a value follows its key, which starts with the table's number.
  expect(rows.filter((row) => !stored.includes(`02${row}`, 0, 'hex'))).toEqual([]);
  expect(rows).toHaveLength(7);
});
