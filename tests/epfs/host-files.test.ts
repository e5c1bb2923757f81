import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { copy, mirror, pack, salvage, unpack, Volume } from 'whio/epfs';
import { FileStream } from 'whio/stream';
import { hostFs } from '../support/host-fs.js';
import { scratchFolder } from '../support/scratch.js';
import { noise, pathsOf, writeTree } from '../support/trees.js';

let top = '';
const at = (name) => join(top, name);
const modeOf = (path, on = fs) => on.statSync(path).mode & 0o777;
beforeEach(() => {
  top = scratchFolder();
  onTestFinished(() => void vi.restoreAllMocks());
});

function open(source, options = {}) {
  const volume = Volume.open(source, { create: true, ...options });
  onTestFinished(() => volume.close());
  return volume;
}

/** Makes a call of the host fail for the paths that match. */
function refuse(call, pattern, code) {
  const real = hostFs[call];
  vi.spyOn(hostFs, call).mockImplementation((...args) => {
    if (!pattern.test(String(args[0]))) return real(...args);
    throw Object.assign(new Error(`${code}: ${call} '${args[0]}'`), { code });
  });
}

async function onWindows(work) {
  const real = Object.getOwnPropertyDescriptor(process, 'platform');
  Object.defineProperty(process, 'platform', { value: 'win32' });
  await work().finally(() => Object.defineProperty(process, 'platform', real));
}

describe('a container is known under any name', () => {
  test('pack leaves out the one that it replaces through a symlink, and keeps its other hard links', async () => {
    writeTree(at('site'), { a: 'a', 'old/': '' });
    await pack(at('site'), at('site/box'));
    fs.symlinkSync(at('site/box'), at('current'));
    await pack(at('site'), at('current'), { force: true });
    fs.linkSync(at('site/box'), at('site/old/box'));
    await pack(at('site'), at('current'), { force: true });
    expect(pathsOf('/', open(at('site/box')).fs)).toEqual(['/a', '/old', '/old/box']);
    expect(pathsOf('/', open(at('site/old/box')).fs)).toEqual(['/a', '/old']);
  });

  test('also from a container inside it', async () => {
    writeTree(at('site'), { a: 'a' });
    const inner = open(open(at('site/box'), { maxSize: 2 ** 22 }).openDevice('/inner', 'w+'));
    await mirror(at('site'), inner);
    await copy(at('site'), { volume: inner, path: '/' }, { recursive: true });
    expect(pathsOf('/', inner.fs)).toEqual(['/a', '/site', '/site/a']);
    inner.fs.writeFileSync('/box', 'x');
    await expect(unpack(inner, at('site'))).rejects.toThrow(/it is the container/);
  });

  test('also as a stream, or beside its own path', async () => {
    const volume = open(at('box'), { maxSize: 2 ** 22 });
    volume.fs.writeFileSync('/a', 'a');
    const stream = FileStream.open(at('box'), 'r+');
    await expect(copy(stream, { volume, path: '/b' })).rejects.toThrow(/own file/);
    await expect(copy({ volume, path: '/a' }, stream)).rejects.toThrow(/own file/);
    stream.close();
    await expect(mirror(at('box'), volume)).rejects.toThrow(/into itself/);
    await expect(mirror(volume, at('box'))).rejects.toThrow(/into itself/);
  });
});

test('salvage and mirror make a file that is no more open than their source', async () => {
  await pack(writeTree(at('site'), { a: 'secret' }), at('box'));
  fs.chmodSync(at('box'), 0o600);
  await salvage(at('box'), at('saved'));
  await mirror(at('box'), at('mirrored'));
  expect([modeOf(at('saved')), modeOf(at('mirrored'))]).toEqual([0o600, 0o600]);
});

test('pack and mirror skip the holes of a sparse file, and keep all of its data', async () => {
  const [size, positions] = [2 ** 40, [0, 2 ** 20 - 2, 2 ** 32 + 1, 2 ** 39]];
  const fd = fs.openSync(join(writeTree(at('site'), { a: '' }), 'disk'), 'w');
  for (const position of positions) fs.writeSync(fd, 'data', position);
  fs.ftruncateSync(fd, size);
  fs.closeSync(fd);
  await pack(at('site'), at('packed'));
  await mirror(at('site'), at('mirrored'));
  for (const name of ['packed', 'mirrored']) {
    using disk = open(at(name)).openDevice('/disk', 'r');
    const textAt = (position) => {
      const bytes = Buffer.alloc(5);
      return bytes.toString('latin1', 0, disk.readAt(bytes, position));
    };
    expect([disk.size, ...positions.map(textAt)]).toEqual([size, ...positions.map(() => 'data\0')]);
  }
});

