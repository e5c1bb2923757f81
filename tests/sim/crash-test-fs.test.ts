import assert from 'node:assert/strict';
import { once } from 'node:events';
import realFs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Device, syncFolder } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { crashTestFs } from 'whio/sim';
import { Store } from 'whio/store';
import { runModule } from '../support/run-node.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const read = (fs, path) => (fs.existsSync(path) ? fs.readFileSync(path, 'latin1') : undefined);
const messageOf = (options) =>
  crashTestFs(options).then(
    () => 'passed',
    (error) => error.message,
  );

/** All that `look` gives after the crashes that follow the workload's end. */
async function endings(workload, look, options = {}) {
  const seen = new Set();
  await crashTestFs({
    files: { '/d/a': 'old', '/e': null },
    cutsPerPoint: 30,
    async workload(fs, acknowledge) {
      await workload(fs);
      acknowledge(true);
    },
    check: (fs, hasEnded) => void (hasEnded && seen.add(look(fs))),
    ...options,
  });
  return [...seen].sort();
}

describe('replacing a file', () => {
  const replacing = (omitted, options = {}) => ({
    files: { '/data/a': 'old' },
    workload(fs, acknowledge) {
      const path = omitted === 'temporary file' ? '/data/a' : '/data/next';
      fs.writeFileSync(path, 'new', { flush: omitted !== 'flush of the file' });
      fs.renameSync(path, '/data/a');
      if (omitted !== 'flush of the folder') syncFolder('/data', fs);
      acknowledge('new');
    },
    check: (fs, acknowledged = 'old') => [acknowledged, 'new'].includes(read(fs, '/data/a')),
    ...options,
  });

  test('in the safe way passes every fault', async () => {
    const { cuts } = await crashTestFs(replacing('nothing', { faults: ['power', 'kill', 'EIO', 'ENOSPC'] }));
    expect(cuts).toBeGreaterThan(20);
  });

  test.each([
    ['temporary file', /was killed after call 1.*truncate \/data\/a to 0 bytes.*Nothing has to be lost/s],
    ['flush of the file', /this call is lost.*\n {2}call 2, write 3 bytes at 0 in \/data\/next$/],
    ['flush of the folder', /call 4, rename \/data\/next to \/data\/a \(needs a flush of its folder\)$/],
  ])('without the %s fails, and says why, where and with what seed', async (omitted, explanation) => {
    const error = await crashTestFs(replacing(omitted, { seed: 7 })).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'EINVARIANT', seed: 7, message: expect.stringMatching(explanation) });
    expect(error.message).toMatch(/writeFileSync at tests.sim.crash-test-fs\.test\.ts:\d+/);
  });

  test('without flushes is enough against a kill', () =>
    crashTestFs(replacing('flush of the file', { faults: ['kill'] })));
});

