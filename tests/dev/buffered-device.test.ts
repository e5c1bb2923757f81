import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { BufferedDevice, FileDevice, MemoryDevice } from 'whio/dev';
import { readExactly } from 'whio/stream';
import { failureOf } from '../support/codes.js';
import { hostFs } from '../support/host-fs.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';

const textOf = (bytes) => Buffer.from(bytes).toString();
const failWith = (code) => () => {
  throw Object.assign(new Error(code), { code });
};

afterEach(() => vi.restoreAllMocks());

test('switching between reading and writing loses neither buffer', () => {
  const inner = new MemoryDevice(new Uint8Array(1000));
  const [reads, writes] = [vi.spyOn(inner, 'readAt'), vi.spyOn(inner, 'writeAt')];
  const device = new BufferedDevice(inner);
  const byte = new Uint8Array(1);
  for (let index = 1; index <= 100; index++) {
    device.read(byte);
    device.writeAt(Uint8Array.of(index), 500 + index);
    device.readAt(byte, 500 + index);
    expect(byte[0]).toBe(index);
  }
  expect([reads.mock.calls.length, writes.mock.calls.length]).toEqual([1, 0]);
  device.close();
  expect([writes.mock.calls.length, inner.bytes()[600]]).toEqual([1, 100]);
});

test('sync passes the writes on before it syncs', () => {
  const inner = new MemoryDevice();
  const sync = vi.spyOn(inner, 'sync').mockImplementation(() => textOf(inner.bytes()));
  const device = new BufferedDevice(inner);
  device.writeText('abc');
  device.sync();
  expect(sync).toHaveReturnedWith('abc');
});

test('after a flush it sees changes to the inner device, and control reaches that', () => {
  const inner = new MemoryDevice(Buffer.from('abcd'));
  const device = new BufferedDevice(inner);
  readExactly(device, 1);
  inner.writeAt(Buffer.from('X'), 1);
  device.flush();
  expect(textOf(readExactly(device, 1))).toBe('X');
  device.writeText('Y');
  expect(textOf(device.control('bytes'))).toBe('aXYd');
});

test('a failed flush keeps the bytes for another try', () => {
  const inner = new MemoryDevice();
  const device = new BufferedDevice(inner, { bufferSize: 4 });
  device.writeText('abc');
  vi.spyOn(inner, 'writeAt').mockImplementationOnce(failWith('ENOSPC'));
  expect(failureOf(() => device.writeText('de'))).toBe('ENOSPC');
  device.writeText('de');
  device.close();
  expect(textOf(inner.bytes())).toBe('abcde');
});

test('close reports a failed flush, and closes all the same', () => {
  const inner = new MemoryDevice();
  const device = new BufferedDevice(inner, { owned: true });
  device.writeText('abc');
  vi.spyOn(inner, 'writeAt').mockImplementation(failWith('EIO'));
  expect([failureOf(() => device.close()), device.closed, inner.closed]).toEqual(['EIO', true, true]);
});

test('it accepts no writes for an inner device that is closed', () => {
  const inner = new MemoryDevice();
  const device = new BufferedDevice(inner);
  inner.close();
  expect(failureOf(() => device.writeText('a'))).toBe('EBADF');
});

function appending() {
  const path = join(scratchFolder(), 'log');
  return { path, device: new BufferedDevice(FileDevice.open(path, 'a+'), { owned: true }) };
}

test("appends never overwrite another writer's", () => {
  const { path, device } = appending();
  device.writeText('mine ');
  fs.appendFileSync(path, 'theirs ');
  device.writeText('too');
  device.close();
  expect(fs.readFileSync(path, 'utf8')).toBe('theirs mine too');
});

test('an append that fails part of the way is finished without repeating bytes', () => {
  const { path, device } = appending();
  const { writeSync } = fs;
  device.writeText('abcdef');
  vi.spyOn(hostFs, 'writeSync')
    .mockImplementationOnce((fd, bytes) => writeSync(fd, bytes, 0, 2))
    .mockImplementationOnce(failWith('ENOSPC'));
  expect(failureOf(() => device.flush())).toBe('ENOSPC');
  device.writeText('g');
  device.close();
  expect(fs.readFileSync(path, 'utf8')).toBe('abcdefg');
});

test('a write after an append whose sync failed holds the right bytes', () => {
  const { path, device } = appending();
  device.control('setFlags', { syncOnWrite: true });
  device.writeText('abc');
  vi.spyOn(hostFs, 'fdatasyncSync').mockImplementationOnce(failWith('EIO'));
  expect(failureOf(() => device.flush())).toBe('EIO');
  device.writeAt(Buffer.from('X'), 1);
  device.close();
  expect(fs.readFileSync(path, 'utf8')).toBe('aXc');
});

test("writes are flushed at exit, also those of the program's own exit listeners", () => {
  const path = join(scratchFolder(), 'log');
  const { status } = runModule(
    `import { BufferedDevice, BufferedStream, FileDevice } from 'whio';
    process.on('exit', () => log.writeText('two'));
    const log = new BufferedStream(new BufferedDevice(FileDevice.open(process.argv[1], 'w')));
    log.writeText('one ');
    process.exit(0);`,
    [path],
  );
  expect([status, fs.readFileSync(path, 'utf8')]).toEqual([0, 'one two']);
});

test('writes that are lost at exit are reported, and the exit status says so', () => {
  const { status, stderr } = runModule(`import { BufferedDevice, MemoryDevice } from 'whio/dev';
    const inner = new MemoryDevice();
    new BufferedDevice(inner).writeText('lost');
    inner.close();`);
  expect([status, stderr]).toEqual([1, 'whio: buffered writes were lost at exit: EBADF: the MemoryDevice is closed\n']);
});
