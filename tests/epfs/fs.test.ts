import hostFs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { memoryVolume } from './support/volumes.js';

describe('the fs object', () => {
  test('has every member of the running Node, as an own and enumerable property', () => {
    const { fs } = memoryVolume();
    const missing = (ours, node) => Object.keys(node).filter((name) => !Object.keys(ours).includes(name));
    expect(missing(fs, hostFs)).toEqual([]);
    expect(missing(fs.promises, hostFs.promises)).toEqual([]);
    expect(fs.constants).toBe(hostFs.constants);
  });

  test('works when destructured, and promises reject rather than throw', async () => {
    const { writeFileSync, readFile, createReadStream, promises } = memoryVolume().fs;
    const { stat, readFile: readPromised } = promises;
    writeFileSync('a', 'text');
    expect(await promisify(readFile)('/a', 'utf8')).toBe('text');
    expect((await stat('/a')).size).toBe(4);
    expect(await createReadStream('/a', 'utf8').toArray()).toEqual(['text']);
    await expect(readPromised()).rejects.toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
  });

  test("returns Node's own Stats and Dirent, with the same members", () => {
    const { fs } = memoryVolume();
    fs.writeFileSync('/a', 'text');
    expect(fs.statSync('/a')).toBeInstanceOf(hostFs.Stats);
    expect(fs.readdirSync('/', { withFileTypes: true })[0]).toBeInstanceOf(hostFs.Dirent);
    for (const bigint of [false, true]) {
      const types = (value) => Object.entries(value).map(([name, member]) => [name, typeof member]);
      expect(types(fs.statSync('/a', { bigint }))).toEqual(
        expect.arrayContaining(types(hostFs.statSync('/', { bigint }))),
      );
      expect(fs.statSync('/a', { bigint }).isFIFO()).toBe(false);
      expect(typeof fs.statfsSync('/', { bigint }).bfree).toBe(bigint ? 'bigint' : 'number');
    }
  });

  test('util.promisify gives the shapes that it gives for Node', async () => {
    const { fs } = memoryVolume();
    const fd = await promisify(fs.open)('/a', 'w+');
    expect(await promisify(fs.write)(fd, 'abc')).toEqual({ bytesWritten: 3, buffer: 'abc' });
    expect(await promisify(fs.read)(fd, Buffer.alloc(2), 0, 2, 1)).toEqual({ bytesRead: 2, buffer: Buffer.from('bc') });
    expect((await promisify(fs.read)(fd, { position: 0 })).buffer.length).toBe(16384);
    expect(await promisify(fs.exists)('/a')).toBe(true);
    expect(await promisify(fs.exists)(5)).toBe(false);
  });
});

