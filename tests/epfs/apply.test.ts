import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { apply, unpack, Volume } from 'whio/epfs';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { noise, pathsOf, readTree, writeTree } from '../support/trees.js';
import { merge, stateOf } from './support/merge-model.js';

const path = fc.array(fc.constantFrom('a', 'b'), { minLength: 1, maxLength: 3 }).map((at) => `/${at.join('/')}`);
const steps = (maxLength) =>
  fc.array(
    fc.oneof(
      { weight: 4, arbitrary: fc.tuple(fc.constant('write'), path, fc.constantFrom('', 'x', 'y')) },
      fc.tuple(fc.constantFrom('folder', 'remove', 'touch'), path),
      fc.tuple(fc.constant('symlink'), path, fc.constantFrom('x', 'y')),
      fc.tuple(fc.constant('move'), path, path),
      { weight: 2, arbitrary: fc.tuple(fc.constant('chmod'), path, fc.constantFrom(0o700, 0o755)) },
    ),
    { maxLength, size: 'max' },
  );

function run({ fs }, list) {
  const statOf = (at) =>
    fs.existsSync(join(dirname(at), '.', '/')) ? fs.lstatSync(at, { throwIfNoEntry: false }) : undefined;
  const folder = (at) => {
    if (at !== '/') folder(dirname(at));
    if (!statOf(at)?.isDirectory()) fs.mkdirSync(remove(at));
  };
  const remove = (at) => {
    folder(dirname(at));
    fs.rmSync(at, { recursive: true, force: true });
    return at;
  };
  const actions = {
    folder,
    remove,
    write: (at, contents) => fs.writeFileSync(statOf(at)?.isFile() ? at : remove(at), contents),
    symlink: (at, target) => fs.symlinkSync(target, remove(at)),
    move: (from, to) => fs.renameSync(from, to),
    chmod: (at, mode) => fs.chmodSync(at, mode),
    touch: (at) => fs.utimesSync(at, 5, 5),
  };
  for (const [action, ...rest] of list) {
    try {
      actions[action](...rest);
    } catch (error) {
      if (!error.code) throw error;
    }
  }
}

/** A volume of `files` that has had `change` since its snapshot `base`. */
function changed(files, change) {
  const volume = Volume.inMemory(files);
  volume.createSnapshot('base');
  change(volume.fs, volume);
  return volume;
}

async function unpacked(volume, snapshot?) {
  const folder = join(scratchFolder(), 'tree');
  await unpack(volume, folder, { snapshot });
  return folder;
}

const lines = ({ changes }) => changes.map(({ kind, path }) => `${kind} ${path}`);
const conflictsOf = ({ conflicts }) => conflicts.map(({ path }) => path).sort();

test.each([
  ['container', 300],
  ['folder', 60],
])('random changes on both sides give the conflicts and the tree of a plain model, in a %s', async (kind, runs) => {
  const prefers = fc.constantFrom(undefined, 'source', 'target');
  await fc.assert(
    fc.asyncProperty(steps(10), steps(6), steps(6), prefers, async (shared, ours, theirs, prefer) => {
      using source = Volume.inMemory();
      using other = Volume.inMemory();
      run(source, shared);
      source.createSnapshot('base');
      run(source, ours);
      run(other, [...shared, ...theirs]);
      const target = kind === 'folder' ? await unpacked(other) : other;
      const state = () => (kind === 'folder' ? stateOf(target) : stateOf('/', other.fs));
      const before = state();
      const model = merge(stateOf('/', source.openSnapshot('base').fs), stateOf('/', source.fs), before, prefer);

      const foretold = await apply(source, target, { prefer, dryRun: true });
      expect([conflictsOf(foretold), state()]).toEqual([model.conflicts, before]);
      if (model.conflicts.length > 0 && !prefer) {
        await expect(apply(source, target)).rejects.toMatchObject({ code: 'ECONFLICT', conflicts: foretold.conflicts });
        return void expect(state()).toEqual(before);
      }
      expect(await apply(source, target, { prefer })).toEqual(foretold);
      expect(state()).toEqual(model.tree);
      expect(lines(await apply(source, target, { prefer }))).toEqual([]);
      expect(other.check().problems).toEqual([]);
    }),
    { numRuns: Number(process.env.RUNS ?? runs) },
  );
});

