import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { exportArchive, importArchive, info, Volume } from 'whio/epfs';
import { runManual } from '../support/manual.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { noise, pathsOf, readTree, writeTree } from '../support/trees.js';
import { folder, hardLink, member, pax, symlink, tar } from './support/tars.js';
import { CLEAN, memoryVolume, textsOf } from './support/volumes.js';

let top = '';
let warnings = [];
const at = (name) => join(top, name);
const onWarning = (message) => warnings.push(message);
beforeEach(() => {
  [top, warnings] = [scratchFolder(), []];
});

/** Imports bytes through a file, and opens the container, which must be sound and counted right. */
async function imported(bytes, options = {}) {
  fs.rmSync(at('box'), { force: true });
  fs.writeFileSync(at('archive'), bytes);
  const counts = await importArchive(at('archive'), at('box'), { onWarning, ...options });
  const volume = Volume.open(at('box'), { readOnly: true });
  onTestFinished(() => volume.close());
  expect(volume.check()).toEqual(CLEAN);
  expect(info(volume)).toMatchObject(counts);
  return volume;
}

async function exported(source, format, options = {}) {
  const stream = new PassThrough();
  return (await Promise.all([buffer(stream), exportArchive(source, stream, { format, onWarning, ...options })]))[0];
}

async function expectRefusal(bytes, message, options = {}) {
  await expect(imported(bytes, options)).rejects.toThrow(message);
  expect(fs.readdirSync(top)).toEqual(['archive']);
}

function volumeOf(entries) {
  const volume = memoryVolume();
  writeTree('/', entries, volume.fs);
  return volume;
}

describe('a round trip', () => {
  const bytesOf = (path) => Buffer.from(path, 'latin1');
  const name = fc.constantFrom(
    'a',
    'b c',
    '.x',
    'caf\xc3\xa9',
    '\xff\xfe',
    'n'.repeat(99),
    'l'.repeat(255),
    '\xe9'.repeat(120),
    'a\n=',
  );
  const entry = fc.record({
    path: fc.array(name, { minLength: 1, maxLength: 3 }),
    kind: fc.constantFrom('file', 'file', 'folder', 'symlink', 'link'),
    size: fc.constantFrom(0, 1, 511, 512, 70_000, 2 ** 20 + 1),
    mode: fc.integer({ min: 0, max: 0o7777 }),
    uid: fc.constantFrom(0, 1000, 2 ** 21, 2 ** 32 - 2),
    time: fc.constantFrom('0', '-0.25', '-86400', '1700000000.5', '2200000000', '9000000000'),
  });

  function build(entries, withHardLinks) {
    const volume = volumeOf({ first: 'first' });
    const { fs: on } = volume;
    for (const { path, kind, size, mode, uid, time } of entries) {
      const full = bytesOf(
        `/${path.map((each, depth) => (depth < path.length - 1 ? `${each.slice(1)}d` : each)).join('/')}`,
      );
      if (on.lstatSync(full, { throwIfNoEntry: false })) continue;
      on.mkdirSync(full.subarray(0, full.lastIndexOf('/') + 1), { recursive: true });
      if (kind === 'folder') on.mkdirSync(full);
      else if (kind === 'symlink') on.symlinkSync(full, full);
      else if (kind === 'link' && withHardLinks) on.linkSync('/first', full);
      else on.writeFileSync(full, Buffer.alloc(size, noise(100, size)));
      if (kind !== 'symlink') on.chmodSync(full, mode);
      on.lchownSync(full, uid, 7);
      on.lutimesSync(full, time, time);
    }
    return volume;
  }

  test.each(['tar', 'tgz', 'zip'])('through %s keeps a random tree', (format) =>
    fc.assert(
      fc.asyncProperty(fc.array(entry, { maxLength: 8 }), async (entries) => {
        const volume = build(entries, format !== 'zip');
        const copy = await imported(await exported(volume, format));
        expect(readTree('/', copy.fs)).toEqual(readTree('/', volume.fs));
      }),
      { numRuns: 8 },
    ),
  );

  test('through tar keeps a terabyte of holes, also when it compresses', async () => {
    const volume = memoryVolume();
    const fd = volume.fs.openSync('/disk', 'w');
    for (const position of [0, 5000, 2 ** 33 + 4096]) volume.fs.writeSync(fd, 'data'.repeat(700), position);
    volume.fs.ftruncateSync(fd, 2 ** 40);
    const { fs: on } = await imported(await exported(volume, 'tar'), { compress: true, maxSize: 2 ** 20 });
    const bytes = Buffer.alloc(6);
    on.readSync(on.openSync('/disk', 'r'), bytes, 0, 6, 2 ** 33 + 4094);
    expect([on.statSync('/disk').size, String(bytes)]).toEqual([2 ** 40, '\0\0data']);
  });
});

