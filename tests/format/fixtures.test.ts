import fs from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import {
  ACL,
  FAR,
  LATIN1_PATH,
  LONG_KEYS,
  LONG_PATH,
  MANY,
  NOW_MS,
  noise,
  prose,
  SPECIALS,
  TABLES,
} from './contents.mjs';

const VERSIONS = [1];
const CLEAN = { ok: true, problems: [] };

function load(name) {
  const device = new MemoryDevice();
  device.write(gunzipSync(fs.readFileSync(new URL(`../fixtures/${name}.gz`, import.meta.url))));
  return device;
}

function expectSharedEntries(volume) {
  const { readFileSync, readdirSync, readlinkSync, statSync } = volume.fs;
  expect(volume.label).toBe('fixture ✓');
  expect(readdirSync('/hollow')).toEqual([]);
  expect(statSync('/hollow').mode).toBe(0o40750);
  expect(readdirSync('/many').map((name) => readFileSync(`/many/${name}`, 'utf8'))).toEqual(MANY);
  for (const path of [LATIN1_PATH, LONG_PATH, '/__proto__']) expect(readFileSync(path)).toEqual(Buffer.from(path));
  expect(readFileSync('/empty')).toHaveLength(0);
  expect(readFileSync('/hard')).toEqual(noise('extent', 5000));
  expect(statSync('/extent', { bigint: true })).toMatchObject({
    ino: BigInt(statSync('/hard').ino),
    nlink: 2n,
    mode: 0o104711n,
    uid: 1000n,
    gid: 2n ** 32n - 2n,
    atimeNs: -1_500_000_000n,
    mtimeNs: 2n ** 33n * 10n ** 9n + 250_000_000n,
    ctimeMs: BigInt(NOW_MS),
    birthtimeMs: BigInt(NOW_MS),
  });
  expect(readlinkSync('/soft')).toBe('../nowhere');
  const end = Buffer.alloc(200, 1);
  using sparse = volume.openDevice('/sparse');
  expect([sparse.size, sparse.readAt(end, FAR - 100)]).toEqual([FAR + 100, 200]);
  expect(end).toEqual(Buffer.concat([Buffer.alloc(100), noise('sparse', 100)]));
  using inner = Volume.open(volume.openDevice('/inner.epfs'));
  expect(inner.fs.readFileSync('/inside', 'utf8')).toBe('nested');
}

function expectVolume(volume) {
  const [first, abandoned] = ['first', 'abandoned'].map((name) => volume.openSnapshot(name));
  const states = [first, abandoned, volume];
  expect(volume.snapshots()).toEqual(['first', 'abandoned'].map((name) => ({ name, created: new Date(NOW_MS) })));
  for (const state of states) expectSharedEntries(state);
  expect(states.map((state) => state.fs.readFileSync('/state', 'utf8'))).toEqual(['first', 'abandoned', 'last']);
  expect(states.map((state) => state.fs.readdirSync('/').length)).toEqual([13, 12, 15]);
  expect(first.fs.readFileSync('/blob').equals(prose(300_000))).toBe(true);
  expect(volume.fs.readFileSync('/blob').equals(prose(300_000).fill(noise('patch', 10), 100_000, 100_010))).toBe(true);
  expect(volume.fs.readFileSync('/deflated')).toEqual(prose(5000));
  expect(volume.fs.readFileSync('/deflated-blob').equals(prose(200_000))).toBe(true);
  const { blocks, bsize } = volume.fs.statfsSync('/');
  expect(blocks * bsize).toBe(2 ** 30);
  expect(volume.check()).toEqual(CLEAN);
}

function expectStore(store, tables) {
  expect(store.tables()).toEqual(['long', ...tables, 'values']);
  expect(tables.map((name) => [...store.table(name).range()].join())).toEqual(tables.map((name) => `,${name}`));
  expect(Array.from(store.table('long').range(), String)).toEqual(LONG_KEYS.map((key) => `${key},${key.slice(-2)}`));
  expect(store.table('values').get('extent')).toEqual(noise('extent', 2000));
  const end = Buffer.alloc(9, 1);
  expect(end.toString('latin1', 0, store.table('values').read('far', end, 2 ** 52 - 2))).toBe('\0\0out');
}

