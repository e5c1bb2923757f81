import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { describe, expect, test } from 'vitest';
import { Device, FileDevice, MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { withEachLockWay } from '../support/lock-ways.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const clean = { ok: true, problems: [] };
const set = (store, value) => store.transaction(() => store.table('t').put('key', value));
const text = (store) => String(store.table('t').get('key'));

function openNew() {
  const path = join(scratchFolder(), 'store');
  const store = Store.open(path, { create: true });
  set(store, 'first');
  return { path, store };
}

class Wrapper extends Device {
  constructor(inner, passesLock) {
    super();
    this.inner = inner;
    if (passesLock) this.shareLocksWith(inner);
  }
  get size() {
    return this.inner.size;
  }
  get writable() {
    return true;
  }
  readAt(target, position) {
    return this.inner.readAt(target, position);
  }
  writeAt(source, position) {
    this.inner.writeAt(source, position);
  }
  truncate(size) {
    this.inner.truncate(size);
  }
}

describe('a commit that nobody could read is ESTALE', () => {
  test.each([
    ['deleted', (path) => fs.rmSync(path)],
    ['renamed over', (path) => fs.renameSync(openNew().path, path)],
  ])('when the file was %s', (_, lose) => {
    const { path, store } = openNew();
    lose(path);
    expect(() => set(store, 'second')).toThrow(/^ESTALE: .* deleted, or another file was moved over it/);
    expect(text(store)).toBe('first');
    store.close();
  });

  test('but not when it was renamed, or has another name left', () => {
    const { path, store } = openNew();
    fs.renameSync(path, `${path}.2`);
    set(store, 'second');
    fs.linkSync(`${path}.2`, path);
    fs.rmSync(`${path}.2`);
    set(store, 'third');
    store.close();
    using reopened = Store.open(path);
    expect(text(reopened)).toBe('third');
  });

  test.each([
    ['an older version', (older) => older],
    ['another container', () => fs.readFileSync(openNew().path)],
    ['a text', () => Buffer.from('notes\n'.repeat(9000))],
    ['nothing', () => Buffer.alloc(0)],
  ])('when %s was copied over it, which stays as it is', (_, choose) => {
    for (const size of [10, 3_000_000]) {
      const { path, store } = openNew();
      const copy = choose(fs.readFileSync(path));
      set(store, Buffer.alloc(50_000));
      fs.writeFileSync(path, copy);
      expect(() => set(store, Buffer.alloc(size))).toThrow(/^ESTALE: .* overwritten/);
      store.close();
      expect(fs.readFileSync(path).equals(copy)).toBe(true);
    }
  });

  test('when a copy of the same commit has undone the writes of a long transaction', () => {
    const { path, store } = openNew();
    set(store, Buffer.alloc(4_000_000, 1));
    store.table('t').put('keeps the file long', Buffer.alloc(4_000_000));
    set(store, 'freed');
    const copy = fs.readFileSync(path);
    const work = () => {
      store.table('t').put('key', Buffer.alloc(3_000_000, 2));
      fs.writeFileSync(path, copy);
    };
    expect(failureOf(() => store.transaction(work))).toBe('ESTALE');
    store.close();
  });

  test('and closing does not cut a file that is no longer the same', () => {
    const { path, store } = openNew();
    for (const size of [300_000, 1]) set(store, Buffer.alloc(size));
    fs.writeFileSync(path, Buffer.alloc(900_000, 'x'));
    store.close();
    expect(fs.statSync(path).size).toBe(900_000);
  });

  test('when the file of a nested container was deleted in its volume', () => {
    using volume = Volume.open(new MemoryDevice(), { create: true });
    const store = Store.open(volume.openDevice('/inner', 'w+'), { create: true });
    volume.fs.rmSync('/inner');
    expect(failureOf(() => set(store, 'lost'))).toBe('ESTALE');
  });

  test('when another writer that no lock kept out came first', () => {
    const { path, store } = openNew();
    using file = FileDevice.open(path, 'r+');
    using hidden = Store.open(new Wrapper(file));
    set(store, 'kept');
    expect(() => set(hidden, 'lost')).toThrow(/^ESTALE: .* another writer/);
    expect([text(store), store.check()]).toEqual(['kept', clean]);
    store.close();
  });
});

withEachLockWay(() => {
  test('a second writer is EBUSY on the same descriptor, and on a wrapper that passes the lock on', () => {
    const { path, store } = openNew();
    using file = FileDevice.open(path, 'r+');
    expect(failureOf(() => Store.open(new Wrapper(file, true)))).toBe('EBUSY');
    store.close();
    using _ = Store.open(FileDevice.fromDescriptor(file.fd));
    expect(failureOf(() => Store.open(FileDevice.fromDescriptor(file.fd)))).toBe('EBUSY');
    expect(failureOf(() => Store.open(path))).toBe('EBUSY');
  });

  test('a container opens again at once while another thread starts child processes', async () => {
    const { path, store } = openNew();
    store.close();
    const spawner = `for (let n = 0; n < 30; n++) require('node:child_process').spawnSync('true');`;
    let isDone = false;
    const ended = once(new Worker(spawner, { eval: true }), 'exit').then(() => (isDone = true));
    const outcomes = new Set();
    for (; !isDone; await sleep(0))
      for (let n = 0; n < 20; n++) outcomes.add(failureOf(() => Store.open(path).close()));
    await ended;
    expect([...outcomes]).toEqual(['no error']);
  });
});

describe('a restore beside a nested store', () => {
  test.each([0, 1])('that has a call pending, %i levels further in, makes it stale and leaves it whole', (levels) => {
    using volume = Volume.open(new MemoryDevice(), { create: true });
    const deviceIn = (mode) =>
      (levels ? Volume.open(volume.openDevice('/between', mode), { create: true }) : volume).openDevice('/db', mode);
    const store = Store.open(deviceIn('w+'), { create: true });
    for (let n = 0; n < 2000; n++) store.table('t').put(`${n}`, 'row'.repeat(20));
    volume.createSnapshot('before');
    store.table('t').put('key', 'pending');
    volume.restoreSnapshot('before');
    expect(failureOf(() => set(store, 'after'))).toBe('ESTALE');
    using restored = Store.open(deviceIn('r+'));
    expect([[...restored.table('t').keys()].length, restored.check()]).toEqual([2000, clean]);
  });
});

describe('prompt commits', () => {
  test('keep an awaited write when a signal ends the process', async () => {
    const path = join(scratchFolder(), 'volume');
    const source = `import { Volume } from 'whio/epfs';
      await Volume.open(process.argv[1], { create: true }).fs.promises.writeFile('/a', 'kept');
      setTimeout(() => process.kill(process.pid, 'SIGTERM'), 200);`;
    const child = spawn(process.execPath, ['--input-type=module', '-e', source, path], { cwd: projectRoot });
    expect(await once(child, 'exit')).toEqual([null, 'SIGTERM']);
    using volume = Volume.open(path);
    expect(volume.fs.readFileSync('/a', 'utf8')).toBe('kept');
  });

  test('take under a tenth of the time on a slow disk', () => {
    const timers = new VirtualClock();
    let syncedMs = 0;
    const clock = {
      now: () => timers.now() + syncedMs,
      schedule: (delayMs, action) => timers.schedule(delayMs, action),
    };
    const device = new Wrapper(new SimDevice());
    using store = Store.open(device, { create: true, clock });
    device.sync = () => (syncedMs += 15);
    for (let n = 0; n < 2000; n++) {
      store.table('t').put('key', `${n}`);
      timers.advance(10);
    }
    expect(syncedMs / (syncedMs + 20_000)).toSatisfy((share) => share > 0.04 && share < 0.1);
  });
});
