import fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { mirror, pack, Volume } from 'whio/epfs';
import { Random, SimDevice, VirtualClock } from 'whio/sim';
import { CHANGES } from '../sim/cluster.mjs';
import { scratchFolder } from '../support/scratch.js';

const NOTHING = { added: 0, modified: 0, removed: 0, bytes: 0 };

/** The clock stands still, so times give no hint of what has changed. */
function open(device = new MemoryDevice(), options = {}) {
  const volume = Volume.open(device, { create: true, clock: new VirtualClock(), ...options });
  onTestFinished(() => volume.close());
  return volume;
}

/** All that a mirror must keep, by path. */
function treeOf(someFs, root = '') {
  const tree = {};
  const firstNames = new Map();
  const paths = ['/'];
  for (const path of paths) {
    const full = Buffer.concat([Buffer.from(root), Buffer.from(path, 'latin1')]);
    const stats = someFs.lstatSync(full, { bigint: true });
    if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);
    let content = '';
    if (stats.isFile()) content = someFs.readFileSync(full, 'base64');
    else if (stats.isSymbolicLink()) content = someFs.readlinkSync(full, 'latin1');
    else for (const name of someFs.readdirSync(full, 'latin1').sort()) paths.push(join(path, name));
    tree[path] = [stats.mode, stats.uid, stats.gid, stats.mtimeNs, firstNames.get(stats.ino), content].join(' ');
  }
  return tree;
}

function treeAt(path) {
  const volume = Volume.open(path, { readOnly: true });
  try {
    expect(volume.check().problems).toEqual([]);
    return treeOf(volume.fs);
  } finally {
    volume.close();
  }
}

function edit(path, change) {
  const volume = Volume.open(path, { create: true });
  change(volume);
  volume.close();
}

async function listed(source, target, options = {}) {
  const changes = [];
  const onChange = ({ kind, path }) => changes.push(`${kind} ${path}`);
  return { ...(await mirror(source, target, { ...options, onChange })), changes };
}

/** A dry run must foretell the real one, which must leave nothing to do. */
async function expectMirrors(source, sourceTree, target) {
  const before = treeOf(target.fs);
  const foretold = await listed(source, target, { dryRun: true });
  expect(treeOf(target.fs)).toEqual(before);
  expect(await listed(source, target)).toEqual(foretold);
  expect(treeOf(target.fs)).toEqual(sourceTree);
  expect(target.check().problems).toEqual([]);
  const pathsOf = (kind) => foretold.changes.filter((line) => line.startsWith(kind)).map((line) => line.split(' ')[1]);
  const onlyIn = (a, b) => Object.keys(a).flatMap((path) => (path in b ? [] : Buffer.from(path, 'latin1').toString()));
  expect(pathsOf('added')).toEqual(expect.arrayContaining(onlyIn(sourceTree, before)));
  expect(pathsOf('removed')).toEqual(expect.arrayContaining(onlyIn(before, sourceTree)));
  expect(await mirror(source, target)).toEqual(NOTHING);
}

function changeAtRandom(volume, random) {
  for (let count = random.integer(0, 12); count > 0; count--) {
    try {
      random.pick(CHANGES)(volume, random);
    } catch (error) {
      if (!/^E[A-Z]+$/.test(error.code) || error.code === 'ECORRUPT') throw error;
    }
  }
}

test('any volumes, edited and restored at will, can be mirrored into each other in any order', async () => {
  const property = fc.asyncProperty(fc.nat(), async (seed) => {
    const random = new Random(seed);
    const volumes = [open(), open(), open(undefined, { compress: true })];
    let [source, target] = volumes;
    for (let round = 0; round < 8; round++) {
      if (random.chance(0.3)) [source, target] = random.shuffle(volumes);
      changeAtRandom(source, random);
      if (random.chance(0.4)) changeAtRandom(target, random);
      await expectMirrors(source, treeOf(source.fs), target);
    }
  });
  await fc.assert(property, { numRuns: 12, endOnFailure: true });
});

