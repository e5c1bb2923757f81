// Windows' own Node, and the addon's Windows build, under Wine. Wine has Windows' rules for locks and open files, but
// not its filesystems, consoles, symlinks or virus scanners.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { serveBucket } from '../bucket/support/buckets.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { pathsOf, writeTree } from '../support/trees.js';
import { serveFolder } from '../support/web-server.js';
import { onWindows, startWine } from './wine.js';

let wine: ReturnType<typeof startWine>;
beforeAll(() => {
  wine = startWine();
});
afterAll(() => wine?.stop());

/** An empty folder, and ways to run things in it under Wine. Each expects success unless it says `try`. */
function workplace() {
  const cwd = scratchFolder();
  const at = (name) => join(cwd, name);
  fs.mkdirSync(at('node_modules'));
  fs.symlinkSync(projectRoot, at('node_modules/whio'));
  const succeeded = ({ status, stdout, stderr }) => {
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    return stdout;
  };
  const tryEpfs = (line, options = {}) => wine.cli('epfs', line.split(' '), { cwd, ...options });
  let scripts = 0;
  return {
    cwd,
    at,
    tryEpfs,
    epfs: async (line, options = {}) => succeeded(await tryEpfs(line, options)),
    async script(body) {
      const name = `script-${scripts++}.mjs`;
      fs.writeFileSync(at(name), PRELUDE + body);
      return succeeded(await wine.node([name], { cwd })).trim();
    },
    async reached(name) {
      await expect.poll(() => fs.existsSync(at(name)), { timeout: 30_000 }).toBe(true);
    },
  };
}

const PRELUDE = `
  import fs from 'node:fs';
  import { FileDevice } from 'whio/dev';
  import { Volume } from 'whio/epfs';
  const codeOf = (work) => { try { work(); return 'done'; } catch (error) { return error.code; } };
  const holdUntil = async (mine, theirs) => {
    fs.writeFileSync(mine, '');
    while (!fs.existsSync(theirs)) await new Promise((resolve) => setTimeout(resolve, 20));
  };
`;

function writeSite(folder) {
  fs.mkdirSync(join(folder, 'docs/empty'), { recursive: true });
  fs.writeFileSync(join(folder, 'index.html'), 'line\r\nline\n\x1aend');
  fs.writeFileSync(join(folder, 'docs/café 日本.txt'), 'unicode');
  fs.writeFileSync(join(folder, 'docs/big.bin'), Buffer.alloc(3_000_000, 'big'));
  fs.writeFileSync(join(folder, 'locked.txt'), 'read-only', { mode: 0o444 });
}

const differences = (a, b) => execFileSync('sh', ['-c', 'diff -r "$0" "$1" 2>&1 || true', a, b], { encoding: 'utf8' });

