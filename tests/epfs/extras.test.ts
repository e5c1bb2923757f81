// Copies with the options xattrs and specials. Those that need them on the host are in tests/system/extras.test.ts.
import hostFs from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { apply, copy, exportArchive, importArchive, mirror, unpack, Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { pathsOf, writeTree } from '../support/trees.js';
import { ACCESS, acl, attributesOf, furnish, holdingsOf } from './support/holdings.js';
import { member, pax, symlink, tar } from './support/tars.js';
import { CLEAN, memoryVolume } from './support/volumes.js';

const ALL = { xattrs: true, specials: true };

async function warningsOf(call) {
  const warnings = [];
  await call((message) => warnings.push(message));
  return warnings;
}

async function imported(archive, options) {
  const file = join(scratchFolder(), 'box.epfs');
  const source = typeof archive === 'string' ? archive : Readable.from([archive]);
  const warnings = await warningsOf((onWarning) => importArchive(source, file, { ...options, onWarning }));
  const volume = Volume.open(file);
  onTestFinished(() => volume.close());
  expect(volume.check()).toEqual(CLEAN);
  return { volume, warnings };
}

test('copy keeps both when asked, merges the attributes of folders, and otherwise says what it leaves', async () => {
  const [source, target] = [furnish(memoryVolume()), memoryVolume()];
  const copyTo = (volume, path, options) =>
    copy({ volume: source, path: '/' }, { volume, path }, { recursive: true, ...options });
  target.fs.mkdirSync('/shared');
  target.setAttribute('/shared', 'user.own', '');
  target.setAttribute('/', 'user.top', 'of the root');
  expect(await copyTo(target, '/', ALL)).toEqual({ files: 2, folders: 1, symlinks: 0, specials: 5, bytes: 20 });
  expect(target.removeAttribute('/shared', 'user.own')).toBe(true);
  expect(holdingsOf(target).nodes).toEqual(holdingsOf(source).nodes);
  const warnings = await warningsOf((onWarning) => copyTo(target, '/bare', { onWarning }));
  expect(warnings).toHaveLength(6);
  expect(warnings.slice(0, 2)).toEqual([
    "extended attributes, as of '/', are left out; --xattrs or the option xattrs keeps them",
    "skipped '/block': it is a device, and --specials or the option specials keeps it",
  ]);
  expect([pathsOf('/bare', target.fs), target.listAttributes('/bare/shared')]).toEqual([
    ['/shared', '/shared/file', '/shared/plain'],
    [],
  ]);
  await expect(copy({ volume: source, path: '/twin' }, { volume: target, path: '/x' })).rejects.toThrow('is a FIFO');
});

test('a file that copy replaces keeps its own attributes, and under a stream its ACL too', async () => {
  const volume = furnish(memoryVolume());
  const [path, before] = ['/shared/file', attributesOf(volume, '/shared/file')];
  const { [ACCESS]: rights, ...plain } = before;
  const stream = new MemoryDevice();
  await copy(stream, { volume, path });
  expect([rights, attributesOf(volume, path)]).toEqual([expect.any(Buffer), before]);
  await copy({ volume, path: '/shared/plain' }, { volume, path });
  expect(attributesOf(volume, path)).toEqual(plain);
  await copy({ volume, path: '/shared/plain' }, { volume, path }, { xattrs: true });
  expect(attributesOf(volume, path)).toEqual({});
});

test('unless asked, unpack makes no special file on the host, and apply never does', async () => {
  const volume = memoryVolume();
  volume.createSnapshot('base');
  furnish(volume);
  for (const write of [unpack, (...values) => apply(values[0], values[1], { ...values[2], tables: false })]) {
    const top = scratchFolder();
    const warnings = await warningsOf((onWarning) => write(volume, top, { onWarning }));
    expect(pathsOf(top)).toEqual(['/shared', '/shared/file', '/shared/plain']);
    expect(warnings.filter((each) => /^skipped|^extended attributes/.test(each))).toHaveLength(6);
  }
});

test('a mirror of a folder leaves the attributes of the target alone', async () => {
  const [top, target] = [writeTree(scratchFolder(), { a: 'old' }), memoryVolume()];
  await mirror(top, target);
  target.setAttribute('/a', 'user.a', 'kept');
  hostFs.writeFileSync(join(top, 'a'), 'newer');
  await mirror(top, target);
  expect(`${target.fs.readFileSync('/a')} ${target.getAttribute('/a', 'user.a')}`).toBe('newer kept');
});

test.each([{}, { compress: true, sourceDateEpoch: 5 }])(
  'a tar keeps all but sockets and tables: %j',
  async (options) => {
    const [source, archive] = [furnish(memoryVolume()), join(scratchFolder(), 'a.tar')];
    const warnings = await warningsOf((onWarning) => exportArchive(source, archive, { ...ALL, onWarning }));
    expect(warnings).toEqual([
      "skipped '/socket': it is a socket, and a tar cannot hold one",
      expect.stringContaining('tables'),
    ]);
    source.fs.unlinkSync('/socket');
    const whole = await imported(archive, { ...ALL, ...options });
    expect([holdingsOf(whole.volume).nodes, whole.warnings]).toEqual([holdingsOf(source).nodes, []]);
    const bare = await imported(archive, options);
    expect([pathsOf('/', bare.volume.fs), bare.warnings.length]).toEqual([
      ['/shared', '/shared/file', '/shared/plain'],
      5,
    ]);
  },
);

test('a zip holds neither, and export says so', async () => {
  const archive = join(scratchFolder(), 'a.zip');
  const warnings = await warningsOf((onWarning) =>
    exportArchive(furnish(memoryVolume()), archive, { ...ALL, onWarning }),
  );
  expect(warnings.filter((each) => each.includes('a zip cannot hold'))).toHaveLength(6);
  expect(pathsOf('/', (await imported(archive, ALL)).volume.fs)).toEqual(['/shared', '/shared/file', '/shared/plain']);
});

test('import takes each way of writing attributes, and skips those that break a rule', async () => {
  const archive = tar(
    pax({
      'LIBARCHIVE.xattr.com.apple.a%20b': 'AP8',
      'SCHILY.xattr.com.apple.a%20b': '\0\xff',
      'RHT.security.selinux': 'x',
    }),
    member('encoded'),
    pax({ 'SCHILY.acl.access': 'user::rw-,group::r--,other::---,user:someone:rwx:4242,group:77:r--,mask::rwx' }),
    member('acl', { mode: 0o640 }),
    pax({ 'SCHILY.acl.access': 'user::rw-\nuser:no such user:r--\ngroup::r--\nmask::r--\nother::---\n' }),
    member('stranger'),
    pax({
      'SCHILY.xattr.user.big': 'x'.repeat(65_537),
      'SCHILY.acl.ace': 'owner@:rw::allow',
      'SCHILY.xattr.user.ok': '',
    }),
    member('large'),
    pax({ 'SCHILY.xattr.user.a': 'b' }),
    symlink('link', 'acl'),
  );
  const { volume, warnings } = await imported(archive, ALL);
  expect(['/encoded', '/acl', '/stranger', '/large'].map((path) => attributesOf(volume, path))).toEqual([
    { 'user.com.apple.a b': Buffer.of(0, 255), 'security.selinux': Buffer.from('x') },
    { [ACCESS]: acl('u::6,u:4242:7,g::4,g:77:4,m::7,o::0') },
    {},
    { 'user.ok': Buffer.alloc(0) },
  ]);
  expect(volume.fs.statSync('/acl').mode).toBe(0o100670);
  expect(warnings).toEqual(
    [/stranger.*no user/, /large.*no POSIX ACL/, /user.big.*65536/, /user.a.*link/].map((each) =>
      expect.stringMatching(each),
    ),
  );
});
