import { once } from 'node:events';
import { expect, test } from 'vitest';
import { apply, diff, Volume } from 'whio/epfs';
import { failureOf } from '../support/codes.js';
import { runManual } from '../support/manual.js';
import { ACCESS, acl, attributesOf, DEFAULT, engineOf, furnish, holdingsOf } from './support/holdings.js';
import { CLEAN, failedTransaction, memoryVolume, simVolume } from './support/volumes.js';

test('the code in docs/reference/tables-and-attributes.md runs', () => {
  expect(runManual('docs/reference/tables-and-attributes.md')).toEqual({ stderr: '', status: 0, blocks: 1 });
});

test('an attribute belongs to the file, whatever its path, and goes with its last user', () => {
  const volume = Volume.inMemory({ a: 'text', link: { '->': 'a' } }, { cwd: '/app' });
  const { fs } = volume;
  const value = Buffer.from('one');
  volume.setAttribute('link', 'user.a', value);
  value.fill(0);
  volume.getAttribute('a', 'user.a').fill(0);
  fs.linkSync('a', 'twin');
  fs.renameSync('a', '/b');
  fs.writeFileSync('/b', 'other');
  fs.copyFileSync('/b', '/copy');
  expect([attributesOf(volume, 'twin'), attributesOf(volume, '/copy')]).toEqual([{ 'user.a': Buffer.from('one') }, {}]);
  expect([volume.getAttribute('/b', 'user.b'), volume.removeAttribute('/b', 'user.b')]).toEqual([undefined, false]);
  const fd = fs.openSync('/b');
  fs.renameSync('/copy', '/b');
  fs.unlinkSync('twin');
  expect([volume.listAttributes('/b'), volume.check()]).toEqual([[], CLEAN]);
  fs.closeSync(fd);
  expect(volume.check()).toEqual(CLEAN);
  volume.close();
});

test('a change sets the change time alone, and is seen by watch and diff', async () => {
  const { volume, clock } = simVolume();
  volume.fs.writeFileSync('/a', '');
  volume.createSnapshot('then');
  const before = volume.fs.statSync('/a');
  const watcher = volume.fs.watch('/');
  clock.advance(5);
  volume.setAttribute('/a', 'user.a', '');
  expect(volume.fs.statSync('/a')).toMatchObject({ mtimeMs: before.mtimeMs, ctimeMs: before.ctimeMs + 5 });
  expect(await once(watcher, 'change')).toEqual(['change', 'a']);
  const changes = [...diff(volume.openSnapshot('then'), volume, { details: true })];
  expect(changes).toEqual([{ kind: 'modified', path: '/a', type: 'file', changed: ['attributes'] }]);
  volume.close();
});

test.each([
  ['/shared/file', 'type', '', 'ENOTSUP'],
  ['/shared/file', 'system.other', '', 'ENOTSUP'],
  ['/shared/file', '', '', 'ERANGE'],
  ['/shared/file', `user.${'é'.repeat(126)}`, '', 'ERANGE'],
  ['/shared/file', 'user.', '', 'EINVAL'],
  ['/shared/file', 'user.a\0b', '', 'EINVAL'],
  ['/shared/file', 'user.a', 'x'.repeat(65_537), 'E2BIG'],
  ['/shared/file', 'user.a', 7, 'TypeError'],
  ['/shared/file', 7, '', 'TypeError'],
  ['/shared/file', ACCESS, 'user::rwx', 'EINVAL'],
  ['/shared/file', ACCESS, acl('u::7,u:5:7,g::5,o::0'), 'EINVAL'],
  ['/shared/file', ACCESS, acl('g::5,u::7,o::0'), 'EINVAL'],
  ['/shared/file', DEFAULT, acl('u::7,g::5,o::0'), 'EACCES'],
  ['/shared/pipe', 'user.a', '', 'EPERM'],
  ['/shared/none', 'user.a', '', 'ENOENT'],
])('what Linux refuses is refused, and changes nothing: %#', (path, name, value, code) => {
  const { volume, clock } = simVolume();
  const state = () => [holdingsOf(volume), volume.fs.statSync(path, { throwIfNoEntry: false })?.ctimeMs];
  furnish(volume);
  const before = state();
  clock.advance(5);
  expect(failureOf(() => volume.setAttribute(path, name, value))).toBe(code);
  expect(state()).toEqual(before);
  volume.close();
});

