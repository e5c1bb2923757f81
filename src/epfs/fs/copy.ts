import { hostFs, posix } from '../../internal/runtime.js';
import {
  type ByteString,
  type Entry,
  FIFO,
  FILE,
  FOLDER,
  type Inode,
  type PathEnd,
  SOCKET,
  SYMLINK,
  toBuffer,
  toText,
} from '../core/index.js';
import { coded, describeType } from './argument-errors.js';
import { type Options, toBoolean, toFunction, toInteger, toOptions, toPath } from './arguments.js';
import { chmod, exists, findInode, inodeAt, inodeOrNothing } from './attribute-calls.js';
import { type Context, requireWritable } from './context.js';
import { syscall, toolError } from './errors.js';
import { copyFile } from './file-calls.js';
import { copyInSteps, LARGE_FILE_BYTES } from './large-copy.js';
import { childPath, entriesAt } from './listing.js';
import { linkTarget, mkdir, removeFile, symlink } from './name-calls.js';
import { findToOpen, refuseSpecial } from './opening.js';
import { absolute } from './realpath.js';
import { NODE } from './running-node.js';
import type { Steps } from './steps.js';

const { O_CREAT, O_EXCL, O_WRONLY } = hostFs.constants;

const DEFAULTS = {
  dereference: false,
  errorOnExist: false,
  force: true,
  preserveTimestamps: false,
  recursive: false,
  verbatimSymlinks: false,
};

type CopyOptions = typeof DEFAULTS & {
  mode: number;
  filter: ((source: string, target: string) => unknown) | undefined;
};

/** `fs.cp`. Each file is replaced atomically. */
export function cp(context: Context, source: unknown, destination: unknown, options?: unknown): Steps {
  return new Copier(context, copyOptions(options), false).copyTree(toPath(source, 'src'), toPath(destination, 'dest'));
}

/** The steps of `fs.cpSync`. */
export function cpSync(context: Context, source: unknown, destination: unknown, options?: unknown): Steps {
  return new Copier(context, copyOptions(options), true).copyTree(toPath(source, 'src'), toPath(destination, 'dest'));
}

function copyOptions(value: unknown): CopyOptions {
  const options: Options = { ...DEFAULTS, ...toOptions(value) };
  for (const name of Object.keys(DEFAULTS)) toBoolean(options[name], `options.${name}`);
  const mode = toInteger(
    typeof options.mode === 'number' ? Math.trunc(options.mode) : (options.mode ?? 0),
    'mode',
    0,
    7,
  );
  if (options.dereference && options.verbatimSymlinks) {
    const message = 'Option "dereference" cannot be used in combination with option "verbatimSymlinks"';
    throw coded('ERR_INCOMPATIBLE_OPTION_PAIR', new TypeError(message));
  }
  const filter = options.filter === undefined ? undefined : toFunction(options.filter, 'options.filter');
  return { ...(options as typeof DEFAULTS), mode, filter };
}

/** A folder that is being copied. A copy that is new gets the source's mode last. */
interface Level {
  from: ByteString;
  to: ByteString;
  entries: Iterator<Entry, void>;
  source: Inode;
  isNew: boolean;
}

class Copier {
  readonly #levels: Level[] = [];

  constructor(
    private readonly context: Context,
    private readonly options: CopyOptions,
    private readonly isSync: boolean,
  ) {}

  *copyTree(from: ByteString, to: ByteString): Steps {
    yield* this.#copy(from, to);
    for (let level = this.#levels.at(-1); level; level = this.#levels.at(-1)) {
      const entry = level.entries.next().value;
      if (entry) {
        yield* this.#copy(childPath(level.from, entry), childPath(level.to, entry));
      } else {
        this.#levels.pop();
        this.#finishFolder(level);
      }
      yield;
    }
  }

