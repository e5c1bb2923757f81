import { posix } from 'node:path';
import { type ByteString, type Entry, FILE, FOLDER, type Inode, SYMLINK, toBuffer, toText } from '../core/index.js';
import { type Options, toBoolean, toFunction, toModeBits, toOptions, toPath } from './arguments.js';
import { chmod, exists, findInode, inodeAt } from './attribute-calls.js';
import type { Context } from './context.js';
import { coded, syscall, toolError } from './errors.js';
import { copyFile } from './file-calls.js';
import { childPath, entriesAt } from './listing.js';
import { linkTarget, mkdir, removeFile, symlink } from './name-calls.js';
import { absolute } from './realpath.js';
import type { Steps } from './steps.js';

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
export function* cp(context: Context, source: unknown, destination: unknown, options?: unknown): Steps {
  const copier = new Copier(context, copyOptions(options));
  yield* copier.copyTree(toPath(source, 'src'), toPath(destination, 'dest'));
}

function copyOptions(value: unknown): CopyOptions {
  const options: Options = { ...DEFAULTS, ...toOptions(value) };
  for (const name of Object.keys(DEFAULTS)) toBoolean(options[name], `options.${name}`);
  if (options.dereference && options.verbatimSymlinks) {
    const message = 'Option "dereference" cannot be used in combination with option "verbatimSymlinks"';
    throw coded('ERR_INCOMPATIBLE_OPTION_PAIR', new TypeError(message));
  }
  const filter = options.filter === undefined ? undefined : toFunction(options.filter, 'options.filter');
  return { ...(options as typeof DEFAULTS), mode: toModeBits(options.mode), filter };
}

/** A folder that is being copied. `mode` is set if the copy is new, and is given to it last. */
interface Level {
  from: ByteString;
  to: ByteString;
  entries: Iterator<Entry, void>;
  mode: number | undefined;
}

class Copier {
  readonly #levels: Level[] = [];

  constructor(
    private readonly context: Context,
    private readonly options: CopyOptions,
  ) {}

  *copyTree(from: ByteString, to: ByteString): Steps {
    yield* this.#copy(from, to);
    for (let level = this.#levels.at(-1); level; level = this.#levels.at(-1)) {
      const entry = level.entries.next().value;
      if (entry) {
        yield* this.#copy(childPath(level.from, entry), childPath(level.to, entry));
      } else {
        this.#levels.pop();
        if (level.mode !== undefined) chmod(this.context, toBuffer(level.to), level.mode);
      }
      yield;
    }
  }

  *#copy(from: ByteString, to: ByteString): Steps {
    const { context, options } = this;
    if (options.filter) {
      const verdict = options.filter(toText(from), toText(to));
      if (!(isThenable(verdict) ? yield verdict : verdict)) return;
    }
    const source = inodeAt(context, from, options.dereference);
    const target = findInode(context, to, options.dereference);
    checkPair(source, target, from, to);
    if (this.#levels.length === 0) this.#prepareParent(source, from, to);
    if (source.type === FILE) this.#copyFile(source, from, to, target !== undefined);
    else if (source.type === SYMLINK) this.#copySymlink(from, to, target);
    else this.#startFolder(source.mode, from, to, target !== undefined);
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

  #startFolder(mode: number, from: ByteString, to: ByteString, isThere: boolean): void {
    const { context } = this;
    if (!this.options.recursive) {
      throw toolError('ERR_FS_EISDIR', 'cp', `${toText(from)} is a directory (not copied)`, from);
    }
    if (!isThere) mkdir(context, toBuffer(to));
    this.#levels.push({ from, to, entries: entriesAt(context, from, 'opendir'), mode: isThere ? undefined : mode });
  }

  #copyFile({ atimeNs, mtimeNs }: Inode, from: ByteString, to: ByteString, isThere: boolean): void {
    const { context, options } = this;
    if (isThere && !options.force) {
      if (options.errorOnExist) throw toolError('ERR_FS_CP_EEXIST', 'cp', `${toText(to)} already exists`, to);
      return;
    }
    this.#replace(to, isThere, (): void => {
      copyFile(context, toBuffer(from), toBuffer(to), options.mode);
      if (options.preserveTimestamps)
        context.inodes.setAttributes(inodeAt(context, to, true).ino, { atimeNs, mtimeNs });
    });
  }

  #copySymlink(from: ByteString, to: ByteString, target: Inode | undefined): void {
    const { context } = this;
    let text = linkTarget(context, from);
    if (!this.options.verbatimSymlinks && !text.startsWith('/')) text = absolute(posix.dirname(from), text);
    const replaces = target?.type === SYMLINK;
    if (replaces) {
      const old = absolute(posix.dirname(to), linkTarget(context, to));
      if (isWithin(text, old)) throw intoItself(text, old, to);
      if (inodeAt(context, to, true).type === FOLDER && isWithin(old, text)) {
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

function checkPair(source: Inode, target: Inode | undefined, from: ByteString, to: ByteString): void {
  if (target?.ino === source.ino) throw toolError('ERR_FS_CP_EINVAL', 'cp', 'src and dest cannot be the same', to);
  if (target && source.type === FOLDER && target.type !== FOLDER) {
    const message = `cannot overwrite non-directory ${toText(to)} with directory ${toText(from)}`;
    throw toolError('ERR_FS_CP_DIR_TO_NON_DIR', 'cp', message, to);
  }
  if (source.type !== FOLDER && target?.type === FOLDER) {
    const message = `cannot overwrite directory ${toText(to)} with non-directory ${toText(from)}`;
    throw toolError('ERR_FS_CP_NON_DIR_TO_DIR', 'cp', message, to);
  }
  if (source.type === FOLDER && isWithin(from, to)) throw intoItself(from, to, to);
}

function intoItself(outer: ByteString, inner: ByteString, path: ByteString): Error {
  const message = `cannot copy ${toText(outer)} to a subdirectory of self ${toText(inner)}`;
  return toolError('ERR_FS_CP_EINVAL', 'cp', message, path);
}

/** Judges by the text of the paths alone. */
function isWithin(outer: ByteString, inner: ByteString): boolean {
  const start = absolute(outer);
  return start === '/' || `${absolute(inner)}/`.startsWith(`${start}/`);
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
