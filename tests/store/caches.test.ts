import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { runModule } from '../support/run-node.js';

const MiB = 1024 * 1024;

/** A device, and a function that tells how many reads `work` makes of it. */
function counted() {
  const device = new MemoryDevice();
  const readAt = device.readAt.bind(device);
  let reads = 0;
  device.readAt = (target, position) => {
    reads++;
    return readAt(target, position);
  };
  const readsBy = (work) => {
    const before = reads;
    work();
    return reads - before;
  };
  return { device, readsBy };
}

test.each([0, 256 * 1024, 64 * MiB])('no read gives stale bytes, whatever changed them (cacheSize %i)', (cacheSize) => {
  const kinds = ['put', 'write', 'truncate', 'delete', 'failing', 'failing inside', 'restore', 'other handle', 'drop'];
  const size = fc.constantFrom(0, 10, 900, 1900, 9000, 70_000);
  const step = fc.tuple(fc.constantFrom(...kinds), fc.constantFrom('a', 'b', 'c'), size);
  const property = fc.property(fc.array(step, { minLength: 20, maxLength: 40 }), (steps) => {
    const device = new MemoryDevice();
    using store = Store.open(device, { create: true, shared: true, cacheSize });
    using other = Store.open(device, { shared: true, cacheSize });
    const table = store.table('t');
    store.createSnapshot('empty');
    const model = new Map();
    const verify = () => {
      for (const key of 'abcabcabc') {
        const value = table.get(key);
        expect(value?.equals(model.get(key)) ?? !model.has(key)).toBe(true);
        value?.fill(0xee);
      }
    };
    const fail = (key, bytes) => () => {
      table.put(key, bytes);
      for (let n = 0; n < 3; n++) expect(table.get(key).equals(bytes)).toBe(true);
      throw new Error('undone');
    };
    for (const [n, [kind, key, size]] of steps.entries()) {
      const [bytes, old] = [Buffer.alloc(size, n + 1), model.get(key) ?? Buffer.alloc(0)];
      if (kind === 'put') table.put(key, bytes);
      if (kind === 'other handle') other.transaction(() => other.table('t').put(key, bytes));
      if (kind === 'put' || kind === 'other handle') model.set(key, bytes);
      if (kind === 'write') table.write(key, bytes.subarray(0, 5), 0);
      if (kind === 'write') model.set(key, Buffer.concat([bytes.subarray(0, 5), old.subarray(Math.min(5, size))]));
      if (kind === 'truncate') table.truncate(key, size);
      if (kind === 'truncate') model.set(key, Buffer.concat([old], Math.min(size, old.length)));
      if (kind === 'truncate') model.set(key, Buffer.concat([model.get(key), Buffer.alloc(size)], size));
      if (kind === 'delete') expect(table.delete(key)).toBe(model.delete(key));
      if (kind === 'failing') expect(() => store.transaction(fail(key, bytes))).toThrow('undone');
      if (kind === 'failing inside')
        store.transaction(() => expect(() => store.transaction(fail(key, bytes))).toThrow('undone'));
      if (kind === 'restore') store.restoreSnapshot('empty');
      if (kind === 'drop') store.dropTable('t');
      if (kind === 'restore' || kind === 'drop') model.clear();
      store.refresh();
      verify();
    }
  });
  fc.assert(property, { numRuns: Number(process.env.RUNS ?? 15) });
});

test('values stay right while they pass through a small cache many times over', () => {
  using store = Store.open(new MemoryDevice(), { create: true, cacheSize: 256 * 1024 });
  const table = store.table('t');
  const bytesOf = (n) => Buffer.alloc(1 + ((n * 37) % 1900), n);
  for (let n = 0; n < 3000; n++) table.put(`${n}`, bytesOf(n));
  const wrong = [];
  for (let step = 0; step < 40_000; step++) {
    const n = (step * step + (step >> 3)) % (step % 2 ? 3000 : 90);
    if (!table.get(`${n}`).equals(bytesOf(n))) wrong.push(n);
  }
  expect(wrong).toEqual([]);
});

