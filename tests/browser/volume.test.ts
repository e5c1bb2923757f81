// whio/browser, run by Node, against whio itself. tests/system/browser.test.ts runs it in Chromium.
import { once } from 'node:events';
import hostFs from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as browser from 'whio/browser';
import { fsCall } from '../epfs/support/fs-calls.js';
import { FURNISH, Side, treeOf } from '../epfs/support/fs-sides.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';

// whio answers as the running Node does, and whio/browser as this one.
const { versions } = process;
Object.defineProperty(process, 'versions', { value: { ...versions, node: '24.24.0', uv: '1.52.1' } });
const node = await import('whio');
const { fork } = await import('whio/epfs');
Object.defineProperty(process, 'versions', { value: versions });

const RUNS = Number(process.env.RUNS ?? 40);

/** In a browser, files belong to user and group 0. */
const withoutOwners = (value) =>
  JSON.stringify(value, (name, item) => (/^[ug]id$/.test(name) ? 0 : typeof item === 'bigint' ? `${item}` : item));

test.each(['synchronous', 'callback', 'promise'])('random %s calls give what they give in Node', async (form) => {
  const agree = async (calls) => {
    const volumes = [node, browser].map(({ Volume }) => Volume.inMemory({ '/up/base': null }));
    const [expected, actual] = volumes.map(({ fs }) => new Side(fs, '/up/base', form));
    for (const call of [...FURNISH, ...calls]) {
      expect(withoutOwners(await actual.run(call)), call[0]).toBe(withoutOwners(await expected.run(call)));
    }
    expect(withoutOwners(treeOf(actual.fs, '/up'))).toBe(withoutOwners(treeOf(expected.fs, '/up')));
    for (const volume of volumes) volume.close();
  };
  await fc.assert(fc.asyncProperty(fc.array(fsCall, { maxLength: 100, size: 'max' }), agree), { numRuns: RUNS });
});

test('each reads what the other has compressed or encrypted', () => {
  const piece = fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 300, size: 'max' }), fc.nat(70_000));
  const contents = fc
    .array(piece, { maxLength: 5 })
    .map((pieces) => Buffer.concat(pieces.map(([unit, length]) => Buffer.alloc(length, unit))));
  const key = fc.option(fc.uint8Array({ minLength: 32, maxLength: 32 }), { nil: undefined, freq: 2 });
  const agree = (content, [writer, reader], encryptionKey) => {
    const device = new writer.MemoryDevice();
    const written = writer.Volume.format(device, { compress: true, encryptionKey });
    written.fs.writeFileSync('/a', content);
    written.close();
    using read = reader.Volume.open(new reader.MemoryDevice(device.bytes()), { encryptionKey });
    expect([content.equals(read.fs.readFileSync('/a')), read.check().problems]).toEqual([true, []]);
    expect(read.usage().used).toBeLessThan(40_000 + content.length / 4);
  };
  fc.assert(fc.property(contents, fc.constantFrom([node, browser], [browser, node]), key, agree), { numRuns: RUNS });
});

test('a changed byte in an encrypted container is damage', () => {
  const [device, encryptionKey] = [new browser.MemoryDevice(), new Uint8Array(32)];
  const written = browser.Volume.format(device, { encryptionKey });
  written.fs.writeFileSync('/a', new Uint8Array(1 << 20));
  written.close();
  device.bytes()[1 << 19] ^= 1;
  using volume = browser.Volume.open(device, { encryptionKey });
  expect(() => volume.fs.readFileSync('/a')).toThrow(/^ECORRUPT/);
});

test('a fork opens with a device as its base', async () => {
  const folder = scratchFolder();
  const [base, forked] = ['base', 'fork'].map((name) => join(folder, name));
  const original = node.Volume.open(base, { create: true });
  original.fs.writeFileSync('/a', 'in the base');
  original.createSnapshot('start');
  original.close();
  await fork(base, forked, { snapshot: 'start' });
  const deviceOf = (path) => new browser.MemoryDevice(hostFs.readFileSync(path));
  expect(() => browser.Volume.open(deviceOf(forked))).toThrow(/^ESTALE.*option base/);
  using volume = browser.Volume.open(deviceOf(forked), { base: deviceOf(base) });
  volume.fs.appendFileSync('/a', ', and more');
  expect([volume.toObject(), volume.check().problems]).toEqual([{ '/a': 'in the base, and more' }, []]);
});

