// Secrets on their way through the calls on whole trees, buckets and adapters.
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { beforeEach, expect, test, vi } from 'vitest';
import { BucketDevice, follow, prune, pull, push, versions } from 'whio/bucket';
import { MemoryDevice } from 'whio/dev';
import * as epfs from 'whio/epfs';
import { WhioFs } from 'whio/just-bash';
import { WhioLevel } from 'whio/level';
import { Store } from 'whio/store';
import { scratchFolder } from '../support/scratch.js';
import { writeTree } from '../support/trees.js';
import { serveFolder } from '../support/web-server.js';
import { encryptionKey, filesWithMarker, MARKER, otherKey } from './support.js';

const { Volume } = epfs;
const secret = { encryptionKey };
const TREE = { [`/${MARKER}`]: MARKER, '/long': MARKER.repeat(30_000) };
let [top, site, bucket] = ['', '', ''];
const at = (name) => join(top, name);

function treeOf(source, options = secret) {
  using volume = Volume.open(source, { ...options, readOnly: true });
  expect(volume.check().problems).toEqual([]);
  return volume.toObject();
}

/** Looks for the marker in the temporary files too. */
const watching = { onProgress: () => expect(filesWithMarker(top)).toEqual([]) };

beforeEach(async () => {
  [top, site] = [scratchFolder(), scratchFolder()];
  bucket = pathToFileURL(at('bucket')).href;
  writeTree(site, { [MARKER]: MARKER, long: TREE['/long'] });
  await epfs.pack(site, at('box'), { ...secret, label: MARKER });
  Volume.open(at('plain'), { create: true }).close();
});

test.each(
  Object.entries({
    pack: (to) => epfs.pack(site, to, { ...secret, ...watching }),
    'a reproducible, compressed pack': (to) => epfs.pack(site, to, { ...secret, compress: true, sourceDateEpoch: 1 }),
    async importArchive(to) {
      await epfs.exportArchive(at('box'), join(site, 'site.tar'), secret);
      await epfs.importArchive(join(site, 'site.tar'), to, { ...secret, ...watching });
    },
    'mirror of a folder': (to) => epfs.mirror(site, to, { ...secret, ...watching }),
    'mirror of a path': (to) => epfs.mirror(at('box'), to, { ...secret, ...watching }),
    'mirror of a URL': async (to) => epfs.mirror(`${(await serveFolder(top)).origin}/box`, to, secret),
    'mirror of an open plain volume': (to) => epfs.mirror(Volume.inMemory(TREE), to, secret),
    async 'mirror of an open volume, again and again'(to) {
      using volume = Volume.open(at('box'), secret);
      fs.writeFileSync(to, '');
      await epfs.mirror(volume, to);
      expect(await epfs.mirror(volume, to, { dryRun: true })).toMatchObject({ added: 0 });
      expect(await epfs.mirror(volume, to)).toMatchObject({ added: 0 });
    },
    salvage: (to) => epfs.salvage(at('box'), to, { ...secret, ...watching }),
    fork: (to) => epfs.fork(at('box'), to, secret),
    async compact(to) {
      fs.copyFileSync(at('box'), to);
      await Volume.compact(to, { ...secret, ...watching });
    },
    async apply(to) {
      Volume.open(to, { ...secret, create: true }).close();
      const source = Volume.open(at('source'), { ...secret, create: true });
      source.createSnapshot('empty');
      await epfs.mirror(site, source, secret);
      source.close();
      await epfs.apply(at('source'), to, { ...secret, since: 'empty' });
    },
    async pull(to) {
      await push(at('box'), bucket, secret);
      await pull(bucket, to, { ...secret, ...watching });
    },
  }),
)('%s gives an encrypted container, and leaves nothing plain', async (_, make) => {
  await make(at('copy'));
  expect(() => Volume.open(at('copy'))).toThrow(/^ENOKEY/);
  expect(treeOf(at('copy'))).toEqual(TREE);
  expect(filesWithMarker(top)).toEqual([]);
});