describe('the model', () => {
  const a = (fs) => read(fs, '/d/a');
  const { O_DSYNC, O_WRONLY } = realFs.constants;
  const onHandle = (work) => async (fs) => {
    const handle = await fs.promises.open('/d/a', 'r+');
    await work(handle);
    await handle.close();
  };

  test.each([
    ['writeFileSync', (fs) => fs.writeFileSync('/d/a', 'new', { flush: true })],
    ['writeFile', (fs) => promisify(fs.writeFile)('/d/a', 'new', { flush: true })],
    ['promises.writeFile', (fs) => fs.promises.writeFile('/d/a', ['ne', 'w'], { flush: true })],
    ['a stream', (fs) => once(fs.createWriteStream('/d/a', { flush: true }).end('new'), 'close')],
    ["a handle's stream", onHandle((handle) => once(handle.createWriteStream({ flush: true }).end('new'), 'close'))],
    ['O_SYNC', (fs) => fs.writeFileSync('/d/a', 'new', { flag: 'rs+' })],
    ['O_DSYNC', (fs) => promisify(fs.write)(fs.openSync('/d/a', O_WRONLY | O_DSYNC), 'new')],
    ['datasync', onHandle((handle) => handle.write('new').then(() => handle.datasync()))],
    ['another descriptor', (fs) => [fs.writeFileSync('/d/a', 'new'), fs.fsyncSync(fs.openSync('/d/a', 'r'))]],
  ])('makes bytes durable through %s', async (_, workload) => expect(await endings(workload, a)).toEqual(['new']));

  test.each([
    ['an append', (fs) => fs.appendFileSync('/d/a', '+'), ['old', 'old\0', 'old+']],
    ['a rewrite', (fs) => fs.writeFileSync('/d/a', 'n'), ['', '\0', 'n', 'nld', 'old']],
    ['a truncation', (fs) => fs.truncateSync('/d/a', 1), ['o', 'old']],
    ['a removal', (fs) => fs.rmSync('/d/a'), ['old', undefined]],
    ['a flush of the folder alone', (fs) => [fs.truncateSync('/d/a'), syncFolder('/d', fs)], ['', 'old']],
    [
      'a write that is not awaited',
      onHandle((handle) => Promise.all([handle.write('new'), handle.sync()])),
      ['new', 'old'],
    ],
  ])('leaves %s in doubt', async (_, workload, expected) => expect(await endings(workload, a)).toEqual(expected));

  test('does not count a flush before it has reported', async () => {
    const message = await messageOf({
      files: { a: 'old' },
      workload(fs, acknowledge) {
        fs.writeFileSync('/a', 'new', { flag: 'r+' });
        fs.fsync(fs.openSync('/a', 'r'), () => {});
        acknowledge('new');
      },
      check: (fs, acknowledged) => !acknowledged || read(fs, '/a') === 'new',
    });
    expect(message).toMatch(/LOST {2}write 3 bytes/);
  });

  test('tears a write at sectors', async () => {
    const workload = (fs) => fs.writeFileSync('/d/a', 'NEW', { flag: 'r+' });
    expect(await endings(workload, a, { sectorSize: 2 })).toEqual(['NEW', 'NEd', 'olW', 'old']);
  });

  test('needs a flush of each folder on the way to a new file', async () => {
    const making = (folders) => (fs) => {
      fs.mkdirSync('/d/new');
      fs.writeFileSync('/d/new/f', 'x', { flush: true });
      for (const folder of folders) syncFolder(folder, fs);
    };
    const f = (fs) => read(fs, '/d/new/f');
    for (const folders of [['/d'], ['/d/new']]) expect(await endings(making(folders), f)).toEqual(['x', undefined]);
    expect(await endings(making(['/d/new', '/d']), f)).toEqual(['x']);
  });

  test('keeps a rename atomic and the changes to one name in order, but no others', async () => {
    const names = (fs) => `${fs.readdirSync('/d')}|${fs.readdirSync('/e')}`;
    const rotate = (fs) => [fs.renameSync('/d/a', '/e/b'), fs.writeFileSync('/d/a', '')];
    expect(await endings(rotate, names)).toEqual(['a|', 'a|b', '|b']);
    const move = (fs) => [fs.linkSync('/d/a', '/e/b'), fs.unlinkSync('/d/a')];
    expect(await endings(move, names)).toEqual(['a|', 'a|b', '|', '|b']);
  });

  test('keeps a mode after fsync, but not after fdatasync', async () => {
    const chmod = (flush) => (fs) => [fs.chmodSync('/d/a', 0o600), fs[flush](fs.openSync('/d/a', 'r'))];
    const mode = (fs) => fs.statSync('/d/a').mode & 0o777;
    expect(await endings(chmod('fsyncSync'), mode)).toEqual([0o600]);
    expect(await endings(chmod('fdatasyncSync'), mode)).toEqual([0o600, 0o644]);
  });

  test('replays any history: a kill leaves what a volume has, and a flush of everything makes that durable', () => {
    const path = fc.constantFrom('/a', '/b', '/d', '/e', '/d/a', '/d/e', '/e/a', '/e/d', '/d/e/a');
    const size = fc.constantFrom(0, 5, 700, 20_000);
    const call = fc.oneof(
      fc.tuple(fc.constantFrom('rename', 'rename', 'link', 'copyFile', 'symlink'), path, path),
      fc.tuple(fc.constantFrom('mkdir', 'mkdir', 'rmdir', 'unlink', 'flush'), path),
      fc.tuple(
        fc.constantFrom('writeFile', 'appendFile'),
        path,
        size.map((length) => 'xyz'.repeat(length)),
      ),
      fc.tuple(fc.constantFrom('truncate', 'chmod'), path, fc.constantFrom(0, 0o600)),
    );
    const flush = (fs, at) => fs.fsyncSync(fs.openSync(at, 'r'));
    const play = (fs, [name, ...values]) => {
      try {
        name === 'flush' ? flush(fs, values[0]) : fs[`${name}Sync`](...values);
      } catch (error) {
        expect(error.code).toMatch(/^E(NOENT|EXIST|ISDIR|NOTDIR|NOTEMPTY|INVAL|PERM|LOOP)$/);
      }
    };
    const entriesOf = (fs, folder = '') =>
      fs.readdirSync(`${folder}/`).flatMap((name) => {
        const [at, stats] = [`${folder}/${name}`, fs.lstatSync(`${folder}/${name}`)];
        const content = stats.isFile() ? read(fs, at) : stats.isSymbolicLink() ? fs.readlinkSync(at) : undefined;
        const entry = { at, mode: stats.mode, nlink: stats.nlink, content, isLink: stats.isSymbolicLink() };
        return [entry, ...(stats.isDirectory() ? entriesOf(fs, at) : [])];
      });
    const files = { '/a': 'a', '/d/a': 'da', '/e': null };
    return fc.assert(
      fc.asyncProperty(fc.array(call, { minLength: 8, maxLength: 25 }), async (history) => {
        using model = Volume.inMemory(files);
        for (const each of history) play(model.fs, each);
        const expected = entriesOf(model.fs);
        const workload = (fs, acknowledge) => {
          fs.utimesSync('/', 1, 1);
          for (const each of history) play(fs, each);
          acknowledge('played');
          for (const { at, isLink } of [{ at: '/' }, ...expected]) if (!isLink) flush(fs, at);
          acknowledge('flushed');
        };
        const checkAt = (stage) => (fs, acknowledged) => {
          const entries = entriesOf(fs);
          if (acknowledged === stage) assert.deepEqual(entries, expected);
        };
        await crashTestFs({ files, workload, check: checkAt('played'), faults: ['kill'] });
        await crashTestFs({ files, workload, check: checkAt('flushed'), cutsPerPoint: 8, maxCuts: 60 });
      }),
      { numRuns: Number(process.env.RUNS ?? 5) },
    );
  });
});

