import { once } from 'node:events';
import hostFs from 'node:fs';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { memoryVolume, noise } from './support/volumes.js';

/** Runs a script on the host and on a volume, and expects it to log the same. */
async function agreesWithHost(script) {
  const folder = scratchFolder();
  const { fs } = memoryVolume();
  fs.mkdirSync(folder, { recursive: true });
  const logs = [[], []];
  await script(hostFs, `${folder}/file`, (...values) => logs[0].push(values));
  await script(fs, `${folder}/file`, (...values) => logs[1].push(values));
  expect(logs[1]).toEqual(logs[0]);
  expect(logs[1]).not.toEqual([]);
}

const failure = (promise) =>
  promise.then(
    () => 'no error',
    ({ code, name, syscall }) => ({ code, name, syscall }),
  );

describe('as on the host', () => {
  test('a FileHandle reads, writes and closes', () =>
    agreesWithHost(async (fs, path, log) => {
      const handle = await fs.promises.open(path, 'w+');
      handle.on('close', () => log('closed'));
      log(await handle.write('héllo'), await handle.write(Buffer.from('world'), 1, 3), await handle.write('X', 0));
      log(await handle.write(Buffer.from('abcdef'), { offset: 2, length: 2, position: 20 }));
      log(await handle.writev([Buffer.from('a'), new Uint16Array([0x4142])]));
      await handle.appendFile('tail');
      await handle.writeFile(['one', Buffer.from('two')]);
      log(await handle.read(Buffer.alloc(6), 1, 4, 2), await handle.read({ buffer: Buffer.alloc(3), position: 1 }));
      log(await handle.read(Buffer.alloc(3), { position: 5 }), (await handle.read()).bytesRead);
      log(await handle.readv([Buffer.alloc(2), Buffer.alloc(50)], 0));
      await handle.truncate(30);
      await handle.chmod(0o640);
      await handle.utimes(5, 6.5);
      await handle.sync();
      await handle.datasync();
      const { size, mode, atimeMs, mtimeMs } = await handle.stat();
      log(size, mode, atimeMs, mtimeMs, await fs.promises.readFile(handle), await handle.readFile('utf8'));
      await handle.close();
      await handle.close();
      log(
        handle.fd,
        await failure(handle.stat()),
        await failure(handle.read()),
        await failure(fs.promises.readFile(5)),
      );
    }));

  test('a FileHandle gives lines, streams and a web stream', () =>
    agreesWithHost(async (fs, path, log) => {
      const writer = await fs.promises.open(path, 'w');
      await pipeline(['one\r\n', 'two\n', 'three'], writer.createWriteStream());
      const reader = await fs.promises.open(path);
      for await (const line of reader.readLines()) log(line);
      const third = await fs.promises.open(path);
      log(
        await third.createReadStream({ start: 2, end: 6, autoClose: false }).toArray().then(Buffer.concat),
        writer.fd,
      );
      await third.close();
      const fourth = await fs.promises.open(path);
      log(await new Response(fourth.readableWebStream({ type: 'bytes' })).text());
      await fourth.close();
      log(await (await fs.openAsBlob(path)).text());
    }));

  test('streams take ranges and flags, and report in the same order', () =>
    agreesWithHost(async (fs, path, log) => {
      const traced = (stream) => {
        for (const event of ['open', 'ready', 'finish', 'end', 'close']) stream.on(event, () => log(event));
        return stream;
      };
      const writer = traced(fs.createWriteStream(path, { mode: 0o600, flush: true }));
      for (const chunk of ['abc', 'def', noise(200_000)]) writer.write(chunk);
      await once(writer.end(), 'close');
      await finished(fs.createWriteStream(path, { flags: 'r+', start: 1 }).end('XY'));
      await finished(fs.createWriteStream(path, { flags: 'a' }).end('tail'));
      const reader = traced(new fs.ReadStream(path, { start: 1, end: 150_000 }));
      log(
        (await reader.toArray()).map((chunk) => chunk.toString('base64')),
        reader.bytesRead,
        writer.bytesWritten,
        reader.path,
      );
      if (!reader.closed) await once(reader, 'close');
      log(
        reader instanceof fs.ReadStream,
        fs.statSync(path).size,
        await failure(fs.createReadStream(`${path}-none`).toArray()),
      );
    }));

  test('writeFile takes iterables and streams, and a signal aborts a call', () =>
    agreesWithHost(async (fs, path, log) => {
      await fs.promises.writeFile(path, Readable.from(['6162', '63']), 'hex');
      await fs.promises.appendFile(path, new Set(['d', Buffer.from('e')]));
      log(await failure(fs.promises.writeFile(path, 'lost', { signal: AbortSignal.abort() })));
      const controller = new AbortController();
      const reading = fs.promises.readFile(path, { signal: controller.signal });
      controller.abort();
      log(await failure(reading), await fs.promises.readFile(path, { signal: new AbortController().signal }));
    }));

  test('callbacks come later, and get the same arguments', () =>
    agreesWithHost(async (fs, path, log) => {
      const called = (name, ...values) =>
        new Promise((resolve) => {
          let returned = false;
          fs[name](...values, (...results) => resolve([returned, ...results]));
          returned = true;
        });
      log(
        await called('writeFile', path, 'text'),
        await called('mkdir', `${path}-a/b`, { recursive: true }),
        await called('mkdir', `${path}-b`),
      );
      const [, , fd] = await called('open', path, 'r+');
      log(
        await called('read', fd, Buffer.alloc(2)),
        await called('write', fd, 'x'),
        await called('read', fd, { buffer: Buffer.alloc(2), position: 0 }),
      );
      log(await called('close', fd), await called('readFile', path), await called('exists', path));
    }));

  test('offsets and lengths that are null or left out mean the same in each form', () =>
    agreesWithHost(async (fs, path, log) => {
      const triples = [
        [null, 1, 2],
        [null, null, 2],
        [undefined, 1, 2],
        [undefined, undefined, 2],
        [1, undefined, 2],
        [1, null, null],
      ];
      for (const triple of triples) {
        for (const name of ['read', 'write']) {
          fs.writeFileSync(path, 'a longer text');
          const handle = await fs.promises.open(path, 'r+');
          const buffers = ['ABC', 'DEF', 'GHI'].map((text) => Buffer.from(text));
          log(name, triple, fs[`${name}Sync`](handle.fd, buffers[0], ...triple));
          log(await promisify(fs[name])(handle.fd, buffers[1], ...triple), await handle[name](buffers[2], ...triple));
          log(buffers, fs.readFileSync(path, 'utf8'));
          await handle.close();
        }
      }
    }));

  test('the errors that rm and cp make up have the same messages', () =>
    agreesWithHost(async (fs, path, log) => {
      const [file, folder] = [`${path}/file`, `${path}/folder`];
      fs.mkdirSync(folder, { recursive: true });
      fs.writeFileSync(file, '');
      fs.linkSync(file, `${path}/twin`);
      const calls = [
        () => fs.promises.rm(folder),
        () => fs.promises.cp(folder, `${path}/new`),
        () => fs.promises.cp(file, folder),
        () => fs.promises.cp(folder, file, { recursive: true }),
        () => fs.promises.cp(file, `${path}/twin`),
        () => fs.promises.cp(folder, `${folder}/in`, { recursive: true }),
      ];
      for (const call of calls) log(await call().catch(({ code, message }) => [code, message]));
    }));

  test('a watcher of a folder hears of its entries', () =>
    agreesWithHost(async (fs, path, log) => {
      fs.mkdirSync(path);
      const watcher = fs.watch(path, log);
      const last = new Promise((resolve) => watcher.on('change', (_, name) => name === 'last' && resolve()));
      fs.writeFileSync(`${path}/a`, 'text');
      fs.renameSync(`${path}/a`, `${path}/b`);
      fs.chmodSync(`${path}/b`, 0o600);
      fs.mkdirSync(`${path}/c`);
      fs.writeFileSync(`${path}/c/unheard`, 'text');
      fs.unlinkSync(`${path}/b`);
      fs.mkdirSync(`${path}/last`);
      await last;
      watcher.close();
      await once(watcher, 'close');
    }));
});

