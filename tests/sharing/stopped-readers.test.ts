import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { tryLock } from 'fs-native-extensions';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';

// The lock bytes are those of docs/internals/format.md.
const [COMMITTING, WRITE_LOCK] = [2 ** 50, 2 ** 52 + 1];

function newStore() {
  const path = join(scratchFolder(), 'store');
  const store = Store.open(path, { create: true, shared: true });
  onTestFinished(() => void failureOf(() => store.close()));
  return { path, store, commit: (text) => store.transaction(() => store.table('t').put('k', text)) };
}

test('a reader never takes the write lock, even to ask about headers that differ', () => {
  const { path, store, commit } = newStore();
  commit('first');
  const earlier = fs.readFileSync(path).subarray(4096, 8192);
  commit('second');
  store.close();
  fs.writeFileSync(path, fs.readFileSync(path).fill(earlier, 4096, 8192));
  const require = createRequire(import.meta.url);
  const folder = join(dirname(require.resolve('fs-native-extensions/package')), 'prebuilds');
  const spy = vi.spyOn(
    require(join(folder, `${process.platform}-${process.arch}`, 'fs-native-extensions.node')),
    'tryLock',
  );
  onTestFinished(() => spy.mockRestore());
  using reader = Store.open(path, { shared: true, readOnly: true });
  expect(String(reader.table('t').get('k'))).toBe('second');
  const bytes = spy.mock.calls.map(([, byte]) => byte);
  expect([bytes.includes(COMMITTING), bytes.includes(WRITE_LOCK)]).toEqual([true, false]);
});

test.each([
  [1, 'no error', 'second'],
  [8, 'EBUSY', 'first'],
])('beside %i readers that are stopped while they ask, a commit ends with %s', (count, outcome, text) => {
  const { path, commit } = newStore();
  commit('first');
  const fd = fs.openSync(path, 'r');
  expect(tryLock(fd, COMMITTING, count, { shared: true })).toBe(true);
  expect(failureOf(() => commit('second'))).toBe(outcome);
  fs.closeSync(fd);
  using reader = Store.open(path, { readOnly: true });
  expect(String(reader.table('t').get('k'))).toBe(text);
});

test('freeing a deleted file waits for no other writer in sync or close, and is done at the next opening', () => {
  const path = join(scratchFolder(), 'volume');
  const volume = Volume.open(path, { create: true, shared: true, waitMs: 20 });
  volume.fs.writeFileSync('/big', Buffer.alloc(500_000, 1));
  const file = volume.fs.openSync('/big', 'r');
  volume.transaction(() => volume.fs.unlinkSync('/big'));
  const otherWriter = fs.openSync(path, 'r+');
  expect(tryLock(otherWriter, WRITE_LOCK, 1)).toBe(true);
  volume.fs.closeSync(file);
  expect(failureOf(() => volume.sync())).toBe('no error');
  volume.close();
  fs.closeSync(otherWriter);
  using again = Volume.open(path);
  expect(again.usage().used).toBeLessThan(100_000);
});
