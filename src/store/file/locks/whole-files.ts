import { tryLock, unlock } from '../native-locks.js';
import type { LockFolder } from './lock-folder.js';
import { type LockOutcome, LockPlace, type LockWay } from './way.js';

/** The way of macOS: the turn to write is a lock on the file itself, and every other place a file beside it. */
export class WholeFileLocks implements LockWay {
  /** One lock stands for the turns of all containers in the file. It is as strong as the strongest has been. */
  #turns = 0;
  #exclusive = false;

  /** Without a folder, only turns can be locked. */
  constructor(
    private readonly fd: number,
    private readonly folder: LockFolder | undefined,
  ) {}

  tryLock(place: number, exclusive: boolean): LockOutcome {
    if (!isTurn(place)) return this.folder?.tryLock(place, exclusive) ?? 'unavailable';
    if (this.#turns === 0 || (exclusive && !this.#exclusive)) {
      if (!tryLock(this.fd, 0, 0, exclusive)) {
        // flock gives up a shared lock before it tries for the exclusive one.
        if (this.#turns > 0) tryLock(this.fd, 0, 0, false);
        return 'busy';
      }
      this.#exclusive = exclusive;
    }
    this.#turns++;
    return 'locked';
  }

  unlock(place: number): void {
    if (!isTurn(place)) this.folder?.unlock(place);
    else if (--this.#turns === 0) unlock(this.fd, 0, 0);
  }

  isTaken(first: number, count: number, onlyExclusive: boolean): boolean {
    if (!isTurn(first)) return this.folder?.isTaken(first, count, onlyExclusive) ?? false;
    if (this.tryLock(first, !onlyExclusive) === 'busy') return true;
    this.unlock(first);
    return false;
  }

  abandon(): void {
    this.folder?.abandon();
  }
}

function isTurn(place: number): boolean {
  return place >= LockPlace.containers && place % 2 === 1;
}
