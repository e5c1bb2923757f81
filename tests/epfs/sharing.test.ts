import { spawn } from 'node:child_process';
import { once } from 'node:events';
import hostFs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { mirror, Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { withEachLockWay } from '../support/lock-ways.js';
import { runManual } from '../support/manual.js';
import { runModule } from '../support/run-node.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const clean = { ok: true, problems: [] };

/** Handles on one new volume, with these options, which are closed when the test ends. */
function handles(...options) {
  const path = join(scratchFolder(), 'volume');
  const opened = options.map((each) => Volume.open(path, { create: true, shared: true, ...each }));
  onTestFinished(() => {
    for (const volume of opened) volume.close();
  });
  return [...opened, path];
}
const write = (volume, path, data) => volume.transaction(() => volume.fs.writeFileSync(path, data));

test('the code in docs/reference/sharing.md runs, and gives the results in its comments', () => {
  expect(runManual('docs/reference/sharing.md')).toEqual({ stderr: '', status: 0, blocks: 2 });
});

withEachLockWay(({ env }) => {
  test('no cache of a shared volume outlives the commit of another', async () => {
    const [a, b] = handles({}, { readOnly: true });
    a.fs.mkdirSync('/x/y', { recursive: true });
    write(a, '/x/y/file', 'one');
    await turn();
    expect([b.fs.readFileSync('/x/y/file', 'utf8'), b.fs.statSync('/x/y/file').size]).toEqual(['one', 3]);
    a.fs.renameSync('/x', '/z');
    a.fs.mkdirSync('/x/y', { recursive: true });
    write(a, '/x/y/file', 'three');
    await turn();
    expect([b.fs.statSync('/x/y/file').size, b.fs.readFileSync('/x/y/file', 'utf8')]).toEqual([5, 'three']);
  });

  test('a change looks its path up only once it has the turn', () => {
    const [a, b] = handles({}, {});
    a.fs.mkdirSync('/folder');
    b.fs.writeFileSync('/folder/b', 'b');
    a.fs.writeFileSync('/folder/a', 'a');
    expect(failureOf(() => b.fs.writeFileSync('/folder/a', 'b', { flag: 'wx' }))).toBe('EEXIST');
    for (const volume of [a, b, a, b]) volume.fs.appendFileSync('/log', 'x');
    expect(b.fs.readFileSync('/log', 'utf8')).toBe('xxxx');
    a.fs.rmSync('/folder', { recursive: true });
    expect(failureOf(() => b.fs.writeFileSync('/folder/c', ''))).toBe('ENOENT');
    expect(b.check()).toEqual(clean);
  });

  test('a descriptor, a stream and a Dir of a reader keep their version, until they are closed', async () => {
    const [writer, reader] = handles({}, { readOnly: true, cacheSize: 0 });
    write(writer, '/file', Buffer.alloc(300_000, 1));
    reader.refresh();
    const [fd, dir] = [reader.fs.openSync('/file'), reader.fs.opendirSync('/')];
    const seen = new Set();
    for await (const chunk of reader.fs.createReadStream('/file')) {
      seen.add(chunk[0]);
      writer.fs.rmSync('/file');
      write(writer, '/file', Buffer.alloc(200_000, 2));
      write(writer, '/a', '');
    }
    expect([[...seen], reader.fs.fstatSync(fd).size, reader.fs.readFileSync(fd).at(-1)]).toEqual([[1], 300_000, 1]);
    expect([dir.readSync().name, reader.fs.statSync('/file').size]).toEqual(['file', 200_000]);
    reader.fs.closeSync(fd);
    dir.closeSync();
    await sleep(5);
    expect(writer.usage().readerHeld).toBe(0);
  });

  test('asynchronous changes wait for the turn without blocking, and keep their order', async () => {
    const [volume, path] = handles({});
    const lone = Volume.open(path);
    const { promises } = volume.fs;
    const calls = [promises.mkdir('/a'), promises.writeFile('/a/b', '1'), promises.appendFile('/a/b', '2')];
    expect(await promises.readdir('/')).toEqual([]);
    await sleep(20);
    lone.close();
    await Promise.all(calls);
    expect(volume.fs.readFileSync('/a/b', 'utf8')).toBe('12');
    expect(() => volume.fs.mkdir(7, () => {})).toThrow(TypeError);
  });

  test('asynchronous changes fail after waitMs', async () => {
    const [volume, path] = handles({ waitMs: 20 });
    using _ = Volume.open(path);
    const outcomes = await Promise.allSettled([volume.fs.promises.mkdir('/a'), volume.fs.promises.rm('/b')]);
    expect(outcomes.map(({ reason }) => reason.code)).toEqual(['EBUSY', 'EBUSY']);
  });

  test('an open file without a name outlives other writers, but not its process', () => {
    const [a, path] = handles({});
    write(a, '/file', Buffer.alloc(200_000, 7));
    const fd = a.fs.openSync('/file');
    a.transaction(() => a.fs.rmSync('/file'));
    Volume.open(path).close();
    a.refresh();
    expect(a.fs.readFileSync(fd).at(-1)).toBe(7);
    hostFs.copyFileSync(path, `${path}.crashed`);
    using recovered = Volume.open(`${path}.crashed`, { shared: true });
    a.fs.closeSync(fd);
    for (const volume of [a, recovered]) expect(volume.usage().used).toBeLessThan(100_000);
  });

  test('a descriptor of a writer is ESTALE once another has removed its file', () => {
    const [a, b] = handles({}, {});
    const fd = a.fs.openSync('/file', 'w+');
    b.fs.rmSync('/file');
    b.fs.writeFileSync('/other', 'kept');
    expect(failureOf(() => a.fs.writeSync(fd, 'lost'))).toBe('ESTALE');
    expect(a.fs.readFileSync('/other', 'utf8')).toBe('kept');
  });

  test('of two handles that write one nested store, the second is stopped', () => {
    const [a, b] = handles({}, {});
    const first = Store.open(a.openDevice('/db', 'w+'), { create: true });
    first.transaction(() => first.table('t').put('key', 'first'));
    write(b, '/unrelated', '');
    first.transaction(() => first.table('t').put('key', 'again'));
    a.sync();
    b.refresh();
    using second = Store.open(b.openDevice('/db', 'r+'));
    second.transaction(() => second.table('t').put('key', 'second'));
    expect(failureOf(() => first.transaction(() => first.table('t').put('key', 'lost')))).toBe('ESTALE');
    b.refresh();
    expect([String(second.table('t').get('key')), second.check()]).toEqual(['second', clean]);
  });

  test('a nested container takes the turn of its volume before it acknowledges a change', async () => {
    const [host, other] = handles({ waitMs: 20 }, {});
    using guest = Volume.format(host.openDevice('/inner', 'w+'));
    host.sync();
    await other.transactionAsync(async () => {
      await expect(guest.fs.promises.writeFile('/a', 'refused')).rejects.toMatchObject({ code: 'EBUSY' });
      expect(failureOf(() => guest.fs.writeFileSync('/a', 'refused'))).toBe('EBUSY');
    });
    await guest.fs.promises.writeFile('/a', 'kept');
    write(other, '/unrelated', '');
    using copy = Volume.open(other.openDevice('/inner'));
    expect([copy.fs.readFileSync('/a', 'utf8'), guest.check()]).toEqual(['kept', clean]);
  });

  test('a shared nested store is not committed in the middle of its own write', () => {
    const [host, other] = handles({}, {});
    using inner = Store.format(host.openDevice('/inner', 'w+'), { shared: true, cacheSize: 65_536 });
    for (let n = 0; n < 1500; n++) {
      if (n % 250 === 0) other.fs.writeFileSync('/x', 'y');
      inner.table('t').put(`k${n}`, Buffer.alloc(900, n));
    }
    expect([inner.check(), inner.table('t').count()]).toEqual([clean, 1500]);
  });

  test('watch reports the commits of others, once', async () => {
    const [a, b] = handles({}, {});
    a.fs.mkdirSync('/folder');
    write(a, '/folder/old', '1');
    b.refresh();
    const events = [];
    const watcher = b.fs.watch('/', { recursive: true }, (type, name) => events.push(`${type} ${name}`));
    write(b, '/own', '');
    write(a, '/folder/old', '2');
    write(a, '/folder/new', '');
    await vi.waitFor(() => expect(events).toContain('rename folder/new'), 5000);
    watcher.close();
    expect(events.filter((event) => event !== 'change folder/new').sort()).toEqual([
      'change folder/old',
      'rename folder/new',
      'rename own',
    ]);
  });

  test('examples/serve.mjs gives no failed and no mixed response while its container is updated', async () => {
    const [site, path] = [scratchFolder(), join(scratchFolder(), 'site.epfs')];
    const update = (version) => {
      hostFs.writeFileSync(join(site, 'index.html'), Buffer.alloc(200_000 + version, version));
      return mirror(site, path);
    };
    await update(0);
    const server = spawn(process.execPath, ['examples/serve.mjs', path, '0'], { cwd: projectRoot, env });
    onTestFinished(() => server.kill());
    const url = String(await once(server.stdout, 'data')).trim();
    const versions = new Set();
    let isUpdating = true;
    const load = async (range) => {
      while (isUpdating) {
        const response = await fetch(url, { headers: range ? { range: 'bytes=1000-' } : {} });
        const body = Buffer.from(await response.arrayBuffer());
        expect(response.status).toBe(range ? 206 : 200);
        expect(body.equals(Buffer.alloc(200_000 + body[0] - (range ? 1000 : 0), body[0]))).toBe(true);
        versions.add(body[0]);
      }
    };
    const loads = Promise.all([load(true), load(false), load(false)]);
    for (let version = 1; version <= 100; version++) await update(version).then(() => sleep(1));
    isUpdating = false;
    await loads;
    expect(versions.size).toBeGreaterThan(2);
    const statusOf = async (path, headers) => (await fetch(url + path, { headers })).status;
    const statuses = [statusOf('missing'), statusOf('%'), statusOf('%00'), statusOf('', { range: 'bytes=900000-' })];
    expect(await Promise.all(statuses)).toEqual([404, 400, 404, 416]);
  });
});

describe('transactionAsync', () => {
  const open = () => Volume.open(new MemoryDevice(), { create: true });

  test('makes the asynchronous changes of the outer volume wait, and refuses its synchronous ones', async () => {
    using volume = open();
    const events = [];
    const watcher = volume.fs.watch('/', (_, name) => events.push(name));
    const waiting = [];
    await volume.transactionAsync(async (tx) => {
      await tx.fs.promises.writeFile('/log', 'a');
      waiting.push(volume.fs.promises.appendFile('/log', 'c'));
      expect(() => volume.fs.writeFileSync('/x', '')).toThrow(/^EBUSY: .*transactionAsync/);
      expect(await volume.fs.promises.readdir('/')).toEqual([]);
      await tx.fs.promises.appendFile('/log', 'b');
      await tx.fs.promises.mkdir('/made');
    });
    await Promise.all(waiting);
    expect(volume.fs.readFileSync('/log', 'utf8')).toBe('abc');
    await vi.waitFor(() => expect(events).toContain('made'));
    watcher.close();
  });

  test('leaves nothing when it rejects, and ends its descriptors', async () => {
    using volume = open();
    const leaked = {};
    const failing = volume.transactionAsync(async (tx) => {
      Object.assign(leaked, { fs: tx.fs, fd: tx.fs.openSync('/a', 'w') });
      await tx.fs.promises.readFile('/missing');
    });
    await expect(failing).rejects.toMatchObject({ code: 'ENOENT' });
    const calls = [() => leaked.fs.writeSync(leaked.fd, 'x'), () => leaked.fs.mkdirSync('/b')];
    expect([volume.fs.readdirSync('/'), calls.map(failureOf), volume.check()]).toEqual([[], ['EBADF', 'EBADF'], clean]);
  });

  test('keeps a file that the outer volume opens after it was deleted inside', async () => {
    using volume = open();
    volume.fs.writeFileSync('/a', Buffer.alloc(200_000, 5));
    volume.fs.writeFileSync('/b', Buffer.alloc(200_000, 6));
    const fd = await volume.transactionAsync((tx) => {
      for (const path of ['/a', '/b']) tx.fs.rmSync(path);
      return volume.fs.openSync('/a');
    });
    expect([volume.fs.readFileSync(fd).at(-1), volume.usage().used < 300_000, volume.check()]).toEqual([
      5,
      true,
      clean,
    ]);
  });

  test('is not half committed by a close from inside a transaction within it', async () => {
    using volume = open();
    const failing = volume.transactionAsync(async (tx) => {
      tx.fs.writeFileSync('/half', '');
      tx.transaction(() => expect(failureOf(() => volume.close())).toBe('EBUSY'));
      throw new Error('undone');
    });
    await expect(failing).rejects.toThrow('undone');
    expect(volume.fs.readdirSync('/')).toEqual([]);
  });

  test('of a nested volume is refused beside one of its host, and can be tried again', async () => {
    using host = open();
    using guest = Volume.format(host.openDevice('/inner', 'w+'));
    const large = () => guest.transactionAsync((tx) => turn(tx.fs.writeFileSync('/a', Buffer.alloc(3_000_000))));
    const refused = large().catch(({ code }) => code);
    await Promise.resolve().then(() => host.transactionAsync(() => refused));
    await large();
    expect([await refused, guest.check()]).toEqual(['EBUSY', clean]);
  });

  test('is undone at exit, where listeners can still write and close', () => {
    const path = join(scratchFolder(), 'volume');
    const source = `import { Volume } from 'whio/epfs';
      const volume = Volume.open(process.argv[1], { create: true });
      process.on('exit', () => (volume.fs.writeFileSync('/bye', ''), volume.close()));
      await volume.transactionAsync((tx) => (tx.fs.writeFileSync('/half', ''), process.exit()));`;
    expect(runModule(source, [path])).toMatchObject({ status: 0, stderr: '' });
    using volume = Volume.open(path);
    expect(volume.fs.readdirSync('/')).toEqual(['bye']);
  });

  test('keeps a file that the outer volume has open, and a nested store usable', async () => {
    using volume = open();
    volume.fs.writeFileSync('/a', Buffer.alloc(200_000, 5));
    const fd = volume.fs.openSync('/a');
    const inner = Store.open(volume.openDevice('/db', 'w+'), { create: true });
    inner.table('t').put('key', 'before');
    await volume.transactionAsync(async (tx) => {
      await tx.fs.promises.rm('/a');
      expect(failureOf(() => inner.table('t').put('large', Buffer.alloc(3_000_000)))).toBe('EBUSY');
    });
    inner.transaction(() => inner.table('t').put('other', 'after'));
    expect([volume.fs.readFileSync(fd).at(-1), Array.from(inner.table('t').keys(), String)]).toEqual([
      5,
      ['key', 'other'],
    ]);
    volume.fs.closeSync(fd);
    expect([volume.usage().used < 150_000, volume.check()]).toEqual([true, clean]);
  });
});