describe('bad arguments', () => {
  const buffer = Buffer.alloc(4);
  const cases = (file, fd) => [
    ...[
      undefined,
      null,
      5.5,
      {},
      'a\0b',
      Buffer.from([97, 0]),
      new URL('http://localhost/a'),
      new URL('file://host/a'),
      new URL('file:///a%2Fb'),
    ].flatMap((path) => [
      ['stat', path],
      ['readFile', path],
      ['mkdir', path],
      ['rename', file, path],
      ['rm', path],
      ['opendir', path],
      ['readdir', path],
      ['cp', file, path],
    ]),
    ...['1', -1, 1.5, 2 ** 31, null].flatMap((bad) => [
      ['close', bad],
      ['fstat', bad],
      ['read', bad, buffer],
      ['write', bad, 'x'],
      ['fsync', bad],
    ]),
    ...['z', 'rw', 'wb', '', {}, 1.5].map((flags) => ['open', file, flags]),
    ...['9', -1, {}, 2 ** 32, 1.5].flatMap((mode) => [
      ['open', file, 'r', mode],
      ['chmod', file, mode],
      ['mkdir', file, { mode }],
    ]),
    ...['r', 8, -1, Number.NaN].flatMap((mode) => [
      ['access', file, mode],
      ['copyFile', file, file, mode],
    ]),
    ...[5, null, {}, [1]].flatMap((data) => [
      ['writeFile', file, data],
      ['appendFile', file, data],
      ['write', fd, data],
      ['writev', fd, data],
    ]),
    ...[5, 'utf9', { encoding: 'utf9' }, { signal: 1 }].flatMap((options) => [
      ['readFile', file, options],
      ['readdir', file, options],
      ['readlink', file, options],
    ]),
    ...[
      [-1, 1, 0],
      [0, 5, 0],
      [0, -1, 0],
      [1.5, 1, 0],
      ['0', 1, 0],
      [5, 1, 0],
    ].flatMap((rest) => [
      ['read', fd, buffer, ...rest],
      ['write', fd, buffer, ...rest],
    ]),
    ...[-2, 1.5, '1', 2n ** 64n].map((position) => ['read', fd, buffer, 0, 1, position]),
    ...['1', 1.5, null].flatMap((bad) => [
      ['ftruncate', fd, bad],
      ['truncate', file, bad],
      ['chown', file, bad, 0],
    ]),
    ...['x', {}, Number.NaN, undefined].map((time) => ['utimes', file, time, 1]),
    ...[{ recursive: 1 }, { force: 1 }, { maxRetries: -1 }, 'x', null].map((options) => ['rm', file, options]),
    ...[{ filter: 1 }, { force: 1 }, { dereference: true, verbatimSymlinks: true }, 5].map((options) => [
      'cp',
      file,
      file,
      options,
    ]),
    ['read', fd, Buffer.alloc(0), 0, 1, 0],
    ['read', fd, 'text', 0, 1, 0],
    ['write', fd, 'abc', 0, 'hex'],
    ['mkdir', file, { recursive: 1 }],
    ['writeFile', file, 'x', { flush: 1 }],
    ['symlink', 'a', file, 'hard'],
    ['opendir', `${file}-folder`, { bufferSize: 0 }],
  ];

  const outcomes = (fs, file, form) => {
    fs.writeFileSync(file, 'text');
    fs.mkdirSync(`${file}-folder`);
    const fd = fs.openSync(file, 'r+');
    const results = cases(file, fd).map(([name, ...values], index) => {
      try {
        form(name, values);
        return [index, name, 'no error'];
      } catch (error) {
        return [index, name, error.code, error.name];
      }
    });
    fs.closeSync(fd);
    return results;
  };

  test("get Node's codes, and the callback form throws them", () => {
    const expected = outcomes(hostFs, `${scratchFolder()}/file`, (name, values) => hostFs[`${name}Sync`](...values));
    const { fs } = memoryVolume();
    expect(outcomes(fs, '/one', (name, values) => fs[`${name}Sync`](...values))).toEqual(expected);
    expect(outcomes(fs, '/two', (name, values) => fs[name](...values, () => {}))).toEqual(expected);
    expect(fs.readFileSync('/one', 'utf8')).toBe('text');
  });

  test('include a missing callback, before anything is done', () => {
    const { fs } = memoryVolume();
    expect(() => fs.writeFile('/a', 'text')).toThrow(expect.objectContaining({ code: 'ERR_INVALID_ARG_TYPE' }));
    expect(fs.readdirSync('/')).toEqual([]);
  });
});