test.each([0, MiB, 64 * MiB])('no path or record is stale among thousands of files (cacheSize %i)', (cacheSize) => {
  const device = new MemoryDevice();
  using volume = Volume.open(device, { create: true, shared: true, cacheSize });
  using other = Volume.open(device, { shared: true, cacheSize });
  const paths = Array.from({ length: 3000 }, (_, n) => `/${n % 30}/${n}`);
  const sizes = paths.map((_, n) => n % 7);
  for (let n = 0; n < 30; n++) volume.fs.mkdirSync(`/${n}`);
  for (const [n, path] of paths.entries()) volume.fs.writeFileSync(path, Buffer.alloc(sizes[n]));
  volume.createSnapshot('start');
  const sizesNow = () => paths.map((path) => volume.fs.statSync(path, { throwIfNoEntry: false })?.size);
  const changeSome = (first, change) => {
    for (let pass = 0; pass < 2; pass++) expect(sizesNow()).toEqual(sizes);
    for (let n = first; n < paths.length - 1; n += 11) change(n);
  };
  changeSome(0, (n) => {
    sizes[n] = 100;
    volume.fs.truncateSync(paths[n], 100);
  });
  changeSome(1, (n) => {
    [sizes[n], sizes[n + 1]] = [undefined, sizes[n]];
    volume.fs.renameSync(paths[n], paths[n + 1]);
  });
  const abandon = () => {
    for (let n = 3; n < paths.length; n += 11) volume.fs.appendFileSync(paths[n], 'lost');
    expect(sizesNow()).not.toEqual(sizes);
    throw new RangeError();
  };
  expect(() => volume.transaction(abandon)).toThrow(RangeError);
  changeSome(4, (n) => {
    sizes[n] = 200;
    other.fs.truncateSync(paths[n], 200);
  });
  other.sync();
  volume.refresh();
  expect(sizesNow()).toEqual(sizes);
  volume.restoreSnapshot('start');
  expect(sizesNow()).toEqual(paths.map((_, n) => n % 7));
});

test('files that are in use are served from memory, also after a pass over everything', () => {
  const { device, readsBy } = counted();
  using volume = Volume.open(device, { create: true, cacheSize: MiB });
  const read = (from, to) => {
    for (let n = from; n < to; n++) expect(volume.fs.readFileSync(`/${n}`).length).toBe(1500);
  };
  for (let n = 0; n < 8000; n++) volume.fs.writeFileSync(`/${n}`, Buffer.alloc(1500, n));
  volume.sync();
  for (let pass = 0; pass < 3; pass++) read(0, 50);
  expect(readsBy(() => read(0, 50))).toBeLessThan(5);
  expect(readsBy(() => read(50, 8000))).toBeGreaterThan(7950);
  expect(readsBy(() => read(0, 50))).toBeLessThan(10);
});

test('pages that are in use outlast a scan', () => {
  const { device, readsBy } = counted();
  using store = Store.open(device, { create: true, cacheSize: 200 * 1024 });
  const table = store.table('t');
  const keyOf = (n) => String(n).padStart(5, '0');
  for (let n = 0; n < 20_000; n++) table.put(keyOf(n), Buffer.alloc(100));
  store.sync();
  const touch = () => {
    for (let n = 0; n < 20_000; n += 2000) table.has(keyOf(n));
  };
  for (let pass = 0; pass < 3; pass++) touch();
  expect(readsBy(() => Array.from(table.keys()))).toBeGreaterThan(400);
  expect(readsBy(touch)).toBeLessThan(3);
});

test('check reads the device, whatever is cached', () => {
  const device = new MemoryDevice();
  using volume = Volume.open(device, { create: true });
  volume.transaction(() => volume.fs.writeFileSync('/a', Buffer.alloc(3000, 'Z')));
  for (let n = 0; n < 3; n++) volume.fs.readFileSync('/a');
  device.writeAt(Buffer.from('!'), Buffer.from(device.bytes()).indexOf('ZZZZZZZZ'));
  expect(volume.check()).toEqual({ ok: false, problems: [expect.stringContaining('/a')] });
});

describe('checksums', () => {
  const source = `import Module, { createRequire } from 'node:module';
    import { MemoryDevice } from 'whio/dev';
    import { Store } from 'whio/store';
    const resolve = Module._resolveFilename;
    Module._resolveFilename = (name, ...rest) =>
      resolve(process.argv[1] === 'missing' && name.includes('@node-rs') ? 'not-installed' : name, ...rest);
    const isLoaded = () => Object.keys(createRequire(process.cwd() + '/').cache).some((file) => file.includes('crc32'));
    const store = Store.open(new MemoryDevice(), { create: true });
    store.table('t').put('by zlib', Buffer.alloc(300001, 'abc'));
    const early = isLoaded();
    for (let n = 0; n < 20; n++) store.transaction(() => store.table('t').put('later', Buffer.alloc(4000003, 'xyz' + n)));
    console.log(early, isLoaded(), store.check().ok);`;

  test.each([
    ['installed', 'false true true\n'],
    ['missing', 'false false true\n'],
  ])('are the same before and after many bytes, with @node-rs/crc32 %s', (state, stdout) => {
    expect(runModule(source, [state])).toMatchObject({ stdout, stderr: '' });
  });
});