test('every epfs command works', async () => {
  const { cwd, at, epfs, tryEpfs } = workplace();
  const used = new Set(['help', 'mount']);
  const run = (line, options = {}) => {
    used.add(line.split(' ')[0]);
    return epfs(line, options);
  };
  writeSite(at('site'));
  await run('pack site site.epfs');
  await run(`pack --force --compress ${onWindows(at('site'))} ${onWindows(at('site.epfs'))}`);
  await run('unpack site.epfs out');
  await run('unpack site.epfs out');
  expect(differences(at('site'), at('out'))).toBe('');
  const listing = await run('ls -lR site.epfs');
  expect(listing).toMatch(/^drwxr-xr-x.*docs/m);
  expect(listing).toMatch(/^-rw-r--r--.*index\.html/m);
  expect(listing).toMatch(/^-r--r--r--.*locked\.txt/m);
  expect(await run(`cat ${onWindows(at('site.epfs'))}:/index.html`)).toBe('line\r\nline\n\x1aend');
  expect(JSON.parse(await run('stat --json site.epfs /docs/big.bin')).size).toBe(3_000_000);
  expect(JSON.parse(await run('info --json site.epfs')).files).toBe(4);
  await run('snapshot create site.epfs first');
  await run('mkdir -p site.epfs /a/b');
  await run('cp site\\docs\\big.bin site.epfs:/a/b/');
  await run('cp -r site\\docs\\ site.epfs:/a/');
  await run('cp -r site.epfs:/a/docs .\\copied');
  expect(differences(at('site/docs'), at('copied'))).toBe('');
  await run('mv site.epfs /a/b/big.bin /moved');
  await run('rm -r site.epfs /a');
  expect(await run('diff site.epfs first')).toMatch(/^added +\/moved$/m);
  await run('snapshot restore site.epfs first');
  await run('snapshot delete site.epfs first');
  await run('backup site.epfs backup.epfs');
  await run('salvage site.epfs saved.epfs');
  await run('fork backup.epfs fork.epfs');
  await run('mkdir fork.epfs /from-fork');
  await run('apply fork.epfs saved.epfs');
  expect(await run('ls saved.epfs')).toContain('from-fork');
  await run('backup --encrypt site.epfs secret.epfs', { variables: { EPFS_NEW_PASSWORD: 'first' } });
  await run('password secret.epfs', { variables: { EPFS_PASSWORD: 'first', EPFS_NEW_PASSWORD: 'zwölf' } });
  {
    using secret = Volume.open(at('secret.epfs'), { password: 'zwölf' });
    expect(secret.fs.readFileSync('/locked.txt', 'utf8')).toBe('read-only');
  }
  await run('create new.epfs');
  await run('create --force new.epfs');
  await run('sync site new.epfs');
  await run(`sync ${(await serveFolder(cwd)).origin}/site.epfs mirror.epfs`);
  await run('export site.epfs site.tar.gz');
  await run('import site.tar.gz imported.epfs');
  await run('export site.epfs site.zip');
  await run('export --force site.epfs site.zip');
  await run('import --force site.zip imported.epfs');
  const bucket = { variables: (await serveBucket()).variables };
  await run('push site.epfs s3://bucket/site', bucket);
  await run('pull s3://bucket/site pulled.epfs', bucket);
  await run('pull --force s3://bucket/site pulled.epfs', bucket);
  await run('prune --keep 1 s3://bucket/site', bucket);
  expect(await run('versions s3://bucket/site', bucket)).toMatch(/^1 /);
  expect(await run('cat s3://bucket/site:/locked.txt', bucket)).toBe('read-only');
  expect(await tryEpfs('mount site.epfs out')).toMatchObject({ status: 1, stderr: expect.stringContaining('Linux') });
  const { sizeBefore, sizeAfter } = JSON.parse(await run('compact --json site.epfs'));
  expect([sizeAfter < sizeBefore, fs.statSync(at('site.epfs')).size]).toEqual([true, sizeAfter]);
  expect(await run('check site.epfs')).toBe('ok\n');
  for (const name of ['site', 'backup', 'saved', 'fork', 'new', 'mirror', 'imported', 'pulled']) {
    using volume = Volume.open(at(`${name}.epfs`));
    expect([volume.check().ok, volume.fs.readFileSync('/docs/café 日本.txt', 'utf8')]).toEqual([true, 'unicode']);
  }
  expect(fs.readdirSync(cwd).filter((name) => name.endsWith('.tmp'))).toEqual([]);
  const commands = Array.from((await run('help')).matchAll(/^ {2}([a-z]+) {2,}/gm), ([, name]) => name);
  expect(commands.length).toBeGreaterThan(15);
  expect(commands.filter((name) => !used.has(name))).toEqual([]);
});

test('a writer keeps other processes from writing and replacing, until it closes', async () => {
  const { at, epfs, tryEpfs, script, reached } = workplace();
  const writer = script(`const volume = Volume.open('a.epfs', { create: true });
    volume.transaction(() => volume.fs.writeFileSync('/kept', 'kept'));
    await holdUntil('open', 'go');
    volume.close();`);
  await reached('open');
  for (const line of ['mkdir a.epfs /x', 'compact a.epfs', 'create --force a.epfs']) {
    expect(await tryEpfs(`${line} --wait 0`)).toMatchObject({ status: 1, stderr: expect.stringContaining('EBUSY') });
  }
  expect(await epfs('cat a.epfs /kept')).toBe('kept');
  fs.writeFileSync(at('go'), '');
  await writer;
  await epfs('mkdir a.epfs /x');
});

