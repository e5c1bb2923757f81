import type { Device, Whence } from '../../dev/index.js';
import type { IOBuf } from '../../iobuf/index.js';
import { fail } from '../errors/index.js';
import { type Files, type Host, load } from '../host/index.js';
import {
  bytesArgument,
  classPrototype,
  expectCount,
  type Methods,
  namespace,
  refuse,
  refusingExtra,
  stringArgument,
  takeFlags,
} from '../methods/index.js';
import { type Buf, isInteger, type Obj, type Runtime, type Value } from '../runtime/index.js';
import { decodeNumber, encodeNumber, sizeOf, typeArgument } from './binary.js';
import { closeMethod, Handle, integerArgument, type Tenure, thisHandle } from './handles.js';
import { IOBUF, ringHandle } from './iobuf.js';

const DEVICE = 'device';
const COPY_SIZE = 1 << 20;
const DEFAULT_BUFFER_SIZE = 64 * 1024;

function thisDevice(self: Value): Device {
  return thisHandle<Device>(self, DEVICE).open;
}

/** Whether a value is a script's hold on a device. */
export function isDeviceHandle(value: Value): value is Handle<Device> {
  return value instanceof Handle && value.kind === DEVICE;
}

/** An argument that must be a device. */
export function deviceArgument(value: Value): Handle<Device> {
  return isDeviceHandle(value) ? value : refuse('a device', value);
}

function countArgument(value: Value): number {
  return value === undefined ? Infinity : integerArgument(value, 'the count');
}

function readAt(runtime: Runtime, device: Device, position: number, count: number): Buf {
  const size = Math.max(0, Math.min(count, device.size - position));
  runtime.claimBytes(size);
  const buffer = runtime.buffer('');
  buffer.bytes.resize(device.readAt(buffer.bytes.resize(size).view(), position));
  return buffer;
}

/** At the cursor, or at `position` without moving it. */
function put(device: Device, bytes: Uint8Array, position: Value): number {
  if (position === undefined) return device.write(bytes);
  device.writeAt(bytes, integerArgument(position, 'the position'));
  return bytes.length;
}

/** Copies from the cursor or the oldest byte of one to those of the other. A ring takes what it has room for. */
function copy(runtime: Runtime, from: Value, to: Value, limit: number): number {
  const [source, target] = [from, to].map((value): Device | IOBuf =>
    value instanceof Handle && (value.kind === DEVICE || value.kind === IOBUF)
      ? value.open
      : refuse('a device or an IOBuf', value),
  );
  if (source === target) fail('MISUSE', 'cannot copy something to itself');
  const total = Math.min(
    limit,
    'room' in source ? source.available : source.size - source.tell(),
    'room' in target ? target.room : Infinity,
  );
  if ('room' in source) return source.sink((view) => target.write(view), total);
  const chunk = new Uint8Array(Math.max(0, Math.min(total, COPY_SIZE)));
  let copied = 0;
  for (let count = 1; count > 0 && copied < total; copied += count) {
    runtime.step();
    runtime.poll();
    count = source.readAt(chunk.subarray(0, total - copied), source.tell());
    // The source moves on only past what the target took.
    source.seek(target.write(chunk.subarray(0, count)), 'current');
  }
  return copied;
}

const USAGES = {
  seek: 'OFFSET [WHENCE]',
  'read-number': 'TYPE [POSITION]',
  'write-number': 'TYPE VALUE [POSITION]',
  truncate: 'SIZE',
};

const METHODS: Methods = {
  size: (self) => thisDevice(self).size,
  tell: (self) => thisDevice(self).tell(),
  eof: (self) => thisDevice(self).eof,
  'is-writable': (self) => thisDevice(self).writable,
  seek: (self, [offset, whence = 'start']) =>
    thisDevice(self).seek(
      integerArgument(offset, 'the offset', -Infinity),
      stringArgument(whence, 'where to count from') as Whence,
    ),
  read(self, args, runtime) {
    expectCount(args, 0, 2, 'read [COUNT [POSITION]]');
    const device = thisDevice(self);
    const position = args[1] === undefined ? device.tell() : integerArgument(args[1], 'the position');
    const buffer = readAt(runtime, device, position, countArgument(args[0]));
    if (args[1] === undefined) device.seek(buffer.bytes.size, 'current');
    return buffer;
  },
  write(self, args) {
    expectCount(args, 1, 2, 'write CONTENT [POSITION]');
    return put(thisDevice(self), bytesArgument(args[0], 'what to write'), args[1]);
  },
  'read-number'(self, [name, position]) {
    const [device, type] = [thisDevice(self), typeArgument(name)];
    const bytes = new Uint8Array(sizeOf(type));
    const count = device.readAt(
      bytes,
      position === undefined ? device.tell() : integerArgument(position, 'the position'),
    );
    const number = decodeNumber(type, bytes.subarray(0, count));
    if (position === undefined) device.seek(count, 'current');
    return number;
  },
  'write-number': (self, [type, value, position]) =>
    put(thisDevice(self), encodeNumber(typeArgument(type), value), position),
  truncate(self, [size]) {
    thisDevice(self).truncate(integerArgument(size, 'the size'));
    return self;
  },
  flush(self) {
    thisDevice(self).flush();
    return self;
  },
  sync(self) {
    thisDevice(self).sync();
    return self;
  },
  close: closeMethod(DEVICE),
};