describe.each(VERSIONS)('format version %i', (version) => {
  test.each([true, false])('the volume opens whole with readOnly: %s', (readOnly) => {
    using volume = Volume.open(load(`format-${version}.epfs`), { readOnly });
    expectVolume(volume);
  });

  test('the volume can be changed, restored and rid of its snapshots', () => {
    const device = load(`format-${version}.epfs`);
    {
      using volume = Volume.open(device);
      volume.fs.writeFileSync('/hollow/new', noise('new', 70_000));
      volume.sync();
      volume.fs.rmSync('/hollow/new');
      expectVolume(volume);
      volume.restoreSnapshot('abandoned');
      for (const { name } of volume.snapshots()) volume.deleteSnapshot(name);
    }
    using volume = Volume.open(device);
    expectSharedEntries(volume);
    expect(volume.check()).toEqual(CLEAN);
  });

  test('the store opens whole, and can be changed', () => {
    using store = Store.open(load(`format-${version}.whio`));
    expectStore(store, TABLES.slice(1));
    store.table('t000').put('', 't000');
    expectStore(store, TABLES);
    expectStore(store.openSnapshot('full'), TABLES);
    expect(store.check()).toEqual(CLEAN);
  });
});

test('the version that this release writes has its fixtures', () => {
  const device = new MemoryDevice();
  Store.open(device, { create: true }).close();
  expect(VERSIONS).toContain(Buffer.from(device.bytes()).readUInt16LE(12));
});

describe('the feature flag of an unconfirmed commit', () => {
  const flagsOf = (device) => [24, 4096 + 24].map((at) => Buffer.from(device.bytes()).readUInt32LE(at));
  const keysOf = (store) => Array.from(store.table('t').range(), ([key]) => String(key));

  test('the store opens whole, and a writer leaves it without the flag', () => {
    const device = load('unconfirmed-1.whio');
    expect(flagsOf(device)).toContain(1);
    for (const readOnly of [true, false, true]) {
      using store = Store.open(device, { readOnly });
      expect([keysOf(store), store.check()]).toEqual([['first', 'last', 'second'], CLEAN]);
    }
    expect(flagsOf(device)).toEqual([0, 0]);
  });

  test('if a value of that commit did not reach the disk, the commit before counts', () => {
    const device = load('unconfirmed-1.whio');
    device.writeAt(Buffer.alloc(4), Buffer.from(device.bytes()).indexOf('lastAll work'));
    using store = Store.open(device);
    expect([keysOf(store), store.check()]).toEqual([['first', 'second'], CLEAN]);
  });
});

describe('the feature flags of attributes and special files', () => {
  const flagsOf = (device) => Buffer.from(device.bytes()).readUInt32LE(24);

  test('a volume with attributes opens whole', () => {
    const device = load('attributes-1.epfs');
    using volume = Volume.open(device, { readOnly: true });
    const valuesOf = (path) => volume.listAttributes(path).map((name) => [name, volume.getAttribute(path, name)]);
    expect(valuesOf('/')).toEqual([['system.posix_acl_default', ACL]]);
    expect(valuesOf('/file')).toEqual([
      ['system.posix_acl_access', ACL],
      ['user.empty', Buffer.alloc(0)],
      ['user.large', noise('attribute', 5000)],
    ]);
    expect([flagsOf(device), String(volume.table('index').get('key')), volume.check()]).toEqual([
      0x100,
      'value',
      CLEAN,
    ]);
  });

  test('a volume with special files opens whole', () => {
    const device = load('special-files-1.epfs');
    using volume = Volume.open(device, { readOnly: true });
    expect(SPECIALS.map(([name]) => [name, volume.fs.statSync(name).mode, volume.fs.statSync(name).rdev])).toEqual(
      SPECIALS,
    );
    expect([flagsOf(device), volume.check()]).toEqual([0x200, CLEAN]);
  });

  test('neither is set by tables, by a refused call or by one that is undone', () => {
    const device = new MemoryDevice();
    const volume = Volume.open(device, { create: true });
    volume.table('t').put('k', 'v');
    volume.removeAttribute('/', 'user.a');
    const work = () => {
      volume.setAttribute('/', 'user.a', '');
      volume.setAttribute('/', 'refused', '');
    };
    expect(() => volume.transaction(work)).toThrow('ENOTSUP');
    volume.close();
    expect(flagsOf(device)).toBe(0);
  });
});