test('shared writers take turns, while one reader keeps its commit and another follows', async () => {
  const { at, script, reached } = workplace();
  const readers = script(`const first = Volume.open('a.epfs', { create: true });
    first.fs.writeFileSync('/count', '0');
    first.fs.writeFileSync('/data', Buffer.alloc(200_000, 'old'));
    first.close();
    const pinned = Volume.open('a.epfs', { readOnly: true });
    const following = Volume.open('a.epfs', { readOnly: true, shared: true });
    await holdUntil('open', 'go');
    const isOld = pinned.fs.readFileSync('/data').equals(Buffer.alloc(200_000, 'old'));
    console.log(isOld, pinned.check().ok, following.fs.readFileSync('/count', 'utf8'));
    pinned.close();
    following.close();`);
  await reached('open');
  const writer = (mine, theirs) =>
    script(`const volume = Volume.open('a.epfs', { shared: true, waitMs: 60_000 });
      await holdUntil('${mine}', '${theirs}');
      for (let round = 0; round < 50; round++) {
        volume.transaction(() => {
          volume.fs.writeFileSync('/count', String(Number(volume.fs.readFileSync('/count', 'utf8')) + 1));
          volume.fs.writeFileSync('/data', Buffer.alloc(200_000, round));
        });
      }
      volume.close();`);
  await Promise.all([writer('one', 'two'), writer('two', 'one')]);
  fs.writeFileSync(at('go'), '');
  expect(await readers).toBe('true true 100');
  using volume = Volume.open(at('a.epfs'));
  expect(volume.check().problems).toEqual([]);
});

test('a file that another program has open is not replaced, and not harmed', async () => {
  const { at, epfs, tryEpfs, script, reached } = workplace();
  writeSite(at('site'));
  await epfs('pack site a.epfs');
  const holder = script("fs.openSync('a.epfs'); await holdUntil('open', 'go');");
  await reached('open');
  expect((await tryEpfs('create --force a.epfs')).stderr).toContain('another program has it open');
  fs.writeFileSync(at('go'), '');
  await holder;
  expect(await epfs('cat a.epfs /locked.txt')).toBe('read-only');
});

test('no commit is lost to a process that keeps compacting', async () => {
  const { at, script } = workplace();
  Volume.open(at('a.epfs'), { create: true }).close();
  const compactor = script(`let replaced = 0;
    while (!fs.existsSync('done')) {
      const result = await Volume.compact('a.epfs').catch((error) => { if (error.code !== 'EBUSY') throw error; });
      if (result?.sizeAfter < result?.sizeBefore) fs.writeFileSync('replaced-' + ++replaced, '');
      await new Promise((resolve) => setTimeout(resolve, 20 * Math.random()));
    }`);
  const count = await script(`let count = 0;
    for (const end = Date.now() + 60_000; !fs.existsSync('replaced-10') && Date.now() < end; ) {
      const code = codeOf(() => {
        const volume = Volume.open('a.epfs');
        volume.transaction(() => volume.fs.writeFileSync('/' + count, 'kept'));
        volume.close();
        count++;
      });
      if (code !== 'done' && code !== 'EBUSY') console.error(code);
      if (code === 'done') await new Promise((resolve) => setTimeout(resolve, 30));
    }
    fs.writeFileSync('done', '');
    console.log(count);`);
  await compactor;
  using volume = Volume.open(at('a.epfs'));
  expect([volume.fs.readdirSync('/').length, fs.existsSync(at('replaced-10'))]).toEqual([Number(count), true]);
});

test('devices keep their contract in every mode, and readers on them close', async () => {
  const { script } = workplace();
  const output = await script(`
    const log = FileDevice.open('log', 'a+');
    log.writeText('abcdef');
    process.chdir('node_modules');
    log.truncate(4);
    log.writeAt(Buffer.from('B'), 1);
    log.writeText('!');
    log.sync();
    log.close();
    process.chdir('..');
    Volume.open('a.epfs', { create: true }).close();
    const device = FileDevice.open('a.epfs', 'r+');
    for (const readOnly of [true, false, true]) Volume.open(device, { readOnly }).close();
    console.log(fs.readFileSync('log', 'utf8'), codeOf(() => Volume.open('a.epfs').close()));`);
  expect(output).toBe('aBcd! done');
});

