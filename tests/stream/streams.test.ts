import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { BufferedStream, DeviceStream, FileStream, readExactly } from 'whio/stream';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { Trickle } from '../support/streams.js';

const { O_NONBLOCK, O_RDWR } = fs.constants;
const textOf = (bytes) => Buffer.from(bytes).toString();

describe('FileStream', () => {
  test('writes, appends and reads a file', () => {
    const path = join(scratchFolder(), 'file');
    for (const mode of ['w', 'a']) {
      const output = FileStream.open(path, mode);
      expect(output.printf('%1$s%2$03d;', 'é', 7)).toBe(6);
      expect(failureOf(() => output.read(new Uint8Array(1)))).toBe('EBADF');
      output.close();
    }
    const input = FileStream.open(path);
    expect([textOf(readExactly(input, 12)), input.read(new Uint8Array(1))]).toEqual(['é007;é007;', 0]);
    expect(failureOf(() => input.writeText('a'))).toBe('EROFS');
    input.close();
    expect(failureOf(() => input.read(new Uint8Array(1)))).toBe('EBADF');
  });

  test('goes on from where a descriptor stands, and closes it only if it owns it', () => {
    const path = join(scratchFolder(), 'file');
    const fd = fs.openSync(path, 'w');
    for (const owned of [false, true]) {
      fs.writeSync(fd, 'a');
      const stream = FileStream.fromDescriptor(fd, { owned });
      stream.writeText('b');
      stream.close();
    }
    expect([fs.readFileSync(path, 'utf8'), failureOf(() => fs.fstatSync(fd))]).toEqual(['abab', 'EBADF']);
  });

  test('waits on a non-blocking pipe, for data and for room', async () => {
    const folder = scratchFolder();
    execFileSync('mkfifo', ['in', 'out'], { cwd: folder });
    const [input, output] = ['in', 'out'].map((name) => FileStream.open(join(folder, name), O_RDWR | O_NONBLOCK));
    expect(failureOf(() => fs.readSync(input.fd, new Uint8Array(1)))).toBe('EAGAIN');
    const child = spawn('sh', ['-c', 'sleep 0.05; head -c 300000 out > copy; printf done > in'], { cwd: folder });
    const bytes = Buffer.alloc(300_000, 'more than a pipe holds');
    output.write(bytes);
    expect(textOf(readExactly(input, 4))).toBe('done');
    await once(child, 'exit');
    input.close();
    output.close();
    expect(fs.readFileSync(join(folder, 'copy')).equals(bytes)).toBe(true);
  });

  test('filters standard input to standard output', () => {
    const filter = `import { BufferedStream, FileStream } from 'whio/stream';
      const [input, output] = [0, 1].map((fd) => new BufferedStream(FileStream.fromDescriptor(fd)));
      for (const line of input.lines()) output.printf('<%1$s>', line);`;
    expect(runModule(filter, [], { input: 'a\r\n\nb'.repeat(30_000) }).stdout).toBe(
      `<a><>${'<ba><>'.repeat(29_999)}<b>`,
    );
  });
});

test('each DeviceStream has a cursor of its own', () => {
  const device = new MemoryDevice(Buffer.from('abcdef'));
  const [first, second] = [new DeviceStream(device), new DeviceStream(device, { position: 4 })];
  first.writeText('X');
  second.writeText('YZ!');
  expect(textOf(readExactly(first, 6))).toBe('bcdYZ!');
  expect([first.tell(), second.tell(), device.tell()]).toEqual([7, 7, 0]);
});

test.each([DeviceStream, BufferedStream])('a wrapper closes what it wraps only if it owns it: %#', (Wrapper) => {
  const device = new MemoryDevice();
  const wrapper = new Wrapper(device);
  wrapper.writeText('a');
  wrapper[Symbol.dispose]();
  expect([textOf(device.bytes()), failureOf(() => wrapper.writeText('b'))]).toEqual(['a', 'EBADF']);
  new Wrapper(device, { owned: true }).close();
  expect(device.closed).toBe(true);
  expect(() => new Wrapper(process.stdin)).toThrow(TypeError);
});

describe('copyTo', () => {
  test('copies through one small buffer, up to a limit', () => {
    const bytes = Buffer.alloc(1_000_000, 'pattern');
    const [source, destination] = [new Trickle(bytes, 100_000), new MemoryDevice()];
    const write = vi.spyOn(destination, 'write');
    expect([source.copyTo(destination, 0), source.copyTo(destination, 10)]).toEqual([0, 10]);
    write.mockClear();
    expect(source.copyTo(destination)).toBe(999_990);
    expect(bytes.equals(destination.bytes())).toBe(true);
    expect([...new Set(write.mock.calls.map(([chunk]) => chunk.buffer))].map((each) => each.byteLength)).toEqual([
      65_536,
    ]);
  });

  test('uses up no input if the destination cannot take it', () => {
    const source = new Trickle('abc');
    expect(failureOf(() => source.copyTo(new Trickle('')))).toBe('EROFS');
    expect(() => source.copyTo(source)).toThrow(TypeError);
    expect(() => source.copyTo(process.stdout)).toThrow(/destination must be a whio Stream/);
    expect(source.position).toBe(0);
  });
});
