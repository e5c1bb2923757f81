import type { Device } from '../../../dev/index.js';
import { WhioError } from '../../../errors.js';
import { LockTable } from './lock-table.js';
import { Patience, waitForWriteLock } from './waiting.js';
import { BYTES_OF_A_KIND, LockByte, type LockOutcome } from './way.js';

/**
 * What a handle opens a container as. A `writer` has the write lock until it closes. A `visitor` reads, or takes
 * the lock for each commit. `alone` has the write lock, and keeps visitors out too.
 */
export type LockRole = 'visitor' | 'writer' | 'alone';

/** Asking about a byte locks it for a moment, so a byte that only such a question can hold is tried for this long. */
const PROBE_WAIT_MS = 5000;
/** A reader that is stopped while it asks about one of these holds it. The writer then takes another. */
const COMMITTING_BYTES = 8;
/** As long as another opener takes to tidy the files of whole-file locks, even on a busy machine. */
const TIDY_WAIT_MS = 50;

/** The locks of one handle on one container. docs/reference/sharing.md has the rules that they serve. */
export class ContainerLocks {
  #table: LockTable;
  #device: Device | undefined;
  /** How often this handle holds each byte. */
  readonly #held = new Map<number, number>();
  readonly #presence: number;
  readonly #writeLock: number;
  readonly #committing: number[];
  #announcedAt: number | undefined;
  #pinsWork = true;
  #hasWriteLock = false;

  /** Without a device, nothing but the handle's own pins counts. `name` stands for the container in errors. */
  constructor(
    readonly name: string,
    device?: Device,
  ) {
    const offset = device?.location.offset ?? 0;
    this.#presence = LockByte.containers + 2 * offset;
    this.#writeLock = this.#presence + 1;
    this.#committing = Array.from({ length: COMMITTING_BYTES }, (_, at) => LockByte.committing + offset + at);
    this.#table = device ? this.#orCannotLock(() => LockTable.join(device)) : new LockTable();
    this.#device = device;
  }

  /** Opens the locks of a device in a role, or throws `EBUSY` after `waitMs`. */
  static take(device: Device, name: string, role: LockRole, readOnly: boolean, waitMs: number): ContainerLocks {
    const locks = new ContainerLocks(name, device);
    try {
      locks.#orCannotLock(() => locks.#enter(role, readOnly, waitMs));
      return locks;
    } catch (error) {
      locks.close();
      throw error;
    }
  }

  /** Whether writers in other processes see this handle's pins. */
  get inKernel(): boolean {
    return this.#table.inKernel;
  }

  /** If not, the handle keeps all other writers out for as long as it is open. */
  get pinsWork(): boolean {
    return this.#pinsWork;
  }

  /** Whether this handle is the one that may write. */
  get hasWriteLock(): boolean {
    return this.#hasWriteLock;
  }

  /** Makes a handle that is `alone` a `writer`, or with `asVisitor`, a `visitor` that has the write lock. */
  admitVisitors(asVisitor: boolean): void {
    this.#release(this.#presence);
    if (asVisitor) this.#visit(false, PROBE_WAIT_MS);
  }

  /** Takes the write lock if it is free, whoever else waits for it. */
  tryWriteLock(): boolean {
    this.#hasWriteLock ||= this.#try(this.#writeLock, true) === 'locked';
    return this.#hasWriteLock;
  }