describe('watching', () => {
  test('follows a file or a whole tree, and hears nothing of a transaction that failed', async () => {
    const volume = memoryVolume();
    const { fs } = volume;
    fs.mkdirSync('/a/b', { recursive: true });
    fs.writeFileSync('/a/b/file', '');
    const heard = [];
    fs.watch('/a', { recursive: true }, (...event) => heard.push(['tree', ...event]));
    fs.watch('/a/b/file', 'buffer', (...event) => heard.push(['file', ...event]));
    const failing = () => {
      fs.writeFileSync('/a/never', 'text');
      throw new Error('undone');
    };
    expect(() => volume.transaction(failing)).toThrow('undone');
    fs.appendFileSync('/a/b/file', 'text');
    fs.writeFileSync('/outside', 'text');
    await nextTurn();
    expect(heard).toEqual([
      ['tree', 'change', 'b/file'],
      ['file', 'change', Buffer.from('file')],
    ]);
    expect(() => fs.watch('/none')).toThrow("ENOENT: no such file or directory, watch '/none'");
  });

  test('by promises yields events until it is aborted', async () => {
    const { fs } = memoryVolume();
    const controller = new AbortController();
    const events = fs.promises.watch('/', { signal: controller.signal });
    const first = events.next();
    fs.mkdirSync('/a');
    expect((await first).value).toEqual({ eventType: 'rename', filename: 'a' });
    const second = events.next();
    controller.abort();
    await expect(second).rejects.toMatchObject({ name: 'AbortError' });
  });

  test('by polling reports the new and the old stats', async () => {
    const { fs } = memoryVolume();
    fs.writeFileSync('/a', 'one');
    const changed = new Promise((resolve) => fs.watchFile('/a', { interval: 1 }, (...stats) => resolve(stats)));
    fs.writeFileSync('/a', 'three');
    expect((await changed).map((stats) => stats.size)).toEqual([5, 3]);
    fs.unwatchFile('/a');
  });
});

