import { once } from 'node:events';
import hostFs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { memoryVolume, simVolume, textsOf } from './support/volumes.js';

// What Node gained after version 20, which a volume has on every version.

/** The two names are helpers of Dir that older Nodes leave in sight. */
const INTERNAL = /^(_|processReadResult$|readSyncRecursive$)/;

function membersOf(value) {
  const names = [];
  for (let level = value; level && level !== Object.prototype; level = Object.getPrototypeOf(level)) {
    names.push(...Reflect.ownKeys(level));
  }
  const isPublic = (name) =>
    typeof name === 'string'
      ? !INTERNAL.test(name)
      : [Symbol.asyncDispose, Symbol.dispose, Symbol.asyncIterator].includes(name);
  return names.filter(isPublic);
}

test('nothing that the running Node has is missing, in fs or in what it returns', async () => {
  const folder = scratchFolder();
  const { fs: ours } = memoryVolume();
  ours.mkdirSync(folder, { recursive: true });
  const [expected, actual] = await Promise.all(
    [hostFs, ours].map(async (fs) => {
      const handle = await fs.promises.open(`${folder}/file`, 'w');
      const [dir, watcher, poller] = [fs.opendirSync(folder), fs.watch(folder), fs.watchFile(folder, () => {})];
      const log = hostFs.Utf8Stream && new fs.Utf8Stream({ dest: `${folder}/log`, sync: true });
      await Promise.all([handle.close(), dir.close(), watcher.close(), fs.unwatchFile(folder)]);
      log?.destroy();
      if (log) await once(log, 'close');
      const stats = { stats: fs.statSync(folder), bigStats: fs.statSync(folder, { bigint: true }) };
      return { fs, promises: fs.promises, handle, dir, watcher, poller, log, ...stats, room: fs.statfsSync(folder) };
    }),
  );
  const missing = Object.entries(expected).flatMap(([owner, value]) =>
    membersOf(value)
      .filter((name) => !(name in actual[owner]))
      .map((name) => `${owner}.${String(name)}`),
  );
  expect(missing).toEqual([]);
});

test('what newer Nodes have removed is still accepted', () => {
  const { fs } = memoryVolume();
  fs.mkdirSync('/a/b', { recursive: true });
  fs.rmdirSync('/a', { recursive: true });
  fs.truncateSync(fs.openSync('/file', 'w'), 3);
  expect([fs.readdirSync('/'), fs.statSync('/file').size, fs.R_OK]).toEqual([['file'], 3, 4]);
});

test('what older Nodes take and newer ones refuse is still accepted', async () => {
  const { fs } = Volume.inMemory({ 'from/new': 'new', 'to/old': 'old' });
  const careful = { recursive: true, force: false, errorOnExist: true };
  fs.cpSync('/from', '/to', careful);
  await fs.promises.cp('/to', '/', careful);
  expect(fs.readdirSync('/')).toEqual(['from', 'new', 'old', 'to']);
  expect(() => fs.cpSync('/from', '/to', careful)).toThrow(expect.objectContaining({ code: 'ERR_FS_CP_EEXIST' }));
  fs.symlinkSync('new', '/link', false);
  expect((await Promise.all(['/link', '/old'].map(fs.promises.stat))).map(({ size }) => size)).toEqual([3, 3]);
  expect((await fs.openAsBlob('/new', { type: null })).type).toBe('');
  expect(fs.readSync(fs.openSync('/new'), Buffer.alloc(1), 0, 0, Number.NaN)).toBe(0);
});

test('the Dates of stats are made when the running Node makes its own', () => {
  const stats = memoryVolume().fs.statSync('/');
  expect(Object.keys(stats)).toEqual(Object.keys(hostFs.statSync('.')));
  expect(stats.mtime).toEqual(new Date(Math.round(stats.mtimeMs)));
});

test('a failure has the caller in its stack', async () => {
  const { fs } = memoryVolume();
  fs.mkdirSync('/a/b', { recursive: true });
  const handle = await fs.promises.open('/file', 'w');
  const calls = [
    () => fs.promises.readFile('/none'),
    () => fs.promises.writeFile('/none/a', ''),
    () => fs.promises.writeFile('/none/a', ['chunk']),
    () => fs.promises.stat('/none', { signal: AbortSignal.abort() }),
    () => fs.promises.open('/none'),
    () => fs.promises.rm('/a'),
    () => fs.promises.cp('/a', '/file/in', { recursive: true }),
    () => fs.promises.mkdir(5),
    () => fs.promises.mkstemp('/none/'),
    () => fs.promises.glob(5).next(),
    () => fs.promises.readdir('/', { signal: 5 }),
    () => fs.promises.cp('/a', '/b', { force: 5 }),
    () => fs.cpSync('/none', '/b'),
    () => handle.read(),
    () => handle.read(Buffer.alloc(1), -1),
    () => handle.readFile(),
  ];
  async function theCaller(call) {
    await call();
  }
  for (const call of calls) expect(await theCaller(call).catch(({ stack }) => stack), `${call}`).toContain('theCaller');
});

