import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { describe, expect, test } from 'vitest';
import { BufferedDevice, FileDevice, MemoryDevice } from 'whio/dev';
import { SimDevice } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { withEachLockWay } from '../support/lock-ways.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const MiB = 1024 * 1024;
const clean = { ok: true, problems: [] };
const text = (store, key = 'key') => store.table('t').get(key)?.toString();
const set = (store, value, key = 'key') => store.transaction(() => store.table('t').put(key, value));

/** Rewrites 100 values of 5 kB, which frees all that the last round took. */
function churn(store, round) {
  store.transaction(() => {
    for (let n = 0; n < 100; n++) store.table('t').put(`${n}`, Buffer.alloc(5000, round));
  });
}
const roundsIn = (store) => [...new Set(Array.from(store.table('t').range(), ([, value]) => value[4999]))];

function newFile(options = {}) {
  const path = join(scratchFolder(), 'store');
  Store.open(path, { create: true, ...options }).close();
  return path;
}

withEachLockWay(({ env, way }) => {
  describe('a reader', () => {
    test('stays at its commit beside writers that come and go, and holds back only that', () => {
      const path = newFile();
      let writer = Store.open(path);
      churn(writer, 1);
      const reader = Store.open(path, { readOnly: true, cacheSize: 0 });
      for (let round = 2; round < 20; round++) {
        churn(writer, round);
        if (round % 5 > 0) continue;
        writer.close();
        writer = Store.open(path);
      }
      expect([roundsIn(reader), reader.check(), writer.check()]).toEqual([[1], clean, clean]);
      expect(fs.statSync(path).size).toBeLessThan(2 * MiB);
      expect(writer.usage().readerHeld).toBeGreaterThanOrEqual(500_000);
      reader.close();
      expect(writer.usage().readerHeld).toBe(0);
      writer.close();
      expect(fs.readdirSync(dirname(path))).toEqual(['store']);
    });

    test('keeps its commit when the writer deletes everything and cuts the tail', () => {
      const path = newFile();
      const writer = Store.open(path);
      for (const round of [1, 2]) writer.transaction(() => writer.table('t').put('key', Buffer.alloc(4 * MiB, round)));
      const reader = Store.open(path, { readOnly: true });
      writer.dropTable('t');
      writer.close();
      expect(
        reader
          .table('t')
          .get('key')
          .equals(Buffer.alloc(4 * MiB, 2)),
      ).toBe(true);
      reader.close();
      using next = Store.open(path);
      for (const value of 'abc') set(next, value);
      expect(fs.statSync(path).size).toBeLessThan(2 * MiB);
    });

    test('is one of more than a header can list', () => {
      const path = newFile();
      const readers = Array.from({ length: 60 }, (_, round) => {
        using writer = Store.open(path);
        set(writer, Buffer.alloc(20_000, round));
        return Store.open(path, { readOnly: true, cacheSize: 0 });
      });
      using writer = Store.open(path);
      for (let round = 0; round < 10; round++) churn(writer, round);
      for (const [round, reader] of readers.entries()) {
        expect(reader.table('t').get('key').equals(Buffer.alloc(20_000, round))).toBe(true);
        reader.close();
      }
      const { size } = fs.statSync(path);
      for (let round = 0; round < 10; round++) churn(writer, round);
      expect([writer.usage().readerHeld, writer.check()]).toEqual([0, clean]);
      expect(fs.statSync(path).size).toBeLessThanOrEqual(size);
    });

    test('makes a full store refuse cleanly, until it closes', () => {
      const path = newFile({ maxSize: 2 * MiB });
      using writer = Store.open(path);
      set(writer, Buffer.alloc(1.2 * MiB, 1));
      const reader = Store.open(path, { readOnly: true });
      writer.transaction(() => writer.table('t').delete('key'));
      expect(() => writer.table('t').put('key', Buffer.alloc(MiB))).toThrow(/^ENOSPC: .*readers hold back \d+/);
      expect(reader.table('t').get('key').at(-1)).toBe(1);
      reader.close();
      writer.table('t').put('key', Buffer.alloc(MiB));
      expect(writer.check()).toEqual(clean);
    });

    test('calls damage by its name beside a writer', () => {
      const path = newFile();
      using writer = Store.open(path);
      set(writer, Buffer.alloc(9000, 'Z'));
      using reader = Store.open(path, { readOnly: true });
      for (const value of 'abc') set(writer, value, 'other');
      using file = FileDevice.open(path, 'r+');
      file.writeAt(Buffer.from('!'), fs.readFileSync(path).indexOf('ZZZZZZZZ'));
      expect(failureOf(() => text(reader))).toBe('ECORRUPT');
    });

    test('keeps out what needs the file alone', async () => {
      const path = newFile();
      for (const options of [{ readOnly: true }, { shared: true }]) {
        using _ = Store.open(path, options);
        await expect(Store.compact(path)).rejects.toMatchObject({ code: 'EBUSY' });
        using device = FileDevice.open(path, 'r+');
        expect(failureOf(() => Store.format(device))).toBe('EBUSY');
      }
      await Store.compact(path);
    });
  });

  describe('a shared handle', () => {
    test('goes on writing while epfs compact waits in vain for the file', async () => {
      const path = newFile();
      using store = Store.open(path, { shared: true, waitMs: 0 });
      const compact = spawn(process.execPath, ['dist/cli/epfs.js', 'compact', '--wait', '0.5', path], {
        cwd: projectRoot,
        env,
      });
      const ended = once(compact, 'exit');
      for (; compact.exitCode === null; await sleep(20)) set(store, 'written');
      expect([await ended, text(store)]).toEqual([[1, null], 'written']);
    });

    test('sees one commit for a synchronous run, and the newest after it', async () => {
      const path = newFile();
      using writer = Store.open(path);
      set(writer, 'one');
      using follower = Store.open(path, { shared: true, readOnly: true });
      set(writer, 'two');
      expect(text(follower)).toBe('one');
      follower.refresh();
      expect(text(follower)).toBe('two');
      for (let round = 1; round < 8; round++) {
        churn(writer, round);
        await turn();
        expect(writer.usage().readerHeld).toBe(0);
        expect(follower.table('t').get('7')[0]).toBe(round);
      }
    });

    test('follows through a buffering device', async () => {
      const path = newFile();
      const open = (mode) => new BufferedDevice(FileDevice.open(path, mode), { owned: true });
      using written = open('r+');
      using read = open('r');
      using writer = Store.open(written);
      using follower = Store.open(read, { shared: true });
      for (const value of 'abcde') {
        set(writer, value);
        await turn();
        expect(text(follower)).toBe(value);
      }
    });

    test('has iterators that keep the version that they opened', async () => {
      const path = newFile();
      using writer = Store.open(path, { shared: true });
      using follower = Store.open(path, { shared: true, cacheSize: 0 });
      churn(writer, 1);
      follower.refresh();
      const [seen, unstarted] = [new Set(), follower.table('t').keys()];
      for (const [key, value] of follower.table('t').range()) {
        seen.add(value[0]);
        if (Number(key) % 20 === 0) churn(writer, 2 + Number(key));
        await turn();
      }
      expect([...seen]).toEqual([1]);
      expect(writer.usage().readerHeld).toBeGreaterThan(0);
      unstarted.return();
      expect(writer.usage().readerHeld).toBe(0);
    });

    test('takes turns with another in the same thread, and loses no call of either', () => {
      const path = newFile();
      const handles = [0, 1].map(() => Store.open(path, { shared: true, waitMs: 0 }));
      for (let n = 0; n < 40; n++) {
        const store = handles[n % 2];
        if (n % 3 === 0) store.table(`table ${n}`).put('large', Buffer.alloc(100_000, n));
        store.transaction(() => store.table('t').put('key', `${Number(text(store) ?? 0) + 1}`));
        store.table('t').put(`loose ${n}`, 'x');
      }
      for (const store of handles) store.close();
      using store = Store.open(path);
      expect([text(store), [...store.table('t').keys()].length, store.check()]).toEqual(['40', 41, clean]);
      expect(store.table('table 39').get('large').at(-1)).toBe(39);
      // The number of epochs: one for the creation, and one for each handle.
      expect(fs.readFileSync(path).readUInt16LE(30)).toBe(3);
    });

    test('gives its turn back after a call or transaction that fails', () => {
      const path = newFile({ maxSize: MiB });
      using store = Store.open(path, { shared: true });
      expect(failureOf(() => store.table('t').put('key', Buffer.alloc(2 * MiB)))).toBe('ENOSPC');
      Store.open(path).close();
      expect(() => store.transaction(() => JSON.parse('{'))).toThrow(SyntaxError);
      using other = Store.open(path);
      set(other, 'other');
    });

    test('says what is in the way after waitMs, and goes on when that has gone', () => {
      const path = newFile();
      const lone = Store.open(path);
      using store = Store.open(path, { shared: true, waitMs: 30 });
      expect(() => set(store, 'x')).toThrow(/^EBUSY: .* open for writing by another handle.*waited 30 ms/);
      set(lone, 'lone');
      lone.close();
      set(store, 'x', 'mine');
      expect([text(store), text(store, 'mine')]).toEqual(['lone', 'x']);
    });

    test('notices that its snapshot was deleted by another', async () => {
      const path = newFile();
      using a = Store.open(path, { shared: true });
      using b = Store.open(path, { shared: true });
      set(a, 'then');
      b.createSnapshot('s');
      set(a, 'now');
      const snapshot = a.openSnapshot('s');
      expect(text(snapshot)).toBe('then');
      b.restoreSnapshot('s');
      b.deleteSnapshot('s');
      await turn();
      expect([failureOf(() => text(snapshot)), text(a), a.check()]).toEqual(['ESTALE', 'then', clean]);
    });

    test('counts right with a process and a worker thread', async () => {
      const path = newFile();
      const count = (path) => `const store = Store.open(${path}, { shared: true, waitMs: 60000 }), t = store.table('t');
        for (let n = 0; n < 100; n++) store.transaction(() => t.put('key', String(Number(t.get('key') ?? 0) + 1)));
        store.close();`;
      const source = `import { SimDevice } from 'whio/sim';
import { Store } from 'whio/store'; ${count('process.argv[1]')}`;
      const child = spawn(process.execPath, ['--input-type=module', '-e', source, path], { cwd: projectRoot, env });
      const inWorker = `const require = module.constructor.createRequire(${JSON.stringify(`${projectRoot}/`)});
        require('./tests/support/whole-file-locks.mjs');
        const { Store } = require('whio/store'); ${count(JSON.stringify(path))}`;
      const worker = new Worker(`{ ${inWorker} }`, { eval: true, env, execArgv: ['--no-warnings'] });
      const ends = Promise.all([once(child, 'exit'), once(worker, 'exit')]);
      using store = Store.open(path, { shared: true, waitMs: 60_000 });
      for (let n = 0; n < 100; n++) {
        await store.transactionAsync(async (tx) => {
          const before = Number(text(tx) ?? 0);
          await turn();
          tx.table('t').put('key', String(before + 1));
        });
      }
      expect((await ends).map(([code]) => code)).toEqual([0, 0]);
      expect([text(store), store.check()]).toEqual(['300', clean]);
    });
  });

  if (way === 'ranges') return;

  test('a reader that can make no lock file keeps writers out instead', () => {
    const path = newFile();
    using device = FileDevice.open(path, 'r');
    const reader = Store.open(FileDevice.fromDescriptor(device.fd), { shared: true });
    expect(() => Store.open(path)).toThrow(/^EBUSY: .* open for reading/);
    reader.close();
    Store.open(path).close();
  });
});

