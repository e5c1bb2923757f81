import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, test } from 'vitest';
import { pack, Volume } from 'whio/epfs';
import { projectRoot } from '../support/scratch.js';
import { PROGRAM, scratchShell } from '../support/shell.js';
import { damage, noise, pathsOf, readTree, writeTree } from '../support/trees.js';
import { serveFolder } from '../support/web-server.js';

const BIG = noise(300_000);
let top = '';
let [sh, output, expectFailure] = [];
const at = (name) => join(top, name);

function inside(work, name = 'box') {
  const volume = Volume.open(at(name));
  try {
    return work(volume.fs, volume);
  } finally {
    volume.close();
  }
}

beforeEach(async () => {
  ({ top, sh, output, expectFailure } = scratchShell());
  writeTree(at('site'), { 'index.html': 'home', 'docs/guide.md': 'guide', 'docs/big': BIG });
  await pack(at('site'), at('box'));
});

test('pack and unpack carry a folder, and say nothing in a pipe', () => {
  expectFailure('epfs pack site box', 1, /EEXIST.*--force/);
  expect(output('epfs pack --force --compress --exclude big site box && epfs unpack box out')).toBe('');
  const expected = readTree(at('site'));
  expected.delete('/docs/big');
  expect(readTree(at('out'))).toEqual(expected);
});

test('ls lists names, paths and details', () => {
  inside((on) => {
    on.symlinkSync('guide.md', '/docs/link');
    on.lchownSync('/docs/guide.md', 12, 34);
    on.chmodSync('/docs/guide.md', 0o4640);
    on.utimesSync('/docs/guide.md', 0, 1700000000);
  });
  expect(output('epfs ls box')).toBe('docs\nindex.html\n');
  expect(output('epfs ls -R box')).toBe('/docs\n/docs/big\n/docs/guide.md\n/docs/link\n/index.html\n');
  const lines = output('epfs ls -l box:/docs').split('\n');
  expect(lines[1].split(/ +/).join(' ')).toBe('-rwSr----- 1 12 34 5 2023-11-14 22:13 guide.md');
  expect(lines[2]).toMatch(/^l.* link -> guide.md$/);
  expect(JSON.parse(output('epfs stat --json box docs/guide.md'))).toMatchObject({
    path: '/docs/guide.md',
    type: 'file',
    size: 5,
    mode: 0o4640,
    mtime: '2023-11-14T22:13:20.000000000Z',
  });
});

test('odd names are escaped in listings, exact in JSON, and can be typed', () => {
  inside((on) => {
    on.mkdirSync('/odd');
    for (const name of ['__proto__', 'a\n\x1b[2J', 'caf\xe9'])
      on.writeFileSync(Buffer.from(`/odd/${name}`, 'latin1'), 'odd');
  });
  expect(output('epfs ls box /odd')).toBe('__proto__\na\\n\\x1b[2J\ncaf\\xe9\n');
  const names = JSON.parse(output('epfs ls --json box /odd')).map(({ name }) => name);
  expect(names).toEqual(['__proto__', 'a\n\x1b[2J', 'caf\udce9']);
  if (process.platform === 'linux') expect(output(String.raw`epfs cat box $'/odd/caf\xe9'`)).toBe('odd');
});

test('a closed pipe is not an error, but a full disk is', () => {
  expect(output('epfs cat box /index.html /docs/big | head -c 4')).toBe('home');
  if (fs.existsSync('/dev/full')) expectFailure('epfs ls box > /dev/full', 1, /ENOSPC/);
});

test('create, mkdir, cp, mv and rm change a container', () => {
  output(`epfs create --label notes --max-size 2M new && epfs mkdir -p new /a/b && printf typed | epfs cp - new:/a/in &&
    epfs cp -r box:/docs site/index.html new:/a/b && epfs mv new /a/in /a/b/index.html / && epfs rm -r new /a/b/docs`);
  expect(inside((on) => pathsOf('/', on), 'new')).toEqual(['/a', '/a/b', '/in', '/index.html']);
  expect(output('epfs cp new:/in -')).toBe('typed');
  expect(JSON.parse(output('epfs info --json new'))).toMatchObject({ label: 'notes', maxSize: 2 ** 21, files: 2 });
  expectFailure('head -c 3000000 /dev/urandom > big; epfs cp big new:/', 1, /ENOSPC/);
});

test('cp reads and writes the pipes that the shell names', () => {
  expect(output('epfs cp <(printf piped) box:/in && epfs cp box:/in /dev/stdout | cat')).toBe('piped');
});

test('a command that fails halfway changes nothing', () => {
  expectFailure('epfs rm box /index.html /docs', 1, /EISDIR.*\/docs/);
  expectFailure('epfs mv box /index.html /missing /docs', 1, /ENOENT.*\/missing/);
  expectFailure('epfs rm -r box /', 1, /root/);
  expect(inside((on) => readTree('/', on))).toEqual(readTree(at('site')));
});

