import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { pack, Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { member } from '../epfs/support/tars.js';
import { PROGRAM, scratchShell } from '../support/shell.js';
import { noise, pathsOf, writeTree } from '../support/trees.js';
import { serveFolder } from '../support/web-server.js';

test('a path over 4,095 bytes can be read and removed, and does not stop unpack', () => {
  const { at, output, sh } = scratchShell();
  const deep = `/${'n'.repeat(200)}`.repeat(15);
  const volume = Volume.open(at('box'), { create: true });
  for (const top of ['/a', '/b']) volume.fs.mkdirSync(top + deep, { recursive: true });
  for (const path of [`/b${deep}/one`, `/b${deep}/two`, '/z']) volume.fs.writeFileSync(path, 'text');
  volume.fs.renameSync('/b', `/a${deep}/b`);
  volume.close();
  const long = `/a${deep}/b${deep}`;
  expect(output(`epfs cat box ${long}/one && epfs rm box ${long}/one && epfs ls box ${long}`)).toBe('texttwo\n');
  expect(sh('epfs unpack box out')).toMatchObject({ status: 1, stderr: expect.stringContaining('ENAMETOOLONG') });
  expect(fs.readFileSync(at('out/z'), 'utf8')).toBe('text');
  expect(output('rm -rf out; epfs rm -r box /a && epfs ls box && epfs check box')).toBe('z\nok\n');
});

test('unpack ends where no folder can be made', () => {
  const { expectFailure } = scratchShell();
  const line = 'epfs create box && box=$PWD/box && mkdir gone && cd gone && rmdir ../gone && epfs unpack "$box" a/b/c';
  expectFailure(line, 1, /ENOENT/);
});

async function withBox(entries = { '.hidden': '', 'docs/big': 'x'.repeat(1500) }) {
  const shell = scratchShell();
  await pack(writeTree(shell.at('site'), entries), shell.at('box'));
  return shell;
}

function start(cwd, ...args) {
  const child = spawn(process.execPath, [PROGRAM, ...args], { cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, exit: once(child, 'exit') };
}

test('import and export go through pipes and files, and list names with -v', async () => {
  const { output, sh, expectFailure } = await withBox();
  const names = '/.hidden\n/docs/\n/docs/big\n';
  expect(output('epfs export -z box - | gunzip | epfs import -vz - piped')).toBe(names);
  const { stdout, stderr } = sh('epfs export -v --json piped out.zip');
  expect([JSON.parse(stdout).files, stderr]).toEqual([2, names]);
  expectFailure('epfs import - new < out.zip', 1, /zip.*save it to a file/);
  expectFailure('epfs export box out.zip', 1, /EEXIST.*--force/);
  expectFailure('epfs export box out.tar.lz', 2, /--format/);
  for (const line of ['pack out.zip', 'unpack out.zip out']) expectFailure(`epfs ${line}`, 1, /epfs import/);
});

test('the habits of tar and ls users are met', async () => {
  const { output, expectFailure } = await withBox();
  expect(output('epfs ls -lahR box')).toMatch(/ 0 .* \/\.hidden\n.*\n.* 1\.5K .* \/docs\/big\n$/);
  expect(output('epfs ls -h')).toMatch(/^Usage: epfs ls/);
  expectFailure('epfs extract box', 2, /unpack.*import/);
});

test('a listing that nobody reads does not stop the work', async () => {
  const { at, top } = await withBox();
  const { child, exit } = start(top, 'unpack', '-v', 'box', 'out');
  child.stdout.destroy();
  expect(await exit).toEqual([0, null]);
  expect(pathsOf(at('out'))).toEqual(pathsOf(at('site')));
});

test('SIGTERM ends an import whose input is stalled and whose listing is not read, and leaves nothing', async () => {
  const { at, top } = scratchShell();
  const { child, exit } = start(top, 'import', '-v', '-', 'box');
  child.stdout.pause();
  const members = Array.from({ length: 5000 }, (_, index) => member(`${index}`.padEnd(100, 'n')));
  await new Promise((resolve) => child.stdin.write(Buffer.concat(members), resolve));
  child.kill('SIGTERM');
  expect(await exit).toEqual([null, 'SIGTERM']);
  expect(fs.readdirSync(at('.'))).toEqual([]);
});

test('beside a writer, commands read at once, and wait to write', async () => {
  const { at, top, output, expectFailure } = await withBox();
  const volume = Volume.open(at('box'));
  volume.transaction(() => volume.fs.writeFileSync('/new', 'new'));
  expect(output('epfs backup box copy && epfs sync box copy && epfs cat copy /new && epfs check box')).toBe('newok\n');
  expectFailure('epfs sync --wait 0.05 site box', 1, /EBUSY/);
  expectFailure('epfs rm --wait soon box /new', 2, /seconds/);
  const waiters = [start(top, 'mkdir', '--wait', '60', 'box', '/made'), start(top, 'compact', '--wait', '60', 'box')];
  const impatient = start(top, 'sync', '--wait', '60', 'site', 'box');
  await sleep(500);
  impatient.child.kill('SIGTERM');
  expect(await impatient.exit).toEqual([null, 'SIGTERM']);
  volume.close();
  expect(await Promise.all(waiters.map(({ exit }) => exit))).toEqual([
    [0, null],
    [0, null],
  ]);
  expect(output('epfs ls box')).toBe('.hidden\ndocs\nmade\nnew\n');
});

test('check, info, backup and snapshot work on a store', () => {
  const { at, output, expectFailure } = scratchShell();
  const store = Store.open(at('store'), { create: true });
  store.table('users').put('key', 'then');
  store.createSnapshot('then');
  store.table('later').put('key', 'now');
  store.close();
  expect(output('epfs snapshot create store now && epfs check store')).toBe('ok\n');
  expect(JSON.parse(output('epfs info --json store'))).toMatchObject({ tables: ['later', 'users'], snapshots: 2 });
  expect(output('epfs backup --snapshot then store copy && epfs info copy')).toMatch(/a store\ntables: +users\n/);
  expectFailure('epfs ls store', 1, /store of tables/);
});

test.each(['unpack', 'sync'])(
  'SIGTERM ends %s while its server is stalled, and leaves no partial file',
  async (name) => {
    const { at, top } = await withBox({ big: noise(3_000_000) });
    const { origin } = await serveFolder(top, ({ request, serve }) => {
      const first = Number(/\d+/.exec(request.headers.range)[0]);
      if (first < 1_000_000 || first > 2_900_000) serve();
    });
    fs.mkdirSync(at('out'));
    const { child, exit } = start(top, name, `${origin}/box`, name === 'sync' ? 'out/copy' : 'out');
    const errors = text(child.stderr);
    while (fs.readdirSync(at('out')).length === 0 && child.exitCode === null) await sleep(10);
    await sleep(200);
    child.kill('SIGTERM');
    expect(await exit).toEqual([null, 'SIGTERM']);
    expect([fs.readdirSync(at('out')), await errors]).toEqual([[], '']);
  },
);

test('a name such as FILE:path makes no stray file or folder', () => {
  const { at, output, sh } = scratchShell();
  output('mkdir src; echo a > src/a; epfs pack src box');
  for (const command of [
    'sync src box:src',
    'pack src new.epfs:',
    'backup box me@server:box',
    'unpack box box:/out',
    'cp box:/a box:b',
    'mv box /a box:b',
    'mkdir -p box other.epfs:/d',
  ]) {
    expect(sh(`epfs ${command}`), command).toMatchObject({ status: 2, stderr: expect.stringMatching(/^epfs: .*\n$/) });
  }
  expect(fs.readdirSync(at('.')).filter((name) => name.includes(':'))).toEqual([]);
  expect(output('epfs mv box /a box:/b; epfs backup box ./box:1; epfs ls box:1')).toBe('b\n');
});

test('info, diff, stat and backup show and keep tables and attributes', () => {
  const { at, output, expectFailure } = scratchShell();
  const volume = Volume.open(at('box'), { create: true });
  volume.createSnapshot('empty');
  volume.table('tags').put('k', 'v');
  volume.setAttribute('/', 'user.text', 'two\nlines');
  volume.setAttribute('/', 'user.bytes', Buffer.of(27, 255));
  volume.close();
  fs.writeFileSync(at('copy'), 'old');
  expectFailure('epfs backup box copy', 1, '--force replaces it');
  expectFailure('epfs backup --force box ./box', 1, 'is the container itself');
  expect(output('epfs backup --snapshots --force box copy; epfs diff copy empty')).toBe(
    'modified /\nadded    table tags\n',
  );
  expect(output('epfs info copy')).toMatch(/^tables: +tags$/m);
  expect(output('epfs stat copy /')).toContain('attribute: user.bytes=0x1bff\nattribute: user.text="two\\nlines"\n');
  expect(JSON.parse(output('epfs stat --json copy /')).attributes).toEqual({
    'user.bytes': '\x1b\udcff',
    'user.text': 'two\nlines',
  });
});
