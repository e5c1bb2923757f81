import { getEventListeners } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BucketDevice, prune, pull, push, versions } from 'whio/bucket';
import { salvage, Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { Store } from 'whio/store';
import { hostFs } from '../support/host-fs.js';
import { scratchFolder } from '../support/scratch.js';
import { serveBucket } from './support/buckets.js';

const url = 's3://bucket/app';

async function setUp() {
  const server = await serveBucket();
  const folder = scratchFolder();
  const file = join(folder, 'a');
  let seed = 0;
  const change = () => {
    using store = Store.open(file, { create: true });
    store.table('t').put(`${seed}`, new Random(seed++).bytes(200_000));
  };
  change();
  return { ...server, folder, file, change };
}

/** The message, which must be one line that shows no secret. */
async function failure(work) {
  const error = await (async () => work())().then(
    () => expect.unreachable(),
    (thrown) => thrown,
  );
  expect(inspect(error, { depth: 5 })).not.toMatch(/secret(id|key|token)|Signature=/);
  expect(error.message).not.toContain('\n');
  return error.message;
}

const REFUSALS = [
  [403, 'InvalidAccessKeyId', '', /^EACCES.*does not know the access key/],
  [403, 'SignatureDoesNotMatch', '', /^EACCES.*secret key is wrong/],
  [400, 'ExpiredToken', '', /^EACCES.*have expired/],
  [403, 'AccessDenied', '', /^EACCES.*denied to these keys/],
  [404, 'NoSuchBucket', '', /^ENOENT.*no such bucket/],
  [400, 'AuthorizationHeaderMalformed', '<Region>eu-west-2</Region>', /in the region eu-west-2, not us-east-1/],
  [301, 'PermanentRedirect', '', /not in the region us-east-1/],
  [403, 'RequestTimeTooSkewed', '<ServerTime>2001-01-01T00:00:00Z</ServerTime>', /clock is \d+ minutes ahead/],
  [503, 'SlowDown', '', /503 Service Unavailable \(SlowDown\) \(2 tries\)/],
  [400, 'RequestTimeout', '', /2 tries/],
  [400, 'secretid\x1b', '', /answered 400 Bad Request$/],
];

test('each refusal gets one line that says which', async () => {
  const { options, intercept } = await setUp();
  for (const [status, code, more, message] of REFUSALS) {
    const [name, rest] = [code, more].map((text) => JSON.stringify(text));
    await intercept(`(request, { refuse }) => refuse(${status}, ${name}, request, ${rest})`);
    expect(await failure(() => versions(url, { ...options, retries: 1 }))).toMatch(message);
  }
  await intercept((request, { refuse }) => refuse(403, 'AccessDenied', request));
  expect(await failure(() => versions(url, { ...options, credentials: undefined }))).toContain('no keys are set');
  expect(await failure(() => BucketDevice.open(url, options))).toMatch(/^EACCES.*s3:\/\/bucket\/app/);
  await intercept(undefined);
  expect(await failure(() => versions(url, options))).toMatch(/^ENOENT: nothing has been pushed/);
});

test('a redirect is not followed, so nothing reaches another origin', async () => {
  const [{ options, intercept }, other] = [await setUp(), await serveBucket()];
  await intercept(`({ url }) => ({ status: 307, headers: { location: '${other.endpoint}' + url } })`);
  expect(await failure(() => versions(url, options))).toContain('AWS_REGION');
  expect(await other.requests()).toEqual([]);
});

test.each(['if-match', 'if-none-match'])('a server that ignores %s is refused before any upload', async (header) => {
  const { file, options, inServer, sizes } = await setUp();
  await inServer(({ s3 }, name) => s3.ignores.push(name), header);
  expect((await failure(() => push(file, url, options))).toLowerCase()).toContain(`ignores ${header}`);
  expect([...(await sizes()).keys()]).toEqual(['app/probe']);
});

test('each push and prune finds out how the server of the day treats If-Match', async () => {
  const { file, change, options, inServer } = await setUp();
  for (const [index, bareEtags] of [false, true, true, false].entries()) {
    await inServer(({ s3 }, bare) => Object.assign(s3, { bareEtags: bare }).bareEtags, bareEtags);
    expect((await push(file, url, options)).number).toBe(index + 1);
    change();
  }
  await inServer(({ s3 }) => s3.ignores.push('if-match'));
  expect(await failure(() => push(file, url, options))).toContain('ignores If-Match');
  expect(await failure(() => prune(url, { ...options, keep: 1 }))).toContain('ignores If-Match');
});

test('a missing or damaged object is named, leaves no file, and a forced push starts afresh', async () => {
  const { file, folder, options, inServer, sizes } = await setUp();
  await push(file, url, options);
  const pack = [...(await sizes()).keys()].find((key) => key.includes('packs/'));
  const bytes = await inServer(({ s3 }, key) => s3.objects.get(key).bytes, pack);
  const replace = (key, contents) =>
    inServer(({ s3 }, [k, c]) => (c ? s3.store(k, c) : s3.objects.delete(k)), [key, contents]);
  const pulled = () => pull(url, join(folder, 'b'), options);
  const readInPlace = () => Store.open(BucketDevice.open(url, options)).table('t').get('0');
  const harms = [
    [bytes.with(100_000, bytes[100_000] ^ 1), 'fails its checksum'],
    [bytes.subarray(0, 100_000), 'is cut short'],
    [undefined, 'is missing'],
  ];
  for (const [contents, reason] of harms) {
    await replace(pack, contents);
    for (const work of [pulled, readInPlace]) expect(await failure(work)).toMatch(new RegExp(`^ECORRUPT.*${reason}`));
    expect(await failure(pulled)).toContain(`s3://bucket/${pack}`);
  }
  expect(fs.readdirSync(folder)).toEqual(['a']);
  await push(file, url, { ...options, force: true });
  expect(await prune(url, { ...options, keep: 1, graceMs: 0 })).toMatchObject({ versions: 1 });
  expect(readInPlace().length).toBe(200_000);
  for (const head of [Buffer.from('ref: main'), gzipSync('null\n'), gzipSync('{"layout":1}\n')]) {
    await replace('app/HEAD', head);
    for (const work of [pulled, () => push(file, url, { ...options, force: true })]) {
      expect(await failure(work)).toContain('the object s3://bucket/app/HEAD is damaged');
    }
  }
  await replace('app/HEAD', gzipSync('{"layout":2}\n'));
  expect(await failure(pulled)).toMatch(/^ENOTSUP.*needs a newer release/);
});

test('a pull fails and leaves no file if an early sync fails, though the last one would succeed', async () => {
  const { options, folder, file } = await setUp();
  await push(file, url, options);
  const sync = vi.spyOn(hostFs, 'fdatasync').mockImplementation((_, done) => done(new Error('the disk failed')));
  onTestFinished(() => sync.mockRestore());
  await expect(pull(url, join(folder, 'copy'), options)).rejects.toThrow('the disk failed');
  expect(fs.readdirSync(folder)).toEqual(['a']);
});

test('salvage loses only the files that were in a missing object', async () => {
  const { folder, options, inServer } = await setUp();
  const [file, saved] = ['volume', 'saved'].map((name) => join(folder, name));
  for (const name of ['/a', '/b', '/c']) {
    using volume = Volume.open(file, { create: true });
    volume.fs.writeFileSync(name, new Random(1).bytes(100_000));
    volume.sync();
    await push(file, url, options);
  }
  await inServer(({ s3 }) => s3.objects.delete([...s3.objects.keys()].find((key) => key.includes('/v2-'))));
  const { lost } = await salvage(BucketDevice.open(url, options), saved);
  expect([...new Set(lost.map(({ path }) => path).filter(Boolean))]).toEqual(['/b']);
});

test('an abort ends a request that the server does not answer, and many requests leave no listeners', async () => {
  const { file, folder, options, intercept } = await setUp();
  await push(file, url, { ...options, simulated: { sizes: { packBytes: 4096 } } });
  const controller = new AbortController();
  const { signal } = controller;
  await pull(url, join(folder, 'b'), { ...options, signal });
  await expect.poll(() => getEventListeners(signal, 'abort')).toEqual([]);
  await intercept(() => new Promise(() => {}));
  setTimeout(() => controller.abort('enough'), 100);
  await expect(versions(url, { ...options, signal, timeoutMs: 1e9 })).rejects.toBe('enough');
});

test.each(['', "/a b+c%20/é?x=1#&<'(*)>", '/with/slash/'])('the place %j has exactly those keys', async (path) => {
  const { file, change, options, sizes } = await setUp();
  const place = `s3://bucket${path}`;
  await push(file, place, options);
  change();
  await push(file, place, { ...options, force: true });
  expect((await prune(place, { ...options, keep: 1, graceMs: 0 })).objects).toBe(1);
  expect((await sizes()).has(`${path.replace(/\/$/, '')}/HEAD`.slice(1))).toBe(true);
});

test('bad arguments are refused before any request, and without being quoted', async () => {
  const { file, options, requests } = await setUp();
  const calls = [
    [() => versions('s3://secretid:secretkey@bucket/app', options), 'no keys in it'],
    [() => versions('s3://bucket/a/../b', options), 'parts that are empty'],
    [() => versions(`s3://bucket/${'a'.repeat(901)}`, options), 'at most 900 bytes'],
    [() => versions(url, { ...options, endpoint: 'http://me:secretkey@127.0.0.1:1' }), 'without a password'],
    [() => versions(url, { ...options, region: 'a.b/' }), 'the region must be'],
    [() => versions(url, { ...options, credentials: { accessKeyId: 'secretid\n', secretAccessKey: '' } }), 'one word'],
    [() => push(file, `${url}?number=1`, options), 'only a version to read'],
    [() => push(file, url, { ...options, force: 'no' }), 'true or false'],
    [() => pull(url, file, { ...options, version: 1 }), 'by number or at'],
    [() => pull(`${url}?number=1`, file, { ...options, at: new Date() }), 'in one way'],
    [() => pull(`${url}?at=2026-02-31`, file, options), 'is chosen like'],
    [() => prune(url, options), 'say what to keep'],
    [() => prune(url, { ...options, keep: 0 }), 'from 1'],
    [() => prune(url, { ...options, keep: 1, dryRun: 'no' }), 'true or false'],
    [() => push(file, url, { ...options, dryRun: true }), 'no dry run'],
    [() => BucketDevice.open(url, { ...options, credentials: async () => options.credentials }), 'not a promise'],
  ];
  for (const [call, reason] of calls) expect(await failure(call)).toContain(reason);
  expect(await requests()).toEqual([]);
});
