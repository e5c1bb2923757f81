import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';

/** A store that compacting makes smaller. */
function looseStore(folder = scratchFolder()) {
  const path = join(folder, 'data.whio');
  using store = Store.open(path, { create: true });
  store.table('t').put('gone', Buffer.alloc(500_000, 1));
  store.sync();
  store.table('t').put('key', Buffer.alloc(50_000, 2));
  store.sync();
  store.table('t').delete('gone');
  return path;
}

function keysOf(path) {
  using store = Store.open(path, { readOnly: true });
  return [...store.table('t').keys()].map(String);
}

/** Runs `body` in a process where `setup` has changed the host's `fs` before the library loads. */
function runOnHost(setup, body, path) {
  const source = `import fs from 'node:fs';
    const path = process.argv[1];
    const refuse = (code) => { throw Object.assign(new Error(code), { code }); };
    const codeOf = async (work) => { try { await work(); return 'done'; } catch (error) { return error.code; } };
    const hooks = {};
    ${setup}
    const { Store } = await import('whio/store');
    ${body}`;
  const { stdout, stderr } = runModule(source, [path]);
  expect(stderr).toBe('');
  return stdout.trim().split('\n');
}

const WINDOWS_RENAME = `
  const { renameSync } = fs;
  const isOpen = (name) => fs.readdirSync('/dev/fd').some((fd) => {
    try { return fs.fstatSync(Number(fd)).ino === fs.statSync(name).ino; } catch { return false; }
  });
  fs.renameSync = (from, to) => {
    if (isOpen(to)) refuse('EPERM');
    if (to === path) hooks.beforeRename?.();
    renameSync(from, to);
  };`;
const FAT = `fs.linkSync = () => { hooks.beforeLink?.(); refuse('EISDIR'); };
  fs.fchmodSync = fs.fchownSync = () => refuse('ENOTSUP');`;
const WRITE_LATE = `() => {
  const store = Store.open(path, { create: true });
  store.table('t').put('late', '');
  store.close();
}`;

describe('where an open file cannot be renamed over', () => {
  test('compact works, and keeps a writer out between closing the old file and replacing it', () => {
    const folder = scratchFolder();
    const path = looseStore(folder);
    const body = `hooks.beforeRename = () => codeOf(${WRITE_LATE}).then(console.log);
      const { sizeAfter } = await Store.compact(path);
      console.log(sizeAfter === fs.statSync(path).size);`;
    expect(runOnHost(WINDOWS_RENAME, body, path).sort()).toEqual(['EBUSY', 'true']);
    expect([keysOf(path), fs.readdirSync(folder)]).toEqual([['key'], ['data.whio']]);
  });

  test('compact gives up, and changes nothing, while another program has the file open', () => {
    const folder = scratchFolder();
    const path = looseStore(folder);
    const before = fs.readFileSync(path);
    const body = 'fs.openSync(path); await Store.compact(path).catch((error) => console.log(error.message));';
    expect(runOnHost(WINDOWS_RENAME, body, path)[0]).toContain('another program has it open');
    expect([fs.readFileSync(path).equals(before), fs.readdirSync(folder)]).toEqual([true, ['data.whio']]);
  });

  test('a compact that dies before the rename blocks nobody, and the next one takes its leavings away', () => {
    const folder = scratchFolder();
    const path = looseStore(folder);
    const die = "hooks.beforeRename = () => process.kill(process.pid, 'SIGKILL'); await Store.compact(path);";
    runOnHost(WINDOWS_RENAME, die, path);
    expect(fs.readdirSync(folder).length).toBe(2);
    runOnHost(WINDOWS_RENAME, `(${WRITE_LATE})(); await Store.compact(path);`, path);
    expect([keysOf(path), fs.readdirSync(folder)]).toEqual([['key', 'late'], ['data.whio']]);
  });
});

