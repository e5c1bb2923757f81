import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { mirror, salvage, Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { LAST, PASSWORD } from '../format/encrypted-contents.mjs';
import { scratchFolder } from '../support/scratch.js';
import { buildRelease } from './releases.js';

describe.each(['ecd0e0f', '759927a'])('the release %s', (commit) => {
  let [OldStore, OldVolume] = [Store, Volume];

  beforeAll(() => {
    const { load, remove } = buildRelease(commit);
    [OldStore, OldVolume] = [load('store').Store, load('epfs').Volume];
    return remove;
  });

  test.each([1, 2, 3, 4])(
    'goes on from a store that was closed after %i small commits, and so does this one',
    async (count) => {
      const path = join(scratchFolder(), 'store');
      let total = 0;
      for (const kind of [Store, OldStore, Store, OldStore]) {
        using store = kind.open(path, { create: true });
        expect([[...store.table('t').range()].length, store.check().ok]).toEqual([total, true]);
        const put = (handle) => handle.table('t').put(`${total++}`, 'x');
        for (let left = count; left > 0; left--)
          await (kind === Store ? store.transactionAsync(put) : store.transaction(() => put(store)));
      }
    },
  );

  test.each([
    ['attributes-1', '0x100'],
    ['special-files-1', '0x200'],
  ])('refuses %s and every copy of it by name, and opens its files and tables alone', async (fixture, flag) => {
    const top = scratchFolder();
    const at = (name) => join(top, name);
    fs.writeFileSync(
      at('own'),
      gunzipSync(fs.readFileSync(new URL(`../fixtures/${fixture}.epfs.gz`, import.meta.url))),
    );
    await Volume.compact(at('own'));
    await mirror(at('own'), at('mirrored'));
    await salvage(at('own'), at('salvaged'));
    {
      using volume = Volume.open(at('own'));
      await volume.backup(at('backup'));
      for (const name of volume.fs.readdirSync('/')) if (name !== 'file') volume.fs.unlinkSync(name);
      for (const path of ['/', '/file'])
        for (const name of volume.listAttributes(path)) volume.removeAttribute(path, name);
    }
    for (const name of fs.readdirSync(top))
      expect(() => OldVolume.open(at(name))).toThrow(`uses the format features ${flag}`);
    await mirror(at('own'), at('plain'));
    {
      using old = OldVolume.open(at('plain'));
      old.fs.appendFileSync('/file', ' and more');
      expect(old.check().ok).toBe(true);
    }
    using volume = Volume.open(at('plain'));
    expect(`${volume.fs.readFileSync('/file')}, ${volume.table('index').get('key')}`).toBe('text and more, value');
  });

  test('refuses an encrypted container by name, and opens its decrypted backup', async () => {
    const [path, plain] = ['encrypted', 'plain'].map((name) => join(scratchFolder(), name));
    fs.writeFileSync(path, gunzipSync(fs.readFileSync(new URL('../fixtures/encrypted-1.epfs.gz', import.meta.url))));
    expect(() => OldVolume.open(path)).toThrow(/needs a newer release of whio: it uses the format features 0x800/);
    using volume = Volume.open(path, { password: PASSWORD });
    await volume.backup(plain, { decrypt: true, snapshots: true });
    using old = OldVolume.open(plain);
    expect([old.fs.readFileSync('/blob').equals(LAST.blob), old.check().ok]).toEqual([true, true]);
  });

  test('refuses a fork by name, only reads its base, and writes that again once it has no forks', async () => {
    const top = scratchFolder();
    const [base, child, alone] = ['base-1.epfs', 'fork-1.epfs', 'alone'].map((name) => join(top, name));
    for (const name of ['base-1.epfs', 'fork-1.epfs']) {
      fs.writeFileSync(
        join(top, name),
        gunzipSync(fs.readFileSync(new URL(`../fixtures/${name}.gz`, import.meta.url))),
      );
    }
    const stateIn = (path, options = {}) => {
      using old = OldVolume.open(path, options);
      return old.fs.readFileSync('/state', 'utf8');
    };
    expect(() => stateIn(child)).toThrow(/needs a newer release of whio: it uses the format features 0x400/);
    expect(() => stateIn(base)).toThrow(/needs a newer release/);
    expect(stateIn(base, { readOnly: true })).toBe('base');
    {
      using volume = Volume.open(child);
      await volume.backup(alone);
      using forked = Volume.open(base);
      forked.deleteSnapshot('fork-1', { force: true });
    }
    expect([stateIn(alone), stateIn(base)]).toEqual(['fork', 'base']);
  });

  test('refuses an unconfirmed commit by name, and opens it once this release has had it open', () => {
    const path = join(scratchFolder(), 'store');
    const bytes = gunzipSync(fs.readFileSync(new URL('../fixtures/unconfirmed-1.whio.gz', import.meta.url)));
    fs.writeFileSync(path, bytes);
    expect(() => OldStore.open(path)).toThrow(/needs a newer release of whio: it uses the format features 0x1/);
    expect(fs.readFileSync(path).equals(bytes)).toBe(true);
    Store.open(path).close();
    using store = OldStore.open(path);
    expect(store.table('t').has('last')).toBe(true);
  });
});
