import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatPatch, unpack, Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { readTree } from '../support/trees.js';

const GIT_ENV = { ...process.env, GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' };
const git = (cwd, args, input?) => execFileSync('git', args, { cwd, input, env: GIT_ENV, maxBuffer: 1 << 28 });

const name = fc.constantFrom('a', 'b', 'c d', 'é', 'q"\\', 'n\nl\t');
const path = fc.array(name, { minLength: 1, maxLength: 2 }).map((at) => `/${at.join('/')}`);
const line = fc.constantFrom(
  'a\n',
  'b\n',
  'c\r\n',
  '\n',
  ' \n',
  '--- a\n',
  '@@ -1 +1 @@\n',
  '\\ x\n',
  'r\r',
  '\xe9\x85',
);
const text = fc.array(line, { maxLength: 25, size: 'max' }).map((lines) => lines.join(''));
const steps = fc.array(
  fc.oneof(
    { weight: 3, arbitrary: fc.tuple(fc.constant('write'), path, text) },
    { weight: 3, arbitrary: fc.tuple(fc.constant('edit'), fc.nat(), fc.nat(80), fc.nat(8), line) },
    { weight: 2, arbitrary: fc.tuple(fc.constant('move'), fc.nat(), path) },
    fc.tuple(fc.constant('symlink'), path, path),
    fc.tuple(fc.constant('remove'), path),
    fc.tuple(fc.constant('chmod'), fc.nat(), fc.constantFrom(0o644, 0o755)),
  ),
  { maxLength: 12, size: 'max' },
);

function run(volume, list) {
  const { fs } = volume;
  const pick = (n) => {
    const files = [...readTree('/', fs)].filter(([, entry]) => entry.hash);
    return files.length > 0 ? Buffer.from(files[n % files.length][0], 'latin1') : '/none';
  };
  const free = (at) => {
    const folder = join(at, '..');
    if (!fs.lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) fs.rmSync(folder, { force: true });
    fs.mkdirSync(folder, { recursive: true });
    fs.rmSync(at, { recursive: true, force: true });
    return at;
  };
  const actions = {
    write: (at, contents) => fs.writeFileSync(free(at), contents, 'latin1'),
    edit(n, start, length, inserted) {
      const old = fs.readFileSync(pick(n), 'latin1');
      fs.writeFileSync(pick(n), old.slice(0, start) + inserted + old.slice(start + length), 'latin1');
    },
    move: (n, to) => fs.renameSync(pick(n), free(to)),
    // git cannot replace a symlink that leads to itself, so these lead nowhere.
    symlink: (target, at) => fs.symlinkSync(`none${target}`, free(at)),
    remove: free,
    chmod: (n, mode) => fs.chmodSync(pick(n), mode),
  };
  for (const [action, ...rest] of list) {
    try {
      actions[action](...rest);
    } catch (error) {
      if (!error.code) throw error;
    }
  }
}

/** What git keeps of a tree. */
const tracked = (root, on?) =>
  [...readTree(root, on)].flatMap(([at, { hash, target, mode }]) =>
    hash || target ? [[at, hash ?? target, hash && Number.parseInt(mode, 8) & 0o100]] : [],
  );

async function expectGitRebuilds(volume, folder) {
  await unpack(volume, folder, { snapshot: 'old' });
  const patch = formatPatch(volume.openSnapshot('old'), volume);
  if (patch.length > 0) git(folder, ['apply', '--whitespace=nowarn'], patch);
  expect(tracked(folder)).toEqual(tracked('/', volume.fs));
  return patch.toString('latin1');
}

function changed(files, change) {
  const volume = Volume.inMemory(files);
  volume.createSnapshot('old');
  change(volume.fs);
  return volume;
}

test('git apply of the patch rebuilds the tree, for random changes', async () => {
  const top = scratchFolder();
  let count = 0;
  await fc.assert(
    fc.asyncProperty(steps, steps, async (first, second) => {
      using volume = Volume.inMemory();
      run(volume, first);
      volume.createSnapshot('old');
      run(volume, second);
      await expectGitRebuilds(volume, join(top, `${count++}`));
    }),
    { numRuns: Number(process.env.RUNS ?? 400) },
  );
});

test('the patch is what git writes, for edits, modes, symlinks, renames, odd names and binary files', async () => {
  const long = (word) => Array.from({ length: 40 }, (_, n) => `${n % 10 ? '  ' : ''}${word} ${n}\n`).join('');
  const files = { edit: long('x'), gone: 'g', mode: 'm\n', 'old/moved': long('y'), same: 's\n', bin: '\0a', kind: 'k' };
  using volume = changed(files, (fs) => {
    fs.writeFileSync('/edit', long('x').replace('x 5', 'five').replace('x 26\n', ''));
    fs.rmSync('/gone');
    fs.chmodSync('/mode', 0o755);
    fs.renameSync('/old/moved', '/zmoved');
    fs.writeFileSync('/same', 's\n');
    fs.writeFileSync('/bin', '\0b');
    fs.rmSync('/kind');
    fs.symlinkSync('edit', '/kind');
    fs.writeFileSync('/empty', '');
    fs.writeFileSync('/sp ace', 'new\n');
    fs.writeFileSync('/t\té', 'other\n');
  });
  const top = scratchFolder();
  git(top, ['init', '-q']);
  await unpack(volume, top, { snapshot: 'old' });
  git(top, ['add', '-A']);
  const oldTree = git(top, ['write-tree']).toString().trim();
  git(top, ['rm', '-qrf', '.']);
  await unpack(volume, top);
  git(top, ['add', '-A']);
  expect(formatPatch(volume.openSnapshot('old'), volume).toString()).toBe(
    git(top, ['diff', '--cached', oldTree]).toString(),
  );
});

test('a file that was moved and edited is a rename', async () => {
  const lines = (word) => `${word}\n`.repeat(20);
  using volume = changed({ a: lines('a'), 'x/b': lines('b') }, (fs) => {
    fs.renameSync('/a', '/c');
    fs.appendFileSync('/c', 'more\n');
    fs.rmSync('/x/b');
    fs.writeFileSync('/b', `${lines('b')}more\n`);
  });
  expect((await expectGitRebuilds(volume, scratchFolder())).match(/^rename .*/gm)).toEqual([
    'rename from x/b',
    'rename to b',
    'rename from a',
    'rename to c',
  ]);
});

test('a long text still gives a patch when it is shuffled, and a short one when few lines change', async () => {
  const lines = Array.from({ length: 150_000 }, (_, n) => `${n}\n`);
  const some = lines.slice(0, 4000);
  using volume = changed({ few: lines.join(''), shuffled: some.join('') }, (fs) => {
    fs.writeFileSync('/few', lines.with(7, 'x\n').with(140_000, 'y\n').join(''));
    fs.writeFileSync('/shuffled', some.toReversed().join(''));
  });
  expect((await expectGitRebuilds(volume, scratchFolder())).split('\n').length).toBeLessThan(8100);
});