describe('from a folder', () => {
  test('any changes on either side are mirrored', async () => {
    const property = fc.asyncProperty(fc.nat(), async (seed) => {
      const random = new Random(seed);
      const folder = scratchFolder();
      const target = open();
      const somePath = () => join(folder, random.pick(['', 'a', 'a/c']), random.pick(['a', 'c', 'p', 'q']));
      const changes = [
        () => fs.mkdirSync(somePath(), { recursive: true }),
        () => fs.writeFileSync(somePath(), random.bytes(random.pick([0, 5, 2000, 150_000]))),
        () => fs.appendFileSync(somePath(), 'more'),
        () => fs.truncateSync(somePath(), random.integer(0, 200_000)),
        () => fs.linkSync(somePath(), somePath()),
        () => fs.symlinkSync(random.pick(['nowhere/1', 'nowhere/2']), somePath()),
        () => fs.renameSync(somePath(), somePath()),
        () => fs.chmodSync(somePath(), random.pick([0o700, 0o755])),
        () => fs.rmSync(somePath(), { recursive: true }),
      ];
      for (let round = 0; round < 6; round++) {
        for (let count = 0; count < 20; count++) {
          try {
            random.pick(changes)();
          } catch (error) {
            if (!error.syscall) throw error;
          }
        }
        if (random.chance(0.5)) changeAtRandom(target, random);
        await expectMirrors(folder, treeOf(fs, folder), target);
      }
    });
    await fc.assert(property, { numRuns: 12, endOnFailure: true });
  });

  test('other bytes of the same size and time are found, and only their part is written', async () => {
    const folder = scratchFolder();
    const target = open();
    const bytes = new Random(1).bytes(3_000_000);
    for (const byte of [1, 2]) {
      bytes[2_000_000] = byte;
      fs.writeFileSync(join(folder, 'big'), bytes);
      fs.utimesSync(join(folder, 'big'), 5, 5);
      const expected = byte === 1 ? { added: 1, bytes: bytes.length } : { modified: 1, bytes: 65_536 };
      expect(await mirror(folder, target)).toMatchObject(expected);
    }
    expect(target.fs.readFileSync('/big').equals(bytes)).toBe(true);
  });

  test('a container inside the folder is left out, and names that are not UTF-8 are kept', async () => {
    const folder = scratchFolder();
    fs.writeFileSync(Buffer.concat([Buffer.from(`${folder}/`), Buffer.of(0xe9)]), 'Latin-1');
    await mirror(folder, join(folder, 'copy.epfs'));
    expect(await mirror(folder, join(folder, 'copy.epfs'))).toEqual(NOTHING);
    expect(Object.keys(treeAt(join(folder, 'copy.epfs')))).toEqual(['/', '/\xe9']);
  });
});

