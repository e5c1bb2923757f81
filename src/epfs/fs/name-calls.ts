import { errorCode } from '../../errors.js';
import {
  type ByteString,
  FOLDER,
  MAX_PATH_BYTES,
  namesEntry,
  type PathEnd,
  SYMLINK,
  toBuffer,
  toByteString,
  toText,
} from '../core/index.js';
import { coded } from './argument-errors.js';
import { encodeName, type Options, toBoolean, toChoice, toEncodingOptions, toMode, toPath } from './arguments.js';
import { type Context, requireWritable, UMASK } from './context.js';
import { leadsNowhere, refusal, syscall } from './errors.js';
import { NODE } from './running-node.js';

const FOLDER_MODE_BITS = 0o1777;
const SYMLINK_TYPES = ['dir', 'file', 'junction'];

/** The free place at `path`, for a new entry. */
function vacancy(context: Context, path: ByteString, forFolder: boolean): PathEnd {
  const place = context.paths.place(path);
  if (context.paths.lookup(place) !== 0) throw refusal('EEXIST');
  if (place.trailingSlash && !forFolder) throw refusal('ENOENT');
  requireWritable(context);
  return place;
}

/** The type of the entry at a place, which is about to be changed. */
function occupant(context: Context, place: PathEnd): number {
  requireWritable(context);
  const ino = context.paths.lookup(place);
  if (ino === 0) throw refusal('ENOENT');
  return context.inodes.get(ino).type;
}

/** mkdir(2). */
export function makeFolder(context: Context, path: ByteString, mode: number): void {
  const { folder, name } = vacancy(context, path, true);
  context.folders.createUnchecked(
    folder,
    name,
    FOLDER | context.inodes.xattrs.masked(folder, mode & FOLDER_MODE_BITS, UMASK),
  );
}

/** The options of `mkdir`, which may be just a mode. */
export function mkdirOptions(options: unknown): { withParents: boolean; permissions: number } {
  if (typeof options === 'number' || typeof options === 'string') {
    return { withParents: false, permissions: toMode(options) };
  }
  const { recursive = false, mode } = (options || {}) as Options;
  return {
    withParents: toBoolean(recursive, 'options.recursive'),
    permissions: toMode(mode, 0o777, 'options.mode'),
  };
}

/** `fs.mkdir`. With `recursive`, returns the first folder that it made. */
export function mkdir(context: Context, path: unknown, options?: unknown): string | undefined {
  const { withParents, permissions } = mkdirOptions(options);
  const bytes = toPath(path);
  if (withParents)
    return syscall('mkdir', (): string | undefined => makeFoldersAtomically(context, bytes, permissions), bytes);
  syscall('mkdir', (): void => makeFolder(context, bytes, permissions), bytes);
  return undefined;
}

/** A crash or a full volume leaves all the folders or none. A bad name keeps those above it, as in Node. */
function makeFoldersAtomically(context: Context, path: ByteString, mode: number): string | undefined {
  if (isFolder(context, path)) return undefined;
  if (context.store.readOnly) return makeFolders(context, path, mode);
  const outcome = context.inodes.change((): { first?: string; error?: unknown } => {
    try {
      return { first: makeFolders(context, path, mode) };
    } catch (error) {
      if (leadsNowhere(error) || errorCode(error) === 'EEXIST') return { error };
      throw error;
    }
  });
  if (outcome.error) throw outcome.error;
  return outcome.first;
}

/** Shortens the path as text until its parent exists, as Node does, so `a/../b` makes both. */
function makeFolders(context: Context, path: ByteString, mode: number): string | undefined {
  const { paths, inodes } = context;
  let first: string | undefined;
  const pending = [path];
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    if (isFolder(context, next)) continue;
    try {
      makeFolder(context, next, mode);
      first ??= toText(next);
    } catch (error) {
      const cut = next.lastIndexOf('/');
      if (errorCode(error) === 'ENOENT' && cut > 0) pending.push(next, next.slice(0, cut) as ByteString);
      else if (errorCode(error) !== 'EEXIST') throw error;
      else if (inodes.get(paths.resolve(next, true)).type !== FOLDER) throw pending.length ? refusal('ENOTDIR') : error;
    }
  }
  return first;
}

