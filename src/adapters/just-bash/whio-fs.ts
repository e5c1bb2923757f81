import type { Dirent, Stats } from 'node:fs';
import { type FileSystem, Volume } from '../../epfs/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { posix } from '../../internal/runtime.js';

/** What just-bash is told of an entry of a folder. */
interface ShellEntry {
  /** Its name in the folder. */
  name: string;
  /** Whether it is a file. */
  isFile: boolean;
  /** Whether it is a folder. */
  isDirectory: boolean;
  /** Whether it is a symlink. */
  isSymbolicLink: boolean;
}

/** What just-bash is told of a path. */
interface ShellStat extends Omit<ShellEntry, 'name'> {
  /** The permission bits. */
  mode: number;
  /** In bytes, and 0 for a folder. */
  size: number;
  /** When the contents last changed. */
  mtime: Date;
  /** The number of the volume. */
  dev: number;
  /** The number of the inode. */
  ino: number;
}

/** Where the shell sets up its commands and devices. */
const SYSTEM_PATH = /^\/(bin|usr\/bin|dev|proc)(\/|$)/;
/** The folders that it sets up for scripts to work in. */
const WORK_FOLDERS = ['/tmp', '/home/user'];

/**
 * The filesystem interface of just-bash, on a volume. What the shell sets up for itself, such as `/bin` and `/dev`, is
 * kept in memory and shows wherever the volume has nothing. So the volume changes only by what commands write.
 *
 * @example
 * ```ts
 * const bash = new Bash({ fs: new WhioFs(volume), cwd: '/' });
 * await bash.exec('echo hello > greeting.txt');
 * ```
 */
export class WhioFs {
  readonly #fs: FileSystem;
  readonly #system: FileSystem = Volume.inMemory().fs;

  /** The volume stays the caller's to close. */
  constructor(volume: Volume) {
    if (!(volume instanceof Volume)) throw new TypeError(`WhioFs takes a Volume, not ${describeValue(volume)}`);
    this.#fs = volume.fs;
  }

  /** A file as text. */
  async readFile(path: string, options?: BufferEncoding | { encoding?: BufferEncoding | null }): Promise<string> {
    return this.#holderOf(path).readFileSync(path).toString(encodingOf(options));
  }

