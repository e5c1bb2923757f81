import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { BoundedDevice, FileDevice, MemoryDevice, SubDevice } from 'whio/dev';
import { crashTest, Random, SimDevice } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

function storeFile() {
  const path = join(scratchFolder(), 'data.whio');
  using store = Store.open(path, { create: true });
  store.table('t').put('key', Buffer.alloc(50_000, 1));
  return path;
}

/** Changes both headers and gives them right checksums, as a later release would. */
function withHeaders(bytes, change) {
  for (const start of [0, 4096]) {
    const header = bytes.subarray(start, start + 4096);
    change(header);
    header.writeUInt32LE(crc32(header.subarray(12)), 8);
  }
  return bytes;
}

describe('a file that cannot be opened is named for what it is, and left untouched', () => {
  test.each([
    ['foreign', () => Buffer.from('#!/bin/sh\n'), 'EINVAL', /is not a whio container/],
    ['foreign and long', () => Buffer.from(new Random(1).bytes(100_000)), 'EINVAL', /is not a whio container/],
    ['all zeros', () => Buffer.alloc(100_000), 'EINVAL', /is not a whio container/],
    ['cut short', (bytes) => bytes.subarray(0, 20_000), 'ECORRUPT', /is cut short/],
    ['cut within its first header', (bytes) => bytes.subarray(0, 100), 'ECORRUPT', /is cut short/],
    ['damaged', (bytes) => bytes.fill(7, 40, 50).fill(7, 4140, 4150), 'ECORRUPT', /both of its headers/],
    ['of a newer version', (bytes) => withHeaders(bytes, (h) => h.writeUInt16LE(2, 12)), 'ENOTSUP', /version 2/],
    ['with a required feature', (bytes) => withHeaders(bytes, (h) => h.writeUInt32LE(4, 24)), 'ENOTSUP', /0x4/],
    ['with a read-only feature', (bytes) => withHeaders(bytes, (h) => h.writeUInt32LE(1, 20)), 'ENOTSUP', /only read/],
    ['with a header that lies', (bytes) => withHeaders(bytes, (h) => h.fill(0xff, 80, 92)), 'ECORRUPT', /contradicts/],
  ])('%s', (_, spoil, code, message) => {
    const path = storeFile();
    const bytes = spoil(fs.readFileSync(path));
    fs.writeFileSync(path, bytes);
    for (const create of [false, true]) {
      expect(() => Store.open(path, { create })).toThrow(message);
      expect(failureOf(() => Store.open(path, { create }))).toBe(code);
    }
    expect(fs.readFileSync(path).equals(bytes)).toBe(true);
  });

  test('missing or empty, unless create is given', () => {
    const folder = scratchFolder();
    const path = join(folder, 'new.whio');
    expect(() => Store.open(path)).toThrow(/^ENOENT: .* does not exist/);
    expect(failureOf(() => Store.open(path, { create: true, readOnly: true }))).toBe('ENOENT');
    expect(failureOf(() => Store.open(join(folder, 'no', 'x'), { create: true }))).toBe('ENOENT');
    expect(failureOf(() => Store.open(folder, { create: true }))).toBe('EISDIR');
    expect(failureOf(() => Store.open(join(folder, 'missing/'), { create: true }))).toBe('EISDIR');
    fs.writeFileSync(path, '');
    expect(() => Store.open(path)).toThrow(/is empty/);
    Store.open(pathToFileURL(path), { create: true }).close();
    Store.open(path).close();
    expect(fs.readdirSync(folder)).toEqual(['new.whio']);
  });
});

test('create on a zeroed device of fixed size points to format', () => {
  expect(() => Store.open(new BoundedDevice(new Uint8Array(65_536)), { create: true })).toThrow(/^EINVAL.*use format/);
});

test('where locks cannot be loaded, the error names the option that does without', () => {
  const { stdout } = runModule(
    `import { Store } from 'whio/store';
    Object.defineProperty(process, 'arch', { value: 'unheard-of' });
    try { Store.open(process.argv[1]); } catch (error) { console.log(error.message); }
    console.log(Store.open(process.argv[1], { lock: false }).tables().join());`,
    [storeFile()],
  );
  expect(stdout).toMatch(/^ENOLCK: .*lock: false\nt\n$/);
});

test('unknown features that may be ignored, or that only bar writing, let a store be read', () => {
  const bytes = withHeaders(fs.readFileSync(storeFile()), (header) => header.fill(1, 16, 24));
  using store = Store.open(new BoundedDevice(bytes, { readOnly: true }));
  expect(store.table('t').size('key')).toBe(50_000);
  expect(failureOf(() => store.table('t').put('key', ''))).toBe('EROFS');
});

test('opening, reading, checking and closing write nothing', () => {
  const device = new SimDevice({ bytes: fs.readFileSync(storeFile()) });
  const kinds = new Set();
  device.watch(({ kind }) => kinds.add(kind));
  const store = Store.open(device);
  store.transaction(() => store.table('t').get('key'));
  store.check();
  store.close();
  expect([...kinds]).toEqual(['read']);
});

