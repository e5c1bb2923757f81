import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { mirror, pack, unpack, Volume } from 'whio/epfs';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { damage, noise, pathsOf, readTree, writeTree } from '../support/trees.js';

const NOBODY = 65534;
let [top, source, file, target] = ['', '', '', ''];
beforeEach(() => {
  top = scratchFolder();
  [source, file, target] = ['source', 'box.epfs', 'target'].map((name) => join(top, name));
  fs.mkdirSync(source);
  vi.stubEnv('SOURCE_DATE_EPOCH', undefined);
});
afterEach(() => vi.unstubAllEnvs());

function inside(work, path = file) {
  const volume = Volume.open(path);
  try {
    const result = work(volume.fs, volume);
    expect(volume.check()).toEqual({ ok: true, problems: [] });
    return result;
  } finally {
    volume.close();
  }
}
const packedPaths = (path = file) => inside((on) => pathsOf('/', on), path);

/** Runs `work` as a user whom modes bind, which root is not. */
async function withoutPrivileges(work) {
  if (process.geteuid() !== 0) return work();
  // The lock's addon is loaded on first use, from where that user may not look.
  Volume.open(file, { create: true }).close();
  fs.rmSync(file);
  for (const folder of [top, source]) fs.chownSync(folder, NOBODY, NOBODY);
  process.setegid(NOBODY);
  process.seteuid(NOBODY);
  try {
    return await work();
  } finally {
    process.seteuid(0);
    process.setegid(0);
  }
}

async function expectRoundTrip(options = {}) {
  const counts = await pack(source, file, options);
  expect(inside((on) => readTree('/', on))).toEqual(readTree(source));
  expect(await unpack(file, target)).toEqual(counts);
  expect(readTree(target)).toEqual(readTree(source));
  return counts;
}

describe.each([{ compress: false }, { compress: true }])('a round trip with %o', (options) => {
  test('keeps modes, a read-only folder, empty things and hard links', async () => {
    writeTree(source, { 'bin/run': '#!', secret: 's', empty: '', 'void/': '', 'locked/in': 'x' });
    fs.linkSync(join(source, 'secret'), join(source, 'locked/twin'));
    const modes = { 'bin/run': 0o4755, secret: 0o600, locked: 0o555, void: 0o1777, '.': 0o750 };
    for (const [name, mode] of Object.entries(modes)) fs.chmodSync(join(source, name), mode);
    expect(await expectRoundTrip(options)).toEqual({ files: 5, folders: 3, symlinks: 0, bytes: 4 });
    expect(fs.statSync(target).mode & 0o777).toBe(0o750);
  });

  test('keeps files of every size class', async () => {
    for (const size of [1, 1024, 1025, 4096, 65536, 65537, 2 ** 20, 2 ** 20 + 1, 3 * 2 ** 20 + 5]) {
      writeTree(source, { [`noise${size}`]: noise(size), [`text${size}`]: Buffer.alloc(size, `line ${size}\n`) });
    }
    await expectRoundTrip(options);
  });

  test('keeps holes as holes', async () => {
    const fd = fs.openSync(join(source, 'sparse'), 'w');
    fs.writeSync(fd, 'middle', 9_000_001);
    fs.ftruncateSync(fd, 20_000_000);
    fs.closeSync(fd);
    await expectRoundTrip(options);
    expect(fs.statSync(file).size).toBeLessThan(200_000);
    expect(fs.statSync(join(target, 'sparse')).blocks * 512).toBeLessThan(200_000);
  });
});