test('what the filters leave out is neither brought nor removed, and is no conflict', async () => {
  using source = changed({ 'old/a.js': 'a', 'old/a.map': 'm', '.git/HEAD': '1', 'b.txt': 'b' }, (fs) => {
    fs.rmSync('/old', { recursive: true });
    writeTree('/', { '.git/HEAD': '2', 'new/c.js': 'c', 'new/c.map': '', 'docs/d.txt': '', 'b.txt': 'B' }, fs);
  });
  const [first, second] = [await unpacked(source, 'base'), await unpacked(source, 'base')];
  for (const folder of [first, second]) writeTree(folder, { '.git/HEAD': '3', 'old/own.map': '' });
  expect(lines(await apply(source, first, { include: ['*.js'] }))).toEqual([
    'added /new',
    'added /new/c.js',
    'removed /old/a.js',
  ]);
  await apply(source, second, { exclude: ['.git', '*.map', 'docs'] });
  expect(pathsOf(second)).toEqual(pathsOf(first));
  expect(fs.readFileSync(join(second, '.git/HEAD'), 'utf8') + fs.readFileSync(join(second, 'b.txt'), 'utf8')).toBe(
    '3B',
  );

  source.fs.writeFileSync('/old', 'now a file');
  await expect(apply(source, second, { exclude: ['.git', '*.map'], prefer: 'source' })).rejects.toThrow(/left out/);
  expect(pathsOf(second)).toEqual(pathsOf(first));
});

test('nothing is written through a symlink, even if the source wins', async () => {
  using source = changed({ 'dir/a': 'a', file: 'f' }, (fs) =>
    writeTree('/', { 'dir/a': 'A', 'dir/b': '', file: 'F' }, fs),
  );
  const outside = writeTree(scratchFolder(), { a: 'a', file: 'f' });
  const [folder, before] = [scratchFolder(), readTree(outside)];
  fs.symlinkSync(outside, join(folder, 'dir'));
  fs.symlinkSync(join(outside, 'file'), join(folder, 'file'));
  expect(conflictsOf(await apply(source, folder, { prefer: 'source' }))).toEqual(['/dir/a', '/dir/b', '/file']);
  expect([readTree(outside), stateOf(folder)]).toEqual([before, stateOf('/', source.fs)]);
});

test('hard links among the changed files stay links, and other names of a replaced file keep its contents', async () => {
  using source = changed({ a: 'a', own: 'o' }, (fs) => {
    fs.writeFileSync('/a', 'A');
    fs.writeFileSync('/own', 'O');
    fs.linkSync('/a', '/b');
  });
  using volume = Volume.inMemory({ a: 'a', own: 'o' });
  for (const [target, on, top] of [[volume, volume.fs, ''], ...[await unpacked(volume)].map((at) => [at, fs, at])]) {
    on.linkSync(`${top}/own`, `${top}/twin`);
    await apply(source, target);
    expect([readTree(top || '/', on).get('/b').linkTo, on.readFileSync(`${top}/twin`, 'utf8')]).toEqual(['/a', 'o']);
  }
});