function devicePrototype({ runtime }: Host): Obj {
  return classPrototype(runtime, DEVICE, refusingExtra(USAGES, METHODS));
}

/** A script's hold on a device. */
export function deviceHandle(host: Host, device: Device, tenure: Tenure): Handle<Device> {
  return new Handle(host.shared(devicePrototype), host, DEVICE, device, tenure);
}

/** The arguments `PATH [MODE]`. A mode such as `r+` is two words without quotes, and means the same. */
export function pathAndMode(files: Files, args: readonly Value[], call: string): [name: Value, mode: string] {
  const [name, mode = 'r', plus] = args;
  files.checkCount(args, plus === '+' ? 3 : 2, `${call} PATH [MODE]`);
  const text = stringArgument(mode, 'the mode');
  return /^[rwaxs+]{1,3}$/.test(text)
    ? [name, text + (plus === '+' ? plus : '')]
    : refuse('a quoted path, and then a mode such as r, "r+" or w', mode);
}

/** Opens a file of the host, of a container or of any other filesystem as a device. */
export function openFile(files: Files, name: Value, mode: string): Device {
  const path = files.path(name);
  const { fs } = files;
  if (files.isHost) return load('dev').FileDevice.open(path, mode);
  const volume = load('volumeHandle').volumeOwning(fs);
  return volume ? volume.openDevice(path, mode) : new (load('devices').ForeignFileDevice)(fs, path, mode);
}

/** `whcl.dev` */
export function devApi(host: Host): Obj {
  const { runtime, files } = host;
  const sizeArgument = (value: Value): number => {
    const size = integerArgument(value, 'the size');
    runtime.claimBytes(size);
    return size;
  };
  const methods: Methods = {
    file: (_, args) => deviceHandle(host, openFile(files, ...pathAndMode(files, args, 'file')), {}).tracked(),
    memory(_, [content]) {
      const initial = content === undefined ? undefined : bytesArgument(content, 'the content');
      return deviceHandle(
        host,
        new (load('devices').LimitedMemoryDevice)(initial, () =>
          Math.min(runtime.greatest('bytes'), runtime.budget.maxMemory),
        ),
        {},
      );
    },
    bounded(_, args) {
      const [flags, [content, ...extra]] = takeFlags(args, ['-read-only']);
      expectCount(extra, 0, 0, 'bounded [-read-only] CONTENT|SIZE');
      const memory = isInteger(content)
        ? new Uint8Array(sizeArgument(content))
        : new Uint8Array(bytesArgument(content, 'the content, or a size'));
      return deviceHandle(host, new (load('dev').BoundedDevice)(memory, { readOnly: flags.size > 0 }), {});
    },
    sub(_, args) {
      const [flags, [device, start, end, ...extra]] = takeFlags(args, ['-read-only']);
      expectCount(extra, 0, 0, 'sub [-read-only] DEVICE START [END]');
      const parent = deviceArgument(device);
      const bounds = [
        integerArgument(start, 'the start'),
        end === undefined ? undefined : integerArgument(end, 'the end'),
      ] as const;
      return deviceHandle(host, new (load('dev').SubDevice)(parent.open, ...bounds, { readOnly: flags.size > 0 }), {
        parent,
      });
    },
    buffered(_, [device, size]) {
      const parent = deviceArgument(device);
      const bufferSize = size === undefined ? Math.min(DEFAULT_BUFFER_SIZE, runtime.maxValueSize) : sizeArgument(size);
      return deviceHandle(host, new (load('dev').BufferedDevice)(parent.open, { bufferSize }), {
        parent,
      }).tracked();
    },
    iobuf(_, [capacity, second]) {
      const { IOBuf } = load('iobuf');
      return ringHandle(
        host,
        second === undefined
          ? new IOBuf(sizeArgument(capacity))
          : IOBuf.split(sizeArgument(capacity), sizeArgument(second)),
        {},
      );
    },
    copy: (_, [source, target, count]) => copy(runtime, source, target, countArgument(count)),
  };
  const usages = {
    memory: '[CONTENT]',
    buffered: 'DEVICE [SIZE]',
    iobuf: 'CAPACITY [SECOND]',
    copy: 'SOURCE TARGET [COUNT]',
  };
  return namespace(runtime, refusingExtra(usages, methods));
}
