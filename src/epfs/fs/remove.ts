import { errorCode } from '../../errors.js';
import { type ByteString, type Entry, FOLDER, toByteString } from '../core/index.js';
import { wrongValue } from './argument-errors.js';
import { MAX_INT32, MAX_UINT32, type Options, toBoolean, toInteger, toOptions, toPath } from './arguments.js';
import { findInode, inodeAt, inodeOrNothing } from './attribute-calls.js';
import type { Context } from './context.js';
import { toolError } from './errors.js';
import { entriesAt } from './listing.js';
import { removeFile, removeFolder } from './name-calls.js';
import { NODE } from './running-node.js';
import type { Steps } from './steps.js';

/** `fs.rm`. Each entry is removed by a call of its own, so that it works on a full volume. */
export function* rm(context: Context, path: unknown, options?: unknown): Steps {
  const bytes = toPath(path);
  const { recursive, force } = removalOptions(options);
  const inode = (force ? findInode : inodeAt)(context, bytes, false);
  if (!inode) return;
  if (inode.type !== FOLDER) removeFile(context, bytes);
  else if (recursive) yield* removeTree(context, bytes);
  else throw toolError('ERR_FS_EISDIR', 'rm', 'is a directory', bytes);
}

/** The steps of `fs.rmSync`. */
export function* rmSync(context: Context, path: unknown, options?: unknown): Steps {
  try {
    yield* rm(context, path, options);
  } catch (error) {
    const { force, recursive } = (options ?? {}) as Options;
    const isAbsent = errorCode(error) === 'ENOTDIR' && !inodeOrNothing(context, toPath(path), false);
    if (!(NODE.rmSyncForgivesNotFolder && force && recursive && isAbsent)) throw error;
  }
}

/** `fs.rmdir`, with the `recursive` option that newer Nodes have removed. */
export function* rmdir(context: Context, path: unknown, options?: unknown): Steps {
  const bytes = toPath(path);
  if (asksForTree(options) && inodeAt(context, bytes, false).type === FOLDER) yield* removeTree(context, bytes);
  else removeFolder(context, bytes);
}

function asksForTree(options: unknown): boolean {
  if (NODE.rmdirHasNoOptions) {
    const { recursive } = toOptions(options);
    if (recursive === undefined) return false;
    if (typeof recursive !== 'boolean') throw wrongValue('options.recursive', 'is no longer supported', recursive);
  }
  return removalOptions(options).recursive;
}

function removalOptions(value: unknown): { recursive: boolean; force: boolean } {
  const options: Options = { recursive: false, force: false, retryDelay: 0, maxRetries: 0, ...toOptions(value) };
  toInteger(options.retryDelay, 'options.retryDelay', 0, MAX_INT32);
  toInteger(options.maxRetries, 'options.maxRetries', 0, MAX_UINT32);
  return {
    recursive: toBoolean(options.recursive, 'options.recursive'),
    force: toBoolean(options.force, 'options.force'),
  };
}

/** Goes by paths, not inodes: what is moved out of the tree between two steps must survive. */
function* removeTree(context: Context, top: ByteString): Steps {
  const levels: { path: ByteString; entries: Iterator<Entry, void> }[] = [];
  const enter = (path: ByteString): void => {
    if (removeUnless('ENOTEMPTY', context, path)) return;
    levels.push({ path, entries: entriesAt(context, path, 'scandir') });
  };
  enter(top);
  for (let level = levels.at(-1); level; level = levels.at(-1)) {
    const entry = level.entries.next().value;
    if (entry) {
      const child = `${level.path}/${toByteString(entry.name)}` as ByteString;
      const type = findInode(context, child, false)?.type;
      if (type === FOLDER) enter(child);
      else if (type !== undefined) removeFile(context, child);
    } else {
      levels.pop();
      removeUnless('ENOENT', context, level.path);
    }
    yield;
  }
}

/** Removes a folder and returns true, or returns false if that fails with `code`. */
function removeUnless(code: string, context: Context, path: ByteString): boolean {
  try {
    removeFolder(context, path);
    return true;
  } catch (error) {
    if (errorCode(error) === code) return false;
    throw error;
  }
}
