import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BucketDevice, follow, pull, push, versions } from 'whio/bucket';
import { Random } from 'whio/sim';
import { Store } from 'whio/store';
import { addressOf } from '../../dist/bucket/address.js';
import { scratchFolder } from '../support/scratch.js';
import { credentials, serveBucket } from './support/buckets.js';

const url = 's3://bucket/app';
const until = (condition) => expect.poll(condition, { timeout: 30_000, interval: 10 }).toBe(true);

function setVariables(variables) {
  onTestFinished(() => vi.unstubAllEnvs());
  for (const [name, value] of Object.entries({ AWS_EC2_METADATA_DISABLED: 'true', ...variables }))
    vi.stubEnv(name, value);
}

async function setUp() {
  const server = await serveBucket();
  const folder = scratchFolder();
  const at = (name) => join(folder, name);
  const commit = (value) => {
    using store = Store.open(at('a'), { create: true });
    store.table('t').put('key', value);
  };
  /** A follower whose pauses are short. */
  const following = (options) => {
    const [seen, warnings, finish, abort] = [[], [], new AbortController(), new AbortController()];
    onTestFinished(() => abort.abort());
    const simulated = { wait: () => new Promise((resolve) => setTimeout(resolve, 5)) };
    const hooks = { onVersion: ({ number }) => seen.push(number), onWarning: (message) => warnings.push(message) };
    const signals = { finish: finish.signal, signal: abort.signal };
    const ended = follow(at('a'), url, { ...options, ...hooks, ...signals, simulated }).catch((error) => error);
    return { seen, warnings, ended, finish: () => finish.abort() };
  };
  /** Has the server take only this session token. */
  const accept = (token) =>
    server.intercept(`(request, { refuse }) =>
      request.headers['x-amz-security-token'] === '${token}' ? undefined : refuse(400, 'ExpiredToken', request)`);
  return { ...server, at, commit, following, accept };
}

test('a follower waits for its container and waits out what can pass, with one warning each', async () => {
  const { at, commit, following, options, intercept, requests } = await setUp();
  const { seen, warnings, ended, finish } = following(options);
  await until(() => warnings.length === 1);
  fs.writeFileSync(at('a'), '');
  commit('first');
  await until(() => seen.length > 0);
  const troubles = [
    `refuse(403, 'RequestTimeTooSkewed', request)`,
    `refuse(403, 'QuotaExceeded', request)`,
    `refuse(522, '', request)`,
    `({ status: 403, body: 'Sign in to this network' })`,
    `({ status: 404, body: '404 page not found' })`,
  ];
  for (const [index, trouble] of troubles.entries()) {
    await intercept(`(request, { refuse }) => ${trouble}`);
    commit(trouble);
    await until(() => warnings.length === index + 2);
    await requests();
    await until(async () => (await requests()).length > 0);
    const count = seen.length;
    await intercept(undefined);
    await until(() => seen.length > count);
  }
  await intercept(() => 'cut');
  commit('last');
  finish();
  await until(() => warnings.length === troubles.length + 2);
  await intercept(undefined);
  expect([await ended, warnings.length]).toEqual([undefined, troubles.length + 2]);
  expect(String(Store.open(BucketDevice.open(url, options)).table('t').get('key'))).toBe('last');
});

test('a follower ends for wrong keys and for damage, and at once if there never was a container', async () => {
  const { at, commit, following, options, intercept } = await setUp();
  const idle = following(options);
  idle.finish();
  expect(await idle.ended).toBeUndefined();
  const value = new Random(1).bytes(50_000);
  commit(value);
  await intercept((request, { refuse }) => refuse(403, 'SignatureDoesNotMatch', request));
  expect(await following(options).ended).toMatchObject({ code: 'EACCES' });
  await intercept(undefined);
  const bytes = fs.readFileSync(at('a'));
  bytes[bytes.indexOf(value.subarray(0, 100))] ^= 1;
  fs.writeFileSync(at('a'), bytes);
  expect(await following(options).ended).toMatchObject({ code: 'ECORRUPT' });
});

test('ifMissing succeeds only if the file is there or nothing was ever pushed', async () => {
  const { at, commit, options, intercept, inServer, requests } = await setUp();
  const pulled = (name, place = url) => pull(place, at(name), { ...options, ifMissing: true });
  expect([await pulled('b'), fs.existsSync(at('b'))]).toEqual([undefined, false]);
  await expect(pulled('b', 's3://other/app')).rejects.toThrow('no such bucket');
  for (const value of ['one', 'two']) {
    commit(value);
    await push(at('a'), url, options);
  }
  await requests();
  expect([await pulled('a'), await requests()]).toEqual([undefined, []]);
  fs.writeFileSync(at('empty'), '');
  expect([(await pulled('b')).number, (await pulled('empty')).number]).toEqual([2, 2]);
  await expect(pulled('c', `${url}?number=3`)).rejects.toThrow('no version 3');
  await intercept(() => ({ status: 404, body: '404 page not found' }));
  await expect(pulled('c')).rejects.toThrow('404');
  await intercept(undefined);
  await inServer(({ s3 }) => s3.objects.delete('app/HEAD'));
  await expect(pulled('c')).rejects.toThrow('has had versions, but its object HEAD is missing');
});