  *#copy(from: ByteString, to: ByteString): Steps {
    const { context, options } = this;
    if (options.filter) {
      const verdict = options.filter(toText(from), toText(to));
      if (this.isSync && isThenable(verdict)) {
        const message = `Expected boolean to be returned from the "filter" function but got ${describeType(verdict)}.`;
        throw coded('ERR_INVALID_RETURN_VALUE', new TypeError(message));
      }
      if (!(isThenable(verdict) ? yield verdict : verdict)) return;
    }
    const source = inodeAt(context, from, options.dereference);
    const target = findInode(context, to, options.dereference);
    const checksFirst = this.isSync && NODE.cpSyncChecksFirst && this.#levels.length === 0;
    if (checksFirst && target && source.type !== FILE && source.type !== target.type) {
      const [one, other] = [from, to].map((path) => inodeOrNothing(context, path, true));
      if (one && one.ino === other?.ino) throw sameEntry(to);
    }
    checkPair(context, source, target, from, to);
    if (checksFirst && source.type === FOLDER && !options.recursive) throw notRecursive(from);
    if (this.#levels.length === 0) this.#prepareParent(source, from, to);
    if (source.type === FILE) yield* this.#copyFile(source, from, to, target !== undefined);
    else if (source.type === SYMLINK) this.#copySymlink(from, to, target);
    else if (source.type === FOLDER) this.#startFolder(source, from, to, target !== undefined);
    else refuseToCopy(source, from, to);
  }

  #prepareParent(source: Inode, from: ByteString, to: ByteString): void {
    const { context } = this;
    const parent = posix.dirname(to) as ByteString;
    if (source.type === FOLDER) {
      let above = parent;
      while (above !== '.' && above !== '/' && !exists(context, toBuffer(above)))
        above = posix.dirname(above) as ByteString;
      // Symlinks can hide from the text of the paths that the copy would never end.
      const { ino, type } = inodeAt(context, above, true);
      if (type === FOLDER && context.folders.contains(source.ino, ino)) throw intoItself(from, to, to);
    }
    if (!exists(context, toBuffer(parent))) mkdir(context, toBuffer(parent), { recursive: true });
  }

  #startFolder(source: Inode, from: ByteString, to: ByteString, isThere: boolean): void {
    const { context, options } = this;
    if (!options.recursive) throw notRecursive(from);
    if (!isThere) mkdir(context, toBuffer(to));
    this.#levels.push({ from, to, entries: entriesAt(context, from, 'opendir'), source, isNew: !isThere });
  }

  #finishFolder({ to, source, isNew }: Level): void {
    const { context } = this;
    if (isNew) chmod(context, toBuffer(to), source.mode);
    if (this.options.preserveTimestamps && NODE.cpKeepsFolderTimes) {
      syscall('utime', () => this.#copyTimes(source, to), to);
    }
  }

  #copyTimes({ atimeNs, mtimeNs }: Inode, to: ByteString): void {
    requireWritable(this.context);
    this.context.inodes.setAttributes(inodeAt(this.context, to, true).ino, { atimeNs, mtimeNs });
  }

  *#copyFile(source: Inode, from: ByteString, to: ByteString, isThere: boolean): Steps {
    const { context, options } = this;
    if (isThere && !options.force) {
      if (options.errorOnExist) throw alreadyThere(to);
      return;
    }
    const name = (ino: number): void =>
      this.#replace(to, isThere, (): void => {
        const place = findToOpen(context, to, O_WRONLY | O_CREAT | O_EXCL) as PathEnd;
        context.folders.link(place.folder, place.name, ino);
        if (options.preserveTimestamps) this.#copyTimes(source, to);
      });
    const isLarge = source.size >= LARGE_FILE_BYTES && !this.isSync && options.mode === 0 && !context.store.readOnly;
    // With `dereference`, what seems to be missing may be a symlink to nothing, which is written through.
    if (isLarge && (isThere || !findInode(context, to, false)) && (yield* copyInSteps(context, source, to, name)))
      return;
    this.#replace(to, isThere, (): void => {
      copyFile(context, toBuffer(from), toBuffer(to), options.mode);
      if (options.preserveTimestamps) this.#copyTimes(source, to);
    });
  }

  #copySymlink(from: ByteString, to: ByteString, target: Inode | undefined): void {
    const { context } = this;
    let text = linkTarget(context, from);
    if (!this.options.verbatimSymlinks && !text.startsWith('/')) text = absolute(context, posix.dirname(from), text);
    const replaces = target?.type === SYMLINK;
    if (replaces) {
      const old = absolute(context, posix.dirname(to), linkTarget(context, to));
      const mayNest = !NODE.cpReplacesEqualLinks || inodeOrNothing(context, from, true)?.type === FOLDER;
      if (mayNest && isWithin(context, text, old)) throw intoItself(text, old, to);
      if (inodeAt(context, this.isSync ? to : from, true).type === FOLDER && isWithin(context, old, text)) {
        const message = `cannot overwrite ${toText(old)} with ${toText(text)}`;
        throw toolError('ERR_FS_CP_SYMLINK_TO_SUBDIRECTORY', 'cp', message, to);
      }
    }
    this.#replace(to, replaces, (): void => symlink(context, toBuffer(text), toBuffer(to)));
  }

  #replace(path: ByteString, isThere: boolean, make: () => void): void {
    const both = (): void => {
      if (isThere) removeFile(this.context, path);
      make();
    };
    if (this.context.store.readOnly) both();
    else syscall('cp', (): void => this.context.inodes.change(both), path);
  }
}

