import { tryLock, unlock } from '../../../internal/native-locks.js';
import type { LockFolder } from './lock-folder.js';
import { LockByte, type LockOutcome, type LockWay } from './way.js';

/** The way of macOS: the write lock is a lock on the file itself, and every other byte a file beside it. */
export class WholeFileLocks implements LockWay {
  /** One lock stands for the write locks of all containers in the file. It is as strong as the strongest has been. */
  #writeLocks = 0;
  #exclusive = false;

  /** Without a folder, only the write lock can be taken. */
  constructor(
    private readonly fd: number,
    private readonly folder: LockFolder | undefined,
  ) {}

  tryLock(byte: number, exclusive: boolean): LockOutcome {
    if (!isWriteLock(byte)) return this.folder?.tryLock(byte, exclusive) ?? 'unavailable';
    if (this.#writeLocks === 0 || (exclusive && !this.#exclusive)) {
      if (!tryLock(this.fd, 0, 0, exclusive)) {
        // flock gives up a shared lock before it tries for the exclusive one.
        if (this.#writeLocks > 0) tryLock(this.fd, 0, 0, false);
        return 'busy';
      }
      this.#exclusive = exclusive;
    }
    this.#writeLocks++;
    return 'locked';
  }

  unlock(byte: number): void {
    if (!isWriteLock(byte)) this.folder?.unlock(byte);
    if (!isWriteLock(byte) || --this.#writeLocks > 0) return;
    if (this.#exclusive) this.folder?.removeStaleCommitting();
    unlock(this.fd, 0, 0);
  }

  isTaken(first: number, count: number, onlyExclusive: boolean): boolean {
    if (!isWriteLock(first)) return this.folder?.isTaken(first, count, onlyExclusive) ?? false;
    if (this.tryLock(first, !onlyExclusive) === 'busy') return true;
    this.unlock(first);
    return false;
  }

  abandon(): void {
    this.folder?.abandon();
  }
}

function isWriteLock(byte: number): boolean {
  return byte >= LockByte.containers && byte % 2 === 1;
}
