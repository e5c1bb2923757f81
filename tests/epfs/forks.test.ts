import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { BoundedDevice, MemoryDevice } from 'whio/dev';
import { apply, diff, fork, info, salvage, Volume } from 'whio/epfs';
import { crashTest, SimDevice } from 'whio/sim';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { scratchShell } from '../support/shell.js';
import { noise, writeTree } from '../support/trees.js';
import { serveFolder } from '../support/web-server.js';

const CLEAN = { ok: true, problems: [] };
const FILES = { '/small': 'small', '/dir/extent': noise(5000, 1), '/large': noise(150_000, 2) };

function forked(files = FILES) {
  const top = scratchFolder();
  const [base, child] = [join(top, 'base.epfs'), join(top, 'fork.epfs')];
  {
    using volume = Volume.open(base, { create: true });
    writeTree('/', files, volume.fs);
  }
  fork(base, child);
  return { top, base, child };
}

/** Each changes much of what `FILES` has, and frees its space. */
const ROUNDS = [
  (fs) => writeTree('/', { small: 'other', 'dir/new': noise(9000, 3) }, fs),
  (fs) => fs.rmSync('/dir', { recursive: true }),
  (fs) => fs.writeFileSync('/large', noise(70_000, 4), { flag: 'r+' }),
  (fs) => fs.writeFileSync('/large', noise(160_000, 5)),
];

/** The text that tells one tree from another, before the first round and after each. */
function statesOfRounds() {
  using model = Volume.inMemory(FILES);
  return [() => {}, ...ROUNDS].map((round) => {
    round(model.fs);
    return fingerprint(model);
  });
}

const fingerprint = (volume) =>
  Object.entries(volume.toObject())
    .map(([path, contents]) => path + contents.toString('latin1'))
    .join();

test('a power cut in a fork loses no commit, and leaves its base alone', () => {
  const { base, child } = forked();
  const [states, before] = [statesOfRounds(), fs.readFileSync(base)];
  const { cuts } = crashTest({
    device: new SimDevice({ bytes: fs.readFileSync(child) }),
    cutsPerPoint: 4,
    workload(device, acknowledge) {
      using volume = Volume.open(device, { base });
      for (const [index, round] of ROUNDS.entries()) {
        volume.transaction(() => round(volume.fs));
        acknowledge(index + 1);
      }
    },
    check(device, done = 0) {
      using volume = Volume.open(device, { base });
      expect(volume.check()).toEqual(CLEAN);
      return (
        states.slice(done, done + 2).includes(fingerprint(volume)) &&
        fingerprint(volume.openSnapshot('base')) === states[0]
      );
    },
  });
  expect([cuts > 40, fs.readFileSync(base).equals(before)]).toEqual([true, true]);
});

test('a power cut in the base, while it is forked or changed or takes the changes back, loses nothing of either', () => {
  const child = join(scratchFolder(), 'fork.epfs');
  const states = statesOfRounds();
  const { cuts } = crashTest({
    cutsPerPoint: 4,
    workload(device, acknowledge) {
      using volume = Volume.open(device, { create: true });
      writeTree('/', FILES, volume.fs);
      // Whenever the base is about to be written, the fork's file may already be on the disk.
      let done = 0;
      device.watch(() => fs.existsSync(child) && acknowledge(done));
      fork(volume, child);
      acknowledge(done);
      for (const round of ROUNDS.slice(0, 2)) {
        volume.transaction(() => round(volume.fs));
        acknowledge(++done);
      }
      using copy = Volume.open(child, { base: device });
      ROUNDS[2](copy.fs);
      // Between open volumes that nobody else holds, the work is done before the call returns.
      void apply(copy, volume);
      acknowledge(++done);
    },
    check(device, done) {
      using volume = Volume.open(device, { create: true });
      expect(volume.check()).toEqual(CLEAN);
      if (done === undefined) return true;
      using copy = Volume.open(child, { base: device, readOnly: true });
      expect(copy.check()).toEqual(CLEAN);
      return (
        states.slice(done, done + 2).includes(fingerprint(volume)) &&
        fingerprint(copy.openSnapshot('base')) === states[0]
      );
    },
  });
  expect(cuts).toBeGreaterThan(60);
});

test('processes fork one base and write at once, two to a fork, while the base is rewritten', async () => {
  const { top, base, child } = forked();
  const script = `const { fork, Volume } = require('whio/epfs');
    const [base, file, isNew] = process.argv.slice(1);
    if (isNew) fork(base, file, { snapshot: 'fork-1' });
    const volume = Volume.open(file, { shared: true });
    for (let n = 0; n < 20; n++) volume.transaction(() => {
      volume.fs.appendFileSync('/small', '+');
      if (file === base) volume.fs.writeFileSync('/large', Buffer.alloc(150000, n));
    });
    volume.close();`;
  const [second, third] = [join(top, 'second'), join(top, 'third')];
  const run = (...given) => promisify(execFile)(process.execPath, ['-e', script, base, ...given], { cwd: projectRoot });
  await Promise.all([run(base), run(child), run(child), run(second, 'new'), run(third, 'new')]);
  for (const [file, count] of Object.entries({ [child]: 40, [second]: 20, [third]: 20 })) {
    using volume = Volume.open(file);
    expect([volume.toObject(), volume.check()]).toEqual([{ ...FILES, '/small': `small${'+'.repeat(count)}` }, CLEAN]);
  }
});