test('temporary files and folders are private, and disposable ones go with all that is in them', async () => {
  const { fs } = memoryVolume();
  const [first, second] = [fs.mkstempSync('/a'), await promisify(fs.mkstemp)(Buffer.from('/b'))];
  const third = await fs.promises.mkstemp('/c');
  fs.writeSync(first.fd, 'one');
  await third.handle.writeFile('three');
  expect(
    [first, second, third].map(({ path }) => [typeof path, fs.statSync(path).mode, fs.readFileSync(path, 'utf8')]),
  ).toEqual([
    ['string', 0o100600, 'one'],
    ['object', 0o100600, ''],
    ['string', 0o100600, 'three'],
  ]);
  const folders = [fs.mkdtempDisposableSync('/d'), await fs.promises.mkdtempDisposable('/e')];
  for (const { path } of folders) fs.writeFileSync(`${path}/file`, '');
  folders[0][Symbol.dispose]();
  await folders[1][Symbol.asyncDispose]();
  for (const folder of folders) await folder.remove();
  expect(fs.readdirSync('/').map((name) => name[0])).toEqual(['a', 'b', 'c']);
});

test("readFile fills the caller's buffer, and says when it is too small", async () => {
  const { fs } = memoryVolume();
  fs.writeFileSync('/a', 'text');
  const room = Buffer.from('--------');
  expect(fs.readFileSync('/a', { buffer: new DataView(room.buffer, room.byteOffset + 2, 6) }).toString()).toBe('text');
  expect(room.toString()).toBe('--text--');
  const buffer = vi.fn((size) => room.subarray(0, size));
  expect(await fs.promises.readFile('/a', { buffer, encoding: 'utf8' })).toBe('text');
  expect([room.toString(), buffer.mock.calls]).toEqual(['textxt--', [[4]]]);
  const error = await new Promise((resolve) => fs.readFile('/a', { buffer: Buffer.alloc(3) }, resolve));
  expect(error.message).toContain('is smaller than the file size of 4 bytes');
});

test('stat can be aborted, and gives instants to the nanosecond where there is a Temporal', async () => {
  const { fs } = memoryVolume();
  const controller = new AbortController();
  const pending = fs.promises.stat('/', { signal: controller.signal });
  controller.abort('why');
  await expect(pending).rejects.toMatchObject({ name: 'AbortError', cause: 'why' });
  if (!globalThis.Temporal) {
    expect(() => fs.statSync('/').mtimeInstant).toThrow('Temporal is not supported');
    class Instant {
      constructor(epochNanoseconds) {
        this.epochNanoseconds = epochNanoseconds;
      }
    }
    vi.stubGlobal('Temporal', { Instant });
    onTestFinished(() => vi.unstubAllGlobals());
  }
  fs.utimesSync('/', new Date(-1500), 1_700_000_000.015625);
  for (const bigint of [false, true]) {
    const { atimeInstant, mtimeInstant } = fs.statSync('/', { bigint });
    expect([atimeInstant.epochNanoseconds, mtimeInstant.epochNanoseconds]).toEqual([
      -1_500_000_000n,
      1_700_000_000_015_625_000n,
    ]);
  }
});

test('statfs has frsize, and a Blob can be had at once', async () => {
  const { fs } = memoryVolume();
  fs.writeFileSync('/a', 'text');
  expect(fs.statfsSync('/')).toBeInstanceOf(fs.StatsFs);
  const blob = fs.openAsBlobSync('/a', { type: 'text/plain' });
  expect([fs.statfsSync('/').frsize, blob.type, await blob.text()]).toEqual([4096, 'text/plain', 'text']);
});

test('the option flush goes through fsync, and outlasts a power cut', async () => {
  const { volume, afterCut } = simVolume();
  const { fs } = volume;
  const spies = [vi.spyOn(fs, 'fsyncSync'), vi.spyOn(fs, 'fsync')];
  fs.writeFileSync('/a', '61', { flush: true, encoding: 'hex' });
  expect(textsOf(afterCut())).toEqual({ a: 'a' });
  await promisify(fs.appendFile)('/a', 'b', { flush: true });
  expect(textsOf(afterCut())).toEqual({ a: 'ab' });
  expect(spies.map((spy) => spy.mock.calls.length)).toEqual([1, 1]);
});