  /** Gives the write lock back. */
  releaseWriteLock(): void {
    this.#hasWriteLock = false;
    if (this.#announcedAt !== undefined) this.#release(this.#announcedAt);
    this.#announcedAt = undefined;
    this.#release(this.#writeLock);
  }

  /** Joins the writers that wait, unless the ticket is taken. */
  tryQueue(ticket: number): boolean {
    return this.#try(LockByte.queue + ticket, true) === 'locked';
  }

  leaveQueue(ticket: number): void {
    this.#release(LockByte.queue + ticket);
  }

  /** Whether a writer with a lower ticket waits. */
  isAnyoneQueued(before: number = BYTES_OF_A_KIND): boolean {
    return this.#table.isTaken(LockByte.queue, before, true);
  }

  /** Tells readers that until the write lock is given back, the headers differ only while a commit is under way. */
  announceCommits(): void {
    for (const wait = new Patience(PROBE_WAIT_MS); this.#announcedAt === undefined; wait.sleep()) {
      this.#announcedAt = this.#committing.find((byte) => this.#try(byte, true) !== 'busy');
      if (this.#announcedAt !== undefined) return;
      if (wait.over) throw new WhioError('EBUSY', `${this.name} is busy: readers that are stopped hold up its commits`);
    }
  }

  /** Whether a writer has called `announceCommits`. */
  isCommitting(): boolean {
    return this.#committing.some((byte) => this.#table.isTaken(byte, 1, true));
  }

  /** Asks writers to keep a commit's blocks. It holds only if the commit is seen to be the newest afterwards. */
  pin(commit: number): void {
    const outcome = this.#insist(LockByte.pins + commit, false, PROBE_WAIT_MS);
    if (outcome === 'busy') throw new WhioError('EBUSY', `${this.name} is busy: a writer has stalled in mid-commit`);
    if (outcome === 'locked') return;
    if (this.#pinsWork && !this.#hasWriteLock)
      throw new WhioError('ENOLCK', `cannot make a lock file beside ${this.name}`);
    this.#keepToItself(LockByte.pins + commit);
  }

  /** Undoes one `pin`. */
  unpin(commit: number): void {
    this.#release(LockByte.pins + commit);
  }

  /** For a handle that can write: whether any of `count` commits is pinned. It may err towards yes. */
  isPinned(first: number, count: number): boolean {
    return this.#table.isTaken(LockByte.pins + first, count, false);
  }

  /** Tells other writers that a numbered thing is in use, until the returned function is called. */
  mark(number: number): () => void {
    const byte = LockByte.marks + (number % BYTES_OF_A_KIND);
    const isHeld = this.#insist(byte, false, PROBE_WAIT_MS) === 'locked';
    return () => {
      if (isHeld) this.#release(byte);
    };
  }

  /** For a handle that can write: whether a `mark` holds. It may err towards yes. */
  isMarked(number: number): boolean {
    return this.#table.isTaken(LockByte.marks + (number % BYTES_OF_A_KIND), 1, false);
  }

  /** The error for the write lock that did not come. */
  busy(waitedMs: number): WhioError {
    const inTheWay = this.#table.isTaken(this.#writeLock, 1, true)
      ? 'for writing by another handle; close that one, or open both as shared and keep their transactions short'
      : 'for reading by a handle that keeps writers out: one of an older release, or one that cannot make lock files';
    const waited = waitedMs > 0 ? ` (waited ${waitedMs} ms)` : '';
    return new WhioError('EBUSY', `${this.name} is busy: it is already open ${inTheWay}${waited}`);
  }

  /**
   * Releases everything. Closing the file would not do: a child process that is being started shares the descriptor,
   * and its locks, until it runs its program. Safe to repeat.
   */
  close(): void {
    this.#hasWriteLock = false;
    for (const byte of [...this.#held.keys()].sort((a, b) => a - b)) while (this.#held.has(byte)) this.#release(byte);
    if (this.#device) this.#table.leave(this.#device);
    this.#device = undefined;
    this.#table = new LockTable();
  }

  #enter(role: LockRole, readOnly: boolean, waitMs: number): void {
    if (role === 'alone') this.#enterAlone(waitMs);
    else if (role === 'writer') waitForWriteLock(this, waitMs);
    else this.#visit(readOnly, waitMs);
  }

  /** It holds neither lock while it waits for the other, which would hold up the very handles that it waits for. */
  #enterAlone(waitMs: number): void {
    for (const wait = new Patience(Math.max(waitMs, TIDY_WAIT_MS)); ; wait.sleep()) {
      const isVisited = this.#table.isTaken(this.#presence, 1, false);
      if (!isVisited && this.tryWriteLock() && this.#try(this.#presence, true) !== 'busy') return;
      const hasVisitors = isVisited || this.#hasWriteLock;
      this.releaseWriteLock();
      if (!hasVisitors && wait.waitedMs >= waitMs) throw this.busy(waitMs);
      if (wait.over) throw this.#openFor('reading or sharing, and this needs it alone');
    }
  }

  #openFor(purpose: string): WhioError {
    return new WhioError('EBUSY', `${this.name} is busy: it is already open for ${purpose}`);
  }

  #visit(readOnly: boolean, waitMs: number): void {
    const outcome = this.#insist(this.#presence, false, Math.max(waitMs, TIDY_WAIT_MS));
    if (outcome === 'busy') throw this.#openFor('writing by a handle that cannot share it');
    if (outcome === 'locked') return;
    this.#pinsWork = false;
    if (!readOnly) waitForWriteLock(this, waitMs);
    else if (this.#insist(this.#writeLock, false, waitMs) === 'busy') throw this.busy(waitMs);
  }

  /** Where no other writer can come, only this thread's handles need to know of a pin. */
  #keepToItself(byte: number): void {
    this.#table.lockInThisThread(byte);
    this.#held.set(byte, (this.#held.get(byte) ?? 0) + 1);
  }

  #insist(byte: number, exclusive: boolean, waitMs: number): LockOutcome {
    let outcome = this.#try(byte, exclusive);
    if (outcome !== 'busy') return outcome;
    for (const wait = new Patience(waitMs); outcome === 'busy' && !wait.over; outcome = this.#try(byte, exclusive))
      wait.sleep();
    return outcome;
  }

  #try(byte: number, exclusive: boolean): LockOutcome {
    const outcome = this.#table.tryLock(byte, exclusive);
    if (outcome === 'locked') this.#held.set(byte, (this.#held.get(byte) ?? 0) + 1);
    return outcome;
  }

  #release(byte: number): void {
    const count = this.#held.get(byte);
    if (count === undefined) return;
    if (count > 1) this.#held.set(byte, count - 1);
    else this.#held.delete(byte);
    this.#table.unlock(byte);
  }

  #orCannotLock<T>(step: () => T): T {
    try {
      return step();
    } catch (cause) {
      if (cause instanceof WhioError) throw cause;
      const reason = String((cause as Error).message).split('\n')[0];
      const advice = 'if nothing else can open it, pass the option lock: false';
      throw new WhioError('ENOLCK', `cannot lock ${this.name} (${reason}); ${advice}`, { cause });
    }
  }
}

/** Locks a device against every other handle, or throws `EBUSY`. Returns the function that releases it. */
export function lockAlone(device: Device, name: string): () => void {
  const locks = ContainerLocks.take(device, name, 'alone', false, 0);
  return () => locks.close();
}