test('unpack, info, copy and diff read an encrypted container', async () => {
  await epfs.unpack(at('box'), at('out'), secret);
  expect(epfs.info(at('box'), secret)).toMatchObject({ encrypted: true, label: MARKER, files: 2 });
  expect(epfs.info(at('plain'))).not.toHaveProperty('encrypted');
  using volume = Volume.open(at('box'), secret);
  expect([...epfs.diff(volume, at('out'), secret)]).toEqual([]);
  await epfs.copy({ volume, path: '/long' }, at('long'), secret);
  expect(fs.readFileSync(at('long'), 'utf8')).toBe(TREE['/long']);
});

test('salvage of a damaged encrypted container saves the rest and its snapshots, encrypted', async () => {
  {
    using volume = Volume.open(at('box'), secret);
    volume.createSnapshot('kept');
  }
  const bytes = fs.readFileSync(at('box'));
  bytes[200_000] ^= 1;
  fs.writeFileSync(at('box'), bytes.fill(0, 0, 4096));
  const { lost } = await epfs.salvage(at('box'), at('saved'), { ...secret, ...watching });
  expect(lost).toMatchObject([{ path: '/long' }, { path: '/long', snapshot: 'kept' }]);
  expect(treeOf(at('saved'))[`/${MARKER}`]).toBe(MARKER);
  expect(filesWithMarker(top)).toEqual([]);
});

test('an encrypted source is not mirrored or applied into a plain file', async () => {
  using volume = Volume.open(at('box'), secret);
  volume.createSnapshot('base');
  volume.fs.writeFileSync('/new', MARKER);
  volume.sync();
  for (const call of [epfs.mirror, epfs.apply]) {
    await expect(call(volume, at('plain'))).rejects.toThrow(/^EINVAL.*not encrypted/);
    await expect(call(at('box'), at('plain'), secret)).rejects.toThrow(/^EINVAL.*not encrypted/);
  }
  expect(filesWithMarker(top)).toEqual([]);
});

/** Each call, on the container `file`. */
const CALLS = {
  unpack: (file, options) => epfs.unpack(file, at('out'), options),
  exportArchive: (file, options) => epfs.exportArchive(file, at('out.zip'), options),
  info: (file, options) => epfs.info(file, options),
  salvage: (file, options) => epfs.salvage(file, at('out'), options),
  fork: (file, options) => epfs.fork(file, at('out'), options),
  'mirror from': (file, options) => epfs.mirror(file, at('out'), options),
  'mirror to': (file, options) => epfs.mirror(site, file, options),
  apply: (file, options) => epfs.apply(file, site, options),
  compact: (file, options) => Volume.compact(file, options),
  push: (file, options) => push(file, bucket, options),
  follow: (file, options) => follow(file, bucket, options),
  async pull(file, options) {
    await push(file, bucket, { force: true, ...(file === at('box') && secret) });
    await pull(bucket, at('out'), options);
  },
  WhioLevel: (file, options) => new WhioLevel(file, options).open().catch(({ cause }) => Promise.reject(cause)),
};

test.each(Object.entries(CALLS))('%s refuses a missing, wrong, idle or misnamed secret', async (name, call) => {
  const attempt = async (file, options) => call(at(file), options);
  await expect(attempt('box', {})).rejects.toThrow(/^ENOKEY/);
  await expect(attempt('box', { encryptionKey: otherKey })).rejects.toThrow(/^EKEYREJECTED/);
  // A follower waits a few seconds for a fresh file to become what it expects.
  if (name !== 'follow') await expect(attempt('plain', secret)).rejects.toThrow(/^EINVAL.*not encrypted/);
  for (const option of ['passphrase', 'encrypt', 'cipher']) {
    await expect(attempt('plain', { [option]: 'x' })).rejects.toThrow(`no option ${option} here; to encrypt`);
  }
  expect(fs.readdirSync(top).filter((each) => each.includes('out'))).toEqual([]);
});

test.each(
  Object.entries({
    copy: (volume, options) => epfs.copy(join(site, 'long'), { volume, path: '/' }, options),
    unpack: (volume, options) => epfs.unpack(volume, at('out'), options),
    exportArchive: (volume, options) => epfs.exportArchive(volume, at('out.zip'), options),
    mirror: (volume, options) => epfs.mirror(site, volume, options),
    apply: (volume, options) => epfs.apply(Volume.inMemory(), volume, options),
    diff: (volume, options) => epfs.diff(volume, site, options),
    formatPatch: (volume, options) => epfs.formatPatch(volume, site, options),
    fork: (volume, options) => epfs.fork(volume, at('out'), options),
    WhioFs: (volume, options) => new WhioFs(volume, options),
  }),
)('%s refuses a secret for an open volume that is plain', async (_, call) => {
  using volume = Volume.open(at('plain'));
  await expect(async () => call(volume, { password: 'x' })).rejects.toThrow(/^EINVAL.*not encrypted/);
  await expect(async () => call(volume, { passphrase: 'x' })).rejects.toThrow('to encrypt, give password');
});