describe('pack', () => {
  test('keeps the text of symlinks and follows none', async () => {
    writeTree(top, { 'outside/big': 'x' });
    const links = { absolute: join(top, 'outside'), dangling: 'no/where//', up: '../outside', loop: 'loop' };
    for (const [name, text] of Object.entries(links)) fs.symlinkSync(text, join(source, name));
    fs.symlinkSync(Buffer.from('caf\xe9', 'latin1'), join(source, 'latin'));
    expect(await expectRoundTrip()).toMatchObject({ files: 0, symlinks: 5 });
  });

  test('keeps names byte for byte', async () => {
    const names = ['日本語', 'caf\u00e9', 'cafe\u0301', 'a b', 'new\nline', '-rf', '__proto__', 'x'.repeat(255)];
    for (const name of names) writeTree(source, { [`${name}/${name}`]: name });
    const latin = Buffer.from(`${source}/caf\xe9`, 'latin1');
    fs.mkdirSync(latin);
    fs.writeFileSync(Buffer.concat([latin, Buffer.from('/\xff\xfe', 'latin1')]), 'x');
    await expectRoundTrip();
  });

  test('keeps times to the microsecond, also before 1970 and just below a second', async () => {
    const times = ['1700000000.999999999', '1700000000.000001', '0', '-1.5', '-86400.000001', '4000000000.123456'];
    for (const time of times) execFileSync('touch', ['-d', `@${time}`, join(source, `at${time}`)]);
    await expectRoundTrip();
    expect(inside((on) => on.statSync(`/at${times[0]}`, { bigint: true }).mtimeNs)).toBe(1700000000999999999n);
  });

  test('carries random trees', async () => {
    const path = fc.array(fc.constantFrom('a', 'b', 'é'), { maxLength: 3 });
    const entries = fc.array(fc.tuple(path, fc.nat(70_000)), { maxLength: 8 });
    await fc.assert(
      fc.asyncProperty(entries, async (files) => {
        for (const each of [source, file, target]) fs.rmSync(each, { recursive: true, force: true });
        writeTree(source, Object.fromEntries(files.map(([at, size]) => [join(...at, `f${size}`), noise(size)])));
        await expectRoundTrip();
      }),
      { numRuns: 10 },
    );
  });

  test('takes the names of a large folder in bytewise order, which a later mirror relies on', async () => {
    const names = Array.from({ length: 9000 }, (_, n) => `${'zA\xe9\xc3'[n % 4]}${n}`.padEnd(n % 70, '-'));
    const pathOf = (name) => Buffer.concat([Buffer.from(`${source}/`), Buffer.from(name, 'latin1')]);
    writeTree(top, { shared: '' });
    for (const name of names) fs.linkSync(join(top, 'shared'), pathOf(name));
    await pack(source, file);
    expect(inside((on) => on.readdirSync('/', 'latin1'))).toEqual(names.sort());
    expect(await mirror(source, file, { dryRun: true })).toEqual({ added: 0, modified: 0, removed: 0, bytes: 0 });
  });

  test('does not pack the container itself, nor the one that it replaces', async () => {
    writeTree(source, { 'out/a': 'a' });
    const own = join(source, 'out/box.epfs');
    await pack(source, own);
    expect(packedPaths(own)).toEqual(['/out', '/out/a']);
    await pack(source, own, { force: true });
    expect(packedPaths(own)).toEqual(['/out', '/out/a']);
  });

  test('skips a FIFO with one warning', async () => {
    writeTree(source, { a: 'a' });
    execFileSync('mkfifo', [join(source, 'pipe')]);
    const warnings = [];
    await pack(source, file, { onWarning: (message) => warnings.push(message), onProgress() {} });
    expect(warnings).toEqual([`skipped '${source}/pipe': it is a FIFO`]);
    expect(packedPaths()).toEqual(['/a']);
  });

  test('fails with the path of a file that vanishes, and leaves the old container', async () => {
    writeTree(source, { a: 'a', b: 'b' });
    fs.writeFileSync(file, 'old');
    const onProgress = ({ doneBytes }) => doneBytes > 0 && fs.rmSync(join(source, 'b'), { force: true });
    await expect(pack(source, file, { force: true, onProgress })).rejects.toThrow(join(source, 'b'));
    expect(fs.readdirSync(top).sort()).toEqual(['box.epfs', 'source']);
    expect(fs.readFileSync(file, 'utf8')).toBe('old');
  });

  test('fails with the path of a file that cannot be read', async () => {
    await withoutPrivileges(async () => {
      fs.writeFileSync(join(source, 'closed'), 'x', { mode: 0 });
      await expect(pack(source, file)).rejects.toMatchObject({ code: 'EACCES', path: join(source, 'closed') });
    });
    expect(fs.readdirSync(top)).toEqual(['source']);
  });

  test('warns when nothing is included, as unpack does', async () => {
    writeTree(source, { 'a.md': 'a' });
    const onWarning = vi.fn();
    await pack(source, file, { include: ['*.md'], onWarning });
    await unpack(file, target, { include: ['*.txt'], onWarning });
    await pack(source, file, { include: ['/b', 'c/'], force: true, onWarning });
    expect(onWarning.mock.calls).toEqual([['nothing was included by "*.txt"'], ['nothing was included by "/b", "c/"']]);
  });

  test.each([false, true])('leaves nothing when it is aborted (compress: %s)', async (compress) => {
    writeTree(source, { a: noise(3_000_000) });
    const controller = new AbortController();
    const onProgress = ({ doneBytes }) => doneBytes > 0 && controller.abort();
    const packing = pack(source, file, { compress, onProgress, signal: controller.signal });
    await expect(packing).rejects.toMatchObject({ name: 'AbortError' });
    expect(fs.readdirSync(top)).toEqual(['source']);
  });

  test('refuses to replace a file without force, and refuses what is not a folder', async () => {
    fs.writeFileSync(file, 'mine');
    await expect(pack(source, file)).rejects.toMatchObject({ code: 'EEXIST' });
    await expect(pack(file, target)).rejects.toMatchObject({ code: 'ENOTDIR' });
    expect(fs.readFileSync(file, 'utf8')).toBe('mine');
  });

  test('reports progress that rises to the total', async () => {
    writeTree(source, { a: noise(2_500_000), b: 'bb' });
    const seen = [];
    await pack(source, file, { onProgress: (progress) => seen.push(progress) });
    const done = seen.map(({ doneBytes }) => doneBytes);
    expect(done).toEqual(done.toSorted((a, b) => a - b));
    expect(seen).toContainEqual({ doneBytes: 2 ** 20, totalBytes: 2_500_002 });
    expect(seen.at(-1)).toEqual({ doneBytes: 2_500_002, totalBytes: 2_500_002 });
  });

  test.each([false, true])('gives the same bytes under SOURCE_DATE_EPOCH (compress: %s)', async (compress) => {
    vi.stubEnv('SOURCE_DATE_EPOCH', '1700000000');
    const entries = [
      ['a/x', noise(70_000)],
      ['b', 'text '.repeat(9000)],
      ['c/', ''],
    ];
    await pack(writeTree(source, Object.fromEntries(entries)), file, { compress });
    await pack(writeTree(target, Object.fromEntries(entries.reverse())), `${file}2`, { compress });
    expect(fs.readFileSync(file).equals(fs.readFileSync(`${file}2`))).toBe(true);
    expect(inside((on) => on.statSync('/b').mtimeMs)).toBe(1_700_000_000_000);
  });

  test('refuses a malformed SOURCE_DATE_EPOCH', async () => {
    vi.stubEnv('SOURCE_DATE_EPOCH', 'yesterday');
    await expect(pack(source, file)).rejects.toThrow(/SOURCE_DATE_EPOCH.*yesterday/);
  });

  test('halves a real package when it compresses', async () => {
    const folder = join(projectRoot, 'node_modules/@types/node');
    await pack(folder, file);
    await pack(folder, `${file}2`, { compress: true });
    expect(fs.statSync(`${file}2`).size).toBeLessThan(fs.statSync(file).size / 2);
  });
});