describe('a failure', () => {
  test('names the fewest calls that must be lost', async () => {
    const names = [...'abcdefgh'];
    const message = await messageOf({
      workload(fs, acknowledge) {
        for (const name of names) fs.mkdirSync(name);
        acknowledge(1);
      },
      check: (fs, acknowledged) => !acknowledged || fs.existsSync('b') || fs.existsSync('g'),
    });
    expect(message).toMatch(/these 2 calls are lost.*\n {2}call 2, .*\n {2}call 7, .*$/);
  });

  test('in a stream points to where the stream was made, and comes back with its seed', async () => {
    const options = {
      files: { log: '' },
      workload: (fs) => once(fs.createWriteStream('log').end('x'.repeat(9000)), 'close'),
      check: (fs) => !/x\0+x/.test(read(fs, 'log')),
      cutsPerPoint: 40,
      seed: 3,
    };
    const message = await messageOf(options);
    expect(message).toMatch(
      /TORN {2}write 9000 bytes.*createWriteStream at tests.*only bytes 0 to \d+ and \d+ to 8999/s,
    );
    expect(await messageOf(options)).toBe(message);
  });
});

describe('failing calls', () => {
  const saving = (save, faults) => ({
    files: { a: 'old' },
    faults,
    timeoutMs: 300,
    workload: async (fs, acknowledge) => acknowledge(await save(fs)),
    check: (fs, acknowledged) => !acknowledged || read(fs, 'a') === acknowledged,
  });

  test.each(['EIO', 'ENOSPC'])('find a swallowed %s', async (code) => {
    const save = (fs) =>
      fs.promises
        .appendFile('a', '++')
        .then(String, String)
        .then(() => 'old++');
    expect(await messageOf(saving(save, [code]))).toMatch(new RegExp(`when call \\d failed,.*FAILS with ${code}`, 's'));
  });

  test('find a failed read that is taken for an empty file', async () => {
    async function save(fs) {
      await fs.promises.writeFile('a', `${await fs.promises.readFile('a').catch(() => '')}+`);
      return 'old+';
    }
    expect(await messageOf(saving(save, ['EIO']))).toMatch(/look up a: FAILS with EIO/);
    expect(await messageOf(saving(save, ['ENOSPC']))).toBe('passed');
  });

  test('find a flush that is tried again', async () => {
    async function save(fs) {
      const handle = await fs.promises.open('a', 'r+');
      await handle.write('new');
      await handle.sync().catch(() => handle.sync());
      return 'new';
    }
    expect(await messageOf(saving(save, ['EIO', 'power']))).toMatch(/The flush that failed lost this/);
    expect(await messageOf(saving(save, ['EIO']))).toBe('passed');
  });

  test('take an error that a stream or a callback leaves uncaught for the end of the program', async () => {
    const streaming = (fs) =>
      new Promise((resolve) =>
        fs
          .createWriteStream('a')
          .end('new')
          .on('finish', () => resolve('new')),
      );
    const throwing = (fs) =>
      new Promise((resolve) => fs.writeFile('a', 'new', (error) => resolve(assert.ifError(error) ?? 'new')));
    for (const save of [streaming, throwing]) expect(await messageOf(saving(save, ['EIO']))).toBe('passed');
  });

  test('find a program that waits for ever', async () => {
    const save = (fs) => new Promise((resolve) => fs.writeFile('a', 'new', (error) => error || resolve('new')));
    expect(await messageOf(saving(save, ['ENOSPC']))).toMatch(/call \d failed.*neither ended nor called fs/);
  });
});