  /** A file as bytes. */
  async readFileBuffer(path: string): Promise<Uint8Array> {
    // A copy, as the shell's commands take `slice` for one, and `buffer` for these bytes alone.
    return new Uint8Array(this.#holderOf(path).readFileSync(path));
  }

  /** Replaces or creates a file, and the folders above it, as the shell's own filesystem does. */
  async writeFile(
    path: string,
    content: string | Uint8Array,
    options?: BufferEncoding | { encoding?: BufferEncoding },
  ): Promise<void> {
    if (this.#isDevice(path)) return;
    await this.#withParents(path, () => this.#fs.promises.writeFile(path, content, encodingOf(options)));
  }

  /** Like `writeFile`, at the end of the file. */
  async appendFile(
    path: string,
    content: string | Uint8Array,
    options?: BufferEncoding | { encoding?: BufferEncoding },
  ): Promise<void> {
    if (this.#isDevice(path)) return;
    await this.#withParents(path, () => this.#fs.promises.appendFile(path, content, encodingOf(options)));
  }

  /** Whether a path leads to something. */
  async exists(path: string): Promise<boolean> {
    return this.#holderOf(path).existsSync(path);
  }

  /** Describes what a path leads to. */
  async stat(path: string): Promise<ShellStat> {
    return toShellStat(this.#holderOf(path).statSync(path));
  }

  /** Like `stat`, but of a symlink itself. */
  async lstat(path: string): Promise<ShellStat> {
    return toShellStat(this.#holderOf(path).lstatSync(path));
  }

  /** The names in a folder, in order. */
  async readdir(path: string): Promise<string[]> {
    return this.#list(path).map(({ name }) => name);
  }

  /** The entries of a folder, in order. */
  async readdirWithFileTypes(path: string): Promise<ShellEntry[]> {
    return this.#list(path);
  }

  /** Every absolute path, without following symlinks. */
  getAllPaths(): string[] {
    const [paths, folders] = [['/'], ['/']];
    for (const folder of folders) {
      for (const { name, isDirectory } of this.#list(folder)) {
        const path = posix.join(folder, name);
        paths.push(path);
        if (isDirectory) folders.push(path);
      }
    }
    return paths;
  }

  /** The target of a symlink. */
  async readlink(path: string): Promise<string> {
    return this.#holderOf(path).readlinkSync(path);
  }

  /** The absolute path without symlinks. */
  async realpath(path: string): Promise<string> {
    return this.#holderOf(path).realpathSync.native(path);
  }

  /** Joins two paths as text. */
  resolvePath(base: string, path: string): string {
    return posix.resolve('/', base, path);
  }

  /** Makes a folder. */
  async mkdir(path: string, options?: { recursive?: boolean }): Promise<void> {
    await this.#creatorOf(path).promises.mkdir(path, { recursive: options?.recursive ?? false });
  }

  /** Makes a file or folder with a mode, or fails with `EEXIST`. */
  async createExclusive(path: string, { mode, directory }: { mode: number; directory?: boolean }): Promise<void> {
    const { promises } = this.#creatorOf(path);
    await (directory ? promises.mkdir(path, { mode }) : promises.writeFile(path, '', { flag: 'wx', mode }));
  }

  /** Removes an entry. Without `recursive`, a folder must be empty. */
  async rm(path: string, options?: { recursive?: boolean; force?: boolean }): Promise<void> {
    const fs = this.#holderOf(path);
    const { recursive = false, force = false } = options ?? {};
    if (!recursive && statOf(fs, path)?.isDirectory()) await fs.promises.rmdir(path);
    else await fs.promises.rm(path, { recursive, force });
  }

  /** Copies a file, or with `recursive` a tree, in which symlinks stay as they are. */
  async cp(source: string, target: string, options?: { recursive?: boolean }): Promise<void> {
    const from = this.#holderOf(source);
    if (from !== this.#fs || this.#isDevice(target)) return await this.writeFile(target, from.readFileSync(source));
    from.lstatSync(source);
    if (!options?.recursive) return await this.#withParents(target, () => from.promises.copyFile(source, target));
    // Node refuses to put a symlink in the place of an equal one, which copying a tree a second time does.
    const makeRoom = (each: string, copy: string): boolean => {
      const [original, old] = [statOf(from, each), statOf(from, copy)];
      if (original?.isSymbolicLink() && old?.isSymbolicLink() && original.ino !== old.ino) from.unlinkSync(copy);
      return true;
    };
    await from.promises.cp(source, target, { recursive: true, verbatimSymlinks: true, filter: makeRoom });
  }

  /** Renames an entry. */
  async mv(source: string, target: string): Promise<void> {
    this.#fs.lstatSync(source);
    await this.#withParents(target, () => this.#fs.promises.rename(source, target));
  }

  /** Makes a symlink. */
  async symlink(target: string, path: string): Promise<void> {
    await this.#withParents(path, () => this.#fs.promises.symlink(target, path));
  }

  /** Gives a file another name. */
  async link(existingPath: string, path: string): Promise<void> {
    this.#fs.lstatSync(existingPath);
    await this.#withParents(path, () => this.#fs.promises.link(existingPath, path));
  }

  /** Sets the permission bits. */
  async chmod(path: string, mode: number): Promise<void> {
    await this.#holderOf(path).promises.chmod(path, mode);
  }

  /** Sets the times of access and change. */
  async utimes(path: string, atime: Date, mtime: Date): Promise<void> {
    await this.#holderOf(path).promises.utimes(path, atime, mtime);
  }

  /** How the shell sets up its folders. Any other goes into the volume. */
  mkdirSync(path: string, options?: { recursive?: boolean }): void {
    const isSetUp = SYSTEM_PATH.test(path) || WORK_FOLDERS.includes(path);
    (isSetUp ? this.#system : this.#fs).mkdirSync(path, options);
  }

  /** How the shell sets up its commands and devices. Any other file goes into the volume. */
  writeFileSync(path: string, content: string | Uint8Array): void {
    const fs = SYSTEM_PATH.test(path) ? this.#system : this.#fs;
    fs.mkdirSync(posix.dirname(path), { recursive: true });
    fs.writeFileSync(path, content);
  }

  /** The volume, unless only the shell's set-up has the path. */
  #holderOf(path: string): FileSystem {
    return this.#system.existsSync(path) && !statOf(this.#fs, path) ? this.#system : this.#fs;
  }

  /** The filesystem to ask for a new entry: it must not exist in either, and its folder may be the shell's. */
  #creatorOf(path: string): FileSystem {
    const holder = this.#holderOf(path);
    const folder = posix.dirname(path);
    if (holder === this.#fs && this.#holderOf(folder) !== holder) holder.mkdirSync(folder, { recursive: true });
    return holder;
  }

  /** What is written to a device is dropped. */
  #isDevice(path: string): boolean {
    return path.startsWith('/dev/') && this.#holderOf(path) === this.#system;
  }

  async #withParents(path: string, make: () => Promise<void>): Promise<void> {
    if (this.#holderOf(path) === this.#system && this.#system.statSync(path).isDirectory()) {
      throw new WhioError('EISDIR', `illegal operation on a directory, open '${path}'`);
    }
    try {
      await make();
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
      await this.#fs.promises.mkdir(posix.dirname(path), { recursive: true });
      await make();
    }
  }

  #list(path: string): ShellEntry[] {
    const holder = this.#holderOf(path);
    const entries = new Map<string, ShellEntry>();
    for (const fs of statOf(this.#system, path)?.isDirectory() ? [this.#system, holder] : [holder]) {
      for (const entry of fs.readdirSync(path, { withFileTypes: true })) {
        entries.set(entry.name, { name: entry.name, ...kindOf(entry) });
      }
    }
    return [...entries.values()].sort((one, other) => (one.name < other.name ? -1 : 1));
  }
}

function statOf(fs: FileSystem, path: string): Stats | undefined {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (errorCode(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

function encodingOf(options?: BufferEncoding | { encoding?: BufferEncoding | null }): BufferEncoding {
  return (typeof options === 'string' ? options : options?.encoding) ?? 'utf8';
}

function kindOf(entry: Dirent | Stats): Omit<ShellEntry, 'name'> {
  return { isFile: entry.isFile(), isDirectory: entry.isDirectory(), isSymbolicLink: entry.isSymbolicLink() };
}

function toShellStat(stats: Stats): ShellStat {
  const { mode, size, mtime, dev, ino } = stats;
  return { ...kindOf(stats), mode: mode & 0o7777, size: stats.isDirectory() ? 0 : size, mtime, dev, ino };
}