test('the names of one file take at most 64 KiB, so that Linux can list them', () => {
  const volume = memoryVolume();
  const nameOf = (n) => `user.${n}`.padEnd(255, '-');
  const set = (n) => failureOf(() => volume.setAttribute('/', nameOf(n), ''));
  for (let n = 0; n < 255; n++) set(n);
  failedTransaction(volume, () => set(255));
  expect([set(256), set(257), set(0)]).toEqual(['no error', 'E2BIG', 'no error']);
  volume.removeAttribute('/', nameOf(0));
  expect([set(257), volume.listAttributes('/').length]).toEqual(['no error', 256]);
});

test('a read-only volume refuses changes, and a full one can lose attributes', () => {
  const volume = memoryVolume({ maxSize: 512 * 1024 });
  let count = 0;
  while (failureOf(() => volume.setAttribute('/', `user.${count}`, Buffer.alloc(9000))) === 'no error') count++;
  expect(() => volume.setAttribute('/', 'user.more', Buffer.alloc(9000))).toThrow(
    /^ENOSPC: cannot set .*user.more.* of '\/'/,
  );
  while (count > 0) expect(volume.removeAttribute('/', `user.${--count}`)).toBe(true);
  volume.createSnapshot('then');
  const snapshot = volume.openSnapshot('then');
  expect(failureOf(() => snapshot.setAttribute('/', 'user.a', ''))).toBe('EROFS');
  expect(failureOf(() => snapshot.removeAttribute('/', 'user.a'))).toBe('EROFS');
});

test('an ACL and the mode agree, and a default ACL takes the place of the umask', () => {
  const volume = memoryVolume();
  const { fs } = volume;
  const stateOf = (path) => [fs.lstatSync(path).mode & 0o7777, attributesOf(volume, path)];
  fs.writeFileSync('/a', '', { mode: 0o4600 });
  volume.setAttribute('/a', ACCESS, acl('u::6,u:5:7,g::0,m::5,o::4'));
  expect(stateOf('/a')).toEqual([0o4654, { [ACCESS]: acl('u::6,u:5:7,g::0,m::5,o::4') }]);
  fs.chmodSync('/a', 0o710);
  expect(stateOf('/a')).toEqual([0o710, { [ACCESS]: acl('u::7,u:5:7,g::0,m::1,o::0') }]);
  volume.setAttribute('/a', ACCESS, acl('u::4,g::4,o::4'));
  expect(stateOf('/a')).toEqual([0o444, {}]);
  const inherited = acl('u::7,g::5,g:9:7,m::7,o::1');
  volume.setAttribute('/', DEFAULT, inherited);
  fs.mkdirSync('/d/e', { recursive: true });
  fs.writeFileSync('/d/e/f', '');
  expect(stateOf('/d/e')).toEqual([0o771, { [ACCESS]: inherited, [DEFAULT]: inherited }]);
  expect(stateOf('/d/e/f')).toEqual([0o660, { [ACCESS]: acl('u::6,g::5,g:9:7,m::6,o::0') }]);
  expect(volume.check()).toEqual(CLEAN);
});

