import fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { pull, push } from 'whio/bucket';
import { Volume } from 'whio/epfs';
import { CLEAN, noise } from '../epfs/support/volumes.js';
import { scratchFolder } from '../support/scratch.js';
import { serveBucket } from './support/buckets.js';

const url = 's3://bucket/app';

test('shared writers get small pushes, and a sound one after their file was copied back', async () => {
  const { options, sizes } = await serveBucket();
  const [path, pulled] = ['app', 'pulled'].map((name) => join(scratchFolder(), name));
  const stored = async () => [...(await sizes()).values()].reduce((sum, size) => sum + size);
  let seed = 0;
  const write = (volume, name, length = 20_000) =>
    volume.transaction(() => volume.fs.writeFileSync(name, noise(length, ++seed)));
  using idle = Volume.open(path, { create: true, shared: true });
  using busy = Volume.open(path, { shared: true });
  write(idle, '/large', 3_000_000);
  await push(path, url, options);
  const whole = await stored();
  for (const volume of [busy, idle, busy, idle]) write(volume, `/${seed}`);
  await turn();
  const backup = fs.readFileSync(path);
  for (const name of ['/x', '/y', '/z']) write(busy, name);
  await push(path, url, options);
  expect((await stored()) - whole).toBeLessThan(whole / 5);

  busy.close();
  fs.writeFileSync(path, backup);
  for (const name of ['/a', '/b', '/c', '/d', '/e']) write(idle, name);
  await expect(push(path, url, options)).rejects.toMatchObject({ code: 'ECONFLICT' });
  await push(path, url, { ...options, force: true });
  await pull(url, pulled, options);
  using copy = Volume.open(pulled, { readOnly: true });
  expect([copy.check(), copy.fs.readdirSync('/').join('')]).toEqual([CLEAN, '1234abcdelarge']);
});