test('a shared handle whose write has failed gives its turn back', () => {
  const device = new SimDevice();
  using failing = Store.open(device, { create: true, shared: true, cacheSize: 0 });
  using other = Store.open(device, { shared: true, waitMs: 0 });
  set(failing, 'first');
  device.failCall(1, 'write');
  const fill = () => {
    for (let n = 0; n < 5000; n++) failing.table('t').put(`${n}`, Buffer.alloc(900));
  };
  expect(failureOf(fill)).toBe('EIO');
  set(other, 'second');
  failing.refresh();
  expect([text(failing), other.check()]).toEqual(['second', clean]);
});

describe('transactionAsync', () => {
  const open = () => Store.open(new MemoryDevice(), { create: true });

  test('is hidden from the outer handle until it ends, and its own handle ends with it', async () => {
    using store = open();
    store.table('t').put('key', 'before');
    let kept = store.table('t');
    const result = await store.transactionAsync(async (tx) => {
      kept = tx.table('t');
      kept.put('key', 'after');
      tx.table('new').put('a', 'b');
      await sleep(60);
      expect([text(store), text(tx), store.tables()]).toEqual(['before', 'after', ['t']]);
      const changes = [() => set(store, 'x'), () => store.table('t').put('a', 'b'), () => store.createSnapshot('s')];
      expect(changes.map(failureOf)).toEqual(['EBUSY', 'EBUSY', 'EBUSY']);
      await expect(tx.transactionAsync(() => {})).rejects.toMatchObject({ code: 'EBUSY' });
      return 7;
    });
    expect([result, text(store), store.tables()]).toEqual([7, 'after', ['new', 't']]);
    expect([() => kept.get('key'), () => kept.put('a', 'b')].map(failureOf)).toEqual(['EBADF', 'EBADF']);
  });

  test('undoes all that came before a rejection, and lets the next one run', async () => {
    using store = open();
    const add = (letter, fails) =>
      store.transactionAsync(async (tx) => {
        const before = text(tx) ?? '';
        await turn();
        set(tx, before + letter);
        await turn();
        if (fails) throw new Error(letter);
      });
    const outcomes = await Promise.allSettled([add('a'), add('b', true), add('c')]);
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    expect([text(store), store.check()]).toEqual(['ac', clean]);
  });

  test('is undone when its store is closed, and so are those that wait', async () => {
    const device = new MemoryDevice();
    const store = Store.open(device, { create: true });
    const work = (tx) => turn(tx.table('t').put('key', 'lost'));
    const outcomes = Promise.allSettled([store.transactionAsync(work), store.transactionAsync(work)]);
    await Promise.resolve();
    store.close();
    expect((await outcomes).map(({ reason }) => reason?.code)).toEqual(['EBADF', 'EBADF']);
    expect(Store.open(device).tables()).toEqual([]);
  });

  test('keeps an iterator of the outer handle from seeing it', async () => {
    using store = open();
    for (const key of 'ac') store.table('t').put(key, '');
    const keys = store.table('t').keys();
    keys.next();
    await store.transactionAsync((tx) => {
      tx.table('t').put('b', '');
      expect(Array.from(keys, String)).toEqual(['c']);
    });
  });

  test('leaves an iterator of a shared outer handle at the commit before', async () => {
    using store = Store.open(new MemoryDevice(), { create: true, shared: true });
    for (const key of 'ab') set(store, 'old', key);
    const entries = await store.transactionAsync((tx) => {
      for (const key of 'ab') set(tx, 'new', key);
      return store.table('t').range();
    });
    expect(Array.from(entries, ([, value]) => String(value))).toEqual(['old', 'old']);
  });

  test('gives a reader one commit, and lets it check the container meanwhile', async () => {
    const device = new MemoryDevice();
    using writer = Store.open(device, { create: true });
    set(writer, 'then');
    using reader = Store.open(device, { shared: true, readOnly: true });
    await reader.transactionAsync(async (tx) => {
      for (let round = 0; round < 6; round++) {
        churn(writer, round);
        set(writer, 'now');
        if (round === 1) reader.refresh();
        await turn();
      }
      expect([text(tx), tx.check(), text(reader)]).toEqual(['then', clean, 'now']);
    });
  });

  test('is named when an async function is given to transaction', () => {
    using store = open();
    expect(() => store.transaction(async () => {})).toThrow(/transactionAsync/);
  });
});