describe('between files', () => {
  function published() {
    const folder = scratchFolder();
    const [source, target] = ['source.epfs', 'target.epfs'].map((name) => join(folder, name));
    edit(source, (volume) => {
      volume.label = 'site';
      volume.fs.mkdirSync('/docs');
      volume.fs.writeFileSync('/docs/a', 'first');
      volume.fs.writeFileSync('/big', new Random(1).bytes(3_000_000));
    });
    return { folder, source, target };
  }

  test('a missing target is created, but not by a dry run, and a mirror with nothing to do writes nothing', async () => {
    const { source, target } = published();
    expect((await listed(source, target, { dryRun: true })).changes).toEqual([
      'added /big',
      'added /docs',
      'added /docs/a',
    ]);
    expect(fs.existsSync(target)).toBe(false);
    const progress = [];
    const result = await mirror(source, target, { onProgress: (each) => progress.push(each) });
    expect(result).toEqual({ ...NOTHING, added: 3, bytes: 3_000_005 });
    expect(progress.at(-1)).toEqual({ doneBytes: 3_000_005, totalBytes: 3_000_005 });
    expect(treeAt(target)).toEqual(treeAt(source));
    const bytes = fs.readFileSync(target);
    expect(await mirror(source, target)).toEqual(NOTHING);
    expect(fs.readFileSync(target).equals(bytes)).toBe(true);
    edit(target, (volume) => expect(volume.label).toBe('site'));
  });

  const write = (path, text) => edit(path, (volume) => volume.fs.writeFileSync('/docs/a', text));
  test.each([
    ['compacted', (source) => Volume.compact(source)],
    ['replaced by a pack of a folder', (source) => pack(scratchFolder(), source, { force: true })],
    ['replaced by its own mirror', (source, target) => fs.copyFileSync(target, source)],
    [
      'replaced by an older copy that then went its own way',
      (source) => {
        fs.copyFileSync(`${source}.old`, source);
        write(source, 'other');
      },
    ],
  ])('a source that was %s is mirrored rightly', async (_, replace) => {
    const { source, target } = published();
    fs.copyFileSync(source, `${source}.old`);
    write(source, 'later');
    await mirror(source, target);
    await replace(source, target);
    edit(source, (volume) => volume.fs.writeFileSync('/new', 'new'));
    expect((await mirror(source, target)).bytes).toBeLessThan(100);
    expect(treeAt(target)).toEqual(treeAt(source));
  });

  test('a snapshot can be the source, and those of the target stay', async () => {
    const { source, target } = published();
    const old = treeAt(source);
    edit(source, (volume) => volume.createSnapshot('old'));
    write(source, 'later');
    await mirror(source, target);
    edit(target, (volume) => volume.createSnapshot('mine'));
    expect((await listed(source, target, { snapshot: 'old' })).changes).toEqual(['modified /docs/a']);
    expect(treeAt(target)).toEqual(old);
    edit(target, (volume) => expect(volume.snapshots().map(({ name }) => name)).toEqual(['mine']));
  });

  test('an abort leaves the old tree, or no file at all', async () => {
    const { folder, source, target } = published();
    const abortedMirror = () => {
      const stop = new AbortController();
      const onProgress = ({ doneBytes }) => doneBytes > 2_000_000 && stop.abort();
      return expect(mirror(source, target, { onProgress, signal: stop.signal })).rejects.toThrow('aborted');
    };
    await abortedMirror();
    expect(fs.readdirSync(folder)).toEqual(['source.epfs']);
    edit(target, (volume) => volume.fs.writeFileSync('/mine', 'mine'));
    const old = treeAt(target);
    await abortedMirror();
    expect(treeAt(target)).toEqual(old);
  });

  test('bad ends are refused, and nothing is touched', async () => {
    const { folder, source, target } = published();
    const text = join(folder, 'notes.txt');
    fs.writeFileSync(text, 'my only copy');
    const cases = [
      [source, text, 'EINVAL'],
      [text, target, 'EINVAL'],
      [join(folder, 'missing'), target, 'ENOENT'],
      [source, `${folder}/./source.epfs`, 'EINVAL'],
      [source, folder, 'EISDIR'],
      [source, 'http://127.0.0.1/site.epfs', 'EROFS'],
    ];
    for (const [from, to, code] of cases) await expect(mirror(from, to)).rejects.toMatchObject({ code });
    await expect(mirror(source, undefined)).rejects.toThrow(TypeError);
    await expect(mirror(source, target, { dryRun: '' })).rejects.toThrow(TypeError);
    expect(fs.readdirSync(folder)).toEqual(['notes.txt', 'source.epfs']);
    expect(fs.readFileSync(text, 'utf8')).toBe('my only copy');
  });
});

test('a plain copy of the source is brought up to date without reading the rest', async () => {
  const disk = new SimDevice();
  const source = open(disk);
  source.fs.writeFileSync('/big', new Random(1).bytes(3_000_000));
  source.sync();
  const copy = disk.copy();
  source.fs.writeFileSync('/small', 'new');
  source.close();
  let bytesRead = 0;
  disk.watch(({ length }) => {
    bytesRead += length;
  });
  expect(await mirror(disk, copy)).toEqual({ ...NOTHING, added: 1, bytes: 3 });
  expect(bytesRead).toBeLessThan(50_000);
  expect(treeAt(copy)).toEqual(treeAt(disk));
});

test('a volume can mirror its own snapshot, but not a container that it holds or that holds it', async () => {
  const outer = open();
  outer.fs.writeFileSync('/a', 'old');
  outer.createSnapshot('old');
  const old = treeOf(outer.fs);
  const inner = open(outer.openDevice('/inner', 'w+'));
  const innermost = open(inner.openDevice('/innermost', 'w+'));
  await expect(mirror(outer, innermost)).rejects.toThrow('nested');
  await expect(mirror(inner, outer)).rejects.toThrow('nested');
  inner.close();
  await mirror(outer.openSnapshot('old'), outer);
  expect([treeOf(outer.fs), outer.check().problems]).toEqual([old, []]);
});