test('a folder stays as it was if the work is aborted, or another program edits a file meanwhile', async () => {
  using source = changed({ a: 'a', gone: '', z: 'z' }, (fs) => {
    fs.rmSync('/gone');
    writeTree('/', { a: 'A', 'new/deep/b': noise(3 << 20), z: 'Z' }, fs);
    fs.chmodSync('/new/deep', 0o555);
    fs.chmodSync('/new', 0o555);
  });
  const folder = await unpacked(source, 'base');
  const before = stateOf(folder);
  const controller = new AbortController();
  const abort = ({ doneBytes }) => doneBytes > 1 << 20 && controller.abort();
  await expect(apply(source, folder, { signal: controller.signal, onProgress: abort })).rejects.toThrow(/abort/);
  expect(stateOf(folder)).toEqual(before);
  const edit = () => fs.writeFileSync(join(folder, 'z'), 'mine');
  await expect(apply(source, folder, { onProgress: edit })).rejects.toThrow(/EBUSY.*\/z'/);
  expect([pathsOf(folder), fs.readFileSync(join(folder, 'a'), 'utf8')]).toEqual([[...before.keys()], 'a']);
  await apply(source, folder, { prefer: 'source' });
  expect(stateOf(folder)).toEqual(stateOf('/', source.fs));
});

test('after a kill at any change to the folder, each file is whole, and a second run finishes the job', async () => {
  using source = changed({ a: 'a', 'dir/x': 'x', file: 'f' }, (fs) => {
    for (const each of ['/dir', '/file']) fs.rmSync(each, { recursive: true });
    writeTree('/', { a: 'A', dir: 'now a file', 'file/y': 'y' }, fs);
  });
  const file = join(scratchFolder(), 'source.epfs');
  await source.backup(file, { snapshots: true });
  const script = `const fs = require('fs'); let left = +process.argv[3];
    for (const name of ['renameSync', 'unlinkSync', 'rmdirSync', 'rmSync']) {
      const real = fs[name];
      fs[name] = (...given) => (left-- === 0 && process.kill(process.pid, 'SIGKILL'), real(...given));
    }
    require('whio/epfs').apply(process.argv[1], process.argv[2]);`;
  let kills = 0;
  for (; ; kills++) {
    const folder = await unpacked(source, 'base');
    const { signal } = spawnSync(process.execPath, ['-e', script, file, folder, `${kills}`], { cwd: projectRoot });
    expect(fs.readFileSync(join(folder, 'a'), 'utf8')).toMatch(/^[aA]$/);
    await apply(file, folder);
    expect(stateOf(folder)).toEqual(stateOf('/', source.fs));
    if (!signal) break;
  }
  expect(kills).toBeGreaterThan(6);
});

test('applies to one folder take turns, so only one of those that change the same file gets through', async () => {
  const sources = [0, 1, 2, 3].map((n) => changed({ a: '' }, (fs) => writeTree('/', { a: `${n}`, [n]: '' }, fs)));
  const folder = await unpacked(sources[0], 'base');
  const outcomes = await Promise.allSettled(sources.map((source) => apply(source, folder)));
  const winner = outcomes.findIndex(({ status }) => status === 'fulfilled');
  expect(outcomes.flatMap(({ reason }) => reason?.code ?? [])).toEqual(['ECONFLICT', 'ECONFLICT', 'ECONFLICT']);
  expect(stateOf(folder)).toEqual(stateOf('/', sources[winner].fs));
});

test('a tree may be deeper than the stack', async () => {
  const deepen = (fs) => {
    fs.mkdirSync('/d');
    for (let n = 0; n < 6000; n++) {
      fs.mkdirSync('/e');
      fs.renameSync('/d', '/e/d');
      fs.renameSync('/e', '/d');
    }
  };
  using source = changed({}, deepen);
  using target = Volume.inMemory();
  expect((await apply(source, target)).changes).toHaveLength(6001);
  source.createSnapshot('deep');
  source.fs.renameSync('/d', '/moved');
  await apply(source, target, { since: 'deep' });
  expect(target.fs.readdirSync('/')).toEqual(['moved']);
});

test('apply reads little more than what changed, and writes only where a large file differs', async () => {
  class CountingDevice extends MemoryDevice {
    read = 0;
    written = 0;
    readAt(target, position) {
      this.read += target.length;
      return super.readAt(target, position);
    }
    writeAt(source, position) {
      this.written += source.length;
      super.writeAt(source, position);
    }
  }
  const files = Object.fromEntries(Array.from({ length: 4000 }, (_, n) => [`${n % 10}/${n}`, noise(1000, n)]));
  const [from, to] = [new CountingDevice(), new CountingDevice()].map((device, index) => {
    using volume = Volume.format(device);
    writeTree('/', { ...files, large: noise(2 << 20) }, volume.fs);
    volume.createSnapshot('base');
    if (index === 0) writeTree('/', { '7/2777': 'changed' }, volume.fs);
    return device;
  });
  from.read = to.read = 0;
  expect(lines(await apply(from, to))).toEqual(['modified /7/2777']);
  expect(from.read + to.read).toBeLessThan(from.size / 10);
  {
    using volume = Volume.open(from);
    volume.fs.appendFileSync('/large', 'more');
  }
  to.written = 0;
  await apply(from, to);
  expect(to.written).toBeLessThan(1 << 19);
});

test('tables merge by key, and a folder refuses them by name', async () => {
  const [source, target] = [0, 1].map(() => {
    const volume = Volume.inMemory();
    for (const key of ['ours', 'theirs', 'both', 'gone']) volume.table('t').put(key, 'old');
    volume.table('dropped').put('k', '');
    volume.createSnapshot('base');
    return volume;
  });
  const large = noise(3 << 20);
  for (const [key, value] of Object.entries({ ours: 'S', both: 'S', large })) source.table('t').put(key, value);
  source.table('t').delete('gone');
  source.dropTable('dropped');
  source.fs.writeFileSync('/a', '');
  for (const key of ['theirs', 'both']) target.table('t').put(key, 'T');
  await expect(apply(source, target)).rejects.toMatchObject({ conflicts: [{ table: 't', key: Buffer.from('both') }] });
  expect(target.toObject()).toEqual({});
  expect((await apply(source, target, { prefer: 'target' })).tables).toEqual([
    { name: 'dropped', added: 0, modified: 0, removed: 1 },
    { name: 't', added: 1, modified: 1, removed: 1 },
  ]);
  const table = target.table('t');
  expect(['ours', 'theirs', 'both', 'gone'].map((key) => table.get(key)?.toString())).toEqual([
    'S',
    'T',
    'T',
    undefined,
  ]);
  expect([target.tables(), table.get('large').equals(large)]).toEqual([['t'], true]);
  await expect(apply(source, scratchFolder())).rejects.toThrow(/the table 'dropped'/);
  expect(lines(await apply(source, scratchFolder(), { tables: false }))).toEqual(['added /a']);
});

test('bad arguments are refused by name', async () => {
  using plain = Volume.inMemory();
  const source = changed({}, () => {});
  await expect(apply(plain, scratchFolder())).rejects.toThrow(/no fork.*since/);
  await expect(apply(source, join(scratchFolder(), 'none'))).rejects.toThrow(/no folder or container/);
  await expect(apply(source, plain, { prefer: 'ours' })).rejects.toThrow("'source' or 'target'");
  await expect(apply(source, plain, { dryRun: 'yes' })).rejects.toThrow('true or false');
  await expect(apply(source, Volume.inMemory({}, { readOnly: true }))).rejects.toThrow('EROFS');
});
