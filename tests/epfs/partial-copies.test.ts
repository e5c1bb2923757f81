import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mirror, unpack, Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { scratchShell } from '../support/shell.js';
import { writeTree } from '../support/trees.js';
import { stateOf } from './support/merge-model.js';

// A folder's name is never a file's, so no change of type stands in the way of a filter.
const path = fc
  .tuple(fc.array(fc.constantFrom('d', 'skip'), { maxLength: 2 }), fc.constantFrom('a.js', 'b.js', 'a.map'))
  .map(([folders, name]) => ['', ...folders, name].join('/'));
const tree = fc.dictionary(path, fc.constantFrom('x', 'y'), { maxKeys: 6, noNullPrototype: true });
const filters = fc.constantFrom(
  [{}, () => true],
  [{ exclude: ['skip', '*.map'] }, (at) => !/skip|map/.test(at)],
  [{ include: ['*.js'] }, (at) => /js/.test(at)],
  [{ include: ['/d'], exclude: ['b.js'] }, (at) => /^\/d\//.test(at) && !/b/.test(at)],
);

const filesOf = (state) => [...state].filter(([, { type }]) => type !== 'folder');

test.each(['mirror of a container', 'mirror of a folder', 'unpack with delete'])(
  '%s makes equal what the filters take, leaves the rest alone, and foretells that',
  async (kind) => {
    await fc.assert(
      fc.asyncProperty(tree, tree, filters, async (from, to, [filter, takes]) => {
        using source = Volume.inMemory(from);
        using target = Volume.inMemory(to);
        using expected = Volume.inMemory({
          ...Object.fromEntries(Object.entries(to).filter(([at]) => !takes(at))),
          ...Object.fromEntries(Object.entries(from).filter(([at]) => takes(at))),
        });
        const [folder, isUnpack] = [join(scratchFolder(), 'tree'), kind.startsWith('unpack')];
        await unpack(isUnpack ? target : source, folder);
        const state = () => (isUnpack ? stateOf(folder) : stateOf('/', target.fs));
        const run = async (dryRun) => {
          const changes = [];
          const options = { ...filter, dryRun, onChange: ({ kind, path }) => changes.push([kind, path]) };
          if (isUnpack) await unpack(source, folder, { ...options, delete: true });
          else await mirror(kind.endsWith('folder') ? folder : source, target, options);
          return changes;
        };
        const before = state();
        const foretold = await run(true);
        expect(state()).toEqual(before);
        expect(await run(false)).toEqual(foretold);
        const after = state();
        expect(filesOf(after)).toEqual(filesOf(stateOf('/', expected.fs)));
        const told = (wanted) => foretold.flatMap(([kind, at]) => (kind === wanted ? at : []));
        const onlyIn = (first, second) => [...first.keys()].filter((at) => !second.has(at));
        expect([told('removed'), told('added')]).toEqual([onlyIn(before, after), onlyIn(after, before)]);
        expect([await run(true), target.check().problems]).toEqual([[], []]);
      }),
      { numRuns: Number(process.env.RUNS ?? 40) },
    );
  },
);

test('a mirror neither replaces nor writes through a hard link to what is left out', async () => {
  using target = Volume.inMemory({ a: 'old', 'dir/x.keep': 'mine' });
  target.fs.linkSync('/a', '/a.keep');
  const before = target.toObject();
  const options = { exclude: ['*.keep'] };
  await expect(mirror(Volume.inMemory({ a: 'new', dir: 'file' }), target, options)).rejects.toThrow(
    /'\/dir'.*left out/,
  );
  expect(target.toObject()).toEqual(before);
  await mirror(Volume.inMemory({ a: 'new' }), target, options);
  expect(target.toObject()).toEqual({ ...before, '/a': 'new' });
});

test('with exclude a mirror still copies tables and attributes, and with include no tables', async () => {
  using source = Volume.inMemory({ a: '', b: '' });
  source.table('t').put('k', 'v');
  source.setAttribute('/a', 'user.x', '1');
  const [first, second] = [Volume.inMemory(), Volume.inMemory()];
  await mirror(source, first, { exclude: ['b'] });
  await mirror(source, second, { include: ['a'] });
  expect([first, second].map((each) => `${each.tables()} ${each.getAttribute('/a', 'user.x')}`)).toEqual(['t 1', ' 1']);
  await mirror(source, first);
  expect(first.toObject()).toEqual(source.toObject());
});

test('unpack --delete changes types, follows no symlink, and spares what it reads from', () => {
  const { at, output, expectFailure } = scratchShell();
  writeTree(at('site'), { file: 'f', 'dir/a': 'a' });
  writeTree(at('out'), { 'file/inner': '', dir: '', 'boxes/stray': '', 'locked/x': '' });
  writeTree(at('outside'), { precious: '' });
  fs.symlinkSync(at('outside'), at('out/link'));
  fs.chmodSync(at('out/locked'), 0o555);
  output('mkfifo out/pipe; epfs pack site out/boxes/base; epfs fork out/boxes/base out/boxes/fork');
  expect(output('epfs unpack -n --delete out/boxes/fork out --exclude locked --exclude file')).toBe(
    'removed  /boxes/stray\nremoved  /dir\nadded    /dir/\nadded    /dir/a\nremoved  /link\nremoved  /pipe\n',
  );
  expect(output('epfs unpack --delete out/boxes/fork out; find out outside -mindepth 1 | LC_ALL=C sort')).toBe(
    'out/boxes\nout/boxes/base\nout/boxes/fork\nout/dir\nout/dir/a\nout/file\noutside/precious\n',
  );
  output('epfs cp site/file out/boxes/fork:/base');
  expectFailure('epfs unpack out/boxes/fork out/boxes', 1, /it is the base of the fork/);
  const pushed = '"file://$PWD/out/pushed"';
  expect(output(`epfs push out/boxes/base ${pushed} && epfs unpack --delete ${pushed} out && ls out`)).toBe(
    'dir\nfile\npushed\n',
  );
});

test('sync leaves out what pack left out', () => {
  const { at, output } = scratchShell();
  writeTree(at('site'), { a: 'a', '.git/HEAD': '' });
  const sync = 'epfs pack site box --exclude .git; touch site/b; epfs sync site box --exclude .git; epfs ls box';
  expect(output(sync)).toBe('a\nb\n');
});
