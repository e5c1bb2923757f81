import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BufferedDevice, HttpDevice, SubDevice } from 'whio/dev';
import { mirror, Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { scratchFolder } from '../support/scratch.js';
import { serveFolder } from '../support/web-server.js';

const noise = new Random(1).bytes(1_000_000);

function use(source, action) {
  const volume = Volume.open(source, { create: typeof source === 'string' });
  try {
    return action(volume.fs);
  } finally {
    volume.close();
  }
}

async function publish(fill, handler = undefined) {
  const folder = scratchFolder();
  const path = join(folder, 'site.epfs');
  use(path, fill);
  const server = await serveFolder(folder, handler);
  return { ...server, folder, path, url: `${server.origin}/site.epfs` };
}

const SHAPES = {
  'many files in one folder': (files) => {
    for (let index = 0; index < 10_000; index++)
      files.writeFileSync(`/${index}`, noise.subarray(index, index + 10_000));
  },
  'one large file': (files) => {
    for (let index = 0; index < 100; index++) files.appendFileSync('/large', noise);
  },
};

test.each(Object.keys(SHAPES))('of 100 MB in %s, a read and a later mirror each fetch under 1 MB', async (shape) => {
  const { folder, path, url, origin, bytesSent } = await publish((files) => {
    SHAPES[shape](files);
    files.writeFileSync('/small', 'old');
  });
  expect(fs.statSync(path).size).toBeGreaterThan(100e6);
  expect(use(HttpDevice.open(url), (files) => files.readFileSync('/small', 'utf8'))).toBe('old');
  expect(await bytesSent()).toBeLessThan(1e6);

  const hops = [
    [url, join(folder, 'first.epfs')],
    [`${origin}/first.epfs`, join(folder, 'second.epfs')],
  ];
  await mirror(path, hops[0][1]);
  await mirror(hops[0][1], hops[1][1]);
  use(path, (files) => files.writeFileSync('/small', 'new'));
  for (const [source, target] of hops) {
    expect(await mirror(source, target)).toEqual({ added: 0, modified: 1, removed: 0, bytes: 3 });
    expect(await bytesSent()).toBeLessThan(1e6);
    expect(use(target, (files) => files.readFileSync('/small', 'utf8'))).toBe('new');
  }
});

test.each([
  ['directly', (device) => device],
  ['through a SubDevice', (device) => new SubDevice(device, 0, device.size)],
  ['through a BufferedDevice', (device) => new BufferedDevice(device)],
])('read %s, a change that the ETag hides is ESTALE, and real damage is ECORRUPT', async (_, wrap) => {
  const { path, url } = await publish((files) => files.writeFileSync('/a', noise));
  const other = await publish((files) => files.writeFileSync('/a', Buffer.from(noise).reverse()));
  const replaceBy = (bytes) => {
    fs.writeFileSync(path, bytes);
    fs.utimesSync(path, 1, 1);
  };
  const original = fs.readFileSync(path);
  replaceBy(original);
  expect(fs.statSync(other.path).size).toBe(original.length);
  use(wrap(HttpDevice.open(url)), (files) => {
    replaceBy(fs.readFileSync(other.path));
    expect(() => files.readFileSync('/a')).toThrow('ESTALE');
  });
  original[500_000] ^= 1;
  replaceBy(original);
  use(wrap(HttpDevice.open(url)), (files) => expect(() => files.readFileSync('/a')).toThrow('ECORRUPT'));
});

test('a size from before the commit whose header is served is ESTALE, and a file that lacks its end is ECORRUPT', async () => {
  const oldSizeFirst = ({ serve, count }) =>
    serve(({ headers }) => {
      if (count === 1) headers['content-range'] = 'bytes 0-16383/20480';
    });
  const { path, url } = await publish((files) => files.writeFileSync('/a', noise), oldSizeFirst);
  expect(() => Volume.open(HttpDevice.open(url))).toThrow('ESTALE');
  fs.truncateSync(path, 20_480);
  expect(() => Volume.open(HttpDevice.open(url))).toThrow(/ECORRUPT.*cut short/);
});

test('a source that changes during a mirror leaves the old tree, and the next mirror works', async () => {
  const { folder, path, url } = await publish((files) => files.writeFileSync('/a', 'old'));
  const target = join(folder, 'copy.epfs');
  await mirror(url, target);
  use(path, (files) => files.writeFileSync('/a', Buffer.concat(Array(8).fill(noise))));
  const onProgress = ({ doneBytes }) => doneBytes > 0 && use(path, (files) => files.writeFileSync('/a', 'new'));
  await expect(mirror(url, target, { onProgress })).rejects.toMatchObject({ code: 'ESTALE' });
  expect(use(target, (files) => files.readFileSync('/a', 'utf8'))).toBe('old');
  await mirror(url, target);
  expect(use(target, (files) => files.readFileSync('/a', 'utf8'))).toBe('new');
});
