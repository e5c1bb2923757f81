import { outOfRange, wrongType, wrongValue } from './argument-errors.js';
import {
  MAX_INT32,
  type Options,
  toData,
  toFd,
  toFlags,
  toInteger,
  toMode,
  toOptions,
  toPath,
  toView,
  viewBytes,
} from './arguments.js';
import type { Context } from './context.js';
import { CURRENT } from './descriptors.js';
import { refusal, shaped, syscall } from './errors.js';
import { openInode } from './opening.js';

/** `fs.open`. */
export function open(context: Context, path: unknown, flags?: unknown, mode?: unknown): number {
  const bits = toFlags(flags);
  const permissions = toMode(mode, 0o666);
  const bytes = toPath(path);
  return syscall(
    'open',
    (): number => context.descriptors.add(openInode(context, bytes, bits, permissions), bits),
    bytes,
  );
}

/** `fs.close`. */
export function close({ descriptors }: Context, fd: unknown): void {
  syscall('close', (): void => descriptors.close(toFd(fd)));
}

/** `fs.read`. `offset` may be an object of the last three arguments. */
export function read(
  context: Context,
  fd: unknown,
  buffer: unknown,
  offset?: unknown,
  length?: unknown,
  position?: unknown,
): number {
  const view = toView(buffer, 'buffer');
  if (typeof offset === 'object' || (length === undefined && position === undefined)) {
    const options = toOptions(offset ?? undefined);
    const first = toInteger(options.offset ?? 0, 'offset', 0);
    return read(context, fd, view, first, options.length ?? view.byteLength - first, options.position);
  }
  const start = toInteger(offset ?? 0, 'offset', 0);
  const count = Number(length) | 0;
  if (count === 0) {
    toFd(fd);
    return 0;
  }
  if (view.byteLength === 0) throw wrongValue('buffer', 'is empty and cannot be written', view);
  checkFits(count, view.byteLength - start);
  const from = toReadPosition(position, count);
  try {
    return context.descriptors.read(toFd(fd), viewBytes(view, start, count), from);
  } catch (error) {
    throw shaped(error, 'read');
  }
}

/** The buffer that the asynchronous forms of `read` fill, and the arguments that follow it in the synchronous one. */
export function readArguments(values: unknown[]): [buffer: unknown, ...rest: unknown[]] {
  const [buffer, offset, length, position] = values;
  // Unlike the synchronous form, these take a null offset for 0 and keep what follows it.
  if (offset === null && values.length > 2) return [buffer, 0, length, position];
  if (ArrayBuffer.isView(buffer) || (offset ?? length ?? position) !== undefined) return values as [unknown];
  const options: Options = toOptions(buffer ?? undefined);
  return [options.buffer === undefined ? Buffer.alloc(16384) : options.buffer, options];
}

function checkFits(length: number, room: number): void {
  if (length < 0) throw outOfRange('length', '>= 0', length);
  if (length > room) throw outOfRange('length', `<= ${room}`, length);
}

function toReadPosition(position: unknown, length: number): number {
  if (position === undefined || position === null) return CURRENT;
  if (typeof position === 'number') return toInteger(position, 'position', CURRENT);
  if (typeof position !== 'bigint') throw wrongType('position', 'of type bigint or integer', position);
  const last = 2n ** 63n - 1n - BigInt(length);
  if (position < CURRENT || position > last) throw outOfRange('position', `>= -1 && <= ${last}`, position);
  return Number(position);
}

/** Node writes at the descriptor's own position when it is given anything that is not one. */
function toLenientPosition(position: unknown): number {
  return Number.isSafeInteger(position) ? (position as number) : CURRENT;
}

/**
 * `fs.write`: of bytes, with an offset, a length and a position; or of a string, with a position and an encoding.
 * As in Node, a null offset counts as an object of options, and hides the arguments after it.
 */
export function write(
  context: Context,
  fd: unknown,
  data: unknown,
  offset?: unknown,
  length?: unknown,
  position?: unknown,
): number {
  if (!ArrayBuffer.isView(data)) return writeBytes(context, fd, encodeText(data, length), offset);
  if (typeof offset === 'object') {
    const options = (offset ?? {}) as Options;
    return write(context, fd, data, toInteger(options.offset ?? 0, 'offset', 0), options.length, options.position);
  }
  const start = toInteger(offset ?? 0, 'offset', 0);
  if (start > data.byteLength) throw outOfRange('offset', `<= ${data.byteLength}`, start);
  const room = data.byteLength - start;
  if (typeof length === 'number') checkFits(length, room);
  const count = toInteger(typeof length === 'number' ? length : room, 'length', 0, MAX_INT32);
  return writeBytes(context, fd, viewBytes(data, start, count), position);
}

function encodeText(text: unknown, encoding: unknown): Uint8Array {
  const known = typeof encoding === 'string' && Buffer.isEncoding(encoding) ? encoding : 'utf8';
  if (typeof text === 'string' && known.toLowerCase() === 'hex' && text.length % 2 !== 0) {
    throw wrongValue('encoding', `is invalid for data of length ${text.length}`, encoding);
  }
  return toData(text, 'buffer', known);
}

function writeBytes(context: Context, fd: unknown, source: Uint8Array, position: unknown): number {
  try {
    if (context.descriptors.write(toFd(fd), source, toLenientPosition(position))) context.flush('write');
    return source.length;
  } catch (error) {
    throw shaped(error, 'write');
  }
}

/** `fs.readv`. */
export function readv({ descriptors }: Context, fd: unknown, buffers: unknown, position?: unknown): number {
  const targets = toViews(buffers);
  const descriptor = toFd(fd);
  const start = toLenientPosition(position);
  return syscall('read', (): number => {
    if (targets.length === 0) throw refusal('EINVAL');
    let total = 0;
    for (const target of targets) total += descriptors.read(descriptor, target, start < 0 ? CURRENT : start + total);
    return total;
  });
}

/** `fs.writev`. The buffers are written as one, and so all or not at all. */
export function writev(context: Context, fd: unknown, buffers: unknown, position?: unknown): number {
  const sources = toViews(buffers);
  const descriptor = toFd(fd);
  if (sources.length === 0) return 0;
  return writeBytes(context, descriptor, sources.length === 1 ? sources[0] : Buffer.concat(sources), position);
}

/** The bytes of each of an array of views. */
export function toViews(buffers: unknown): Uint8Array[] {
  if (!Array.isArray(buffers) || !buffers.every(ArrayBuffer.isView)) {
    throw wrongType('buffers', 'an ArrayBufferView[]', buffers);
  }
  return buffers.map((view: ArrayBufferView): Uint8Array => viewBytes(view));
}

/** `fs.ftruncate`. */
export function ftruncate({ descriptors }: Context, fd: unknown, length: unknown = 0): void {
  const size = Math.max(0, toInteger(length, 'len'));
  syscall('ftruncate', (): void => descriptors.truncate(toFd(fd), size));
}

/** `fs.fsync`: commits everything, not only this file. */
export function fsync(context: Context, fd: unknown): void {
  syscall('fsync', (): void => commit(context, fd, 'fsync'));
}

/** `fs.fdatasync`, which does the same. */
export function fdatasync(context: Context, fd: unknown): void {
  syscall('fdatasync', (): void => commit(context, fd, 'fdatasync'));
}

function commit(context: Context, fd: unknown, call: string): void {
  const { ino } = context.descriptors.inode(toFd(fd));
  if (context.contents.flushAlone) context.contents.flushAlone(ino, call === 'fsync');
  else context.flush(call);
}