/** The events of a stream until it closes or fails, with their values. */
async function eventsOf(stream, start = () => {}) {
  const seen = [];
  for (const name of ['open', 'ready', 'end', 'finish', 'close']) stream.on(name, () => seen.push(name));
  stream.on('error', ({ code }) => seen.push(code));
  if (stream.read) stream.on('data', (chunk) => seen.push(`${typeof chunk} ${chunk}`));
  start(stream);
  await new Promise((resolve) => stream.on('close', resolve));
  return [...seen, stream.bytesRead, stream.bytesWritten, stream.path, stream.pending];
}

const STREAM_USES = {
  'a range in chunks': (fs) => eventsOf(fs.createReadStream('/a', { start: 1, end: 7, highWaterMark: 3 })),
  'text that is split between chunks': (fs) =>
    eventsOf(fs.createReadStream('/a', { encoding: 'utf8', highWaterMark: 1 })),
  'a missing file': (fs) => eventsOf(fs.createReadStream('/missing')),
  'a folder': (fs) => eventsOf(fs.createReadStream('/')),
  'a signal': (fs) => eventsOf(fs.createReadStream('/a', { signal: AbortSignal.abort() })),
  'a descriptor': (fs) => eventsOf(fs.createReadStream('', { fd: fs.openSync('/a'), end: 2 })),
  'writing in place': (fs) => eventsOf(fs.createWriteStream('/a', { flags: 'r+', start: 2 }), (out) => out.end('XY')),
  'appending and flushing': (fs) =>
    eventsOf(fs.createWriteStream('/a', { flags: 'a', flush: true, encoding: 'hex' }), (out) => {
      for (const chunk of ['41', Uint8Array.of(66), '43']) out.write(chunk);
      out.close();
    }),
  'a file that must be new': (fs) => eventsOf(fs.createWriteStream('/a', { flags: 'wx' }), (out) => out.end('new')),
  'a pipe': (fs) => eventsOf(fs.createReadStream('/a', { highWaterMark: 2 }).pipe(fs.createWriteStream('/b'))),
  "Node's pipeline": (fs) => pipeline(Readable.from(['x'.repeat(200_000), 'y']), fs.createWriteStream('/b')),
  'a file handle': async (fs) => {
    const handle = await fs.promises.open('/a');
    const [chunks] = await Promise.all([handle.createReadStream().toArray(), once(handle, 'close')]);
    return [chunks.join(''), handle.fd];
  },
  'a wrong range': async (fs) => fs.createReadStream('/a', { start: 3, end: 2 }),
  'a wrong path': async (fs) => fs.createWriteStream(7),
};

test.each(Object.keys(STREAM_USES))("streams do as Node's with %s", async (name) => {
  const outcomeWith = async ({ Volume }) => {
    using volume = Volume.inMemory({ a: 'añb€cdefgh' });
    const outcome = await STREAM_USES[name](volume.fs).catch(({ code, message }) => [code, message]);
    return [outcome, JSON.stringify(volume.toObject())];
  };
  expect(await outcomeWith(browser)).toEqual(await outcomeWith(node));
});

test('what it lacks is refused by name', async () => {
  using volume = browser.Volume.inMemory({ a: '' });
  const handle = await volume.fs.promises.open('/a');
  const refusals = [
    ['by its path.*OpfsDevice', () => browser.Volume.open('a.epfs', { create: true })],
    ['by its path', () => browser.Store.open(new URL('file:///a.whio'))],
    ['by its path', () => volume.backup('b.epfs')],
    ['compact', () => browser.Volume.compact('a.epfs')],
    ['glob', () => volume.fs.globSync('*')],
    ['readLines', () => handle.readLines()],
    ['pull or writer', () => handle.writer()],
    ['Utf8Stream', () => new volume.fs.Utf8Stream({ dest: '/b' })],
    ['origin private file system', () => browser.OpfsDevice.open('a.epfs')],
  ];
  for (const [words, call] of refusals)
    await expect(async () => call()).rejects.toThrow(RegExp(`^ENOTSUP: .*${words}`));
});

test('a server that renders a page can use it, and ends by itself', () => {
  const { stdout, status } = runModule(`
    import { Volume } from 'whio/browser';
    const { fs } = Volume.inMemory();
    await fs.promises.writeFile('/a', 'rendered');
    fs.readFile('/a', 'utf8', (_, text) => console.log(text));`);
  expect([stdout, status]).toEqual(['rendered\n', 0]);
});