test("a profile gives the server and the keys, which are renewed in a follower and in a device's thread", async () => {
  const { at, commit, following, accept, endpoint, requests } = await setUp();
  const offer = (token) => {
    const keys = { Version: 1, AccessKeyId: 'id', SecretAccessKey: 'key', SessionToken: token };
    fs.writeFileSync(at('keys'), JSON.stringify({ ...keys, Expiration: new Date(Date.now() + 3_600_000) }));
  };
  const settings = ['[profile nightly]', 'region = eu-west-3 # Paris', `endpoint_url=${endpoint}`];
  fs.writeFileSync(at('config'), [...settings, `credential_process = cat ${at('keys')}`].join('\r\n'));
  setVariables({ AWS_PROFILE: 'nightly', AWS_CONFIG_FILE: at('config'), AWS_SHARED_CREDENTIALS_FILE: at('none') });
  setVariables({ AWS_ENDPOINT_URL: endpoint, AWS_REGION: '', AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' });
  offer('first');
  commit('one');
  const { seen, warnings } = following({});
  await until(() => seen.length === 1);
  expect((await requests())[0].headers.authorization).toContain('/eu-west-3/');
  await accept('second');
  commit('two');
  await until(() => warnings.length === 1);
  offer('second');
  await until(() => seen.length === 2);
  offer('third');
  await accept('third');
  commit(new Random(1).bytes(100_000));
  await until(() => seen.length === 3);
  expect(warnings).toEqual([expect.stringContaining('expired')]);
  const store = Store.open(BucketDevice.open(url));
  offer('fourth');
  await accept('fourth');
  expect(store.table('t').get('key').length).toBe(100_000);
  setVariables({ AWS_PROFILE: 'misspelt' });
  expect((await following({}).ended).message).toMatch(/^EACCES: cannot get keys for the profile 'misspelt'/);
});

test("a container's role is asked once, and again before its keys expire", async () => {
  const { at, commit, endpoint, requests } = await setUp();
  const ends = [];
  const role = createServer((_, response) => {
    ends.push(Date.now() + (ends.length === 0 ? 4000 : 3_600_000));
    const keys = { AccessKeyId: 'id', SecretAccessKey: 'key', Token: `${ends.length}` };
    response.end(JSON.stringify({ ...keys, Expiration: new Date(ends.at(-1)) }));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void role.close());
  await once(role, 'listening');
  setVariables({ AWS_CONTAINER_CREDENTIALS_FULL_URI: `http://127.0.0.1:${role.address().port}/`, AWS_PROFILE: '' });
  setVariables({ AWS_CONFIG_FILE: at('none'), AWS_SHARED_CREDENTIALS_FILE: at('none'), AWS_ENDPOINT_URL: endpoint });
  setVariables({ AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' });
  commit('one');
  await push(at('a'), url);
  await until(() => Date.now() > ends[0] - 1900);
  for (let call = 0; call < 3; call++) await versions(url);
  const tokens = (await requests()).map(({ headers }) => headers['x-amz-security-token']);
  expect([tokens[0], tokens.slice(-3), ends.length]).toEqual(['1', ['2', '2', '2'], 2]);
});

test('every write has a checksum, as a bucket with Object Lock demands', async () => {
  const { at, commit, options, intercept } = await setUp();
  await intercept((request, { refuse }) =>
    request.method === 'PUT' && !request.headers['content-md5'] ? refuse(400, 'InvalidRequest', request) : undefined,
  );
  commit('one');
  expect((await push(at('a'), url, options)).number).toBe(1);
});

test.each([
  [{ region: 'eusc-de-east-1' }, 'https://bucket.s3.eusc-de-east-1.amazonaws.eu'],
  [{ region: 'cn-north-1' }, 'https://bucket.s3.cn-north-1.amazonaws.com.cn'],
  [{ region: 'eu-west-1', forcePathStyle: true }, 'https://s3.eu-west-1.amazonaws.com/bucket'],
  [{ endpoint: 'https://s3.example' }, 'https://s3.example/bucket'],
  [{ endpoint: 'https://s3.example', forcePathStyle: false }, 'https://bucket.s3.example'],
  [{ endpoint: 'http://127.0.0.1:1', forcePathStyle: false }, 'http://127.0.0.1:1/bucket'],
])('with %j the bucket is at %s', (options, expected) => {
  // This only works out the address, and makes no request.
  setVariables({ AWS_ENDPOINT_URL: '', AWS_ENDPOINT_URL_S3: '' });
  expect(addressOf(url, { ...options, credentials }).bucketUrl).toBe(expected);
});
