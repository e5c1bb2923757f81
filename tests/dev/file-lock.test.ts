import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { FileDevice, syncFolder } from 'whio/dev';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { refuseRanges } from '../support/whole-file-locks.mjs';

test('a lock keeps out other locks, but no reads or writes, until the last dup closes', () => {
  const path = join(scratchFolder(), 'LOCK');
  using first = FileDevice.open(path, 'w+');
  using second = FileDevice.open(path, 'r+');
  using dup = first.dup();
  first.lock();
  dup.lock();
  first.close();
  second.writeAt(Buffer.from('x'), 0);
  expect(() => second.lock()).toThrow(/^EBUSY.*LOCK' is locked/);
  expect(() => second.lock({ shared: true })).toThrow(/^EBUSY/);
  dup.close();
  second.lock();
});

test.each(['Linux', 'macOS'])('shared locks bear each other, and need only a device that reads: %s', (rules) => {
  if (rules === 'macOS') onTestFinished(refuseRanges());
  const path = join(scratchFolder(), 'LOCK');
  using writer = FileDevice.open(path, 'w+');
  using reader = FileDevice.open(path, 'r');
  reader.lock({ shared: true });
  writer.lock({ shared: true });
  expect(() => writer.lock()).toThrow(/^EBUSY/);
  expect(() => reader.lock()).toThrow(/^E(BADF|ROFS)/);
  reader.unlock();
  writer.lock();
  expect(() => reader.lock({ shared: true })).toThrow(/^EBUSY/);
});

test('a lock holds against another process, and ends with a borrowed device or a killed process', () => {
  const path = join(scratchFolder(), 'LOCK');
  const lockAndDie = () =>
    runModule(
      `import { FileDevice } from 'whio/dev';
      FileDevice.open(process.argv[1], 'r+').lock();
      process.kill(process.pid, 'SIGKILL');`,
      [path],
    );
  using owner = FileDevice.open(path, 'w+');
  const borrower = FileDevice.fromDescriptor(owner.fd);
  borrower.lock();
  expect(lockAndDie().stderr).toContain('EBUSY');
  borrower.close();
  expect(lockAndDie()).toMatchObject({ status: null, stderr: '' });
  owner.lock();
});

test('syncFolder flushes a folder, and hides no failure but a lack of support', () => {
  const folder = scratchFolder();
  const failing = (code) => ({
    ...fs,
    fsyncSync() {
      throw Object.assign(new Error(code), { code });
    },
  });
  expect([syncFolder(folder), syncFolder(folder, failing('EINVAL'))]).toEqual([true, false]);
  expect(() => syncFolder(folder, failing('EIO'))).toThrow('EIO');
  expect(() => syncFolder(join(folder, 'missing'))).toThrow('ENOENT');
});
