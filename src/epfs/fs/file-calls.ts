import { errorCode } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import { type Attributes, type ByteString, FOLDER, type Inode, type PathEnd } from '../core/index.js';
import { coded, isArgumentError, late, wrongType, wrongValue } from './argument-errors.js';
import {
  isDescriptor,
  MAX_INT32,
  toBoolean,
  toData,
  toEncodingOptions,
  toFd,
  toFlags,
  toInteger,
  toMode,
  toModeBits,
  toOptions,
  toPath,
  toStringValue,
  toView,
} from './arguments.js';
import { inodeAt } from './attribute-calls.js';
import type { Context } from './context.js';
import { close, fsync, ftruncate, open } from './descriptor-calls.js';
import { CURRENT, canWrite, syncsWrites } from './descriptors.js';
import { refusal, shaped, syscall } from './errors.js';
import { createFile, findToOpen, refuseSpecial } from './opening.js';
import { NODE } from './running-node.js';

const { COPYFILE_EXCL, COPYFILE_FICLONE_FORCE, O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_TRUNC, O_WRONLY } =
  hostFs.constants;
const COPY_BYTES = 1024 * 1024;

/** `fs.readFile`. */
export function readFile(context: Context, file: unknown, options?: unknown): Buffer | string {
  const { buffer, encoding, flag } = toEncodingOptions(options);
  const allocate = buffer === undefined ? Buffer.allocUnsafe : callersBuffer(buffer);
  let bytes: Buffer;
  if (isDescriptor(file)) bytes = readRest(context, file, allocate);
  else if (toFlags(flag) === O_RDONLY && buffer === undefined) bytes = readWhole(context, toPath(file));
  else bytes = whileOpen(context, open(context, file, flag), (fd) => readRest(context, fd, allocate));
  return encoding ? bytes.toString(encoding as BufferEncoding) : bytes;
}

/** Throws if `readFile` would refuse these arguments. */
export function checkReadFile(file: unknown, options?: unknown): void {
  const { buffer, flag } = toEncodingOptions(options);
  if (buffer !== undefined) callersBuffer(buffer);
  if (isDescriptor(file)) return;
  toFlags(flag);
  toPath(file);
}

/** The option `buffer`, as a function that gives exactly `size` bytes of it. */
function callersBuffer(option: unknown): (size: number) => Buffer {
  if (typeof option !== 'function' && !ArrayBuffer.isView(option)) {
    throw wrongType('options.buffer', 'of type function or an instance of Buffer, TypedArray, or DataView', option);
  }
  return (size) => {
    const name = typeof option === 'function' ? 'options.buffer()' : 'options.buffer';
    try {
      const { buffer, byteOffset, byteLength } = toView(typeof option === 'function' ? option(size) : option, name);
      if (size <= byteLength) return Buffer.from(buffer, byteOffset, size);
      throw wrongValue(`${name}.byteLength`, `is smaller than the file size of ${size} bytes`, byteLength);
    } catch (error) {
      throw isArgumentError(error) ? late(error as Error) : error;
    }
  };
}

function readWhole({ paths, inodes, contents }: Context, path: ByteString): Buffer {
  let ino = 0;
  try {
    ino = paths.resolve(path, true);
    const { type, size } = inodes.get(ino);
    refuseSpecial(type);
    if (type === FOLDER) throw refusal('EISDIR');
    checkFitsBuffer(size);
    return contents.readAll(ino);
  } catch (error) {
    if (ino === 0 || errorCode(error) === 'ENXIO') throw shaped(error, 'open', path);
    // Node names no path for a failed read. For damage, the path is what the user needs most.
    throw shaped(error, 'read', errorCode(error) === 'EISDIR' ? undefined : path);
  }
}

function readRest({ descriptors }: Context, fd: number, allocate: (size: number) => Buffer): Buffer {
  const size = syscall('fstat', (): number => descriptors.remaining(toFd(fd)));
  checkFitsBuffer(size);
  const bytes = allocate(size);
  const count = syscall('read', (): number => descriptors.read(fd, bytes, CURRENT));
  return count === size ? bytes : bytes.subarray(0, count);
}

function checkFitsBuffer(size: number): void {
  if (size > MAX_INT32)
    throw coded('ERR_FS_FILE_TOO_LARGE', new RangeError(`File size (${size}) is greater than 2 GiB`));
}

function whileOpen<T>(context: Context, fd: number, work: (fd: number) => T): T {
  try {
    return work(fd);
  } finally {
    close(context, fd);
  }
}

/** `fs.writeFile`. Creating or emptying the file and writing it are one atomic step. */
export function writeFile(context: Context, file: unknown, data: unknown, options?: unknown): void {
  putFile(context, file, data, options, 'w');
}

/** `fs.appendFile`. */
export function appendFile(context: Context, file: unknown, data: unknown, options?: unknown): void {
  putFile(context, file, data, options, 'a');
}

/** Throws if `writeFile` or `appendFile` would refuse these arguments. */
export function checkWriteFile(file: unknown, data: unknown, options?: unknown): void {
  const { flag, flush, mode } = toEncodingOptions(options);
  toBoolean(flush ?? false, 'options.flush');
  if (typeof data !== 'string') toData(data, 'data', undefined);
  if (isDescriptor(file)) return;
  toMode(mode, 0o666);
  toPath(file);
  toFlags(flag || undefined);
}