function checkPair(context: Context, source: Inode, target: Inode | undefined, from: ByteString, to: ByteString): void {
  if (target?.ino === source.ino) throw sameEntry(to);
  if (target && source.type === FOLDER && target.type !== FOLDER) {
    const message = `cannot overwrite non-directory ${toText(to)} with directory ${toText(from)}`;
    throw toolError('ERR_FS_CP_DIR_TO_NON_DIR', 'cp', message, to);
  }
  if (source.type !== FOLDER && target?.type === FOLDER) {
    const message = `cannot overwrite directory ${toText(to)} with non-directory ${toText(from)}`;
    throw toolError('ERR_FS_CP_NON_DIR_TO_DIR', 'cp', message, to);
  }
  if (source.type === FOLDER && isWithin(context, from, to)) throw intoItself(from, to, to);
}

/** Node opens a device and copies what it gives. In a volume that fails, as any opening of one does. */
function refuseToCopy({ type }: Inode, from: ByteString, to: ByteString): void {
  if (type === FIFO) throw toolError('ERR_FS_CP_FIFO_PIPE', 'cp', `cannot copy a FIFO pipe: ${toText(to)}`, to);
  if (type === SOCKET) throw toolError('ERR_FS_CP_SOCKET', 'cp', `cannot copy a socket file: ${toText(to)}`, to);
  syscall('copyfile', () => refuseSpecial(type), from, to);
}

function sameEntry(path: ByteString): Error {
  return toolError('ERR_FS_CP_EINVAL', 'cp', 'src and dest cannot be the same', path);
}

function notRecursive(path: ByteString): Error {
  return toolError('ERR_FS_EISDIR', 'cp', `${toText(path)} is a directory (not copied)`, path);
}

function alreadyThere(path: ByteString): Error {
  return toolError('ERR_FS_CP_EEXIST', 'cp', `${toText(path)} already exists`, path);
}

function intoItself(outer: ByteString, inner: ByteString, path: ByteString): Error {
  const message = `cannot copy ${toText(outer)} to a subdirectory of self ${toText(inner)}`;
  return toolError('ERR_FS_CP_EINVAL', 'cp', message, path);
}

/** Judges by the text of the paths alone. */
function isWithin(context: Context, outer: ByteString, inner: ByteString): boolean {
  const start = absolute(context, outer);
  return start === '/' || `${absolute(context, inner)}/`.startsWith(`${start}/`);
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