describe('paths', () => {
  test('may be relative, Buffers or file URLs, and names are bytes', () => {
    const { fs } = memoryVolume();
    const latin1 = Buffer.from('caf\xe9', 'latin1');
    for (const name of ['caf\u00e9', 'cafe\u0301', latin1, '-a\nb', '__proto__', 'constructor'])
      fs.writeFileSync(name, name);
    expect(fs.readdirSync('/', 'buffer').map((name) => fs.readFileSync(name).equals(name))).toEqual(
      Array(6).fill(true),
    );
    expect(fs.readFileSync(pathToFileURL('/caf\u00e9'), 'utf8')).toBe('caf\u00e9');
    fs.mkdirSync('/from');
    fs.renameSync(latin1, Buffer.concat([Buffer.from('/from/'), latin1]));
    fs.cpSync('/from', '/to', { recursive: true });
    expect(fs.readdirSync('/to', 'buffer')).toEqual([latin1]);
  });

  test('stop at the root, through dots and through links', () => {
    const { fs } = memoryVolume();
    fs.mkdirSync('/etc');
    fs.writeFileSync('/etc/passwd', 'ours');
    fs.symlinkSync('/etc/passwd', '/absolute');
    fs.symlinkSync('../../../etc', '/etc/up');
    for (const path of ['../../etc/passwd', '/absolute', '/etc/up/passwd']) {
      expect(fs.readFileSync(path, 'utf8')).toBe('ours');
      expect([fs.realpathSync(path), fs.realpathSync.native(path)]).toEqual(['/etc/passwd', '/etc/passwd']);
    }
    expect([fs.realpathSync('.'), fs.realpathSync.native('..')]).toEqual(['/', '/']);
    expect(
      [() => fs.rmdirSync('/'), () => fs.renameSync('/', '/x'), () => fs.mkdirSync('/'), () => fs.statSync('')].map(
        failureOf,
      ),
    ).toEqual(['EBUSY', 'EBUSY', 'EEXIST', 'ENOENT']);
  });

  test('pass through 40 links but not 41, and have at most 4095 bytes', () => {
    const { fs } = memoryVolume();
    fs.writeFileSync('/0', 'end');
    for (let link = 1; link <= 41; link++) fs.symlinkSync(`${link - 1}`, `/${link}`);
    expect(fs.readFileSync('/40', 'utf8')).toBe('end');
    expect(failureOf(() => fs.readFileSync('/41'))).toBe('ELOOP');
    expect(fs.existsSync(`${'/'.repeat(4094)}0`)).toBe(true);
    expect(failureOf(() => fs.statSync(`${'/'.repeat(4095)}0`))).toBe('ENAMETOOLONG');
  });

  test('through loops of links end a recursive readdir, as in Node if there is one and with ELOOP if they multiply', () => {
    const { fs } = memoryVolume();
    fs.symlinkSync('.', '/a');
    expect(fs.readdirSync('/', { recursive: true })).toHaveLength(41);
    for (const name of 'bcdefg') fs.symlinkSync('.', name);
    expect(failureOf(() => fs.readdirSync('/', { recursive: true }))).toBe('ELOOP');
  });

  test('may be as deep as their length allows', () => {
    const volume = memoryVolume();
    volume.fs.mkdirSync('/deep'.repeat(819), { recursive: true });
    expect(volume.check().problems).toEqual([]);
    volume.fs.cpSync('/deep', '/copy', { recursive: true });
    volume.fs.rmSync('/deep', { recursive: true });
    expect(volume.fs.readdirSync('/', { recursive: true })).toHaveLength(819);
  });
});