test('a fork of a snapshot on a web server is changed and compared after fetching little', async () => {
  const files = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`${n % 10}/${n}`, noise(50_000, n)]));
  const { top, base } = forked(files);
  const server = await serveFolder(top);
  const [url, child, warnings] = [`${server.origin}/base.epfs`, join(top, 'remote.epfs'), []];
  fork(url, child, { snapshot: 'fork-1', onWarning: (message) => warnings.push(message) });
  expect(() => Volume.open(child)).toThrow(/ESTALE.*option base/);
  {
    using volume = Volume.open(child, { base: url });
    volume.fs.appendFileSync('/7/77', 'more');
    expect([...diff(volume.openSnapshot('base'), volume)]).toEqual([{ kind: 'modified', path: '/7/77', type: 'file' }]);
  }
  const fetched = await server.bytesSent();
  expect([fetched < fs.statSync(base).size / 10, warnings]).toEqual([true, []]);
  expect(info(child, { base: new URL(url) })).toMatchObject({ files: 300, base: '' });
  await Volume.compact(child, { base: url });
  await apply(child, base, { base: url });
  using volume = Volume.open(base);
  expect(volume.fs.statSync('/7/77').size).toBe(50_004);
});

test('a base that cannot be written needs a snapshot, and the caller is told to keep that', () => {
  const [device, top, warnings] = [new MemoryDevice(), scratchFolder(), []];
  {
    using volume = Volume.format(device);
    volume.fs.writeFileSync('/a', 'old');
    volume.createSnapshot('v1');
    volume.fs.writeFileSync('/a', 'new');
  }
  const base = new BoundedDevice(device.bytes(), { readOnly: true });
  expect(() => fork(base, join(top, 'fork'))).toThrow(/EROFS.*name one of its snapshots/);
  expect(fs.readdirSync(top)).toEqual([]);
  fork(base, join(top, 'fork'), { snapshot: 'v1', onWarning: (message) => warnings.push(message) });
  using volume = Volume.open(join(top, 'fork'), { base });
  expect([volume.toObject(), warnings]).toEqual([{ '/a': 'old' }, [expect.stringContaining("keep its snapshot 'v1'")]]);
});

test('salvage saves what a fork holds itself once its base is gone', async () => {
  const { top, base, child } = forked();
  {
    using volume = Volume.open(child);
    volume.fs.writeFileSync('/mine', noise(20_000));
  }
  fs.rmSync(base);
  expect((await salvage(child, join(top, 'saved'))).lost).not.toEqual([]);
  using saved = Volume.open(join(top, 'saved'));
  expect(saved.fs.readFileSync('/mine')).toEqual(noise(20_000));
});

test('whcl opens a fork, and needs -force to delete the snapshot that it rests on', () => {
  const { top, sh, output } = scratchShell();
  output('mkdir site; echo old > site/a; epfs pack site base.epfs; epfs fork base.epfs fork.epfs');
  const whcl = (script) => {
    fs.writeFileSync(join(top, 'script.whcl'), script);
    return sh(`"$NODE" '${join(projectRoot, 'dist/cli/whclsh.js')}' script.whcl`);
  };
  const edit = `decl box [whcl.epfs.open "fork.epfs"]
    box.fs.mkdir "/new"
    foreach change [whcl.epfs.diff [box.open-snapshot base] $box] {echo $change.path}`;
  expect(whcl(edit)).toEqual({ status: 0, stdout: '/new\n', stderr: '' });
  expect(whcl('decl box [whcl.epfs.open "base.epfs"]; box.delete-snapshot fork-1').stderr).toMatch(
    /would break the forks/,
  );
  expect(whcl('decl box [whcl.epfs.open "base.epfs"]; box.delete-snapshot -force fork-1').status).toBe(0);
  expect(output('epfs snapshot list base.epfs')).toBe('');
});

test('the fixtures of a fork and its base open whole, and can be changed', () => {
  const top = scratchFolder();
  for (const name of ['base-1.epfs', 'fork-1.epfs']) {
    fs.writeFileSync(join(top, name), gunzipSync(fs.readFileSync(join(projectRoot, `tests/fixtures/${name}.gz`))));
  }
  const shared = { '/kept': 'kept '.repeat(20_000), '/dir/small': 'small' };
  using base = Volume.open(join(top, 'base-1.epfs'));
  expect([base.toObject(), base.snapshots()]).toMatchObject([
    { '/state': 'base' },
    [{ name: 'fork-1', hasForks: true }],
  ]);
  base.fs.writeFileSync('/new', noise(200_000));
  base.sync();
  using child = Volume.open(join(top, 'fork-1.epfs'));
  child.fs.writeFileSync('/new', 'new');
  expect(child.toObject()).toEqual({ ...shared, '/kept': `${shared['/kept']}more`, '/state': 'fork', '/new': 'new' });
  expect(child.openSnapshot('base').toObject()).toEqual({ ...shared, '/state': 'forked' });
  expect([base.check(), child.check()]).toEqual([CLEAN, CLEAN]);
});