test('watchers of the target hear of a mirror, unless it fails', async () => {
  const [folder, target] = [scratchFolder(), open()];
  fs.writeFileSync(join(folder, 'a'), 'new');
  let events = 0;
  target.fs.watch('/', () => events++);
  const onChange = () => {
    throw new Error('stop');
  };
  await expect(mirror(folder, target, { onChange })).rejects.toThrow('stop');
  await setImmediate();
  expect(events).toBe(0);
  await mirror(open(), target);
  await setImmediate();
  expect(events).toBeGreaterThan(0);
});

test.each(['volume', 'folder'])('a mirror of a %s that only deletes works in a full target', async (kind) => {
  const [folder, volume, target] = [scratchFolder(), open(), open(undefined, { maxSize: 500_000 })];
  fs.mkdirSync(join(folder, 'a'));
  for (let name = 0; name < 20; name++) fs.writeFileSync(join(folder, `a/kept${name}`), 'kept');
  await mirror(folder, volume);
  await mirror(volume, target);
  expect(() => {
    for (let name = 0; ; name++) target.fs.writeFileSync(`/a/${name}`, Buffer.alloc(3000));
  }).toThrow('ENOSPC');
  await expectMirrors(kind === 'volume' ? volume : folder, treeOf(fs, folder), target);
});

test('holes stay holes, and a moved folder moves no data', async () => {
  const [source, target] = [open(), open()];
  source.fs.mkdirSync('/a');
  const fd = source.fs.openSync('/a/sparse', 'w');
  source.fs.writeSync(fd, 'far', 2 ** 40);
  source.fs.closeSync(fd);
  expect((await mirror(source, target)).bytes).toBeLessThan(70_000);
  source.fs.renameSync('/a', '/b');
  expect(await mirror(source, target)).toEqual({ ...NOTHING, added: 2, removed: 2 });
  expect(target.fs.statSync('/b/sparse').size).toBe(2 ** 40 + 3);
});

test('a file that is open in the target stays usable unless the mirror changes it', async () => {
  const [source, target] = [open(), open()];
  for (const name of ['/same', '/other']) source.fs.writeFileSync(name, 'old');
  await mirror(source, target);
  const [same, other] = ['/same', '/other'].map((name) => target.fs.openSync(name, 'r'));
  source.fs.writeFileSync('/other', 'new');
  await mirror(source, target);
  expect(target.fs.readFileSync(same, 'utf8')).toBe('old');
  expect(() => target.fs.readFileSync(other)).toThrow('ESTALE');
});

test('a damaged source, a full target or a power cut at any point leaves a whole tree', async () => {
  const [sourceDisk, disk] = [new SimDevice(), new SimDevice()];
  const [source, target] = [open(sourceDisk), open(disk)];
  source.fs.writeFileSync('/a', 'old');
  await mirror(source, target);
  const oldTree = treeOf(target.fs);
  source.fs.writeFileSync('/a', 'new');
  source.fs.writeFileSync('/b', Buffer.alloc(500_000, 'payload'));
  source.sync();

  const damaged = sourceDisk.copy();
  damaged.flipBit(damaged.bytes().indexOf('payload') + 300_000);
  await expect(mirror(damaged, target)).rejects.toMatchObject({ code: 'ECORRUPT' });
  const small = open(disk.copy(), { maxSize: 400_000 });
  await expect(mirror(source, small)).rejects.toMatchObject({ code: 'ENOSPC' });
  expect([treeOf(target.fs), treeOf(small.fs)]).toEqual([oldTree, oldTree]);

  const cuts = [];
  const stopWatching = disk.watch(({ kind }) => kind !== 'read' && cuts.push(disk.copy().powerCut()));
  await mirror(source, target);
  stopWatching();
  expect(cuts.length).toBeGreaterThan(3);
  for (const cut of cuts) {
    const recovered = open(cut);
    expect([oldTree, treeOf(source.fs)]).toContainEqual(treeOf(recovered.fs));
    await expectMirrors(source, treeOf(source.fs), recovered);
  }
});