describe('recovery', () => {
  const journaled = (flush) => ({
    files: { a: 'old' },
    workload(fs, acknowledge) {
      fs.writeFileSync('journal', 'new', { flush: true });
      syncFolder('/', fs);
      acknowledge('new');
    },
    recover(fs) {
      if (read(fs, 'journal') !== 'new') return;
      syncFolder('/', fs);
      fs.fsyncSync(fs.openSync('journal', 'r'));
      fs.writeFileSync('a', 'new', { flush });
      fs.unlinkSync('journal');
    },
    check: (fs, acknowledged = 'old') => [acknowledged, 'new'].includes(read(fs, 'a')),
  });

  test('is cut too', async () => {
    expect(await messageOf(journaled(true))).toBe('passed');
    expect(await messageOf(journaled(false))).toMatch(
      /and then the power was cut after call \d of the recovery.*The recovery:/s,
    );
  });

  test('inherits what a killed process has not flushed', async () => {
    const message = await messageOf({
      workload: (fs) => fs.mkdirSync('done'),
      recover: (fs, acknowledge) => acknowledge(fs.existsSync('done')),
      check: (fs, acknowledged) => !acknowledged || fs.existsSync('done'),
    });
    expect(message).toMatch(/killed after call 1, and then the power was cut.*call 1 of the workload, create/s);
  });
});

test('maxCuts bounds the checks, which still reach the end', async () => {
  const seen = [];
  const { cuts } = await crashTestFs({
    maxCuts: 50,
    workload(fs, acknowledge) {
      for (let count = 1; count <= 500; count++) [fs.appendFileSync('log', 'x'), acknowledge(count)];
    },
    check: (_, count) => void seen.push(count),
  });
  expect([cuts <= 50, seen.length, seen.at(-1), new Set(seen).size > 2]).toEqual([true, cuts, 500, true]);
});

test('mistakes are named', async () => {
  const good = { workload: (fs) => fs.mkdirSync('a'), check() {} };
  await expect(crashTestFs({ ...good, workload() {} })).rejects.toThrow(/changed no simulated file/);
  await expect(crashTestFs({ ...good, workload: (fs) => fs.rmdirSync('a') })).rejects.toThrow(/^ENOENT/);
  await expect(crashTestFs({ ...good, faults: ['flood'] })).rejects.toThrow(/each fault must be one of/);
  await expect(crashTestFs({ ...good, check: undefined })).rejects.toThrow(/check must be a function/);
  await expect(crashTestFs({ ...good, intercept: scratchFolder() })).rejects.toThrow(/which exists/);
});

