import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { checkDevice, FileDevice } from 'whio/dev';
import { failureOf } from '../support/codes.js';
import { hostFs } from '../support/host-fs.js';
import { scratchFolder } from '../support/scratch.js';

const { O_CREAT, O_RDWR, O_SYNC } = fs.constants;
const textOf = (path) => fs.readFileSync(path, 'utf8');

function fileWith(text) {
  const path = join(scratchFolder(), 'file');
  fs.writeFileSync(path, text);
  return path;
}

afterEach(() => vi.restoreAllMocks());

test.each([
  // The mode; what reading gives; what writing gives; the file afterwards; whether a missing file is created.
  ['r', 'no error', 'EROFS', 'old', false],
  ['rb', 'no error', 'EROFS', 'old', false],
  ['r+', 'no error', 'no error', 'Xld', false],
  ['rb+', 'no error', 'no error', 'Xld', false],
  ['r+b', 'no error', 'no error', 'Xld', false],
  ['w', 'EBADF', 'no error', 'X', true],
  ['w+', 'no error', 'no error', 'X', true],
  ['a', 'EBADF', 'no error', 'oldX', true],
  ['ab+', 'no error', 'no error', 'oldX', true],
  [O_RDWR | O_CREAT, 'no error', 'no error', 'Xld', true],
])('mode %s', (mode, reading, writing, after, creates) => {
  const path = fileWith('old');
  const device = FileDevice.open(path, mode);
  expect(failureOf(() => device.readAt(new Uint8Array(1), 0))).toBe(reading);
  expect(failureOf(() => device.writeText('X'))).toBe(writing);
  device.close();
  expect(textOf(path)).toBe(after);
  expect(failureOf(() => FileDevice.open(`${path}.new`, mode).close())).toBe(creates ? 'no error' : 'ENOENT');
});

test.each(['x', 'x+', 'wx', 'w+x', 'wbx', 'wx+', 'ax'])(
  'mode %s creates a file and refuses an existing one',
  (mode) => {
    const path = fileWith('old');
    expect(failureOf(() => FileDevice.open(path, mode))).toBe('EEXIST');
    FileDevice.open(`${path}.new`, mode, 0o600).close();
    expect([textOf(path), fs.statSync(`${path}.new`).mode & 0o777]).toEqual(['old', 0o600]);
  },
);

test.each(['', 'rw', 'wr', 'rx', 'w++', 'W', null])('mode %j is refused before the file is touched', (mode) => {
  const path = fileWith('old');
  expect(() => FileDevice.open(path, mode)).toThrow(/mode must be/);
  expect(textOf(path)).toBe('old');
});

test('a folder and a pipe are refused by name', () => {
  const folder = scratchFolder();
  execFileSync('mkfifo', [join(folder, 'pipe')]);
  expect(failureOf(() => FileDevice.open(folder))).toBe('EISDIR');
  expect(failureOf(() => FileDevice.open(join(folder, 'pipe')))).toBe('ESPIPE');
});

test('a descriptor is borrowed unless it is owned, and keeps its access mode', () => {
  const fd = fs.openSync(fileWith('old'), 'r');
  const borrowed = FileDevice.fromDescriptor(fd);
  expect([borrowed.control('descriptor'), borrowed.size]).toEqual([fd, 3]);
  if (process.platform === 'linux') expect(failureOf(() => borrowed.writeText('X'))).toBe('EROFS');
  borrowed.close();
  FileDevice.fromDescriptor(fd, { owned: true }).close();
  expect(failureOf(() => fs.fstatSync(fd))).toBe('EBADF');
});

test('dups share the cursor and flags, and the last to close closes the descriptor', () => {
  const path = fileWith('');
  const first = FileDevice.open(path, 'r+');
  const second = first.dup();
  const { fd } = second;
  first.writeText('a');
  second.writeText('b');
  second.setFlags({ append: true });
  expect([first.fd, first.tell(), first.flags.append]).toEqual([fd, 2, true]);
  first.close();
  first.close();
  second.writeText('c');
  second.close();
  expect([textOf(path), failureOf(() => fs.fstatSync(fd))]).toEqual(['abc', 'EBADF']);
});

test.each(['r+', 'a+'])('appending can be turned on and off in mode %s, even after a rename', (mode) => {
  const path = fileWith('0123');
  const device = FileDevice.open(path, mode);
  const moved = process.platform === 'linux' ? `${path}.moved` : path;
  fs.renameSync(path, moved);
  device.control('setFlags', { append: true });
  fs.appendFileSync(moved, '-');
  device.writeText('A');
  device.writeAt(Buffer.from('p'), 3);
  expect(device.tell()).toBe(6);
  device.setFlags({ append: false });
  device.seek(0);
  device.writeText('B');
  expect(device.control('getFlags')).toEqual({ append: false, syncOnWrite: false });
  expect(() => device.setFlags({ apend: true })).toThrow(/apend/);
  device.close();
  expect(textOf(moved)).toBe('B12p-A');
});

test('with syncOnWrite each change is synced, until it is turned off', () => {
  const sync = vi.spyOn(hostFs, 'fdatasyncSync');
  const device = FileDevice.open(fileWith(''), O_RDWR | O_SYNC);
  device.writeText('a');
  device.truncate(5);
  expect([device.flags.syncOnWrite, sync.mock.calls.length]).toEqual([true, 2]);
  device.setFlags({ syncOnWrite: false });
  device.writeText('b');
  expect(sync).toHaveBeenCalledTimes(2);
  device.sync();
  expect(sync).toHaveBeenCalledTimes(3);
  device.close();
});

test('short and interrupted transfers are completed', () => {
  const device = FileDevice.open(fileWith(''), 'r+');
  let calls = 0;
  for (const name of ['readSync', 'writeSync']) {
    const real = fs[name];
    vi.spyOn(hostFs, name).mockImplementation((fd, bytes, offset, length, position) => {
      if (++calls % 50 === 0) throw Object.assign(new Error(), { code: 'EINTR' });
      return real(fd, bytes, offset, Math.min(length, 100), position);
    });
  }
  checkDevice(device, { steps: 200, span: 3000 });
  expect(calls).toBeGreaterThan(200);
});

test.runIf(process.platform === 'linux')('a write of more than 2 GiB is split into calls that Node accepts', () => {
  // Nothing touches these pages, so they take no memory.
  const source = new Uint8Array(2 ** 31 + 2 ** 30 + 5);
  const write = vi.spyOn(hostFs, 'writeSync');
  const device = FileDevice.open('/dev/null', 'r+');
  device.writeAt(source, 7);
  device.close();
  let done = 0;
  for (const [, , offset, length, position] of write.mock.calls) {
    expect([offset, position]).toEqual([done, 7 + done]);
    done += length;
  }
  expect(done).toBe(source.length);
});

test('a block device, whose fstat gives no size, is measured and has a fixed size', () => {
  const path = fileWith('');
  fs.truncateSync(path, 2 ** 32 + 512);
  vi.spyOn(hostFs, 'fstatSync').mockReturnValue(
    Object.assign(fs.statSync(path), { size: 0, mode: fs.constants.S_IFBLK }),
  );
  const device = FileDevice.open(path, 'r+');
  expect([device.size, device.fixedSize]).toEqual([2 ** 32 + 512, true]);
  checkDevice(device, { steps: 200, span: 9000 });
  expect(fs.statSync(path).size).toBe(2 ** 32 + 512);
});
