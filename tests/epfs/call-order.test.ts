import { setImmediate as turn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { failureOf } from '../support/codes.js';
import { CLEAN, memoryVolume, textsOf } from './support/volumes.js';

function twoWriters() {
  const device = new MemoryDevice();
  const [volume, other] = [true, false].map((create) => Volume.open(device, { create, shared: true }));
  onTestFinished(() => void [volume.close(), other.close()]);
  return { volume, other, device };
}

describe.each(['its own', "another writer's"])('while %s transaction is in the way', (whose) => {
  /** Runs `calls` inside that transaction, and returns the outcomes of their promises, in the order in which they end. */
  async function during({ volume, other }, calls) {
    volume.sync();
    const ended = [];
    let promises = [];
    await (whose === 'its own' ? volume : other).transactionAsync(async () => {
      promises = Object.entries(calls()).map(async ([name, promise]) => [await promise, ended.push(name)][0]);
      await turn();
    });
    return { results: await Promise.all(promises), ended };
  }

  test('write, sync and close of a handle all succeed, in order', async () => {
    const writers = twoWriters();
    const handle = await writers.volume.fs.promises.open('/log', 'w');
    const calls = () => ({ write: handle.write('data'), sync: handle.sync(), close: handle.close() });
    expect((await during(writers, calls)).ended).toEqual(['write', 'sync', 'close']);
    using reader = Volume.open(writers.device, { readOnly: true });
    expect(textsOf(reader)).toEqual({ log: 'data' });
  });

  test('reads, truncation and fstat of a descriptor keep their place among its writes', async () => {
    const writers = twoWriters();
    const { fs } = writers.volume;
    const fd = fs.openSync('/log', 'w+');
    const call = (name, ...args) => promisify(fs[name])(fd, ...args);
    const size = () => call('fstat').then((stats) => stats.size);
    const { results } = await during(writers, () => [
      call('write', 'abcdef').then(size),
      call('read', Buffer.alloc(6), 0, 6, 0).then(({ buffer }) => String(buffer)),
      size(),
      call('ftruncate', 2),
      size(),
    ]);
    expect(results).toEqual([2, 'abcdef', 6, undefined, 2]);
  });

  test('closeSync does not lose a write that waits', async () => {
    const writers = twoWriters();
    const { fs } = writers.volume;
    const fd = fs.openSync('/log', 'w');
    const written = await during(writers, () => {
      const write = promisify(fs.write)(fd, 'data');
      if (whose === 'its own') fs.closeSync(fd);
      else fs.close(fd);
      return [write];
    });
    expect(written.results[0].bytesWritten).toBe(4);
    expect([textsOf(writers.volume), failureOf(() => fs.fstatSync(fd))]).toEqual([{ log: 'data' }, 'EBADF']);
  });

  test('changes by path build on each other', async () => {
    const writers = twoWriters();
    const { promises } = writers.volume.fs;
    await during(writers, () => [
      promises.mkdir('/a/b', { recursive: true }),
      promises.writeFile('/a/b/c', 'one'),
      promises.rename('/a', '/z'),
      promises.appendFile('/z/b/c', ' two'),
      promises.copyFile('/z/b/c', '/copy'),
      promises.rm('/z', { recursive: true }),
      promises.mkdir('/z'),
      promises.link('/copy', '/z/link'),
    ]);
    expect(textsOf(writers.volume)).toEqual({ copy: 'one two', 'z/link': 'one two' });
  });
});

test.each([
  ['writeFileSync', ({ fs }) => fs.writeFileSync('/a', 'second'), { a: 'second' }],
  ['unlinkSync', ({ fs }) => fs.unlinkSync('/a'), {}],
  ['renameSync', ({ fs }) => fs.renameSync('/a', '/b'), { b: 'first' }],
  ['a transaction', (volume) => volume.transaction(() => volume.fs.appendFileSync('/a', '!')), { a: 'first!' }],
  ['openDevice', (volume) => volume.openDevice('/a', 'w').close(), { a: '' }],
  ['restoreSnapshot', (volume) => volume.restoreSnapshot('empty'), {}],
  ['sync', (volume) => volume.sync(), { a: 'first' }],
  ['close', (volume) => volume.close(), { a: 'first' }],
])('%s comes after a write that still waits', async (_, call, texts) => {
  const { volume, other } = twoWriters();
  volume.createSnapshot('empty');
  let first: unknown;
  await other.transactionAsync(() => {
    first = volume.fs.promises.writeFile('/a', 'first');
  });
  call(volume);
  if (!volume.closed) volume.sync();
  other.refresh();
  expect(textsOf(other)).toEqual(texts);
  await first;
  if (!volume.closed) volume.sync();
  other.refresh();
  expect(textsOf(other)).toEqual(texts);
});

describe('a reader that follows', () => {
  const COUNT = 3000;

  function publisher() {
    const { volume, device } = twoWriters();
    volume.transaction(() => {
      for (const folder of ['/site', '/next']) {
        volume.fs.mkdirSync(folder);
        for (let number = 0; number < COUNT; number++) volume.fs.writeFileSync(`${folder}/${number}`, '');
        volume.fs.writeFileSync(`${folder}/0`, Buffer.alloc(2 ** 23, folder));
      }
    });
    const reader = Volume.open(device, { shared: true, readOnly: true });
    onTestFinished(() => reader.close());
    const publish = () =>
      volume.transaction(() => {
        volume.fs.rmSync('/site', { recursive: true });
        volume.fs.renameSync('/next', '/site');
      });
    return { reader, publish };
  }

  test('keeps its commit through every call that yields', async () => {
    const { reader, publish } = publisher();
    const { promises } = reader.fs;
    const folder = reader.fs.opendirSync('/site');
    const count = async (items) => {
      let total = 0;
      for await (const _ of items) total++;
      return total;
    };
    const calls = [
      promises.readdir('/site').then(({ length }) => length),
      promises.readdir('/site', { withFileTypes: true }).then(({ length }) => length),
      promises.readdir('/', { recursive: true }).then(({ length }) => length / 2 - 1),
      count(folder),
      promises.readFile('/site/0').then((bytes) => bytes.equals(Buffer.alloc(2 ** 23, '/site')) && COUNT),
    ];
    publish();
    expect(await Promise.all(calls)).toEqual(calls.map(() => COUNT));
  });

  test('hears the real events of a commit that also removes a folder', async () => {
    const { volume, device } = twoWriters();
    volume.transaction(() => {
      for (const folder of ['/site', '/tmp/deep']) volume.fs.mkdirSync(folder, { recursive: true });
      for (const path of ['/site/index.html', '/tmp/deep/junk']) volume.fs.writeFileSync(path, 'old');
    });
    using reader = Volume.open(device, { shared: true, readOnly: true });
    const events = [];
    reader.fs.watch('/', { recursive: true }, (type, name) => events.push(`${type} ${name}`));
    volume.transaction(() => {
      volume.fs.writeFileSync('/site/index.html', 'new');
      volume.fs.rmSync('/tmp', { recursive: true });
    });
    await expect.poll(() => events).toEqual(expect.arrayContaining(['change site/index.html', 'rename tmp']));
    expect(events).not.toContain('rename null');
  });
});

describe('promises.cp of a large file', () => {
  const bytes = Buffer.alloc(2 ** 25, 'old');

  test('lets the event loop run, and a crash meanwhile leaves the whole copy or nothing', async () => {
    const device = new MemoryDevice();
    using volume = Volume.open(device, { create: true });
    volume.fs.writeFileSync('/large', bytes, { flush: true });
    const copied = volume.fs.promises.cp('/large', '/copy');
    await turn();
    const folder = volume.fs.openSync('/', 'r');
    const flushed = promisify(volume.fs.fsync)(folder);
    expect(volume.fs.existsSync('/copy')).toBe(false);
    await flushed;
    using crashed = Volume.open(new MemoryDevice(device.bytes()));
    crashed.sync();
    if (crashed.fs.existsSync('/copy')) expect(crashed.fs.readFileSync('/copy').equals(bytes)).toBe(true);
    else expect(crashed.usage().used).toBeLessThan(bytes.length + 500_000);
    expect(crashed.check()).toEqual(CLEAN);
    await copied;
  });

  test('comes before a synchronous change to its source', async () => {
    const { fs } = memoryVolume();
    fs.writeFileSync('/large', bytes);
    const copied = fs.promises.cp('/large', '/copy');
    fs.writeFileSync('/large', 'new');
    await copied;
    expect(fs.readFileSync('/copy').equals(bytes)).toBe(true);
  });
});