describe('watch', () => {
  test('leaves out what a glob, expression or function ignores, and all below such a folder', async () => {
    const { fs } = memoryVolume();
    fs.mkdirSync('/src/node_modules', { recursive: true });
    const heard = [];
    const ignore = ['*.log', 'node_modules', /^tmp/g, (name) => name === 'src/secret'];
    fs.watch('/', { recursive: true, ignore }, (_, name) => heard.push(name));
    for (const path of ['src/a.log', 'src/node_modules/a', 'tmp1', 'tmp2', 'src/secret', 'src/kept'])
      fs.mkdirSync(path);
    await nextTurn();
    expect(heard).toEqual(['src/kept']);
    expect(() => fs.watch('/', { ignore: [5] })).toThrow('"options.ignore[0]" property must be');
    fs.watch('/none', { throwIfNoEntry: false }).close();
  });

  test('by promises overflows its queue only when events are not taken', async () => {
    const { fs } = memoryVolume();
    const events = fs.promises.watch('/', { maxQueue: 2, overflow: 'error' });
    const burst = (names) => [...names].map((name) => fs.mkdirSync(name));
    const first = events.next();
    burst('abcde');
    const taken = [(await first).value.filename];
    while (taken.length < 5) taken.push((await events.next()).value.filename);
    expect(taken.join('')).toBe('abcde');
    burst('fgh');
    await nextTurn();
    await expect(events.next()).rejects.toMatchObject({ code: 'ERR_FS_WATCH_QUEUE_OVERFLOW' });
  });
});

describe('a FileHandle', () => {
  test('closes with its web stream if asked to', async () => {
    const { fs } = memoryVolume();
    fs.writeFileSync('/a', 'text');
    const handles = await Promise.all([0, 1, 2].map(() => fs.promises.open('/a')));
    expect(await new Response(handles[0].readableWebStream({ autoClose: true })).text()).toBe('text');
    await handles[1].readableWebStream({ autoClose: true }).cancel();
    expect(await new Response(handles[2].readableWebStream()).text()).toBe('text');
    expect(handles.map(({ fd }) => fd < 0)).toEqual([true, true, false]);
  });

  test.each([true, false])('lets its stream finish writing before it closes (autoClose: %s)', async (autoClose) => {
    const { fs } = memoryVolume();
    const handle = await fs.promises.open('/a', 'w');
    const stream = handle.createWriteStream({ autoClose, flush: true });
    for (const chunk of 'abc') stream.write(chunk);
    await handle.close();
    expect([fs.readFileSync('/a', 'utf8'), handle.fd]).toEqual(['abc', -1]);
  });

  test('closes after a stream without autoClose has finished or failed', async () => {
    const { fs } = memoryVolume();
    for (const [flags, event] of [
      ['w', 'finish'],
      ['r', 'error'],
    ]) {
      const handle = await fs.promises.open('/a', flags);
      await once(handle.createWriteStream({ autoClose: false }).end('x'), event);
      await handle.close();
      expect(handle.fd).toBe(-1);
    }
  });

  test('writes and reads in batches, for one user at a time', async () => {
    const { fs } = memoryVolume();
    const handle = await fs.promises.open('/a', 'w+');
    const writer = handle.writer({ start: 1, limit: 6 });
    expect(() => handle.pull()).toThrow('locked');
    expect(writer.writeSync('ab')).toBe(true);
    const writing = writer.writev(['c', Buffer.from('de')]);
    expect([writer.writeSync('x'), writer.endSync()]).toEqual([false, -1]);
    await expect(writer.write('xy')).rejects.toMatchObject({ code: 'ERR_OUT_OF_RANGE' });
    expect([await writer.end(), await writing]).toEqual([5, undefined]);
    await expect(writer.write('x')).rejects.toThrow('The writer is closed');
    expect([...handle.pullSync({ start: 1, chunkSize: 2 })].join()).toBe('ab,cd,e');
    const batches = [];
    for await (const batch of handle.pull({ start: 2, limit: 3, autoClose: true })) batches.push(batch);
    expect([batches.join(), handle.fd]).toEqual(['bcd', -1]);
  });
});

describe('Utf8Stream', () => {
  test.each([true, false])('gathers, flushes, reopens and ends (sync: %s)', async (sync) => {
    const volume = memoryVolume();
    const { fs } = volume;
    const log = new fs.Utf8Stream({ dest: '/logs/a', mkdir: true, minLength: 8, maxLength: 20, sync });
    const dropped = [];
    log.on('drop', (text) => dropped.push(text));
    await once(log, 'ready');
    log.write('é\n');
    log.write('more than twenty letters');
    await nextTurn();
    expect([textsOf(volume), dropped]).toEqual([{ 'logs/a': '' }, ['more than twenty letters']]);
    await promisify(log.flush.bind(log))();
    log.reopen('/logs/b');
    await once(log, 'ready');
    log.write('last');
    log.end();
    await Promise.all([once(log, 'finish'), once(log, 'close')]);
    expect(textsOf(volume)).toEqual({ 'logs/a': 'é\n', 'logs/b': 'last' });
    expect(() => log.write('late')).toThrow('Utf8Stream is destroyed');
  });

  test('reports a file that it cannot open or write', async () => {
    const { fs } = memoryVolume();
    expect(await once(new fs.Utf8Stream({ dest: '/none/a' }), 'error')).toMatchObject([{ code: 'ENOENT' }]);
    const log = new fs.Utf8Stream({ fd: fs.openSync('/'), contentMode: 'buffer' });
    log.write(Buffer.from('x'));
    expect(await once(log, 'error')).toMatchObject([{ code: 'EBADF' }]);
  });
});