/** Spares the commonest case, a folder that is already there, the cost of an exception. */
function isFolder({ paths, inodes }: Context, path: ByteString): boolean {
  const ino = path.endsWith('/') ? 0 : paths.find(path, false);
  return ino !== 0 && inodes.get(ino).type === FOLDER;
}

/** rmdir(2). */
export function removeFolder(context: Context, path: ByteString): void {
  const remove = (): void => {
    const place = context.paths.place(path);
    if (!namesEntry(place.name))
      throw refusal(place.name === '' ? 'EBUSY' : place.name === '.' ? 'EINVAL' : 'ENOTEMPTY');
    if (occupant(context, place) !== FOLDER) throw refusal('ENOTDIR');
    context.folders.unlink(place.folder, place.name);
  };
  syscall('rmdir', remove, path);
}

/** unlink(2). */
export function removeFile(context: Context, path: ByteString): void {
  const remove = (): void => {
    const place = context.paths.place(path);
    if (!namesEntry(place.name) || occupant(context, place) === FOLDER) throw refusal('EISDIR');
    if (place.trailingSlash) throw refusal('ENOTDIR');
    context.folders.unlink(place.folder, place.name);
  };
  syscall('unlink', remove, path);
}

/** `fs.unlink`. */
export function unlink(context: Context, path: unknown): void {
  removeFile(context, toPath(path));
}

/** `fs.rename`. */
export function rename(context: Context, oldPath: unknown, newPath: unknown): void {
  const source = toPath(oldPath, 'oldPath');
  const target = toPath(newPath, 'newPath');
  const move = (): void => {
    const from = context.paths.place(source);
    const to = context.paths.place(target);
    if (!namesEntry(from.name) || !namesEntry(to.name)) throw refusal('EBUSY');
    const type = occupant(context, from);
    if (type !== FOLDER && (from.trailingSlash || to.trailingSlash)) {
      // A name that is too long is reported first.
      context.paths.lookup(to);
      throw refusal('ENOTDIR');
    }
    context.folders.rename(from.folder, from.name, to.folder, to.name);
  };
  syscall('rename', move, source, target);
}

/** `fs.link`. */
export function link(context: Context, existingPath: unknown, newPath: unknown): void {
  const source = toPath(existingPath, 'existingPath');
  const target = toPath(newPath, 'newPath');
  const make = (): void => {
    const ino = context.paths.resolve(source, false);
    const { folder, name } = vacancy(context, target, false);
    context.folders.link(folder, name, ino);
  };
  syscall('link', make, source, target);
}

/** `fs.symlink`. The type matters only on Windows, but is checked everywhere. */
export function symlink(context: Context, target: unknown, path: unknown, type?: unknown): void {
  checkSymlinkType(type);
  const text = toPath(target, 'target');
  const bytes = toPath(path);
  const make = (): void => {
    if (text.length === 0) throw refusal('ENOENT');
    if (text.length > MAX_PATH_BYTES) throw refusal('ENAMETOOLONG');
    const { folder, name } = vacancy(context, bytes, false);
    context.folders.createUnchecked(folder, name, SYMLINK | 0o777, toBuffer(text));
  };
  syscall('symlink', make, text, bytes);
}

function checkSymlinkType(type: unknown): void {
  if (typeof type !== 'string' || SYMLINK_TYPES.includes(type)) return;
  if (NODE.symlinkTypeIsChoice) toChoice(type, 'type', [...SYMLINK_TYPES, null, undefined]);
  const message = `Symlink type must be one of "dir", "file", or "junction". Received "${type}"`;
  throw coded('ERR_FS_INVALID_SYMLINK_TYPE', new Error(message));
}

/** readlink(2). */
export function linkTarget({ paths, inodes, contents }: Context, path: ByteString): ByteString {
  const read = (): ByteString => {
    const { ino, type, size } = inodes.get(paths.resolve(path, false));
    if (type !== SYMLINK) throw refusal('EINVAL');
    if (size > MAX_PATH_BYTES) throw refusal('ENAMETOOLONG');
    return toByteString(contents.readAll(ino));
  };
  return syscall('readlink', read, path);
}

/** `fs.readlink`. */
export function readlink(context: Context, path: unknown, options?: unknown): string | Buffer {
  const { encoding } = toEncodingOptions(options);
  return encodeName(linkTarget(context, toPath(path)), encoding);
}
