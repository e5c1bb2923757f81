import { type Secret, Volume } from '../../epfs/index.js';
import { refuseIdleSecret } from '../../epfs/trees/secrets.js';
import { errorCode, WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { checkOptions } from '../../internal/options.js';
import { posix } from '../../internal/runtime.js';
import { copy, move, prepare, prepareNew, remove, targetOf } from './changes.js';
import { type ShellEntry, type ShellStat, toShellStat } from './entries.js';
import { type Place, ShellTree, SYSTEM_PATH, statOf } from './shell-tree.js';

/** Options of {@link WhioFs}. */
export interface WhioFsOptions {
  /**
   * The folder at which the shell sees the volume, such as `/work`. All other files are then kept in memory. Default `/`,
   * where the volume gets whatever commands write.
   */
  at?: string;
}

/** The folders that the shell sets up for scripts to work in. */
const WORK_FOLDERS = ['/tmp', '/home/user'];

/**
 * The filesystem interface of just-bash, on a volume. What the shell sets up for itself, such as `/bin` and `/dev`, is
 * kept in memory. So the volume changes only by what commands write.
 *
 * @example
 * ```ts
 * const bash = new Bash({ fs: new WhioFs(volume, { at: '/work' }), cwd: '/work' });
 * await bash.exec('echo hello > greeting.txt');
 * ```
 */
export class WhioFs {
  readonly #tree: ShellTree;

  /** The volume stays the caller's to close. */
  constructor(volume: Volume, options: WhioFsOptions = {}) {
    if (!(volume instanceof Volume)) throw new TypeError(`WhioFs takes a Volume, not ${describeValue(volume)}`);
    this.#tree = new ShellTree(volume.fs, folderOf(options));
    refuseIdleSecret(options as Secret, volume);
  }

  /** A file as text. */
  async readFile(path: string, options?: BufferEncoding | { encoding?: BufferEncoding | null }): Promise<string> {
    return this.#on(path, true, (at) => at.fs.readFileSync(at.path).toString(encodingOf(options)));
  }

  /** A file as bytes. */
  async readFileBuffer(path: string): Promise<Uint8Array> {
    // A copy, as the shell's commands take `slice` for one, and `buffer` for these bytes alone.
    return this.#on(path, true, (at) => new Uint8Array(at.fs.readFileSync(at.path)));
  }

  /** Replaces or creates a file, and the folders above it, as the shell's own filesystem does. */
  async writeFile(
    path: string,
    content: string | Uint8Array,
    options?: BufferEncoding | { encoding?: BufferEncoding },
  ): Promise<void> {
    await this.#write(path, content, encodingOf(options), 'w');
  }

  /** Like `writeFile`, at the end of the file. */
  async appendFile(
    path: string,
    content: string | Uint8Array,
    options?: BufferEncoding | { encoding?: BufferEncoding },
  ): Promise<void> {
    await this.#write(path, content, encodingOf(options), 'a');
  }

  /** Whether a path leads to something. */
  async exists(path: string): Promise<boolean> {
    return this.#on(path, true, (at) => statOf(at) !== undefined).catch(() => false);
  }

  /** Describes what a path leads to. */
  async stat(path: string): Promise<ShellStat> {
    return this.#on(path, true, (at) => toShellStat(at.fs.statSync(at.path)));
  }

  /** Like `stat`, but of a symlink itself. */
  async lstat(path: string): Promise<ShellStat> {
    return this.#on(path, false, (at) => toShellStat(at.fs.lstatSync(at.path)));
  }

  /** The names in a folder, in order. */
  async readdir(path: string): Promise<string[]> {
    return (await this.readdirWithFileTypes(path)).map(({ name }) => name);
  }

  /** The entries of a folder, in order. */
  async readdirWithFileTypes(path: string): Promise<ShellEntry[]> {
    return this.#on(path, true, (at) => this.#tree.list(at));
  }

  /** Every absolute path, without following symlinks. */
  getAllPaths(): string[] {
    const [paths, folders] = [['/'], [this.#tree.resolve('/', false)]];
    for (const folder of folders) {
      for (const { name, isDirectory } of this.#tree.list(folder)) {
        paths.push(posix.join(folder.shown, name));
        if (isDirectory) folders.push(this.#tree.child(folder, name));
      }
    }
    return paths;
  }

  /** The target of a symlink. */
  async readlink(path: string): Promise<string> {
    return this.#on(path, false, (at) => at.fs.readlinkSync(at.path));
  }

  /** The absolute path without symlinks. */
  async realpath(path: string): Promise<string> {
    return this.#on(path, true, (at) => at.fs.statSync(at.path) && at.shown);
  }

  /** Joins two paths as text. A slash at the end stays if there is no such folder, so that `mv` and `cp` see it. */
  resolvePath(base: string, path: string): string {
    const joined = posix.resolve('/', base, path);
    return path.endsWith('/') && !this.#tree.isFolder(joined) ? `${joined}/` : joined;
  }

  /** Makes a folder. */
  async mkdir(path: string, options?: { recursive?: boolean }): Promise<void> {
    const recursive = options?.recursive ?? false;
    await this.#on(path, recursive, async (at) => {
      if (recursive && statOf(at)?.isDirectory()) return;
      const { fs, path: inner } = recursive ? at : await prepareNew(this.#tree, at, 'mkdir');
      await fs.promises.mkdir(inner, { recursive });
    });
  }

  /** Makes a file or folder with a mode, or fails with `EEXIST`. */
  async createExclusive(path: string, { mode, directory }: { mode: number; directory?: boolean }): Promise<void> {
    await this.#on(path, false, async (at) => {
      const { fs, path: inner } = await prepareNew(this.#tree, at, directory ? 'mkdir' : 'open');
      await (directory ? fs.promises.mkdir(inner, { mode }) : fs.promises.writeFile(inner, '', { flag: 'wx', mode }));
    });
  }

  /** Removes an entry. Without `recursive`, a folder must be empty. */
  async rm(path: string, options?: { recursive?: boolean; force?: boolean }): Promise<void> {
    const { recursive = false, force = false } = options ?? {};
    try {
      await this.#on(path, false, (at) => remove(this.#tree, at, recursive));
    } catch (error) {
      if (!force || (errorCode(error) !== 'ENOENT' && errorCode(error) !== 'ENOTDIR')) throw error;
    }
  }

  /** Copies a file, or with `recursive` a tree, in which symlinks stay as they are. The target's folder must exist. */
  async cp(source: string, target: string, options?: { recursive?: boolean }): Promise<void> {
    await this.#on(source, !options?.recursive, (from) => {
      if (!options?.recursive && statOf(from)?.isDirectory()) {
        throw new WhioError('EISDIR', `illegal operation on a directory, cp '${source}'`);
      }
      return copy(this.#tree, from, targetOf(this.#tree, from, target));
    });
  }

  /** Renames an entry. The target's folder must exist. */
  async mv(source: string, target: string): Promise<void> {
    await this.#on(source, false, (from) => move(this.#tree, from, targetOf(this.#tree, from, target)));
  }

  /** Makes a symlink, in a folder that exists. */
  async symlink(target: string, path: string): Promise<void> {
    await this.#on(path, false, async (at) => {
      const { fs, path: inner } = await prepareNew(this.#tree, at, 'symlink');
      await fs.promises.symlink(target, inner);
    });
  }

  /** Gives a file another name, in a folder that exists. */
  async link(existingPath: string, path: string): Promise<void> {
    await this.#on(existingPath, false, async (from) => {
      from.fs.lstatSync(from.path);
      const to = this.#tree.resolve(path, false);
      if (to.fs !== from.fs) throw new WhioError('EXDEV', `cross-device link not permitted, link '${path}'`);
      await to.fs.promises.link(from.path, (await prepareNew(this.#tree, to, 'link')).path);
    });
  }

  /** Sets the permission bits. */
  async chmod(path: string, mode: number): Promise<void> {
    await this.#on(path, true, (at) => at.fs.promises.chmod(at.path, mode));
  }

  /** Sets the times of access and change. */
  async utimes(path: string, atime: Date, mtime: Date): Promise<void> {
    await this.#on(path, true, (at) => at.fs.promises.utimes(at.path, atime, mtime));
  }

  /** How the shell sets up its folders. Any other is made as `mkdir` would. */
  mkdirSync(path: string, options?: { recursive?: boolean }): void {
    const { fs, path: inner } = this.#forSetUp(path, SYSTEM_PATH.test(path) || WORK_FOLDERS.includes(path));
    fs.mkdirSync(inner, options);
  }

  /** How the shell sets up its commands and devices. Any other file is made as `writeFile` would. */
  writeFileSync(path: string, content: string | Uint8Array): void {
    const { fs, path: inner } = this.#forSetUp(path, SYSTEM_PATH.test(path));
    fs.mkdirSync(posix.dirname(inner), { recursive: true });
    fs.writeFileSync(inner, content);
  }

  #forSetUp(path: string, isShells: boolean): Place {
    return isShells
      ? { shown: path, fs: this.#tree.memory, path }
      : this.#tree.forWriting(this.#tree.resolve(path, true));
  }

  async #write(path: string, content: string | Uint8Array, encoding: BufferEncoding, flag: 'w' | 'a'): Promise<void> {
    const tree = this.#tree;
    await this.#on(path, true, async (at) => {
      if (tree.isDevice(at)) return;
      const bytes = typeof content === 'string' ? Buffer.from(content, encoding) : content;
      // A `sed -i` over everything writes the shell's commands back as they were.
      if (tree.isSetUp(at) && flag === 'w' && at.fs.readFileSync(at.path).equals(bytes)) return;
      const { fs, path: inner } = await prepare(tree, at, true);
      await fs.promises.writeFile(inner, bytes, { flag });
    });
  }

  /** Runs `work` on what a path leads to. Its errors name the path as the shell gave it. */
  async #on<Result>(
    path: string,
    followsLast: boolean,
    work: (at: Place) => Result | Promise<Result>,
  ): Promise<Result> {
    const at = this.#tree.resolve(path, followsLast);
    try {
      return await work(at);
    } catch (error) {
      const failure = error as NodeJS.ErrnoException;
      if (failure.path === at.path) failure.message = failure.message.replace(`'${at.path}'`, () => `'${path}'`);
      throw error;
    }
  }
}

function folderOf(options: WhioFsOptions): string {
  const wrong = 'the folder that shows the volume is named by at';
  checkOptions(options as WhioFsOptions & Secret, ['at', 'password', 'encryptionKey'], {
    mountPoint: wrong,
    root: wrong,
    readOnly: 'open the volume with it',
  });
  const { at = '/' } = options;
  if (typeof at !== 'string' || !at.startsWith('/')) {
    throw new TypeError(`at must be an absolute path such as "/work", not ${describeValue(at)}`);
  }
  const folder = posix.resolve(at);
  if (folder !== '/usr' && !SYSTEM_PATH.test(folder)) return folder;
  throw new RangeError(`at cannot be ${describeValue(at)}, where the shell keeps its commands or devices`);
}

function encodingOf(options?: BufferEncoding | { encoding?: BufferEncoding | null }): BufferEncoding {
  return (typeof options === 'string' ? options : options?.encoding) ?? 'utf8';
}