test.each([
  [{ exclude: ['*.map'] }, '/.hidden.js /a.js /lib /lib/b.js /lib/lib /page(1).md'],
  [{ exclude: ['/lib', '*.{js,map}'] }, '/page(1).md'],
  [{ include: ['lib/'], exclude: ['*.map'] }, '/lib /lib/b.js /lib/lib'],
  [{ include: ['**/*.js'] }, '/.hidden.js /a.js /lib /lib/b.js'],
  [{ include: ['./lib/*.js', 'page(1).md'] }, '/lib /lib/b.js /page(1).md'],
  [{ include: ['nothing'] }, ''],
])('pack and unpack choose by %j', async (filter, expected) => {
  writeTree(source, { '.hidden.js': '', 'a.js': '', 'lib/b.js': '', 'lib/b.map': '', 'lib/lib': '', 'page(1).md': '' });
  await pack(source, file, filter);
  expect(packedPaths().join(' ')).toBe(expected);
  await pack(source, file, { force: true });
  await unpack(file, target, filter);
  expect(pathsOf(target).join(' ')).toBe(expected);
});

describe('unpack', () => {
  test('writes nothing through links that the target holds', async () => {
    const outside = writeTree(join(top, 'outside'), { kept: 'kept', shared: 'shared' });
    await pack(writeTree(source, { 'folder/kept': 'new', hard: 'new', soft: 'new' }), file);
    fs.mkdirSync(target);
    fs.symlinkSync(outside, join(target, 'folder'));
    fs.symlinkSync(join(outside, 'kept'), join(target, 'soft'));
    fs.linkSync(join(outside, 'shared'), join(target, 'hard'));
    const before = readTree(outside);
    await unpack(file, target);
    expect(readTree(outside)).toEqual(before);
    expect(readTree(target)).toEqual(readTree(source));
  });

  test('writes nothing through a link that an earlier unpack stored', async () => {
    const outside = writeTree(join(top, 'outside'), {});
    fs.symlinkSync('../outside', join(source, 'way'));
    await pack(source, file);
    await unpack(file, target);
    inside((on) => {
      on.unlinkSync('/way');
      writeTree('/', { 'way/file': 'x' }, on);
    });
    await unpack(file, target);
    expect([pathsOf(outside), pathsOf(target)]).toEqual([[], ['/way', '/way/file']]);
  });

  test('goes over its own result, read-only folders too, and keeps other files', async () => {
    await withoutPrivileges(async () => {
      fs.chmodSync(join(writeTree(source, { 'locked/in': 'x' }), 'locked'), 0o555);
      await expectRoundTrip();
      writeTree(target, { mine: 'mine' });
      await unpack(file, target);
    });
    expect(pathsOf(target)).toEqual(['/locked', '/locked/in', '/mine']);
  });

  test('links to a file in a folder that its owner may not search', async () => {
    await withoutPrivileges(async () => {
      await pack(writeTree(source, { 'closed/in': 'x' }), file);
      inside((on) => {
        on.linkSync('/closed/in', '/twin');
        on.chmodSync('/closed', 0o600);
      });
      await unpack(file, target);
    });
    expect([fs.statSync(join(target, 'closed')).mode & 0o777, fs.statSync(join(target, 'twin')).nlink]).toEqual([
      0o600, 2,
    ]);
  });

  test('replaces neither a folder with a file, a file with a folder, nor the container', async () => {
    await pack(writeTree(source, { 'a/': '', 'box.epfs': 'x' }), file);
    await expect(unpack(file, writeTree(target, { a: 'mine' }))).rejects.toMatchObject({ code: 'ENOTDIR' });
    await expect(unpack(file, writeTree(`${target}2`, { 'box.epfs/': '' }))).rejects.toMatchObject({ code: 'EISDIR' });
    await expect(unpack(file, top)).rejects.toMatchObject({ code: 'EBUSY' });
    expect(packedPaths()).toEqual(['/a', '/box.epfs']);
  });

  test('names a damaged file, and leaves the old one whole', async () => {
    const bytes = noise(3_000_000);
    await pack(writeTree(source, { big: bytes }), file);
    damage(file, bytes.subarray(2_500_000, 2_500_016));
    await expect(unpack(file, writeTree(target, { big: 'old' }))).rejects.toThrow(/^ECORRUPT.*'\/big'/);
    expect(fs.readdirSync(target)).toEqual(['big']);
    expect(fs.readFileSync(join(target, 'big'), 'utf8')).toBe('old');
  });

  test('reads a snapshot of an open volume, and leaves the volume open', async () => {
    await pack(writeTree(source, { a: 'then' }), file);
    const volume = Volume.open(file);
    volume.createSnapshot('then');
    volume.fs.writeFileSync('/a', 'now');
    await unpack(volume, target, { snapshot: 'then' });
    expect(readTree(target)).toEqual(readTree(source));
    expect(volume.fs.readFileSync('/a', 'utf8')).toBe('now');
    volume.close();
  });
});
