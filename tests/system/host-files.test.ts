import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Store } from 'whio/store';
import { withEachLockWay } from '../support/lock-ways.js';
import { runModule } from '../support/run-node.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { PROGRAM } from '../support/shell.js';

withEachLockWay(({ env }) => {
  test("the checkout's node_modules comes back equal through pack, cp, compact and unpack", () => {
    const cwd = scratchFolder();
    const modules = join(projectRoot, 'node_modules');
    const epfs = (...args) => execFileSync(process.execPath, [PROGRAM, ...args], { cwd, env, encoding: 'utf8' });
    epfs('pack', modules, 'a.epfs');
    epfs('create', 'b.epfs');
    epfs('cp', '-r', join(modules, 'typescript'), 'b.epfs:/gone');
    epfs('cp', '-r', 'a.epfs:/.', 'b.epfs:/');
    epfs('rm', '-r', 'b.epfs', '/gone');
    const { sizeBefore, sizeAfter } = JSON.parse(epfs('compact', '--json', 'b.epfs'));
    epfs('unpack', 'b.epfs', 'out');
    const differences = execFileSync('diff', ['-r', '--no-dereference', modules, 'out'], { cwd, encoding: 'utf8' });
    expect([sizeAfter < sizeBefore, differences]).toEqual([true, '']);
  });
});

test('a member of its group compacts a container, and its owner can still write to it', () => {
  const folder = scratchFolder();
  const path = join(folder, 'shared');
  {
    using store = Store.open(path, { create: true });
    for (const key of ['gone', 'kept']) store.transaction(() => store.table('t').put(key, Buffer.alloc(500_000, 1)));
    store.table('t').delete('gone');
  }
  fs.chmodSync(folder, 0o777);
  fs.chmodSync(path, 0o660);
  fs.chownSync(path, 1001, 2000);
  // The first opening loads what only root may be able to read.
  const asUser = (id, work) => {
    const source = `import { Store } from 'whio/store';
      const path = process.argv[1];
      Store.open(path).close();
      process.setgroups([2000]), process.setgid(${id}), process.setuid(${id});
      ${work}`;
    expect(runModule(source, [path])).toMatchObject({ status: 0, stderr: '' });
  };
  asUser(1002, 'await Store.compact(path);');
  expect(fs.statSync(path)).toMatchObject({ uid: 1002, gid: 2000, mode: 0o100660 });
  asUser(1001, "Store.open(path).table('t').put('more', '');");
});
