import type { Dirent } from 'node:fs';
import { hostFs, posix } from '../../internal/runtime.js';
import {
  BLOCK_DEVICE,
  type ByteString,
  CHARACTER_DEVICE,
  type Entry,
  FIFO,
  FILE,
  FOLDER,
  SOCKET,
  SYMLINK,
  toBuffer,
  toByteString,
  toText,
} from '../core/index.js';
import { type EncodingOptions, encodeName, toBoolean, toEncodingOptions, toPath } from './arguments.js';
import type { Context } from './context.js';
import { leadsNowhere, refusal, shaped, syscall } from './errors.js';
import { NODE } from './running-node.js';
import type { Steps } from './steps.js';

const ENTRIES_PER_STEP = 256;
/** Two symlinks that lead back up make 2^40 paths before any of them is too long for the kernel. */
const MAX_PASSES_PER_SYMLINK = 10_000;
const HOST = hostFs.constants as unknown as Record<string, number>;
const DIRENT_TYPES = new Map([
  [FILE, HOST.UV_DIRENT_FILE],
  [FOLDER, HOST.UV_DIRENT_DIR],
  [SYMLINK, HOST.UV_DIRENT_LINK],
  [FIFO, HOST.UV_DIRENT_FIFO],
  [SOCKET, HOST.UV_DIRENT_SOCKET],
  [CHARACTER_DEVICE, HOST.UV_DIRENT_CHAR],
  [BLOCK_DEVICE, HOST.UV_DIRENT_BLOCK],
]);
const HostDirent = hostFs.Dirent as unknown as new (name: string | Buffer, type: number, folder: unknown) => Dirent;

/** The entries of the folder at `path`, read as they are asked for. It is found at once. Failures name `call`. */
export function entriesAt(context: Context, path: ByteString, call: string): Generator<Entry, void> {
  const find = (): number => {
    const { ino, type } = context.inodes.get(context.paths.resolve(path, true));
    if (type !== FOLDER) throw refusal('ENOTDIR');
    return ino;
  };
  return shapeFailures(context.folders.list(syscall(call, find, path)), call, path);
}

function* shapeFailures(entries: Iterable<Entry>, call: string, path: ByteString): Generator<Entry, void> {
  try {
    yield* entries;
  } catch (error) {
    throw shaped(error, call, path);
  }
}

/** The path of an entry, normalized as text as Node's recursive calls do. */
export function childPath(folder: ByteString, entry: Entry): ByteString {
  return posix.join(folder, toByteString(entry.name)) as ByteString;
}

/** Node's description of an entry of the folder at `folder`. */
export function toDirent(entry: Entry, folder: unknown, encoding: EncodingOptions['encoding']): Dirent {
  return newDirent(nameOf(entry, encoding), entry.type, folder);
}

/** A `Dirent` of something with the given type bits. */
export function newDirent(name: string | Buffer, type: number, folder: unknown): Dirent {
  return new HostDirent(name, DIRENT_TYPES.get(type) as number, folder);
}

function nameOf({ name }: Entry, encoding: EncodingOptions['encoding']): string | Buffer {
  return encoding === 'buffer' ? name : name.toString(encoding || 'utf8');
}

/** A folder's path as Node repeats it: a Buffer stays one, and a URL becomes a string. */
export function echoPath(given: unknown, path: ByteString): unknown {
  return ArrayBuffer.isView(given) ? given : toText(path);
}

/** `fs.readdir`. With `recursive` it enters symlinks to folders wherever Node does. */
export function* readdir(context: Context, path: unknown, options?: unknown): Steps<unknown[]> {
  const { encoding, withFileTypes, recursive } = toEncodingOptions(options);
  const top = toPath(path);
  const descends = toBoolean(recursive ?? false, 'options.recursive');
  const follows = !withFileTypes || NODE.direntsFollowSymlinks;
  const inBuffers = NODE.keepsBufferParents && (ArrayBuffer.isView(path) || encoding === 'buffer');
  const showBelow = (folder: { path: ByteString; prefix: string }): unknown =>
    inBuffers ? toBuffer(`${top.replace(/\/$/, '')}/${folder.prefix.slice(0, -1)}` as ByteString) : toText(folder.path);
  const results: unknown[] = [];
  const folders = [{ path: top, prefix: '' }];
  const passes = new Map<number, number>();
  for (const folder of folders) {
    const shown = folder === folders[0] ? echoPath(path, top) : showBelow(folder);
    for (const entry of entriesAt(context, folder.path, 'scandir')) {
      const relative = descends ? ((folder.prefix + toByteString(entry.name)) as ByteString) : undefined;
      if (withFileTypes) results.push(toDirent(entry, shown, encoding));
      else results.push(relative ? encodeName(relative, encoding) : nameOf(entry, encoding));
      if (descends && (follows ? leadsToFolder(context, folder.path, entry) : entry.type === FOLDER)) {
        if (entry.type === SYMLINK) countPass(passes, entry.ino, top);
        folders.push({ path: childPath(folder.path, entry), prefix: `${relative}/` });
      }
      if (results.length % ENTRIES_PER_STEP === 0) yield;
    }
  }
  return results;
}

function countPass(passes: Map<number, number>, symlink: number, top: ByteString): void {
  const count = (passes.get(symlink) ?? 0) + 1;
  if (count > MAX_PASSES_PER_SYMLINK) throw shaped(refusal('ELOOP'), 'scandir', top);
  passes.set(symlink, count);
}

function leadsToFolder({ paths, inodes }: Context, folder: ByteString, entry: Entry): boolean {
  if (entry.type === FILE) return false;
  try {
    const ino = paths.find(childPath(folder, entry), true);
    return ino !== 0 && inodes.get(ino).type === FOLDER;
  } catch (error) {
    if (entry.type === SYMLINK && leadsNowhere(error)) return false;
    throw shaped(error, 'scandir', folder);
  }
}