describe('on a filesystem without hard links, owners or modes', () => {
  test('containers are created, backed up and compacted', () => {
    const folder = scratchFolder();
    const path = looseStore(folder);
    const body = `await Store.compact(path);
      await Store.open(path).backup(path + '.copy');
      Store.open(path + '.new', { create: true }).close();`;
    runOnHost(WINDOWS_RENAME + FAT, body, path);
    expect(fs.readdirSync(folder).map((name) => keysOf(join(folder, name)))).toEqual([['key'], ['key'], []]);
  });

  test('a container that another process creates meanwhile is kept', () => {
    const path = join(scratchFolder(), 'data.whio');
    const body = `hooks.beforeLink = () => { delete hooks.beforeLink; (${WRITE_LATE})(); };
      Store.open(path, { create: true }).close();`;
    runOnHost(WINDOWS_RENAME + FAT, body, path);
    expect(keysOf(path)).toEqual(['late']);
  });
});

test('closing unlocks, though a copy of the descriptor lives on in a child process', () => {
  const body = `const { spawn } = await import('node:child_process');
    const store = Store.open(path);
    const { ino } = fs.statSync(path);
    const fd = fs.readdirSync('/dev/fd').map(Number).find((each) => { try { return fs.fstatSync(each).ino === ino; } catch {} });
    const child = spawn('sleep', ['60'], { stdio: ['ignore', 'ignore', 'ignore', fd] });
    store.close();
    console.log(await codeOf(() => Store.open(path).close()));
    child.kill();`;
  expect(runOnHost('', body, looseStore())).toEqual(['done']);
});

test('a symlink with an absolute target that is not in its shortest form is followed', async () => {
  const folder = scratchFolder();
  looseStore(folder);
  fs.symlinkSync(`${folder}/./data.whio`, join(folder, 'link'));
  const { sizeBefore, sizeAfter } = await Store.compact(join(folder, 'link'));
  expect([sizeAfter < sizeBefore, fs.statSync(join(folder, 'data.whio')).size]).toEqual([true, sizeAfter]);
});

describe('permissions', () => {
  test.each([0o600, 0o640, 0o400])('a backup is no more open than its source of mode %d', async (mode) => {
    const path = join(scratchFolder(), 'outer.epfs');
    using volume = Volume.open(path, { create: true });
    fs.chmodSync(path, mode);
    using inner = Store.open(volume.openDevice('/inner', 'w+'), { create: true });
    await volume.backup(`${path}.1`);
    await inner.backup(`${path}.2`);
    for (const copy of [`${path}.1`, `${path}.2`]) expect(fs.statSync(copy).mode & 0o777 & ~mode).toBe(0);
  });

  /** The container belongs to user 1001 and group 2000, and the caller may give a file only to `groups`. */
  const asAnotherUser = (groups) => `
    const { fstatSync } = fs;
    const groupOf = new Map([[fs.statSync(path).ino, 2000]]);
    fs.fstatSync = (fd, options) => {
      const stats = fstatSync(fd, options);
      return groupOf.has(stats.ino) ? Object.assign(stats, { uid: 1001, gid: groupOf.get(stats.ino) }) : stats;
    };
    fs.fchownSync = (fd, uid, gid) =>
      uid === -1 && [${groups}].includes(gid) ? groupOf.set(fstatSync(fd).ino, gid) : refuse('EPERM');`;
  const COMPACT = `console.log(await codeOf(() => Store.compact(path)));
    console.log(groupOf.get(fs.statSync(path).ino));`;

  test.each([
    ['a member keeps the group', 0o660, [2000], ['done', '2000']],
    ['an outsider is refused if the group would lose access', 0o640, [], ['EPERM', '2000']],
    ['an outsider may if the group makes no difference', 0o666, [], ['done', 'undefined']],
  ])('compact: %s', (_, mode, groups, expected) => {
    const path = looseStore();
    fs.chmodSync(path, mode);
    expect(runOnHost(asAnotherUser(groups), COMPACT, path)).toEqual(expected);
    expect(fs.statSync(path).mode & 0o777).toBe(mode);
  });

  test("a backup in another group does not give that group its source's access", () => {
    const path = looseStore();
    fs.chmodSync(path, 0o640);
    runOnHost(asAnotherUser([]), "await Store.open(path).backup(path + '.copy');", path);
    expect(fs.statSync(`${path}.copy`).mode & 0o777).toBe(0o600);
  });
});