test.each([
  ['pack', (options) => pack(at('site'), at('box'), options)],
  ['mirror', (options) => mirror(at('site'), at('box'), options)],
  ['copy', (options) => copy(at('site/big'), { volume: open(at('box')), path: '/' }, options)],
])('%s warns of a file that is rewritten at the same size and time while it is read', async (_, run) => {
  const big = join(writeTree(at('site'), { big: noise(3 * 2 ** 20), calm: 'calm' }), 'big');
  fs.utimesSync(big, 1, 1);
  const { ctimeMs } = fs.statSync(big);
  const warnings = [];
  const onProgress = ({ doneBytes }) => {
    while (doneBytes > 0 && fs.statSync(big).ctimeMs === ctimeMs) {
      fs.writeFileSync(big, noise(3 * 2 ** 20, 'other'), { flag: 'r+' });
      fs.utimesSync(big, 1, 1);
    }
  };
  await run({ onProgress, onWarning: (message) => warnings.push(message) });
  expect(warnings).toEqual([`'${big}' changed while it was read`]);
});

describe('unpack', () => {
  const boxOf = (entries) => {
    const volume = open(at('box'));
    writeTree('/', entries, volume.fs);
    return volume;
  };

  test('writes all that it can, and names each failure once', async () => {
    const volume = boxOf({ 'a/1': '1', 'b/c/2': '2', 'b/3': '3', 'd/4': '4', 'd/5': '5', z: 'z' });
    volume.fs.linkSync('/b/3', '/twin');
    refuse('utimesSync', /\/a$/, 'EPERM');
    refuse('mkdirSync', /\/b$/, 'EACCES');
    refuse('openSync', /\/d\/4$/, 'EACCES');
    const warnings = [];
    const unpacking = unpack(volume, at('out'), { onWarning: (message) => warnings.push(message) });
    await expect(unpacking).rejects.toThrow(/^EPERM.*\/a' \(and 2 more\)$/);
    expect(warnings).toEqual([expect.stringMatching(/\/b'$/), expect.stringMatching(/\/d\/4'$/)]);
    expect(pathsOf(at('out'))).toEqual(['/a', '/a/1', '/d', '/d/5', '/twin', '/z']);
    expect(fs.readFileSync(at('out/twin'), 'utf8')).toBe('3');
  });

  test('keeps the files on a disk that has no modes', async () => {
    refuse('fchmodSync', /./, 'EPERM');
    await expect(unpack(boxOf({ a: 'a', b: 'b' }), at('out'))).rejects.toMatchObject({ code: 'EPERM' });
    expect(pathsOf(at('out'))).toEqual(['/a', '/b']);
  });

  test('stops at a full disk', async () => {
    refuse('openSync', /\/b$/, 'ENOSPC');
    await expect(unpack(boxOf({ a: '', b: '', c: '' }), at('out'))).rejects.toMatchObject({ code: 'ENOSPC' });
    expect(pathsOf(at('out'))).toEqual(['/a']);
  });

  test('on Windows writes no name that would lead elsewhere', async () => {
    const volume = boxOf({ '..\\up': '', 'c:stream': '', fine: '' });
    await onWindows(() => expect(unpack(volume, at('out'))).rejects.toThrow(/backslash or colon \(and 1 more\)/));
    expect(pathsOf(at('out'))).toEqual(['/fine']);
  });
});

test('what is read on Windows gets modes that work elsewhere', async () => {
  writeTree(at('site'), { 'folder/file': '', locked: '' });
  for (const [name, mode] of Object.entries({ folder: 0o777, 'folder/file': 0o666, locked: 0o400 })) {
    fs.chmodSync(at(`site/${name}`), mode);
  }
  const volume = open(at('box'));
  await onWindows(() => copy(at('site'), { volume, path: '/' }, { recursive: true }));
  const modes = ['folder', 'folder/file', 'locked'].map((name) => modeOf(`/site/${name}`, volume.fs));
  expect(modes).toEqual([0o755, 0o644, 0o444]);
});
