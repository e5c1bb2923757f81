import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mirror, unpack, Volume } from 'whio';
import { scratchFolder } from '../support/scratch.js';

test('unpack gives whole seconds exactly and other times to the microsecond, and mirror then finds no change', async () => {
  const folder = scratchFolder();
  const volume = Volume.open(join(folder, 'a.epfs'), { create: true });
  const random = fc.sample(fc.double({ min: 0, max: 2 ** 31 - 1, noNaN: true }), 20);
  const recent = fc.sample(fc.integer({ min: 0, max: 999_999 }), 100).map((micros) => 1_700_000_000 + micros / 1e6);
  for (const [name, seconds] of [1_700_000_000, 0, 1.000001, '-1.5', '-86400', ...random, ...recent].entries()) {
    volume.fs.writeFileSync(`/${name}`, '');
    volume.fs.utimesSync(`/${name}`, seconds, seconds);
  }
  const out = join(folder, 'out');
  await unpack(volume, out);
  for (const name of fs.readdirSync(out)) {
    const wanted = volume.fs.statSync(`/${name}`, { bigint: true }).mtimeNs;
    const { mtimeNs } = fs.statSync(join(out, name), { bigint: true });
    if (wanted % 1_000_000_000n === 0n) expect(mtimeNs).toBe(wanted);
    else expect(mtimeNs / 1000n).toBe(wanted / 1000n);
  }
  const changes = [];
  await mirror(out, volume, { onChange: (change) => changes.push(change) });
  expect(changes.filter(({ path }) => path !== '/')).toEqual([]);
  volume.close();
});