describe('the event loop', () => {
  async function turnsDuring(work) {
    let turns = 0;
    let running = true;
    const count = () => running && setImmediate(count, turns++);
    setImmediate(count);
    await work();
    running = false;
    return turns;
  }

  test('gets a turn between promise calls and between the chunks of a stream', async () => {
    const { fs } = memoryVolume();
    fs.writeFileSync('/a', Buffer.alloc(100 * 65536));
    const stats = async () => {
      for (let call = 0; call < 100; call++) await fs.promises.stat('/a');
    };
    expect(await turnsDuring(stats)).toBeGreaterThanOrEqual(100);
    expect(
      await turnsDuring(() => pipeline(fs.createReadStream('/a'), fs.createWriteStream('/b'))),
    ).toBeGreaterThanOrEqual(100);
  });

  test('gets turns within a long copy or removal, after a thousand creates at once', async () => {
    const { fs } = memoryVolume();
    fs.mkdirSync('/many');
    await Promise.all(Array.from({ length: 1000 }, (_, index) => fs.promises.writeFile(`/many/${index}`, `${index}`)));
    expect(fs.readdirSync('/many')).toHaveLength(1000);
    for (let copy = 0; copy < 4; copy++) await fs.promises.cp('/many', `/copies/${copy}`, { recursive: true });
    expect(await turnsDuring(() => fs.promises.cp('/copies', '/more/deep', { recursive: true }))).toBeGreaterThan(1);
    await fs.promises.rm('/copies', { recursive: true });
    expect(fs.readdirSync('/')).toEqual(['many', 'more']);
  });
});