function putFile(context: Context, file: unknown, data: unknown, options: unknown, defaultFlag: string): void {
  const { encoding, flag, flush, mode } = toEncodingOptions(options);
  const durable = toBoolean(flush ?? false, 'options.flush');
  const permissions = isDescriptor(file) ? 0 : toMode(mode, 0o666);
  const bytes = toData(data, 'data', encoding);
  const writeTo = (fd: number): void => {
    if (bytes.length > 0)
      syscall('write', () => context.descriptors.write(fd, bytes, CURRENT) && context.flush('write'));
    if (durable) fsync(context, fd);
  };
  if (isDescriptor(file)) {
    writeTo(file);
    return;
  }
  const path = toPath(file);
  const flags = toFlags(flag || defaultFlag);
  if (canWrite(flags) && !context.contents.flushAlone) writeByPath(context, path, flags, permissions, bytes, durable);
  else whileOpen(context, open(context, file, flags, mode), writeTo);
}

function writeByPath(
  context: Context,
  path: ByteString,
  flags: number,
  mode: number,
  bytes: Uint8Array,
  durable: boolean,
): void {
  const { contents, inodes } = context;
  let found: number | PathEnd | undefined;
  try {
    found = findToOpen(context, path, flags);
    if (typeof found !== 'number') createFile(context, found, mode, bytes);
    else if (flags & O_TRUNC) contents.replace(found, bytes);
    else contents.write(found, bytes, flags & O_APPEND ? inodes.get(found).size : 0);
    if (durable || syncsWrites(flags)) context.flush('write', path);
  } catch (error) {
    throw shaped(error, found === undefined ? 'open' : 'write', path);
  }
}

/** `fs.truncate`. */
export function truncate(context: Context, file: unknown, length: unknown = 0): void {
  toInteger(length, 'len');
  // Newer Nodes take no descriptor here, but programs written for a volume may pass one.
  const isOpenFile = NODE.truncatesOnlyPaths ? isDescriptor(file) && file >= 0 : typeof file === 'number';
  if (isOpenFile) ftruncate(context, file, length);
  else whileOpen(context, open(context, file, 'r+'), (fd: number): void => ftruncate(context, fd, length));
}

/** `fs.copyFile`. It is atomic, so a copy that fails leaves the old destination; holes stay holes. */
export function copyFile(context: Context, source: unknown, destination: unknown, mode?: unknown): void {
  const from = toPath(source, 'src');
  const to = toPath(destination, 'dest');
  const bits = toModeBits(mode);
  syscall('copyfile', (): void => copyByPath(context, from, to, bits), from, to);
}

function copyByPath(context: Context, from: ByteString, to: ByteString, bits: number): void {
  const { contents, inodes, paths } = context;
  const source = inodes.get(paths.resolve(from, true));
  const { ino, mode, size, type } = source;
  refuseSpecial(type);
  const found = findToOpen(context, to, O_WRONLY | O_CREAT | (bits & COPYFILE_EXCL ? O_EXCL : 0));
  if (found === ino) return;
  if (bits & COPYFILE_FICLONE_FORCE) throw refusal('ENOTSUP');
  if (type === FOLDER) throw refusal('EISDIR');
  inodes.change((): void => {
    const copy = typeof found === 'number' ? found : createFile(context, found, mode);
    contents.truncate(copy, 0);
    for (const _ of copySpans(context, ino, copy, size));
    if (inodes.get(copy).size < size) contents.truncate(copy, size);
    inodes.setAttributes(copy, inherited(source));
  });
}

/** What a copy takes over from its source. */
export function inherited(source: Inode): Attributes {
  return NODE.copiesOwner ? withOwner(source) : { mode: source.mode };
}

function withOwner({ mode, uid, gid, size, atimeNs, mtimeNs }: Inode): Attributes {
  return { mode, uid, gid, atimeNs, mtimeNs: size === 0 ? mtimeNs : undefined };
}

/** Copies all but the holes of a file, and yields after each write. */
export function* copySpans(
  { contents }: Context,
  source: number,
  target: number,
  size: number,
): Generator<undefined, void> {
  const buffer = Buffer.allocUnsafe(Math.min(size, COPY_BYTES));
  let start = 0;
  let end = 0;
  function* copyGathered(): Generator<undefined, void> {
    for (; start < end; start += COPY_BYTES) {
      const part = buffer.subarray(0, Math.min(COPY_BYTES, end - start));
      contents.write(target, part.subarray(0, contents.read(source, part, start)), start);
      yield;
    }
  }
  for (const { position, length } of contents.spans(source)) {
    if (position !== end) {
      yield* copyGathered();
      start = position;
    }
    end = position + length;
  }
  yield* copyGathered();
}

/** `fs.openAsBlob`. The Blob holds the contents as they are now. */
export function openAsBlob(context: Context, path: unknown, options?: unknown): Blob {
  const type = toStringValue(toOptions(options).type || '', 'options.type');
  const bytes = toPath(path);
  inodeAt(context, bytes, true);
  return new Blob([readWhole(context, bytes)], { type });
}
