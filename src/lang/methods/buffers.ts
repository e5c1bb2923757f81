import { ByteBuffer } from '../../iobuf/index.js';
import { fail } from '../errors/index.js';
import type { Files } from '../host/index.js';
import { spendOnText } from '../limits/index.js';
import {
  Buf,
  ByteCharacters,
  isInteger,
  isNumber,
  isTruthy,
  type Runtime,
  toInteger,
  type Value,
} from '../runtime/index.js';
import { decodeSource } from '../syntax/index.js';
import {
  bytesArgument,
  clipRange,
  coercedArgument,
  contentOf,
  expectCount,
  type Methods,
  notNegative,
  optionalInteger,
  refuse,
  sizeArgument,
  stringArgument,
  wrongThis,
} from './arguments.js';
import { formatBytes, optionalSize, stringify } from './common.js';
import { evalContents, replaceText } from './strings.js';

function thisBuffer(self: Value): Buf {
  if (self instanceof Buf) return self;
  return wrongThis('a buffer', self);
}

function byteArgument(value: Value): number {
  return isNumber(value) ? Number(BigInt(toInteger(value)) & 0xffn) : (bytesArgument(value, 'the byte')[0] ?? 0);
}

function resize(runtime: Runtime, buffer: Buf, size: number): Buf {
  runtime.makeRoom(buffer, size);
  buffer.characters?.forgetFrom(size);
  buffer.bytes.resize(size);
  return buffer;
}

function reserve(runtime: Runtime, buffer: Buf, capacity: number): Buf {
  runtime.checkSize(capacity);
  if (capacity > buffer.bytes.capacity) runtime.claimBytes(capacity);
  buffer.bytes.reserve(capacity);
  return buffer;
}

/** Several times faster than making a string of the number first. */
function appendDigits({ bytes }: Buf, number: number): void {
  let unit = 1;
  while (unit * 10 <= number) unit *= 10;
  for (let rest = number; unit > 0; unit = (unit / 10) | 0) {
    bytes.appendByte(0x30 + ((rest / unit) | 0));
    rest %= unit;
  }
}

function bufferText(self: Value, args: Value[]): string | null {
  const buffer = thisBuffer(self);
  const from = args.length > 1 ? optionalSize(args[0], 'the offset', 0) : 0;
  const count = optionalSize(args[args.length > 1 ? 1 : 0], 'the count', Infinity);
  return buffer.bytes.capacity === 0 ? null : buffer.runtime.decode(buffer.view().subarray(from, from + count));
}

function charactersOf(buffer: Buf): ByteCharacters {
  buffer.characters ??= new ByteCharacters();
  return buffer.characters;
}

/** `substr from [count]`. Only a start that counts from the end needs to know where that is. */
function substring(self: Value, args: Value[], runtime: Runtime): string {
  const buffer = thisBuffer(self);
  const [bytes, characters] = [buffer.view(), charactersOf(buffer)];
  const from = coercedArgument(args[0], 'the start');
  const [start, end] = clipRange(from < 0 ? characters.count(bytes) : bytes.length, from, optionalInteger(args[1], -1));
  return characters.text(bytes, start, end, (first, last) => runtime.decode(bytes.subarray(first, last)));
}

/** The needle or the replacement, with a character for each byte. */
function replaceOperand(value: Value, asByte: boolean): string {
  if (!asByte) return bytesArgument(value, 'both sides of replace').toString('latin1');
  if (!isInteger(value)) fail('MISUSE', 'replace takes two strings or two integers');
  return value < 0 || value > 255 ? fail('RANGE', `${value} is not a byte`) : String.fromCharCode(Number(value));
}

function replace(self: Value, args: Value[], runtime: Runtime): Buf {
  const buffer = thisBuffer(self);
  const [needle, replacement] = [args[0], args[1]].map((value) => replaceOperand(value, isInteger(args[0])));
  if (needle === '') fail('RANGE', 'what to replace is empty');
  runtime.checkTextLength(buffer.bytes.size);
  const result = replaceText(
    runtime,
    buffer.view().toString('latin1'),
    needle,
    replacement,
    optionalInteger(args[2], 0),
  );
  runtime.makeRoom(buffer, result.length);
  buffer.characters = undefined;
  buffer.bytes.assign(Buffer.from(result, 'latin1'));
  return buffer;
}

/** `whcl.Buffer [capacity]` */
export function newBuffer(runtime: Runtime, [capacity]: Value[]): Buf {
  return reserve(runtime, runtime.buffer(), optionalSize(capacity, 'the capacity', 0));
}