describe('calls', () => {
  test('a rename onto a full folder or into itself changes nothing', () => {
    const { fs } = memoryVolume();
    for (const path of ['/a/in', '/b/in']) fs.mkdirSync(path, { recursive: true });
    expect(failureOf(() => fs.renameSync('/a', '/b'))).toBe('ENOTEMPTY');
    expect(failureOf(() => fs.renameSync('/a', '/a/in/deeper'))).toBe('EINVAL');
    expect(fs.readdirSync('/', { recursive: true })).toEqual(['a', 'b', 'a/in', 'b/in']);
  });

  test('truncating down and then up shows zeros', () => {
    const { fs } = memoryVolume();
    for (const size of [100, 5000, 300_000]) {
      fs.writeFileSync('/a', Buffer.alloc(size, 7));
      fs.truncateSync('/a', size / 4);
      fs.truncateSync('/a', size);
      expect(fs.readFileSync('/a').equals(Buffer.alloc(size).fill(7, 0, size / 4))).toBe(true);
    }
  });

  test('a copy that fails leaves the old destination', () => {
    const { fs } = memoryVolume({ maxSize: 1 << 20 });
    fs.mkdirSync('/folder');
    fs.writeFileSync('/large', Buffer.alloc(600_000, 1));
    fs.writeFileSync('/kept', 'old');
    expect(failureOf(() => fs.copyFileSync('/folder', '/kept'))).toBe('EISDIR');
    expect(failureOf(() => fs.copyFileSync('/large', '/kept'))).toBe('ENOSPC');
    expect(failureOf(() => fs.cpSync('/large', '/kept'))).toBe('ENOSPC');
    expect(fs.readFileSync('/kept', 'utf8')).toBe('old');
  });

  test('cp takes a filter, which only its asynchronous forms may wait for, and refuses to copy into itself', async () => {
    const { fs } = memoryVolume();
    fs.mkdirSync('/from/skipped', { recursive: true });
    fs.writeFileSync('/from/kept', '');
    const filter = async (source) => !source.endsWith('skipped');
    await fs.promises.cp('/from', '/to', { recursive: true, filter });
    expect(fs.readdirSync('/to')).toEqual(['kept']);
    expect(() => fs.cpSync('/from', '/other', { recursive: true, filter })).toThrow(
      expect.objectContaining({ code: 'ERR_INVALID_RETURN_VALUE' }),
    );
    fs.symlinkSync('/from/skipped', '/inside');
    expect(failureOf(() => fs.cpSync('/from', '/inside/x/y', { recursive: true }))).toBe('ERR_FS_CP_EINVAL');
  });

  test('mkdtemp makes a new private folder each time', () => {
    const { fs } = memoryVolume();
    const paths = [fs.mkdtempSync('/tmp-'), fs.mkdtempSync('/tmp-', 'buffer').toString()];
    expect(paths).toEqual(Array(2).fill(expect.stringMatching(/^\/tmp-[a-zA-Z0-9]{6}$/)));
    expect(fs.readdirSync('/').map((name) => fs.statSync(name).mode)).toEqual([0o40700, 0o40700]);
    expect(() => fs.mkdtempSync('/none/x')).toThrow("ENOENT: no such file or directory, mkdtemp '/none/xXXXXXX'");
  });

  test('opendir skips and repeats no entry that stays while others come and go', () => {
    const { fs } = memoryVolume();
    const stay = Array.from({ length: 600 }, (_, index) => `${index}-stays`);
    for (const name of stay) for (const path of [name, `${name}-goes`]) fs.writeFileSync(path, '');
    const seen = [];
    const folder = fs.opendirSync('/');
    for (let entry = folder.readSync(), step = 0; entry; entry = folder.readSync(), step++) {
      seen.push(entry.name);
      fs.rmSync(`${stay[(step * 7) % 600]}-goes`, { force: true });
      if (step < 600) fs.writeFileSync(`${(step * 13) % 600}-new`, '');
    }
    folder.closeSync();
    expect(seen.filter((name) => name.endsWith('stays'))).toEqual(stay.sort());
    expect(failureOf(() => folder.readSync())).toBe('ERR_DIR_CLOSED');
  });

  test('a recursive opendir is iterated and then closed', async () => {
    const { fs } = memoryVolume();
    fs.mkdirSync('/a/b', { recursive: true });
    fs.writeFileSync('/a/b/c', '');
    const folder = await fs.promises.opendir('/a', { recursive: true });
    const seen = [];
    for await (const entry of folder) seen.push([entry.parentPath, entry.name, entry.isFile()]);
    expect(seen).toEqual([
      ['/a', 'b', false],
      ['/a/b', 'c', true],
    ]);
    await expect(folder.close()).rejects.toMatchObject({ code: 'ERR_DIR_CLOSED' });
  });

  test('a read-only volume reads, and refuses every change with EROFS', () => {
    const device = new MemoryDevice();
    const writer = Volume.open(device, { create: true });
    writer.fs.mkdirSync('/d');
    writer.fs.writeFileSync('/a', 'text');
    writer.close();
    const volume = Volume.open(device, { readOnly: true });
    const { fs } = volume;
    const changes = [
      ['writeFile', '/a', ''],
      ['appendFile', '/b', ''],
      ['open', '/a', 'r+'],
      ['mkdir', '/e'],
      ['rmdir', '/d'],
      ['unlink', '/a'],
      ['rm', '/a'],
      ['rename', '/a', '/b'],
      ['link', '/a', '/b'],
      ['symlink', 'a', '/b'],
      ['chmod', '/a', 0],
      ['chown', '/a', 1, 1],
      ['utimes', '/a', 1, 1],
      ['truncate', '/a'],
      ['copyFile', '/a', '/b'],
      ['cp', '/a', '/b'],
      ['mkdtemp', '/t'],
      ['access', '/a', 2],
      ['fchmod', fs.openSync('/a'), 0],
    ];
    for (const [name, ...values] of changes)
      expect(() => fs[`${name}Sync`](...values), name).toThrow(/^EROFS: read-only file system, /);
    expect(fs.mkdirSync('/d', { recursive: true })).toBeUndefined();
    expect(fs.readFileSync('/a', 'utf8')).toBe('text');
    volume.close();
  });

  test("one volume's descriptors mean nothing to another, and a closed volume answers EBADF", () => {
    const [one, two] = [memoryVolume(), memoryVolume()];
    const [fd] = [one, two].map(({ fs }) => fs.openSync('/a', 'w'));
    expect([two.fs, hostFs].map((fs) => failureOf(() => fs.writeSync(fd, 'x')))).toEqual(['EBADF', 'EBADF']);
    one.fs.statSync('/');
    one.close();
    expect(
      [() => one.fs.statSync('/'), () => one.fs.readFileSync('/a'), () => one.fs.writeSync(fd, 'x')].map(failureOf),
    ).toEqual(['EBADF', 'EBADF', 'EBADF']);
  });
});