test('intercept leads node:fs to the simulation for one folder, and only during the test', async () => {
  const [top, { writeFileSync, mkdirSync }] = [scratchFolder(), realFs];
  const [folder, found] = [join(top, 'data'), new Set()];
  await crashTestFs({
    intercept: folder,
    async workload() {
      await once(realFs.createWriteStream(join(folder, 'a')).end('x'), 'close');
      await promisify(realFs.write)(realFs.openSync(join(folder, 'a'), 'a'), 'y');
      await realFs.promises.rename(join(folder, 'a'), join(folder, 'b'));
      realFs.writeFileSync(join(top, 'real'), '');
    },
    check: () => void found.add(read(realFs, join(folder, 'b'))),
  });
  expect([...found]).toEqual(expect.arrayContaining([undefined, '', 'xy']));
  expect([realFs.readdirSync(top), realFs.writeFileSync]).toEqual([['real'], writeFileSync]);
  const slipping = crashTestFs({ intercept: folder, workload: () => mkdirSync(folder), check() {} });
  await expect(slipping).rejects.toThrow(/made on the real disk/);
});

describe("whio's own store", () => {
  class FsDevice extends Device {
    writable = true;
    constructor(fs, flushes = true) {
      super();
      Object.assign(this, { fs, flushes, fd: fs.openSync('/store', 'r+') });
    }
    get size() {
      return this.fs.fstatSync(this.fd).size;
    }
    readAt = (target, position) => this.fs.readSync(this.fd, target, 0, target.length, position);
    writeAt = (source, position) => void this.fs.writeSync(this.fd, source, 0, source.length, position);
    truncate = (size) => this.fs.ftruncateSync(this.fd, size);
    sync = () => this.flushes && this.fs.fdatasyncSync(this.fd);
  }
  const storing = (flushes) => ({
    files: { store: '' },
    faults: ['power', 'kill', 'EIO', 'ENOSPC'],
    workload(fs, acknowledge) {
      using store = Store.format(new FsDevice(fs, flushes));
      for (let count = 1; count <= 2; count++) {
        store.transaction(() => store.table('t').put(`key ${count}`, Buffer.alloc(5000 * count, count)));
        acknowledge(count);
      }
    },
    check(fs, acknowledged = 0) {
      if (acknowledged === 0) return;
      using store = Store.open(new FsDevice(fs));
      assert(store.check().ok);
      for (let count = 1; count <= acknowledged; count++)
        assert.deepEqual(store.table('t').get(`key ${count}`), Buffer.alloc(5000 * count, count));
    },
  });

  test('passes on a device over this fs, and fails on one that does not flush', async () => {
    expect(await messageOf(storing(true))).toBe('passed');
    expect(await messageOf(storing(false))).toMatch(/^EINVARIANT/);
  });
});

describe('examples/manifest-engine.mjs', () => {
  const source = realFs.readFileSync(join(projectRoot, 'examples/manifest-engine.mjs'), 'utf8');
  const flushes = source.match(/^ +(this\.)?(fs\.f(data)?syncSync|syncFolder)\(.*$/gm);

  test('passes', () => {
    expect([runModule(source).stdout, flushes.length]).toEqual([expect.stringMatching(/recovers from \d+ crashes/), 5]);
  });

  test.each(flushes)('fails without %s', (line) => {
    expect(runModule(source.replace(line, '')).stderr).toContain('EINVARIANT');
  });
});

test('nothing of it is loaded until it is called', () => {
  const { stdout } = runModule(`import { createRequire } from 'node:module';
    import { crashTestFs } from 'whio/sim';
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => /sim.fs.tester/.test(path));
    const before = isLoaded();
    await crashTestFs({ workload: (fs) => fs.mkdirSync('a'), check() {} });
    console.log(String(before), String(isLoaded()));`);
  expect(stdout).toBe('false true\n');
});