describe('import', () => {
  test('reads what npm packs, from a stream in small chunks', async () => {
    const files = { 'package.json': '{"name":"p","version":"1.0.0"}', [`lib/${'é'.repeat(80)}.js`]: 'code' };
    execSync('npm pack --silent --offline --ignore-scripts', { cwd: writeTree(at('p'), files) });
    const stream = fs.createReadStream(at('p/p-1.0.0.tgz'), { highWaterMark: 7 });
    expect(await importArchive(stream, at('box'))).toMatchObject({ files: 2, folders: 2 });
    using volume = Volume.open(at('box'));
    expect(textsOf(volume)).toEqual(
      Object.fromEntries(Object.entries(files).map(([path, text]) => [`package/${path}`, text])),
    );
  });

  test('takes members in any order, and gives folders their own attributes', async () => {
    const { fs: on } = await imported(
      tar(
        folder('a', { mtime: 5, mode: 0o700 }),
        member('b/c/1'),
        member('a/2'),
        folder('b', { mtime: 6 }),
        member('a/3'),
        member('b/4'),
        folder('.', { mode: 0o711 }),
      ),
    );
    const facts = ['/a', '/b', '/b/c', '/'].map((path) => [on.statSync(path).mode & 0o777, on.statSync(path).mtimeMs]);
    expect(facts).toEqual([
      [0o700, 5000],
      [0o755, 6000],
      [0o755, expect.closeTo(Date.now(), -6)],
      [0o711, 1000],
    ]);
    expect(warnings).toEqual([]);
  });

  test('lets a later member replace an earlier one, but not through its other names', async () => {
    const first = [
      member('a', { data: 'old' }),
      hardLink('twin', 'a'),
      hardLink('twin', 'twin'),
      symlink('s', 'twin'),
      folder('d'),
      member('f'),
    ];
    const later = ['a', 's', 'd', 'f/in'].map((name) => member(name, { data: 'new' }));
    const volume = await imported(tar(...first, folder('f'), ...later));
    expect(textsOf(volume)).toEqual({ a: 'new', d: 'new', 'f/in': 'new', s: 'new', twin: 'old' });
  });

  test('keeps every name inside, through dots, slashes and symlinks', async () => {
    const names = ['/abs', '../../up', 'a/../../b', 'root/c', 'lib/d'].map((name) => member(name, { data: name }));
    const volume = await imported(tar(symlink('root', '../..'), folder('usr'), symlink('lib', '/usr'), ...names));
    expect(pathsOf('/', volume.fs)).toEqual(['/abs', '/b', '/c', '/lib', '/root', '/up', '/usr', '/usr/d']);
    expect(warnings).toEqual([expect.stringContaining("'..'")]);
  });

  test.each([
    [[member('null', { type: '3' })], /'null': it is a device/],
    [[pax({ path: 'n'.repeat(256) }), member('n', { data: 'x' })], /over 255 bytes/],
    [[pax({ path: 'a\0b' }), member('n')], /NUL/],
    [[symlink('s', '')], /a symlink must hold/],
    [[hardLink('h', 'gone')], /hard link to 'gone'/],
    [[member('d/kept/x', { data: 'x' })], /'d\/kept' is not a folder/],
    [[member('d', { data: 'x' })], /not empty/],
    [[pax({ 'SCHILY.xattr.user.a': 'b' }), member('d/kept', { data: 'kept' })], /extended attributes/],
    [[Buffer.alloc(1024), member('after')], /goes on after its end/],
  ])('warns of what it leaves out: %#', async (members, warning) => {
    expect(textsOf(await imported(tar(member('d/kept', { data: 'kept' }), ...members)))).toEqual({ 'd/kept': 'kept' });
    expect(warnings).toEqual([expect.stringMatching(warning)]);
  });

  test('follows global and local pax records', async () => {
    const { fs: on } = await imported(
      tar(
        pax({ uid: 5, mtime: '-1.5' }, 'g'),
        member('a'),
        pax({ uid: 6, size: 2, mtime: '' }),
        member('b', { data: 'xy', size: 0 }),
      ),
    );
    expect(on.statSync('/a')).toMatchObject({ uid: 5, mtimeMs: -1500 });
    expect(on.statSync('/b')).toMatchObject({ uid: 6, mtimeMs: 1000, size: 2 });
  });

  test('filters as pack does', async () => {
    const archive = tar(
      folder('a', { mode: 0o700 }),
      folder('b'),
      ...['a/x.js', 'a/x.md', 'a/skip/y.js', 'c/z'].map((name) => member(name)),
    );
    const { fs: on } = await imported(archive, { include: ['*.js', '/c/'], exclude: ['skip/'] });
    expect([pathsOf('/', on), on.statSync('/a').mode & 0o777]).toEqual([['/a', '/a/x.js', '/c', '/c/z'], 0o700]);
  });

  test('gives the same bytes twice with sourceDateEpoch', async () => {
    const once = async () => {
      await imported(tar(member('a/b', { data: 'text'.repeat(999), mtime: 99 })), {
        sourceDateEpoch: 9,
        compress: true,
      });
      return fs.readFileSync(at('box'));
    };
    expect((await once()).equals(await once())).toBe(true);
  });

  test.each(['tar', 'tgz', 'zip'])('refuses a %s that is cut anywhere', async (format) => {
    const whole = await exported(volumeOf({ 'a/b': 'text', z: noise(3000) }), format);
    const end = format === 'tar' ? whole.findLastIndex((byte) => byte !== 0) : whole.length - 1;
    // A tar that ends after a whole member is imported, with a warning.
    const isAfterMember = (length) => length > whole.indexOf('text') && length <= whole.indexOf('text') + 512;
    for (let length = 300; length < end; length += 401)
      if (format !== 'tar' || !isAfterMember(length)) await expectRefusal(whole.subarray(0, length), /cut short/);
    await expectRefusal(whole.subarray(0, end), /cut short/);
  });

  test('does not take the zip at the end of a cut one for it', async () => {
    const inner = await exported(volumeOf({ inner: 'text' }), 'zip');
    const outer = await exported(volumeOf({ 'in.zip': noise(inner.length) }), 'zip');
    await expectRefusal(Buffer.concat([outer.subarray(0, outer.indexOf(noise(inner.length))), inner]), /cut short/);
  });

  test.each(['tgz', 'zip'])('never gives other names or contents for a %s with a flipped bit', async (format) => {
    const files = { 'folder/text': 'text '.repeat(99), stored: 'x' };
    const whole = await exported(volumeOf(files), format);
    let refusals = 0;
    for (let bit = 0; bit < 8 * whole.length; bit += 53) {
      const bytes = Buffer.from(whole);
      bytes[bit >> 3] ^= 1 << (bit % 8);
      warnings = [];
      const outcome = await imported(bytes).then(textsOf, (error) => error);
      if (outcome instanceof Error) refusals++;
      if (outcome instanceof Error) expect(outcome.code).toMatch(/^(ECORRUPT|ENOTSUP)$/);
      else if (warnings.length === 0) expect(outcome).toEqual(files);
    }
    expect(refusals).toBeGreaterThan(15);
  });

  test('checks the sum of a large entry of a zip', async () => {
    const whole = await exported(volumeOf({ big: noise(2 ** 20 + 9) }), 'zip');
    whole[500_000] ^= 1;
    await expectRefusal(whole, /'big' fails its checksum/);
  });

  test.each([
    [Buffer.alloc(0), /is empty/],
    [noise(5000), /not a tar or zip/],
    [Buffer.concat([Buffer.alloc(32768), noise(10)]), /not a tar or zip/],
    [tar(member('a'), member('b').fill(1, 0, 1)), /checksum near 'a'/],
    [tar(member('a'), Buffer.alloc(512), member('b')), /blank/],
    [tar(member('pax', { type: 'x', data: '99 path=a\n' }), member('b')), /malformed/],
    [tar(member('pax', { type: 'x', size: 2 ** 30 })), /over 16777216 bytes/],
    [tar(pax({ size: '1e3' }), member('b')), /malformed/],
    [tar(pax({ 'GNU.sparse.size': 9, 'GNU.sparse.map': '8,2' }), member('b', { data: 'xy' })), /sparse/],
  ])('names what is wrong: %#', (bytes, message) => expectRefusal(bytes, message));

  test.each(['tgz', 'zip'])('stops a %s at maxSize, even if the container would stay small', async (format) => {
    const bomb = await exported(volumeOf({ zeros: Buffer.alloc(3_000_000) }), format);
    await expectRefusal(bomb, /^ENOSPC.*inflates to more than/, { maxSize: 2 ** 20 });
  });

  test('ends when it is aborted while its stream is stalled, and passes on the failure of one', async () => {
    const [stalled, stop] = [new PassThrough(), new AbortController()];
    stalled.write(gzipSync(tar(member('a'))).subarray(0, 20));
    setTimeout(() => stop.abort(), 20);
    await expect(importArchive(stalled, at('box'), { signal: stop.signal })).rejects.toMatchObject({
      name: 'AbortError',
    });
    const failing = Readable.from([
      gzipSync(tar(member('a', { data: noise(2000).toString('latin1') }))).subarray(0, 999),
      'text',
    ]);
    await expect(importArchive(failing, at('box'))).rejects.toThrow(/must be a Uint8Array/);
    expect(fs.readdirSync(top)).toEqual([]);
  });
});

