import { createHash } from 'node:crypto';
import { copyFileSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { fork, salvage, Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { scratchFolder } from '../support/scratch.js';
import { calls, cloneState, content, matches, Pair } from './model.js';

const numRuns = Number(process.env.RUNS ?? 10);
const encryptionKey = createHash('sha256').update('a key').digest();

function pairAt(path, options) {
  return new Pair((more) => Store.open(path, { clock: new VirtualClock(), ...options, ...more }));
}

/** A base with one file, and a fork of it. */
function forked() {
  const folder = scratchFolder();
  const [base, child] = [join(folder, 'base.epfs'), join(folder, 'fork.epfs')];
  using volume = Volume.open(base, { create: true });
  volume.fs.writeFileSync('/big', content(300_000, 1));
  fork(volume, child);
  return { folder, base, child };
}

test('a fork and its base each agree with plain maps, also once compacted or backed up', async () => {
  const folder = scratchFolder();
  const secret = fc.constantFrom({}, { encryptionKey });
  const some = calls({ maxCalls: 25 });
  let run = 0;
  const property = fc.asyncProperty(some, some, some, secret, async (before, inFork, inBase, secret) => {
    const [basePath, forkPath] = ['base', 'fork'].map((name) => join(folder, `${name}${run}`));
    run++;
    Volume.open(basePath, { create: true, ...secret }).close();
    const base = pairAt(basePath, { ...secret, shared: true });
    for (const call of before) base.run(call);
    base.sync();
    fork(basePath, forkPath, secret);
    base.store.refresh();
    const held = base.store.snapshots().find(({ hasForks }) => hasForks).name;
    base.snapshots.set(held, cloneState(base.state));
    const child = pairAt(forkPath, { ...secret, cacheSize: 0 });
    Object.assign(child, { state: cloneState(base.state), snapshots: new Map([['base', cloneState(base.state)]]) });
    for (let step = 0; step < Math.max(inFork.length, inBase.length); step++) {
      if (inFork[step]) child.run(inFork[step]);
      if (inBase[step]) base.run(inBase[step]);
      if (step === 12) child.restore({ name: 'base' });
    }
    const copy = new MemoryDevice();
    await child.store.backup(copy, { snapshots: true });
    for (const pair of [base, child]) {
      expect(matches(pair.store, pair)).toBe(true);
      expect(pair.store.check().problems).toEqual([]);
      const { size, used, free, snapshotHeld } = pair.store.usage();
      expect(Math.min(used, free, snapshotHeld, size - used)).toBeGreaterThanOrEqual(0);
      pair.store.close();
    }
    await Store.compact(forkPath, secret);
    for (const source of [forkPath, copy]) {
      using store = Store.open(source, secret);
      expect(matches(store, child)).toBe(true);
      expect(store.check().problems).toEqual([]);
    }
  });
  await fc.assert(property, { numRuns });
});

test('a fork holds only its changes, and forks of one state share a snapshot', async () => {
  const { folder, base, child } = forked();
  fork(base, join(folder, 'second.epfs'));
  await Store.compact(child);
  expect(statSync(child).size).toBeLessThan(64 * 1024);
  using volume = Volume.open(base);
  expect(volume.snapshots()).toMatchObject([{ name: 'fork-1', hasForks: true }]);
  using copy = Volume.open(child);
  expect(copy.fs.readFileSync('/big').equals(content(300_000, 1))).toBe(true);
  expect(() => copy.deleteSnapshot('base', { force: true })).toThrow(/EPERM/);
  expect(() => fork(copy, join(folder, 'third.epfs'))).toThrow(/ENOTSUP.*fork of a fork/);
});

test('what would break a fork needs force, and the fork then says what happened', async () => {
  const { folder, base, child } = forked();
  const before = readFileSync(base);
  await expect(Store.compact(base)).rejects.toThrow(/EBUSY.*would break the forks/);
  await expect(Volume.inMemory().backup(base)).rejects.toThrow(/EEXIST.*would break the forks/);
  expect(readFileSync(base).equals(before)).toBe(true);

  renameSync(base, join(folder, 'moved'));
  expect(() => Volume.open(child)).toThrow(/ESTALE.*its base is missing/);
  Volume.open(child, { base: join(folder, 'moved') }).close();
  Volume.open(base, { create: true }).close();
  expect(() => Volume.open(child)).toThrow(/ESTALE.*has been replaced/);
  expect(() => Volume.open(base, { base: child })).toThrow(/EINVAL.*is not a fork/);
  copyFileSync(join(folder, 'moved'), base);

  using open = Volume.open(child, { cacheSize: 0 });
  {
    using volume = Volume.open(base);
    volume.fs.rmSync('/big');
    expect(() => volume.deleteSnapshot('fork-1')).toThrow(/EBUSY.*would break the forks/);
    volume.deleteSnapshot('fork-1', { force: true });
    volume.fs.writeFileSync('/other', content(300_000, 3));
  }
  expect(() => open.fs.readFileSync('/big')).toThrow(expect.objectContaining({ code: 'ESTALE' }));
  open.close();

  copyFileSync(join(folder, 'moved'), base);
  await Store.compact(base, { force: true });
  expect(() => Volume.open(child)).toThrow(/ESTALE.*has been compacted/);
});

test('a handle that cannot record a fork refuses to make one of a base that others could change', () => {
  const { folder, base } = forked();
  using volume = Volume.open(base);
  volume.createSnapshot('plain');
  using reader = Volume.open(base, { readOnly: true });
  for (const handle of [reader, volume.openSnapshot('plain')])
    expect(() => fork(handle, join(folder, 'unsafe'), { snapshot: 'plain' })).toThrow(/EROFS.*open it for writing/);
  fork(reader, join(folder, 'safe'), { snapshot: 'fork-1' });
});

test('salvage takes from the base what a damaged top page of the fork led to', async () => {
  const folder = scratchFolder();
  const [base, child, saved] = ['base', 'fork', 'saved'].map((name) => join(folder, name));
  using volume = Volume.open(base, { create: true });
  for (let n = 0; n < 500; n++) volume.fs.writeFileSync(`/${n}`, `old ${n}`);
  fork(volume, child);
  {
    using changed = Volume.open(child);
    changed.fs.writeFileSync('/7', 'new');
  }
  const bytes = readFileSync(child);
  bytes[bytes.readUIntLE(80, 6) * 4096 + 100] ^= 1;
  writeFileSync(child, bytes);
  await salvage(child, saved);
  using result = Volume.open(saved);
  expect(result.fs.readdirSync('/')).toHaveLength(500);
  expect(['/7', '/400'].map((path) => result.fs.readFileSync(path, 'utf8'))).toEqual(['new', 'old 400']);
});