describe('locks', () => {
  test.each([
    ['a path', storeFile],
    ['a device', () => new SimDevice({ bytes: fs.readFileSync(storeFile()) })],
  ])('allow one writer beside many readers of %s', (_, make) => {
    const source = make();
    const writer = Store.open(source);
    expect(() => Store.open(source)).toThrow(/^EBUSY: .* open for writing/);
    const readers = [1, 2].map(() => Store.open(source, { readOnly: true }));
    writer.close();
    Store.open(source).close();
    for (const reader of readers) reader.close();
  });

  test('follow the file, by whatever name or device it is reached', () => {
    const path = storeFile();
    fs.linkSync(path, `${path}.link`);
    using _ = Store.open(path);
    using device = FileDevice.open(path, 'r+');
    expect(failureOf(() => Store.open(`${path}.link`))).toBe('EBUSY');
    expect(failureOf(() => Store.open(device))).toBe('EBUSY');
    expect(failureOf(() => Store.format(device))).toBe('EBUSY');
    // With POSIX record locks, this would have released the lock.
    fs.readFileSync(path);
    expect(failureOf(() => Store.open(path))).toBe('EBUSY');
  });

  test('die with a process that is killed', async () => {
    const path = storeFile();
    const source = `import { Store } from 'whio/store';
      const store = Store.open(process.argv[1]);
      store.transaction(() => store.table('t').put('key', 'acknowledged'));
      console.log('open');
      process.stdin.resume();`;
    const child = spawn(process.execPath, ['--input-type=module', '-e', source, path], { cwd: projectRoot });
    await once(child.stdout, 'data');
    const whileAlive = failureOf(() => Store.open(path));
    child.kill('SIGKILL');
    await once(child, 'exit');
    expect(whileAlive).toBe('EBUSY');
    using store = Store.open(path);
    expect(String(store.table('t').get('key'))).toBe('acknowledged');
  });
});

describe('on a device of fixed size', () => {
  test('two stores live side by side, and touch nothing outside', () => {
    const whole = new MemoryDevice();
    whole.writeAt(Buffer.alloc(409_600, 9), 0);
    const parts = [4096, 204_800].map((start) => new SubDevice(whole, start, start + 200_000));
    const stores = parts.map((part) => Store.format(part));
    for (const [index, store] of stores.entries()) store.table('t').put('key', Buffer.alloc(100_000, index));
    for (const store of stores) store.close();
    for (const [index, part] of parts.entries()) {
      using store = Store.open(part);
      expect(store.table('t').get('key').equals(Buffer.alloc(100_000, index))).toBe(true);
    }
    const bytes = whole.bytes();
    const outside = [...bytes.subarray(0, 4096), ...bytes.subarray(204_096, 204_800), ...bytes.subarray(404_800)];
    expect(new Set(outside)).toEqual(new Set([9]));
  });

  test('a store at the start of a file keeps to its fence when it is opened by path', async () => {
    const path = join(scratchFolder(), 'image');
    fs.writeFileSync(path, Buffer.alloc(400_000, 9));
    Store.format(new SubDevice(FileDevice.open(path, 'r+'), 0, 200_000)).close();
    const store = Store.open(path);
    store.table('t').put('key', Buffer.alloc(100_000));
    expect(failureOf(() => store.table('t').put('more', Buffer.alloc(150_000)))).toBe('ENOSPC');
    store.close();
    await expect(Store.compact(path)).rejects.toMatchObject({ code: 'EINVAL' });
    expect(fs.readFileSync(path).subarray(200_000).equals(Buffer.alloc(200_000, 9))).toBe(true);
  });

  test('a writable store starts on a 4 KiB boundary and has at least 64 KiB', () => {
    const whole = new BoundedDevice(new Uint8Array(300_000));
    expect(() => Store.format(new SubDevice(whole, 100, 200_000))).toThrow(/multiple of 4096/);
    expect(failureOf(() => Store.format(new SubDevice(whole, 0, 60_000)))).toBe('ENOSPC');
  });
});

test.each([false, true])(
  'a power cut during format leaves the old store, none, or the new one (garble: %s)',
  (garble) => {
    const outcomes = new Set();
    crashTest({
      device: new SimDevice({ bytes: fs.readFileSync(storeFile()), garble }),
      workload(device, acknowledge) {
        const store = Store.format(device);
        store.table('new').put('key', Buffer.alloc(70_000, 2));
        store.close();
        acknowledge('new');
      },
      check(device, acknowledged) {
        const outcome = outcomeOf(device);
        expect(acknowledged ? [acknowledged] : ['t', 'no store', '', 'new']).toContain(outcome);
        outcomes.add(outcome);
      },
    });
    expect(outcomes.size).toBe(4);
  },
);

/** The tables of a store that must be sound, if the device holds one. `ECORRUPT` is damage, and is thrown. */
function outcomeOf(device) {
  if (failureOf(() => Store.open(device).close()) === 'EINVAL') return 'no store';
  using store = Store.open(device);
  expect(store.check().problems).toEqual([]);
  return store.tables().join();
}

test('misuse is a TypeError or RangeError', () => {
  const open = (options) => failureOf(() => Store.open(new MemoryDevice(), { create: true, ...options }));
  expect([open({ readOnly: 'yes' }), open({ readonly: true }), failureOf(() => Store.open(7))]).toEqual(
    Array(3).fill('TypeError'),
  );
  expect([open({ maxSize: 1000 }), open({ cacheSize: -1 })]).toEqual(Array(2).fill('RangeError'));
});