describe('export', () => {
  test('says what a zip cannot hold', async () => {
    const volume = volumeOf({ a: 'text', 'b\\c': '' });
    for (const name of ['/twin', '/twin2']) volume.fs.linkSync('/a', name);
    volume.fs.writeFileSync(Buffer.of(0xe9), '');
    const copy = await imported(await exported(volume, 'zip'));
    expect(copy.fs.readFileSync('/twin2', 'utf8')).toBe('text');
    expect(warnings).toEqual(
      [/backslashes/, /hard links.*'\/twin' and 1 more/, /not UTF-8/].map((each) => expect.stringMatching(each)),
    );
  });

  test('takes a snapshot and globs, and the format from the name', async () => {
    const volume = volumeOf({ 'a.js': 'then', 'b.md': '' });
    volume.createSnapshot('then');
    volume.fs.writeFileSync('/a.js', 'now');
    await exportArchive(volume, at('out.TAR.GZ'), { snapshot: 'then', exclude: ['*.md'] });
    expect(textsOf(await imported(gunzipSync(fs.readFileSync(at('out.TAR.GZ')))))).toEqual({ 'a.js': 'then' });
    await expect(exportArchive(volume, at('out.tar.lz'))).rejects.toThrow(/format must be given/);
  });

  test('replaces a file only with force and as a whole, and never the container', async () => {
    await imported(tar(member('a', { data: 'secret' })));
    fs.writeFileSync(at('old.tar'), 'old');
    fs.symlinkSync('box', at('box.tar'));
    await expect(exportArchive(at('box'), at('old.tar'))).rejects.toMatchObject({ code: 'EEXIST' });
    const onProgress = ({ doneBytes }) => expect(doneBytes).toBe(0);
    await expect(exportArchive(at('box'), at('old.tar'), { force: true, onProgress })).rejects.toThrow();
    await expect(exportArchive(at('box'), at('box.tar'), { force: true })).rejects.toThrow(/over itself/);
    await expect(importArchive(at('archive'), at('archive'), { force: true })).rejects.toThrow(/into itself/);
    expect([fs.readFileSync(at('old.tar'), 'utf8'), fs.readdirSync(top).length]).toEqual(['old', 4]);
  });
});

test('neither makes a file that is more open than its source', async () => {
  fs.writeFileSync(at('a.tar'), tar(member('a')), { mode: 0o600 });
  await importArchive(at('a.tar'), at('box'));
  await exportArchive(at('box'), at('b.zip'));
  expect(['box', 'b.zip'].map((name) => fs.statSync(at(name)).mode & 0o777)).toEqual([0o600, 0o600]);
});

test('the formats are loaded only when they are used', () => {
  const { stdout } = runModule(
    `import { createRequire } from 'node:module';
    import { exportArchive, Volume } from 'whio/epfs';
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => /trees.archive/.test(path));
    const before = isLoaded();
    await exportArchive(Volume.open(process.argv[1], { create: true }), process.argv[2]);
    console.log(before, isLoaded());`,
    [at('box'), at('a.tar')],
    { env: { NO_COLOR: '1' } },
  );
  expect(stdout).toBe('false true\n');
});

test('the code in docs/reference/archives.md runs', () => {
  expect(runManual('docs/reference/archives.md')).toEqual({ stderr: '', status: 0, blocks: 1 });
});
