import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { Xaes } from '../../src/store/encryption/xaes.js';
import { calls, content, matches, Pair } from './model.js';

const numRuns = Number(process.env.RUNS ?? 15);
const [encryptionKey, otherKey] = ['one', 'two'].map((name) => createHash('sha256').update(name).digest());

function pairOn(device, options) {
  return new Pair((more) => Store.open(device, { clock: new VirtualClock(), ...options, ...more }));
}

test.each([
  [1, '', 'ce546ef63c9cc60765923609b33a9a1974e96e52daf2fcf7075e2271'],
  [3, 'c2sp.org/XAES-256-GCM', '986ec1832593df5443a179437fd083bf3fdb41abd740a21f71eb769d'],
])("the cipher gives the specification's test vector for the key of bytes %i", (byte, associated, expected) => {
  const cipher = new Xaes(Buffer.alloc(32, byte));
  const [nonce, plain, extra] = ['ABCDEFGHIJKLMNOPQRSTUVWX', 'XAES-256-GCM', associated].map((text) =>
    Buffer.from(text),
  );
  const [encrypted, tag] = cipher.encrypt(nonce, plain, extra);
  expect(Buffer.concat([encrypted, tag]).toString('hex')).toBe(expected);
  expect(cipher.decrypt(nonce, encrypted, tag, extra)).toEqual(plain);
  expect(cipher.decrypt(nonce, encrypted, tag, Buffer.from('other'))).toBeUndefined();
});

test('an encrypted store agrees with plain maps, also at its limit', () => {
  const options = fc.record({
    cacheSize: fc.constantFrom(0, 64 << 20),
    compress: fc.boolean(),
    maxSize: fc.constantFrom(undefined, undefined, 1_500_000),
  });
  const property = fc.property(calls(), options, (sequence, options) => {
    const pair = pairOn(new MemoryDevice(), { ...options, encryptionKey });
    for (const call of sequence) {
      if (call.op === 'snapshot') pair.forget(call);
      pair.run(call, options.maxSize && 'ENOSPC');
    }
    pair.reopen({});
    expect(matches(pair.store, pair)).toBe(true);
    expect(pair.store.check().problems).toEqual([]);
    pair.store.close();
  });
  fc.assert(property, { numRuns: 2 * numRuns });
});

test('backups encrypt, copy, change the key and decrypt, with all snapshots', async () => {
  const conversions = [
    [{ encryptionKey }, { encryptionKey }],
    [{}, { encryptionKey }],
    [{ encryptionKey: otherKey }, { encryptionKey: otherKey }],
    [{ decrypt: true }, {}],
  ];
  const property = fc.asyncProperty(calls({ maxCalls: 25 }), calls({ maxCalls: 8 }), async (before, after) => {
    const pair = pairOn(new MemoryDevice(), {});
    for (const call of before) pair.run(call);
    for (const [options, secret] of conversions) {
      const copy = new MemoryDevice();
      await pair.store.backup(copy, { snapshots: true, ...options });
      pair.store.close();
      pair.open = (more) => Store.open(copy, { clock: new VirtualClock(), ...secret, ...more });
      pair.store = pair.open({});
      expect(matches(pair.store, pair)).toBe(true);
      for (const call of after) pair.run(call);
      expect(pair.store.check().problems).toEqual([]);
    }
    pair.store.close();
  });
  await fc.assert(property, { numRuns });
});

test('a password opens its store however it was saved, and nothing else does', () => {
  const device = new MemoryDevice();
  {
    using store = Store.open(device, { create: true, password: 'caf\u00e9' });
    store.table('t').put('k', 'v');
  }
  expect(() => Store.open(device)).toThrow(/^ENOKEY/);
  expect(() => Store.open(device, { password: 'cafe' })).toThrow(/^EKEYREJECTED/);
  expect(() => Store.open(device, { encryptionKey })).toThrow(/^EKEYREJECTED.*with a password/);
  expect(() => Store.open(device, { password: '\ufeff\r\n' })).toThrow(/must not be empty/);
  {
    using store = Store.open(device, { password: '\ufeffcafe\u0301\r\n' });
    store.changePassword(encryptionKey);
  }
  using store = Store.open(device, { encryptionKey });
  expect(String(store.table('t').get('k'))).toBe('v');
});

test('a plain store is refused with a key, and has no password to change', () => {
  const device = new MemoryDevice();
  {
    using store = Store.open(device, { create: true });
    expect(() => store.changePassword(encryptionKey)).toThrow(/EINVAL.*not encrypted/);
  }
  expect(() => Store.open(device, { encryptionKey, create: true })).toThrow(/EINVAL.*not encrypted/);
});

test('a backup into a file of its own volume is whole, though the two share their key', async () => {
  using volume = Volume.open(new MemoryDevice(), { create: true, encryptionKey });
  for (let n = 0; n < 60; n++) volume.fs.writeFileSync(`/${n}`, content(50_000 + n, n));
  await volume.backup(volume.openDevice('/backup', 'w+'));
  using copy = Volume.open(volume.openDevice('/backup', 'r'), { encryptionKey });
  expect(copy.check().problems).toEqual([]);
});

test.each([Store, Volume])('a secret that a copy of the options would lose is refused', async (kind) => {
  const inherited = Object.assign(Object.create({ password: 'hidden' }), { create: true });
  const device = new MemoryDevice();
  expect(() => kind.open(device, inherited)).toThrow(/ordinary property/);
  expect(() => kind.open(device, { create: true, key: encryptionKey })).toThrow(/encryptionKey/);
  await expect(Volume.inMemory().backup(device, { key: encryptionKey })).rejects.toThrow(/encryptionKey/);
  expect(device.size).toBe(0);
});