test('pack, importArchive and mount refuse other ways to ask for encryption, and an empty password', async () => {
  for (const call of [epfs.pack, epfs.importArchive, epfs.mount]) {
    await expect(call(site, at('out'), { encrypt: true })).rejects.toThrow('to encrypt, give password');
  }
  await expect(epfs.pack(site, at('out'), { password: '' })).rejects.toThrow('must not be empty');
  expect(fs.readdirSync(top)).toEqual(['box', 'plain']);
});

test('a follower outlasts a change of key, each version keeps its own, and prune needs none', async () => {
  using volume = Volume.open(at('box'), secret);
  const [stop, pushed] = [new AbortController(), []];
  const following = follow(at('box'), bucket, { ...secret, finish: stop.signal, onVersion: (v) => pushed.push(v) });
  await vi.waitUntil(() => pushed.length > 0, 10_000);
  volume.changePassword(otherKey);
  volume.fs.rmSync('/long');
  volume.sync();
  stop.abort();
  await following;
  expect(treeOf(BucketDevice.open(bucket, { number: 1, ...secret }))).toEqual(TREE);
  for (const call of [versions, prune, async (...words) => BucketDevice.open(...words)]) {
    await expect(call(bucket, { keep: call === prune ? 1 : undefined, ...secret })).rejects.toThrow(/^EKEYREJECTED/);
  }
  expect(await prune(bucket, { keep: 1, graceMs: 0 })).toMatchObject({ versions: 1 });
  expect(await versions(bucket)).toHaveLength(1);
  await pull(bucket, at('copy'), { encryptionKey: otherKey });
  expect(treeOf(at('copy'), { encryptionKey: otherKey })).toEqual({ [`/${MARKER}`]: MARKER });
  expect(filesWithMarker(top)).toEqual([]);
});

test('a Level database is encrypted, and is destroyed only with its key', async () => {
  const db = new WhioLevel(at('db'), secret);
  await db.put(MARKER, MARKER);
  await db.close();
  await db.open();
  expect([await db.get(MARKER), filesWithMarker(top)]).toEqual([MARKER, []]);
  await db.close();
  await expect(WhioLevel.destroy(at('db'))).rejects.toThrow(/^ENOKEY/);
  await WhioLevel.destroy(at('db'), secret);
  expect(fs.existsSync(at('db'))).toBe(false);
});

test('no handle and no error shows a secret', async () => {
  const [password, key] = ['hunter2 hunter2', Buffer.alloc(32, 'Z')];
  const shown = (value) =>
    inspect(value, { depth: 20, showHidden: true, getters: true, maxArrayLength: 40 }) +
    JSON.stringify(value, (name, each) => (name === 'db' || name === 'hooks' ? undefined : each));
  const failureOf = (call) => (async () => call())().then(expect.unreachable, (error) => error);
  for (const given of [{ password }, { encryptionKey: key }]) {
    using volume = Volume.inMemory({ a: '' }, given);
    using store = Store.open(new MemoryDevice(), { ...given, create: true });
    const db = new WhioLevel(join(scratchFolder(), 'db'), given);
    await db.open();
    volume.createSnapshot('s');
    const handles = [volume, volume.fs, volume.openDevice('/a'), volume.openSnapshot('s'), store, store.table('t'), db];
    const errors = await Promise.all([
      failureOf(() => Volume.open(at('box'), given)),
      failureOf(() => Volume.open(at('plain'), given)),
      failureOf(() => Volume.open(at('box'), { password: key })),
      failureOf(() => Volume.open(at('box'), { encryptionKey: password })),
      failureOf(() => Volume.open(at('box'), { passphrase: password })),
      failureOf(() => volume.changePassword([password])),
    ]);
    expect([...handles, ...errors].map(shown).join()).not.toMatch(/hunter2|ZZZZ|5a 5a 5a|90,\s*90,\s*90/);
    await db.close();
  }
});
