import type * as NodeFs from 'node:fs';
import { WhioError } from '../../errors.js';
import { isError } from '../../internal/realms.js';
import { hostCwd, hostPath, isHostFs, posix } from '../../internal/runtime.js';
import { type CodeName, fail } from '../errors/index.js';
import { Buf, describe, messageOf, type Runtime, systemCode, type Value } from '../runtime/index.js';
import { openPipe, writeToPipe } from './pipes.js';
import { checkQuoted, checkWhole } from './quoting.js';

/** What scripts use of `node:fs`. A volume's `fs` has all of it. */
export type ScriptFileSystem = Pick<
  typeof NodeFs,
  `${'access' | 'close' | 'copyFile' | 'cp' | 'fstat' | 'fsync' | 'ftruncate' | 'lstat' | 'mkdir' | 'open' | 'read' | 'readdir' | 'realpath' | 'rename' | 'rm' | 'rmdir' | 'stat' | 'write' | 'writeFile'}Sync`
>;

/** The standard input and output, which the file name `-` stands for. */
export interface Stdio {
  read(target: Uint8Array): number;
  write(source: Uint8Array): void;
}

const CHUNK_SIZE = 64 * 1024;
const [READABLE, WRITABLE] = [4, 2];

/** One filesystem as scripts see it, with a working folder of its own. Every file access of the library starts here. */
export class Files {
  /** Whether this is the host's own `node:fs`. */
  readonly isHost: boolean;
  readonly #fs: ScriptFileSystem | undefined;

  constructor(
    readonly runtime: Runtime,
    fs: ScriptFileSystem | undefined,
    readonly stdio: Stdio,
    /** Until it is set, relative paths go to the filesystem as they are. */
    private folder?: string,
  ) {
    this.#fs = fs;
    this.isHost = isHostFs(fs);
  }

  get fs(): ScriptFileSystem {
    if (!this.#fs) throw new WhioError('EACCES', 'this interpreter was given no filesystem');
    this.runtime.checkHeadroom();
    return this.#fs;
  }

  /** The absolute working folder. */
  get cwd(): string {
    return this.folder ?? (this.isHost ? hostCwd() : this.realPath('.'));
  }

  /** Changes the working folder. */
  changeFolder(name: Value): void {
    const path = this.path(name);
    if (!this.fs.statSync(path).isDirectory()) throw new WhioError('ENOTDIR', `'${path}' is not a folder`);
    this.fs.accessSync(path, 1);
    this.folder = this.realPath(name);
  }

  /** What to give `fs` for a script's name of a file. A buffer's bytes stay as they are. */
  path(name: Value): string | Buffer {
    checkQuoted(this.runtime, name, 'path');
    if (name instanceof Buf) {
      const text = name.text();
      const path = this.path(text) as string;
      return Buffer.concat([Buffer.from(path.slice(0, path.length - text.length)), name.view()]);
    }
    if (typeof name !== 'string') fail('MISUSE', `expected the name of a file, not ${describe(name)}`);
    if (this.folder === undefined || name === '') return name;
    const { isAbsolute } = this.isHost ? hostPath : posix;
    return isAbsolute(name) ? name : `${this.folder.replace(/\/$/, '')}/${name}`;
  }

  /** Refuses more than `most` arguments of a call that takes a path, as a path without its quotes gives. */
  checkCount(args: readonly Value[], most: number, usage: string): void {
    checkWhole(this.runtime, args, most, usage);
  }

  /** The absolute path without links. */
  realPath(name: Value): string {
    const { realpathSync } = this.fs;
    return (realpathSync.native ?? realpathSync)(this.path(name));
  }

  /** The status of a file, or nothing if it cannot be had. */
  status(name: Value, followsLinks = true): NodeFs.Stats | undefined {
    const path = this.path(name);
    return attempt(() => (followsLinks ? this.fs.statSync(path) : this.fs.lstatSync(path)));
  }

  /** Whether a file or folder can be read, or written. */
  isAccessible(name: Value, forWriting = false): boolean {
    const path = this.path(name);
    return attempt(() => this.fs.accessSync(path, forWriting ? WRITABLE : READABLE) ?? true) ?? false;
  }

  /** Hands each piece of a file to `take`, which must not keep it. `-` is standard input. */
  stream(name: Value, take: (chunk: Uint8Array) => void): void {
    checkQuoted(this.runtime, name, 'path');
    const [fd, read] = this.#openToRead(name);
    const chunk = Buffer.allocUnsafe(CHUNK_SIZE);
    try {
      for (;;) {
        const count = read(chunk);
        if (count === 0) return;
        take(chunk.subarray(0, count));
        this.runtime.step();
        this.runtime.poll();
      }
    } finally {
      if (fd !== undefined) this.fs.closeSync(fd);
    }
  }

  /** The content of a file. `-` is standard input. */
  read(name: Value): Buffer {
    const content = this.runtime.buffer();
    this.stream(name, (chunk) => this.runtime.append(content, chunk));
    return content.view();
  }

  /** As {@link Files.read}, but every system error has the code IO. */
  load(name: Value): Buffer {
    return failingWith('IO', name, () => this.read(name));
  }

  /** Replaces a file's content, or adds to it. `-` is standard output. */
  write(name: Value, content: Uint8Array, appends: boolean): void {
    if (name === '-') this.stdio.write(content);
    else if (this.#couldOutlastBudget(name)) writeToPipe(this.runtime, this.path(name), content);
    else this.fs.writeFileSync(this.path(name), content, { flag: appends ? 'a' : 'w' });
  }

  /** Whether the script has a budget of time, and this is a pipe or terminal that could keep it waiting. */
  #couldOutlastBudget(name: Value): boolean {
    if (!this.isHost || this.runtime.budget.timeoutMs === Infinity || process.platform === 'win32') return false;
    const stats = this.status(name);
    return stats !== undefined && (stats.isFIFO() || stats.isCharacterDevice());
  }

  #openToRead(name: Value): [fd: number | undefined, read: (target: Buffer) => number] {
    if (name === '-') return [undefined, (target) => this.stdio.read(target)];
    if (this.#couldOutlastBudget(name)) return openPipe(this.runtime, this.path(name));
    const fd = this.fs.openSync(this.path(name), 'r');
    return [fd, (target) => this.fs.readSync(fd, target, 0, target.length, null)];
  }
}

/** What `work` gives, or nothing if the path is bad. Damage and failing hardware are never taken for absence. */
function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    const isBadPath = /^E(?:NOENT|NOTDIR|ACCES|PERM|ROFS|LOOP|NAMETOOLONG|INVAL|TXTBSY)$/.test(systemCode(error) ?? '');
    if (isBadPath || isError(error, TypeError)) return undefined;
    throw error;
  }
}

/** Gives `code` to the system errors of reading the file `name`. */
export function failingWith<Result>(code: CodeName, name: Value, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!systemCode(error)) throw error;
    return fail(
      code,
      `cannot read ${typeof name === 'string' ? `'${name}'` : 'the file'}: ${messageOf(error).replace(/, (?:open '.*'|read)$/s, '')}`,
    );
  }
}