test('whclsh talks to a child process, and uses a container', async () => {
  const { cwd, at } = workplace();
  fs.writeFileSync(at('upper.cjs'), "console.log(require('fs').readFileSync(0, 'utf8').toUpperCase())");
  const lines = [
    'whcl install-api popen2',
    'decl b new whcl.Buffer',
    'decl shell [whcl.popen2 "echo from cmd"]',
    'while {[shell read $b 64]} {}',
    'echo -n $b',
  ];
  fs.writeFileSync(at('child.whcl'), lines.join('\r\n'));
  expect(await wine.cli('whclsh', ['child.whcl'], { cwd })).toMatchObject({ status: 0, stdout: 'from cmd\r\n' });
  expect((await wine.cli('whclsh', [], { cwd, input: 'echo [expr 6 * 7]\r\n' })).stdout).toContain('42');
});

test("the checkout's node_modules comes back equal through pack, cp, compact and unpack", async () => {
  const { at, epfs } = workplace();
  // Wine shows a symlink as what it leads to.
  execFileSync('cp', ['-rL', join(projectRoot, 'node_modules'), at('modules')]);
  await epfs('pack modules a.epfs');
  await epfs('create b.epfs');
  await epfs('cp -r modules\\typescript b.epfs:/gone');
  await epfs('cp -r a.epfs:/. b.epfs:/');
  await epfs('rm -r b.epfs /gone');
  const { sizeBefore, sizeAfter } = JSON.parse(await epfs('compact --json b.epfs'));
  await epfs('unpack b.epfs out');
  expect([sizeAfter < sizeBefore, differences(at('modules'), at('out'))]).toEqual([true, '']);
});

test('a device can be locked without barring reads or writes, and a folder can be flushed', async () => {
  const printed = await workplace().script(`
    const { syncFolder } = await import('whio/dev');
    const [first, second] = [FileDevice.open('LOCK', 'w+'), FileDevice.open('LOCK', 'r+')];
    first.lock({ shared: true });
    first.lock();
    const codes = [codeOf(() => second.lock()), codeOf(() => second.writeAt(Buffer.from('x'), 0))];
    first.close();
    console.log(...codes, codeOf(() => second.lock()), syncFolder('.'), codeOf(() => syncFolder('missing')));`);
  expect(printed).toBe('EBUSY done done true ENOENT');
});

test('a fork is compared, applied and unpacked, and a name that changes only its case is not lost', async () => {
  const { at, epfs, tryEpfs } = workplace();
  for (const name of ['project', 'copy']) writeTree(at(name), { README: 'text', 'dir/a': 'a', Other: 'mine' });
  await epfs('pack project base.epfs');
  await epfs('fork base.epfs fork.epfs');
  const change = (work) => {
    using volume = Volume.open(at('fork.epfs'));
    work(volume.fs);
  };
  change((inFork) => {
    inFork.renameSync('/README', '/readme');
    writeTree('/', { 'dir/a': 'A', 'new/b': 'b' }, inFork);
  });
  expect(await epfs('diff fork.epfs -p --include readme --include README')).toContain('rename to readme');
  await epfs('apply fork.epfs project');
  await epfs('unpack --delete fork.epfs copy');
  const paths = ['/Other', '/dir', '/dir/a', '/new', '/new/b', '/readme'];
  expect([pathsOf(at('project')), pathsOf(at('copy'))]).toEqual([paths, paths]);
  change((inFork) => writeTree('/', { other: 'theirs', 'dir/c': '' }, inFork));
  expect((await tryEpfs('apply fork.epfs project --prefer source')).stderr).toMatch(/in the way of .*other/);
  expect([pathsOf(at('project')), fs.readFileSync(at('project/Other'), 'utf8')]).toEqual([paths, 'mine']);
});