test('snapshots are made, read, compared, restored and deleted', () => {
  output('epfs snapshot create box monday');
  inside((on) => {
    on.rmSync('/docs', { recursive: true });
    writeTree('/', { 'index.html': 'changed', new: '' }, on);
  });
  expect(output('epfs snapshot list box')).toMatch(/^[\d :-]{16} {2}monday\n$/);
  expect(output('epfs diff box monday').replace(/ +/g, ' ')).toBe(
    'removed /docs/\nremoved /docs/big\nremoved /docs/guide.md\nmodified /index.html\nadded /new\n',
  );
  expect(output('epfs info box')).toMatch(/\[#*\+{30,}\.*\]\n# used .* held by snapshots .* free/);
  expect(output('epfs cp --snapshot monday box:/index.html ./box:/old && epfs cat box /old')).toBe('home');
  output('epfs snapshot restore box monday && epfs snapshot delete box monday');
  const { sizeBefore, sizeAfter } = JSON.parse(output('epfs compact --json box'));
  expect(sizeAfter).toBeLessThanOrEqual(sizeBefore);
  output('epfs backup box copy');
  expect(inside((on, volume) => [readTree('/', on), volume.snapshots()], 'copy')).toEqual([readTree(at('site')), []]);
});

test('check names a damaged file, and salvage saves the rest', () => {
  damage(at('box'), BIG.subarray(5000, 5016));
  expect(sh('epfs check box')).toMatchObject({ status: 1, stdout: expect.stringContaining('/docs/big') });
  expect(output('epfs salvage box saved')).toMatch(/^\/docs\/big: 4096 of its 300000 bytes are lost.*\nsaved 3 files/);
  expect(output('epfs check --json saved')).toBe('{"ok":true,"problems":[]}\n');
});

test('info shows what it can of a container whose folders are damaged, and fails', () => {
  output('epfs mkdir box $(seq -f /folder%g 500)');
  output('epfs compact box');
  damage(at('box'), Buffer.from('folder250'));
  expect(sh('epfs info box')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^format: +version 1\nsnapshots: +0\nsize: /),
    stderr: expect.stringMatching(/^epfs: ECORRUPT: .*; epfs check lists the damage\n$/),
  });
  expect(sh('epfs info --json box')).toMatchObject({ status: 1, stdout: '' });
});

test('a file that cannot be opened gets one line that says why, and is left untouched', () => {
  const sound = fs.readFileSync(at('box'));
  const cases = {
    empty: [Buffer.alloc(0), /empty/],
    foreign: [noise(20_000), /not a/],
    short: [sound.subarray(0, 100_000), /cut short/],
    wiped: [Buffer.from(sound).fill(1, 40, 4096).fill(1, 4136, 8192), /ECORRUPT/],
  };
  for (const [name, [bytes, message]] of Object.entries(cases)) {
    fs.writeFileSync(at('bad'), bytes);
    expectFailure('epfs mkdir bad /a', 1, message);
    expect(fs.readFileSync(at('bad')).equals(bytes), name).toBe(true);
  }
  expectFailure('epfs cp site/index.html missing:/', 1, /ENOENT.*missing/);
  expect(fs.existsSync(at('missing'))).toBe(false);
  inside(() => expectFailure('epfs compact --wait 0 box', 1, /EBUSY/));
});

test.each([
  ['epfs pak', /unknown command.*pack/],
  ['epfs cat box', /PATH/],
  ['epfs create --max-size lots new', /64M/],
  ['epfs create --max-size 1K new', /--max-size.*from 65536 up/],
  ['epfs cp site/index.html box', /FILE:\/path/],
  ['epfs ls ftp://host/box', /URL must start with http/],
  ['epfs check ftp://host/box', /URL must start with http/],
  ['epfs mv box:/a other:/b', /one container/],
  ['epfs rm "http://me:secret@127.0.0.1:1/box?key=secret" /a', /^(?!.*secret).*URL/],
])('%s is bad usage', (line, message) => expectFailure(line, 2, message));

test('every command has help with an example, and is in the manual', async () => {
  const { buildProgram } = await import('../../dist/cli/epfs/program.js');
  const manual = fs.readFileSync(join(projectRoot, 'docs/reference/cli.md'), 'utf8');
  const visit = (command, name) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(new RegExp(`Examples?:\n  ${name} `));
    for (const word of [name, ...command.options.map(({ long }) => long ?? '')]) expect(manual).toContain(word);
    for (const each of command.commands) visit(each, `${name} ${each.name()}`);
  };
  visit(buildProgram(), 'epfs');
  expect(output('epfs cp --help')).toMatch(/^Usage: epfs cp/);
});

test('sync lists what it would do, and then does it', () => {
  writeTree(at('site'), { new: 'new' });
  expect(output('epfs sync --dry-run site box')).toBe('added    /new\n');
  expect(JSON.parse(output('epfs sync --json site box'))).toMatchObject({ added: 1, removed: 0 });
  expect(inside((on) => readTree('/', on))).toEqual(readTree(at('site')));
});

test('the commands that read take a URL, with headers', async () => {
  const { origin } = await serveFolder(top, ({ request, response, serve }) =>
    request.headers['x-key'] === 'open' ? serve() : response.writeHead(403).end(),
  );
  const url = `${origin}/box?signature=secret`;
  expect(output(`epfs cat -H 'X-Key: open' '${url}' /index.html`)).toBe('home');
  output(`epfs cp -r -H 'X-Key: open' '${url}:/' out && epfs sync -H 'X-Key: open' '${url}' copy`);
  expect(readTree(at('out'))).toEqual(readTree(at('site')));
  expect(inside((on) => readTree('/', on), 'copy')).toEqual(readTree(at('site')));
  expectFailure(`epfs ls '${url}'`, 1, /^(?!.*secret).*403/);
});

test('Ctrl-C during pack leaves no partial container', async () => {
  fs.truncateSync(at('site/index.html'), 2 ** 38);
  fs.mkdirSync(at('out'));
  const child = spawn(process.execPath, [PROGRAM, 'pack', at('site'), at('out/box')], { stdio: 'ignore' });
  const exit = once(child, 'exit');
  while (fs.readdirSync(at('out')).length === 0 && child.exitCode === null) await sleep(10);
  child.kill('SIGINT');
  expect(await exit).toEqual([null, 'SIGINT']);
  expect(fs.readdirSync(at('out'))).toEqual([]);
});
