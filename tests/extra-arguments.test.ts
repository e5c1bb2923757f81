import fs from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { BoundedDevice, BufferedDevice, FileDevice, MemoryDevice, SubDevice } from 'whio/dev';
import { copy, pack, Volume } from 'whio/epfs';
import { ByteBuffer, IOBuf } from 'whio/iobuf';
import { Store } from 'whio/store';
import * as stream from 'whio/stream';
import { scratchFolder } from './support/scratch.js';

const TEXT = 'abcdefgh';
const memory = () => new MemoryDevice(Buffer.from(TEXT));
const X = () => Buffer.from('X');

function inFile(open) {
  const path = join(scratchFolder(), 'file');
  fs.writeFileSync(path, TEXT);
  const opened = open(path);
  onTestFinished(() => opened.close());
  return opened;
}

const DEVICES = {
  MemoryDevice: memory,
  BoundedDevice: () => new BoundedDevice(Buffer.from(TEXT)),
  SubDevice: () => new SubDevice(memory(), 0, 8),
  BufferedDevice: () => new BufferedDevice(memory()),
  FileDevice: () => inFile((path) => FileDevice.open(path, 'r+')),
};
const STREAMS = {
  ...DEVICES,
  'a file in a volume': () => Volume.inMemory({ a: TEXT }).openDevice('/a', 'r+'),
  FileStream: () => inFile((path) => stream.FileStream.open(path, 'r+')),
  DeviceStream: () => new stream.DeviceStream(memory()),
  BufferedStream: () => new stream.BufferedStream(memory()),
};

test.each(Object.entries(STREAMS))('%s refuses a position that it would ignore, and changes nothing', (_, open) => {
  const opened = open();
  for (const call of [
    () => opened.write(X(), 4),
    () => opened.write(X(), 0, 1, 4),
    () => opened.read(X(), 4),
    () => opened.writeText('X', 4),
    () => opened.writeText('58', 'hex'),
    ...[stream.writeVarint, stream.writeSignedVarint].map((write) => () => write(opened, 1, 4)),
    ...[stream.readVarint, stream.readSignedVarint, stream.readBigVarint].map((read) => () => read(opened, 4)),
    ...[stream.readExactly, stream.readPrefixedBytes, stream.readPrefixedString].map(
      (read) => () => read(opened, 1, 4),
    ),
    () => stream.readNumber(opened, 'u8', 4),
    () => stream.writeNumber(opened, 'u8', 88, 4),
    () => stream.writePrefixedBytes(opened, X(), 4),
    () => stream.writePrefixedString(opened, 'X', 4),
  ]) {
    expect(call).toThrow(/one too many.*writeAt/);
  }
  expect(Buffer.from(stream.readExactly(opened, 8)).toString()).toBe(TEXT);
});

test.each(Object.entries(DEVICES))("%s refuses a length in the style of Node's fs", (_, open) => {
  const device = open();
  for (const name of ['readAt', 'writeAt']) expect(() => device[name](X(), 0, 1, 4)).toThrow('subarray');
});

test('arguments that ask for nothing are borne', () => {
  const device = new MemoryDevice();
  [X(), X()].forEach(device.write, device);
  new Set(['a']).forEach(device.writeText, device);
  device.write(X(), 0, 1, null);
  device.writeText('b', 'utf8');
  expect(new ByteBuffer(device.bytes()).toString('utf-8')).toBe('XXaXb');
  expect([memory(), memory()].map(stream.readVarint)).toEqual([97, 97]);
});

test('encodings, ranges and options that a call lacks are refused', () => {
  const [buffer, input] = [new ByteBuffer('ab'), new stream.BufferedStream(memory())];
  for (const call of [
    () => new ByteBuffer('ff', 'hex'),
    () => buffer.append('ff', 'hex'),
    () => buffer.assign(X(), 1),
    () => buffer.text('latin1'),
    () => buffer.toString('hex'),
    () => input.readLine('latin1'),
    () => [...input.lines('latin1')],
    () => input.readUntil(0, 4),
    () => new IOBuf(4).write(X(), 1),
    () => new IOBuf(4).read(X(), 1),
    () => memory().bytes(2, 4),
    () => new MemoryDevice(X(), { readOnly: true }),
  ]) {
    expect(call).toThrow('one too many');
  }
  expect(buffer.text()).toBe('ab');
});

test('a value in place of the options, and a switch that is the text "false", are refused', async () => {
  const [folder, file] = [scratchFolder(), join(scratchFolder(), 'box')];
  fs.writeFileSync(file, 'precious');
  expect(() => new stream.BufferedStream(memory(), 4096)).toThrow('{ bufferSize: 4096 }');
  expect(() => new BufferedDevice(memory(), 4096)).toThrow('{ bufferSize: 4096 }');
  await expect(stream.gzip(memory(), memory(), 9)).rejects.toThrow('{ level: 9 }');
  for (const options of [true, 'force', ['*.js'], () => {}]) {
    await expect(pack(folder, file, options)).rejects.toThrow('options must be an object');
  }
  await expect(copy(folder, { volume: Volume.inMemory(), path: '/' }, true)).rejects.toThrow('must be an object');
  await expect(pack(folder, file, { force: 'false' })).rejects.toThrow('force must be true or false');
  expect(fs.readFileSync(file, 'utf8')).toBe('precious');
});

test('the binary functions write all or fail, whatever they are given', () => {
  const ring = new IOBuf(4);
  expect(() => stream.writePrefixedString(ring, 'hello world')).toThrow('ENOSPC');
  expect([ring.available, stream.writePrefixedString(ring, 'abc')]).toEqual([0, 4]);
  expect(() => stream.writeNumber({ write: () => 1 }, 'u32le', 1)).toThrow('only 1 of 4 bytes');
  expect(() => stream.writeVarint(new ByteBuffer(), 1)).toThrow('such as a MemoryDevice');
  for (const source of [new ByteBuffer('a'), Readable.from([])]) {
    expect(() => stream.readVarint(source)).toThrow('such as a MemoryDevice');
  }
});

test('compact does not claim to take a device', async () => {
  await expect(Volume.compact(memory())).rejects.toThrow('a path or a file: URL, not an instance of MemoryDevice');
  await expect(Store.compact(7)).rejects.toThrow('a path or a file: URL, not 7');
  expect(() => Store.open(7)).toThrow('or a Device, not 7');
});
