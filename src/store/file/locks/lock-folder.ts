import type { PathLike } from 'node:fs';
import { errorCode } from '../../../errors.js';
import { tryLock, unlock } from '../../../internal/native-locks.js';
import { hostFs as fs, hostPath } from '../../../internal/runtime.js';
import { isCommitting, type LockOutcome } from './way.js';

const { O_CREAT, O_EXCL, O_NOFOLLOW = 0, O_NONBLOCK = 0, O_RDWR } = fs.constants;
/** Another user may own the folder, and must not lead an opener to any other file or make it wait. */
const OPEN = O_RDWR | O_NOFOLLOW | O_NONBLOCK;
/** Each try fails only if another opener removes the file or the folder at that very moment. */
const MAX_TRIES = 100;

/**
 * Empty files beside a container, one for each byte that is locked. Whoever finds one unlocked removes it, and the
 * folder goes with the last. So a lock counts only if its file still has its name once it is locked.
 */
export class LockFolder {
  readonly #held = new Map<number, number>();

  private constructor(
    private readonly path: string,
    private readonly fileMode: number,
    private readonly groupId: number,
  ) {}

  /** The folder for the open file at `path`. It is named by the inode, so that it holds through a rename. */
  static beside(path: PathLike, fd: number): LockFolder | undefined {
    const { ino, dev, mode, gid } = fs.fstatSync(fd, { bigint: true });
    const named = fs.statSync(path, { bigint: true, throwIfNoEntry: false });
    if (named?.ino !== ino || named.dev !== dev || !named.isFile()) return undefined;
    const readers = Number(mode) & 0o044;
    const folder = hostPath.join(hostPath.dirname(fs.realpathSync.native(path)), `.whio-locks-${ino}`);
    return new LockFolder(folder, 0o600 | readers | (readers >> 1), Number(gid));
  }

  tryLock(byte: number, exclusive: boolean): LockOutcome {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      let fd: number | undefined;
      try {
        fd = this.#open(byte) ?? this.#create(byte);
      } catch (error) {
        if (errorCode(error) === 'EEXIST') continue;
        if (['EMFILE', 'ENFILE'].includes(errorCode(error) ?? '')) throw error;
        return 'unavailable';
      }
      if (fd === undefined) continue;
      const locked = tryLock(fd, 0, 0, exclusive);
      if (locked && fs.fstatSync(fd).nlink > 0) {
        this.#held.set(byte, fd);
        return 'locked';
      }
      fs.closeSync(fd);
      if (!locked) return 'busy';
    }
    return 'unavailable';
  }

  unlock(byte: number): void {
    const fd = this.#held.get(byte);
    if (fd === undefined) return;
    this.#held.delete(byte);
    unlock(fd, 0, 0);
    this.#removeIfFree(byte, fd);
    if (this.#held.size === 0) this.#tidy();
  }

  isTaken(first: number, count: number, onlyExclusive: boolean): boolean {
    const bytes = count === 1 ? [first] : this.#bytes().filter((byte) => byte >= first && byte < first + count);
    return bytes.some((byte) => this.#isHeld(byte, onlyExclusive));
  }

  /** Call with the write lock. Nobody else is committing then, so such a file was left by a writer that was killed. */
  removeStaleCommitting(): void {
    ignoringFailure(() => {
      const stale = this.#bytes().filter((byte) => isCommitting(byte) && !this.#held.has(byte));
      for (const byte of stale) fs.unlinkSync(this.#pathOf(byte));
      if (stale.length > 0 && this.#held.size === 0) this.#tidy();
    });
  }

  /** Releases every byte. */
  abandon(): void {
    for (const byte of [...this.#held.keys()]) this.unlock(byte);
  }

  #isHeld(byte: number, onlyExclusive: boolean): boolean {
    let fd: number | undefined;
    try {
      fd = this.#open(byte);
    } catch {
      // What cannot be asked may be held.
      return true;
    }
    if (fd === undefined) return false;
    if (!onlyExclusive) return !this.#removeIfFree(byte, fd);
    const isFree = tryLock(fd, 0, 0, false);
    if (isFree) unlock(fd, 0, 0);
    fs.closeSync(fd);
    return !isFree;
  }

  /** Closes `fd`, and returns whether nobody had it locked. */
  #removeIfFree(byte: number, fd: number): boolean {
    const isFree = tryLock(fd, 0, 0, true);
    if (isFree && fs.fstatSync(fd).nlink > 0) ignoringFailure(() => fs.unlinkSync(this.#pathOf(byte)));
    if (isFree) unlock(fd, 0, 0);
    fs.closeSync(fd);
    return isFree;
  }

  /** Removes what killed processes have left, and the folder if that empties it. */
  #tidy(): void {
    ignoringFailure(() => {
      // Tidying locks a file for a moment, which a reader must not take for a writer's commit.
      for (const byte of this.#bytes()) if (!isCommitting(byte)) this.#isHeld(byte, false);
      fs.rmdirSync(this.path);
    });
  }

  #open(byte: number): number | undefined {
    try {
      return fs.openSync(this.#pathOf(byte), OPEN);
    } catch (error) {
      if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR') return undefined;
      throw error;
    }
  }

  /** Undefined if the folder had to be made first. */
  #create(byte: number): number | undefined {
    try {
      const fd = fs.openSync(this.#pathOf(byte), OPEN | O_CREAT | O_EXCL, this.fileMode);
      this.#share(fd, this.fileMode);
      return fd;
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
    }
    fs.mkdirSync(this.path);
    ignoringFailure(() => {
      const fd = fs.openSync(this.path, O_NOFOLLOW | O_NONBLOCK);
      this.#share(fd, this.fileMode | ((this.fileMode & 0o444) >> 2));
      fs.closeSync(fd);
    });
    return undefined;
  }

  /** Whoever may read the container may lock here, whatever the umask. */
  #share(fd: number, mode: number): void {
    ignoringFailure(() => fs.fchmodSync(fd, mode));
    ignoringFailure(() => fs.fchownSync(fd, -1, this.groupId));
  }

  #bytes(): number[] {
    try {
      return fs.readdirSync(this.path).map(Number).filter(Number.isSafeInteger);
    } catch (error) {
      if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR') return [];
      throw error;
    }
  }

  #pathOf(byte: number): string {
    return hostPath.join(this.path, String(byte));
  }
}

function ignoringFailure(step: () => void): void {
  try {
    step();
  } catch {
    // Each such step only tidies, or lets other users in.
  }
}
