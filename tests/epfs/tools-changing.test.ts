// Volumes that change under a long call: by its callbacks, across its awaits, by containers inside and by other handles.
import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { copy, diff, exportArchive, importArchive, info, mirror, unpack, Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { scratchFolder } from '../support/scratch.js';
import { readTree, writeTree } from '../support/trees.js';
import { CLEAN, memoryVolume, textsOf } from './support/volumes.js';

const FILES = { 'a/1': 'one', 'a/2': 'two', 'b/3': 'three' };
let top = '';
const at = (name) => join(top, name);
beforeEach(() => {
  top = scratchFolder();
});

function filled(volume = memoryVolume()) {
  writeTree('/', FILES, volume.fs);
  return volume;
}

function open(name, options = {}) {
  const volume = Volume.open(at(name), { create: !options.readOnly, ...options });
  onTestFinished(() => volume.close());
  return volume;
}

const storeIn = (volume) => Store.open(volume.openDevice('/store', 'w+'), { create: true });

/** A callback that replaces the whole tree and commits, each time that it is called. */
function churning(volume) {
  let round = 0;
  return () => {
    for (const name of volume.fs.readdirSync('/')) volume.fs.rmSync(name, { recursive: true });
    writeTree('/', { [`a/${round}`]: `round ${round++}` }, volume.fs);
    volume.sync();
  };
}

function expectEqual(source, target) {
  expect(target.check()).toEqual(CLEAN);
  expect(readTree('/', target.fs)).toEqual(readTree('/', source.fs));
}

describe('mirror', () => {
  test('takes the pending calls of a container inside the source', async () => {
    const [source, target] = [filled(), memoryVolume()];
    const store = storeIn(source);
    store.table('t').put('key', 'value');
    await mirror(source, target);
    store.sync();
    expectEqual(source, target);
  });

  test('undoes the pending calls of a container inside the target, which is stale then', async () => {
    const [source, target] = [filled(), memoryVolume()];
    storeIn(source).close();
    await mirror(source, target);
    const store = Store.open(target.openDevice('/store', 'r+'));
    store.table('t').put('key', 'value');
    await mirror(source, target);
    expectEqual(source, target);
    expect(() => store.transaction(() => store.table('t').put('other', ''))).toThrow(/ESTALE/);
  });

  test('from a folder makes a container stale whose file it rewrites', async () => {
    const target = memoryVolume();
    const store = storeIn(target);
    store.transaction(() => store.table('t').put('key', 'old'));
    writeTree(at('site'), { store: target.fs.readFileSync('/store') });
    for (let row = 0; row < 3; row++) store.transaction(() => store.table('t').put(`key ${row}`, 'x'.repeat(9000)));
    await mirror(at('site'), target);
    expect(() => store.transaction(() => store.table('t').put('other', ''))).toThrow(/ESTALE/);
    expect(target.fs.readFileSync('/store').equals(fs.readFileSync(at('site/store')))).toBe(true);
  });

  test.each(['onProgress', 'onChange'])('brings next time what %s commits to the source', async (callback) => {
    const [source, target] = [filled(), memoryVolume()];
    await mirror(source, target, { [callback]: churning(source) });
    expect(textsOf(target)).toEqual(FILES);
    await mirror(source, target);
    expectEqual(source, target);
  });

  test('undoes what onProgress commits to the target before the copying starts', async () => {
    const [source, target] = [filled(), memoryVolume()];
    await mirror(source, target);
    source.fs.writeFileSync('/a/1', 'changed');
    const churn = [churning(target)];
    await mirror(source, target, { onProgress: () => churn.pop()?.() });
    expectEqual(source, target);
  });

  test.each(['onProgress', 'onChange'])('is refused if %s changes the target halfway', async (callback) => {
    const [source, target] = [filled(), memoryVolume()];
    const meddle = ({ doneBytes = 1 }) => doneBytes > 0 && target.fs.writeFileSync('/log', 'x');
    await expect(mirror(source, target, { [callback]: meddle })).rejects.toMatchObject({ code: 'EBUSY' });
    expect(textsOf(target)).toEqual({});
    await mirror(source, target);
    expectEqual(source, target);
  });

  test('lists in a dry run the changes at the call', async () => {
    const [source, target] = [filled(), memoryVolume()];
    const result = await mirror(source, target, { dryRun: true, onProgress: churning(target) });
    expect(result).toMatchObject({ added: 5, modified: 0, removed: 0 });
  });
});

describe.each([
  ['unpack', (volume, options) => unpack(volume, at('out'), options)],
  ['copy to the host', (volume, options) => copy({ volume, path: '/' }, at('out'), { recursive: true, ...options })],
  [
    'copy to a volume',
    async (volume, options) => {
      const other = memoryVolume();
      await copy({ volume, path: '/' }, { volume: other, path: '/' }, { recursive: true, ...options });
      await unpack(other, at('out'));
    },
  ],
  [
    'export',
    async (volume, options) => {
      await exportArchive(volume, at('out.tar'), options);
      await importArchive(at('out.tar'), at('again'));
      await unpack(at('again'), at('out'));
    },
  ],
])('%s', (_, run) => {
  test('gives the tree at the call, with what a container inside has pending, and then holds no space', async () => {
    const volume = filled();
    const store = storeIn(volume);
    store.table('t').put('key', 'value');
    await run(volume, { onProgress: churning(volume) });
    expect(['a/1', 'a/2', 'b/3'].map((path) => fs.readFileSync(at(`out/${path}`), 'utf8'))).toEqual(
      Object.values(FILES),
    );
    using copied = Store.open(at('out/store'));
    expect(String(copied.table('t').get('key'))).toBe('value');
    expect(volume.usage().readerHeld).toBe(0);
  });

  test('reads one commit of a shared handle', async () => {
    const writer = filled(open('box', { shared: true }));
    writer.sync();
    const expected = readTree('/', writer.fs);
    const reader = open('box', { shared: true, readOnly: true });
    const churn = churning(writer);
    await run(reader, { onProgress: () => [churn(), reader.refresh()] });
    expect(readTree(at('out'))).toEqual(expected);
  });

  test('sees the changes of the asynchronous transaction that it is called in', () =>
    memoryVolume().transactionAsync(async (transaction) => {
      await run(filled(transaction), {});
      expect(readTree(at('out'))).toEqual(readTree('/', transaction.fs));
    }));
});

describe('copy into a volume', () => {
  test('stays sound if onProgress makes the names first', async () => {
    const [source, volume] = [filled(), memoryVolume()];
    const onProgress = () =>
      volume.fs.existsSync('/a') && !volume.fs.existsSync('/a/2') && volume.fs.writeFileSync('/a/2', '');
    await copy({ volume: source, path: '/' }, { volume, path: '/' }, { recursive: true, onProgress });
    expectEqual(source, volume);
  });

  test('fails as a whole if onProgress removes what it is writing', async () => {
    const volume = memoryVolume();
    const onProgress = () => volume.fs.rmSync('/a', { recursive: true, force: true });
    const copying = copy({ volume: filled(), path: '/' }, { volume, path: '/' }, { recursive: true, onProgress });
    await expect(copying).rejects.toThrow(/^ENOENT.*removed while it was written/);
    expect([volume.check(), textsOf(volume)]).toEqual([CLEAN, {}]);
  });
});

test.each([
  ['mirror', (source, volume) => mirror(source, volume)],
  ['copy', (source, volume) => copy({ volume: source, path: '/' }, { volume, path: '/' }, { recursive: true })],
])('%s waits for the turn of a shared target without blocking', async (_, run) => {
  const [source, target, other] = [filled(), open('box', { shared: true }), open('box', { shared: true })];
  let running = Promise.resolve();
  await other.transactionAsync(async (transaction) => {
    writeTree('/', { 'a/1': 'theirs' }, transaction.fs);
    running = run(source, target);
    await new Promise((resolve) => setTimeout(resolve, 20));
  });
  await running;
  other.refresh();
  expectEqual(source, other);
});

test('diff gives the changes at the call, while its caller undoes them', () => {
  const volume = memoryVolume();
  const store = storeIn(volume);
  volume.createSnapshot('before');
  filled(volume);
  store.table('t').put('key', 'value');
  const paths = [];
  for (const { path } of diff(volume.openSnapshot('before'), volume)) {
    paths.push(path);
    volume.fs.rmSync(path, { recursive: true, force: true });
  }
  expect(paths).toEqual(['/a', '/a/1', '/a/2', '/b', '/b/3', '/store']);
});

test('info counts the bytes and the space of one state', () => {
  const volume = memoryVolume();
  storeIn(volume).table('t').put('key', 'value');
  expect(info(volume)).toEqual(info(volume));
  expect(info(volume).bytes).toBeGreaterThan(8192);
});