/** The methods of `whcl.prototypes.Buffer` that touch no file. */
export const bufferMethods: Methods = {
  length: (self, args, runtime) =>
    args.length === 0
      ? thisBuffer(self).bytes.size
      : resize(runtime, thisBuffer(self), sizeArgument(args[0], 'the length')),
  'length-utf8': (self) => charactersOf(thisBuffer(self)).leadCount(thisBuffer(self).view()),
  'is-empty': (self) => thisBuffer(self).bytes.size === 0,
  capacity(self, args, runtime) {
    const buffer = thisBuffer(self);
    if (args.length === 0) return buffer.bytes.capacity;
    const capacity = sizeArgument(args[0], 'the capacity');
    if (capacity === 0) buffer.clear();
    return reserve(runtime, buffer, capacity);
  },
  resize: (self, [size], runtime) =>
    reserve(runtime, resize(runtime, thisBuffer(self), sizeArgument(size, 'the size', 'RANGE')), 1),
  reset: (self, _, runtime) => resize(runtime, thisBuffer(self), 0),
  append(self, args, runtime) {
    const buffer = thisBuffer(self);
    for (let index = 0; index < args.length; index++) {
      const value = args[index];
      const hasRoom = buffer.bytes.size + 8 <= buffer.bytes.capacity && runtime.maxValueSize === Infinity;
      if (typeof value === 'number' && value >= 0 && value < 1e8 && hasRoom) appendDigits(buffer, value);
      else runtime.append(buffer, contentOf(runtime, value));
    }
    return buffer;
  },
  appendf: (self, [template, ...values], runtime) =>
    runtime.append(thisBuffer(self), formatBytes(runtime, stringArgument(template, 'the format'), values)),
  'append-json'(self, args, runtime) {
    expectCount(args, 1, Infinity, 'append-json VALUE [INDENT [CYCLES]]');
    return runtime.append(thisBuffer(self), stringify(runtime, args[0], args[1], args[2]));
  },
  'byte-at'(self, args, runtime) {
    const buffer = thisBuffer(self);
    const offset = sizeArgument(args[0], 'the offset');
    if (args.length === 1) return offset < buffer.bytes.size ? buffer.bytes.view()[offset] : undefined;
    const byte = byteArgument(args[1]);
    if (offset >= buffer.bytes.size) resize(runtime, buffer, offset + 1);
    const bytes = buffer.bytes.view();
    // One ASCII character in the place of another moves nothing.
    if (Math.max(bytes[offset], byte) > 0x7f) buffer.characters?.forgetFrom(offset);
    bytes[offset] = byte;
    return true;
  },
  fill(self, args) {
    const byte = byteArgument(args[0]);
    const from = optionalSize(args[1], 'the offset', 0);
    const buffer = thisBuffer(self);
    const part = buffer.bytes.view().subarray(from, from + (optionalSize(args[2], 'the count', 0) || Infinity));
    spendOnText(part.length);
    if (buffer.characters && (byte > 0x7f || part.some((old) => old > 0x7f))) buffer.characters.forgetFrom(from);
    part.fill(byte);
    return self;
  },
  replace,
  slice(self, args, runtime) {
    const { bytes } = thisBuffer(self);
    const from = notNegative(optionalInteger(args[0], 0), 'the offset', 'RANGE');
    return runtime.buffer(bytes.view(...clipRange(bytes.size, from, optionalInteger(args[1], -1))));
  },
  substr: substring,
  'to-string': bufferText,
  'take-string'(self, args) {
    const text = bufferText(self, args);
    thisBuffer(self).clear();
    return text;
  },
  'eval-contents'(self, args, runtime) {
    const buffer = thisBuffer(self);
    const { bytes } = buffer;
    buffer.bytes = new ByteBuffer();
    buffer.characters = undefined;
    try {
      return evalContents(runtime, args, 'buffer', (name) => decodeSource(bytes.view(), name));
    } finally {
      buffer.bytes = bytes;
      buffer.characters = undefined;
    }
  },
};

/** The methods of `whcl.prototypes.Buffer` that read and write files. */
export function bufferFileMethods(files: Files): Methods {
  return {
    'read-file'(self, args, runtime) {
      files.checkCount(args, 1, 'read-file PATH');
      const loaded = runtime.buffer(files.load(args[0]));
      if (!(self instanceof Buf)) return loaded;
      self.bytes = loaded.bytes;
      self.characters = undefined;
      return self;
    },
    'write-file'(self, args) {
      const [name, appends] = args;
      files.checkCount(args, 2, 'write-file PATH [APPEND]');
      // The second half of a path with a space in it would otherwise count as true.
      if (typeof appends === 'string' && !/^(?:|\d+|true|-*a(?:ppend)?)$/.test(appends))
        refuse('a quoted path, and then true or false for whether to append', appends);
      files.write(name, thisBuffer(self).view(), isTruthy(appends));
      return self;
    },
  };
}