test('check finds a stranded attribute, and the other faults of attributes and special files', () => {
  const problemsAfter = (breaking) => {
    const volume = furnish(memoryVolume());
    const { inodes } = engineOf(volume);
    const keyOf = (path, kind, name = '') =>
      Buffer.concat([inodes.keys.of(volume.fs.statSync(path).ino, kind), Buffer.from(name)]);
    breaking(inodes.table, keyOf, volume.fs);
    return volume.check().problems;
  };
  const strand = (table, keyOf, fs) => {
    const key = keyOf('/shared/file', 4, 'user.left');
    fs.unlinkSync('/shared/file');
    table.put(key, 'behind');
  };
  expect(problemsAfter(() => {})).toEqual([]);
  expect(problemsAfter(strand)[0]).toMatch(/^inode \d+: its attribute user.left is stranded/);
  expect(problemsAfter((table, keyOf) => table.delete(keyOf('/block', 5)))).toEqual([
    'device /block: its device number is missing',
  ]);
  expect(problemsAfter((table, keyOf) => table.put(keyOf('/socket', 4, ACCESS), acl('u::0,g::0,m::0,o::0')))).toEqual([
    `socket /socket: its attribute ${ACCESS} disagrees with its mode`,
  ]);
  const plain = memoryVolume();
  engineOf(plain).inodes.table.put(Buffer.from('\x01\x01\x04user.a'), '');
  expect(plain.check().problems).toEqual(['folder /: its attribute user.a needs a feature flag that the header lacks']);
});

test('stat and readdir tell special files, and opening one is a clear error', async () => {
  const volume = furnish(memoryVolume());
  const { fs } = volume;
  const tests = ['isFile', 'isDirectory', 'isSymbolicLink', 'isFIFO', 'isSocket', 'isCharacterDevice', 'isBlockDevice'];
  const expected = { twin: 'isFIFO', socket: 'isSocket', character: 'isCharacterDevice', block: 'isBlockDevice' };
  for (const [name, passed] of Object.entries(expected)) {
    const dirent = fs.readdirSync('/', { withFileTypes: true }).find((each) => each.name === name);
    for (const told of [dirent, fs.statSync(name), fs.lstatSync(name, { bigint: true })]) {
      expect(tests.filter((each) => told[each]())).toEqual([passed]);
    }
    const calls = [
      () => fs.openSync(name, 'r+'),
      () => fs.readFileSync(name),
      () => fs.writeFileSync(name, 'x'),
      () => fs.appendFileSync(name, 'x'),
      () => fs.truncateSync(name, 1),
      () => fs.copyFileSync(name, 'copy'),
      () => fs.copyFileSync('/shared/file', name),
      () => volume.openDevice(name),
    ];
    expect(calls.map(failureOf)).toEqual(calls.map(() => 'ENXIO'));
  }
  await expect(fs.promises.readFile('/twin')).rejects.toThrow(
    "open '/twin' (it is a FIFO, which has no contents in a volume)",
  );
  const codes = ['twin', 'socket', 'block'].map((name) => failureOf(() => fs.cpSync(name, 'copy')));
  expect(codes).toEqual(['ERR_FS_CP_FIFO_PIPE', 'ERR_FS_CP_SOCKET', 'ENXIO']);
  expect([fs.statSync('/block').rdev, Object.keys(volume.toObject())]).toEqual([
    0xfff0f0ff,
    ['/shared/file', '/shared/plain'],
  ]);
  for (const name of fs.readdirSync('/')) fs.rmSync(name, { recursive: true });
  expect(volume.check()).toEqual(CLEAN);
});

test("apply brings attributes and special files into a container, and keeps the target's own", async () => {
  const [source, target] = [memoryVolume(), memoryVolume()];
  for (const { fs } of [source, target]) for (const name of ['a', 'b', 'c']) fs.writeFileSync(name, 'old');
  source.createSnapshot('base');
  furnish(source).setAttribute('/a', 'user.a', 'theirs');
  await apply(source, target);
  expect(holdingsOf(target)).toEqual(holdingsOf(source));
  target.fs.linkSync('/c', '/other');
  for (const path of ['/b', '/c']) {
    source.fs.writeFileSync(path, 'new');
    target.setAttribute(path, 'user.own', 'ours');
  }
  await apply(source, target);
  expect(
    ['/b', '/c'].map((path) => `${target.fs.readFileSync(path)} ${target.getAttribute(path, 'user.own')}`),
  ).toEqual(['new ours', 'new ours']);
  target.setAttribute('/a', 'user.a', 'ours');
  expect((await apply(source, target, { dryRun: true })).conflicts).toEqual([
    { path: '/a', reason: 'both changed its attributes' },
  ]);
});
