import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BucketDevice, follow, prune, pull, push, versions } from 'whio/bucket';
import { Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { Store } from 'whio/store';
import { scratchFolder } from '../support/scratch.js';
import { serveBucket } from './support/buckets.js';

const url = 's3://bucket/app';
const noise = (length, seed = 1) => new Random(seed).bytes(length);

async function setUp() {
  const server = await serveBucket();
  const folder = scratchFolder();
  const at = (name) => join(folder, name);
  const write = (file, path, data) => {
    using volume = Volume.open(at(file), { create: true });
    volume.fs.writeFileSync(path, data);
  };
  const read = (source, path) => {
    using volume = Volume.open(typeof source === 'string' ? at(source) : source, { readOnly: true });
    expect(volume.check().problems).toEqual([]);
    return volume.fs.readFileSync(path, 'latin1');
  };
  const { options } = server;
  const pushed = (file, more = {}) => push(at(file), url, { ...options, ...more });
  const numbers = async () => (await versions(url, options)).map(({ number }) => number);
  const total = async () => [...(await server.sizes()).values()].reduce((sum, size) => sum + size);
  return { ...server, folder, at, write, read, pushed, numbers, total };
}

test('a version comes back by number or time, with its snapshots, and can be written to and pushed again', async () => {
  const { at, write, read, pushed, options, numbers } = await setUp();
  write('a', '/file', 'one');
  fs.chmodSync(at('a'), 0o640);
  const first = await pushed('a');
  expect([first.number, await pushed('a')]).toEqual([1, undefined]);
  {
    using volume = Volume.open(at('a'));
    volume.createSnapshot('before');
    volume.fs.writeFileSync('/file', 'two');
  }
  const second = await pushed('a');
  expect(await versions(url, options)).toEqual([first, second]);
  expect(await pull(url, at('old'), { ...options, at: new Date(second.time - 1) })).toEqual(first);
  expect(await pull(url, at('b'), options)).toEqual(second);
  expect([read('old', '/file'), read('b', '/file'), fs.statSync(at('b')).mode & 0o777]).toEqual(['one', 'two', 0o600]);
  expect(await pushed('b')).toBeUndefined();
  write('b', '/file', 'three');
  await pushed('b');
  await expect(pull(url, at('old'), options)).rejects.toMatchObject({ code: 'EEXIST' });
  await pull(url, at('old'), { ...options, force: true, number: 3 });
  using volume = Volume.open(at('old'));
  expect([volume, volume.openSnapshot('before')].map(({ fs }) => fs.readFileSync('/file', 'utf8'))).toEqual([
    'three',
    'one',
  ]);
  expect(await numbers()).toEqual([1, 2, 3]);
  for (const choice of [{ number: 4 }, { at: new Date(first.time - 1) }]) {
    await expect(pull(url, at('none'), { ...options, ...choice })).rejects.toThrow(/^ENOENT.* it has versions 1 to 3/);
  }
});

test('an empty store, and one whose header lists commits that readers hold, come back whole', async () => {
  const { at, pushed, options } = await setUp();
  using store = Store.open(at('a'), { create: true });
  await pushed('a');
  store.transaction(() => store.table('t').put('key', noise(100_000)));
  using _reader = Store.open(at('a'), { readOnly: true });
  for (const value of ['x', 'y']) store.transaction(() => store.table('t').put('key', value));
  await pushed('a');
  for (const number of [1, 2]) {
    await pull(url, at(`${number}`), { ...options, number });
    using copy = Store.open(at(`${number}`));
    expect(copy.table('t').get('key')?.toString()).toBe([undefined, 'y'][number - 1]);
    copy.transaction(() => copy.table('t').put('more', noise(100_000)));
    expect(copy.check().problems).toEqual([]);
  }
});

test('a small change costs little, and a reader fetches little, however many versions there are', async () => {
  const { at, write, pushed, options, requests } = await setUp();
  {
    using volume = Volume.open(at('a'), { create: true });
    const bytes = noise(4000);
    for (let file = 0; file < 5000; file++) volume.fs.writeFileSync(`/${file}`, bytes);
  }
  await pushed('a');
  const cost = async () => {
    const made = await requests();
    return [made.length, made.reduce((sum, { bytes }) => sum + bytes, 0)];
  };
  for (let version = 2; version < 12; version++) {
    write('a', `/${version * 400}`, noise(4000, version));
    await cost();
    await pushed('a', { simulated: { sizes: { pageEntries: 3 } } });
    expect(await cost()).toEqual([4, expect.toSatisfy((bytes) => bytes < 150_000)]);
  }
  using volume = Volume.open(BucketDevice.open(url, options));
  expect(volume.fs.readFileSync('/3333')).toEqual(noise(4000));
  expect(await cost()).toEqual([expect.toSatisfy((count) => count <= 8), expect.toSatisfy((bytes) => bytes < 500_000)]);
});

test('a container that does not descend from the newest version is refused with the reason, unless forced', async () => {
  const { at, write, read, pushed, options } = await setUp();
  write('a', '/file', noise(100_000));
  await pushed('a');
  for (const copy of ['behind', 'forked']) fs.copyFileSync(at('a'), at(copy));
  write('a', '/file', 'second');
  await pushed('a');
  for (const copy of ['restored', 'compacted']) fs.copyFileSync(at('a'), at(copy));
  write('forked', '/file', 'forked');
  write('other', '/file', 'other');
  {
    using volume = Volume.open(at('restored'));
    volume.createSnapshot('s');
    volume.restoreSnapshot('s');
  }
  await Volume.compact(at('compacted'));
  const reasons = {
    behind: 'is ahead',
    forked: 'other changes',
    other: 'another container',
    restored: 'was restored since',
  };
  for (const [file, reason] of Object.entries({ ...reasons, compacted: 'compacted' })) {
    await expect(pushed(file)).rejects.toMatchObject({ code: 'ECONFLICT', message: expect.stringContaining(reason) });
  }
  expect((await pushed('forked', { force: true })).number).toBe(3);
  await pull(url, at('b'), options);
  expect(read('b', '/file')).toBe('forked');
});

test.each([false, true])('of pushers that race, one wins and the others are told why (force: %s)', async (force) => {
  const { write, read, pushed, options, numbers, intercept } = await setUp();
  const files = ['a', 'b', 'c'];
  for (const file of files) write(file, '/file', file);
  await intercept((request, context) => {
    if (request.method !== 'PUT' || !request.url.endsWith('HEAD')) return undefined;
    context.waiting ??= [];
    return new Promise((go) => context.waiting.push(go) >= 3 && context.waiting.map((each) => each()));
  });
  const results = await Promise.allSettled(files.map((file) => pushed(file, { force })));
  const losers = results.filter(({ status }) => status === 'rejected').map(({ reason }) => reason.message);
  expect(losers).toEqual(Array(2).fill(expect.stringMatching(/^ECONFLICT.*another writer has just pushed/)));
  expect(await numbers()).toEqual([1]);
  expect(read(BucketDevice.open(url, options), '/file')).toBe(files[results.findIndex(({ value }) => value)]);
});

test('a push whose every reply from HEAD is lost learns that it won', async () => {
  const { write, pushed, intercept } = await setUp();
  write('a', '/file', 'a');
  await intercept((request, { s3 }) =>
    request.method === 'PUT' && /HEAD/.test(request.url) ? s3.handle(request) && 'cut' : undefined,
  );
  expect((await pushed('a', { retries: 1 })).number).toBe(1);
});

test('a damaged container is not pushed', async () => {
  const { at, write, pushed, numbers } = await setUp();
  write('a', '/file', 'sound');
  await pushed('a');
  write('a', '/file', noise(50_000));
  const bytes = fs.readFileSync(at('a'));
  bytes[bytes.indexOf(noise(100)) + 20_000] ^= 1;
  fs.writeFileSync(at('a'), bytes);
  await expect(pushed('a')).rejects.toMatchObject({ code: 'ECORRUPT' });
  expect(await numbers()).toEqual([1]);
});

test('prune frees space only after the grace, and a reader follows the blocks that it moves', async () => {
  const { write, read, pushed, options, numbers, total, inServer, sizes } = await setUp();
  write('a', '/kept', noise(200_000));
  write('a', '/file', noise(2_000_000, 2));
  await pushed('a');
  const [first, late] = [1, 2].map(() => BucketDevice.open(url, options));
  write('a', '/file', 'small');
  await pushed('a');
  const second = BucketDevice.open(url, options);
  await inServer(({ s3 }) => ['app/packs/notes', 'app/packs/x/v1-0123456789abcdef-0'].map((key) => s3.store(key, '')));
  expect(await prune(url, { ...options, keepForMs: 60_000 })).toEqual({ versions: 0, objects: 0, bytes: 0 });
  expect(await prune(url, { ...options, keep: 1 })).toEqual({ versions: 1, objects: 0, bytes: 0 });
  expect([await numbers(), read(first, '/file').length]).toEqual([[2], 2_000_000]);
  await inServer(({ s3 }) => Object.assign(s3, { keysPerPage: 1, nowMs: () => Date.now() + 3_700_000 }).keysPerPage);
  expect(await prune(url, { ...options, keepForMs: 0 })).toMatchObject({ versions: 0, objects: 1 });
  expect(await total()).toBeLessThan(300_000);
  expect([...(await sizes()).keys()].filter((key) => /notes|x\//.test(key)).length).toBe(2);
  expect(read(second, '/kept')).toBe(noise(200_000).toString('latin1'));
  expect(() => Volume.open(late).fs.readFileSync('/file')).toThrow(
    'ESTALE: version 1 of s3://bucket/app has been pruned',
  );
});

test('devices keep their versions, also when more are open than the worker remembers', async () => {
  const { write, read, pushed, options } = await setUp();
  const devices = [];
  for (let version = 1; version <= 18; version++) {
    write('a', '/file', noise(5000, version));
    await pushed('a');
    devices.push(BucketDevice.open(url, { ...options, cacheSize: 0, credentials: () => options.credentials }));
  }
  expect([devices[0].version.number, read(devices[0], '/file')]).toEqual([1, noise(5000).toString('latin1')]);
  expect(read(BucketDevice.open(devices[4].url, options), '/file')).toBe(noise(5000, 5).toString('latin1'));
});

test('follow pushes beside a writer, rides out an outage and a compact, and stops when another writer pushes', async () => {
  const { at, write, read, pushed, options, intercept, requests } = await setUp();
  const [seen, warnings, controller] = [[], [], new AbortController()];
  onTestFinished(() => controller.abort());
  const volume = Volume.open(at('a'), { create: true });
  // Its pauses are short, and leave room for work that needs the container alone.
  const inPause = [];
  const simulated = { wait: () => inPause.shift()?.() ?? new Promise((resolve) => setTimeout(resolve, 5)) };
  const hooks = { onVersion: ({ number }) => seen.push(number), onWarning: (message) => warnings.push(message) };
  const ended = follow(at('a'), url, { ...options, ...hooks, simulated, signal: controller.signal }).catch(
    (error) => error,
  );
  const until = (condition) => expect.poll(condition, { timeout: 30_000, interval: 10 }).toBe(true);
  const commit = (data) => volume.transaction(() => volume.fs.writeFileSync('/file', data));
  await until(() => seen.length === 1);
  await requests();
  commit(noise(200_000));
  await until(() => seen.length === 2);
  expect((await requests()).map(({ method }) => method)).toEqual(['PUT', 'PUT']);
  await intercept(() => 'cut');
  commit('during');
  await until(() => warnings.length === 1);
  commit('the outage');
  volume.close();
  await intercept(undefined);
  await until(() => seen.length === 3);
  expect(read(BucketDevice.open(url, options), '/file')).toBe('the outage');
  inPause.push(() => Volume.compact(at('a')));
  await until(() => seen.length === 4);
  expect(warnings).toEqual([expect.stringContaining('connection was cut'), expect.stringContaining('uploading all')]);
  write('b', '/file', 'b');
  await pushed('b', { force: true });
  write('a', '/file', 'too late');
  expect([(await ended).code, seen]).toEqual(['ECONFLICT', [1, 2, 3, 4]]);
});

test('an abort ends a pull and leaves no file, and ends follow', async () => {
  const { at, folder, write, pushed, options } = await setUp();
  write('a', '/file', noise(100_000));
  await pushed('a');
  const controller = new AbortController();
  const aborting = { ...options, signal: controller.signal };
  const following = follow(at('a'), url, aborting).catch((error) => error);
  await expect(pull(url, at('b'), { ...aborting, onProgress: () => controller.abort('enough') })).rejects.toBe(
    'enough',
  );
  expect([await following, fs.readdirSync(folder)]).toEqual(['enough', ['a']]);
});
