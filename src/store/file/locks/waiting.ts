import type { WhioError } from '../../../errors.js';
import { isPastDeadline } from '../../../internal/deadline.js';
import { monotonicMs, nowMs, random, sleepSync } from '../../../internal/runtime.js';
import { BYTES_OF_A_KIND } from './way.js';

/** The locks that waiting for the write lock takes. `ContainerLocks` describes each. */
export interface WriterLocks {
  tryWriteLock(): boolean;
  tryQueue(ticket: number): boolean;
  leaveQueue(ticket: number): void;
  isAnyoneQueued(before?: number): boolean;
  busy(waitedMs: number): WhioError;
}

const SHORTEST_PAUSE_MS = 0.1;
const LONGEST_PAUSE_MS = 4;
/** The part of the time waited so far that the next pause adds. */
const PAUSE_SHARE = 1 / 64;
/** A writer ahead in the queue may be stopped, or its thread busy. So everyone tries out of order this often. */
const OUT_OF_ORDER_MS = 100;
const TICKETS_PER_MS = 32;

const offers = new Set<(mayBlock: boolean) => void>();

/** A wait with a limit. The kernel's own waits for a lock have none, so whoever waits tries again and again. */
export class Patience {
  readonly #startMs = monotonicMs();

  constructor(readonly limitMs: number) {}

  get waitedMs(): number {
    return monotonicMs() - this.#startMs;
  }

  get over(): boolean {
    return this.waitedMs >= this.limitMs || isPastDeadline();
  }

  /** How long to pause before the next try. */
  get pauseMs(): number {
    return Math.min(LONGEST_PAUSE_MS, SHORTEST_PAUSE_MS + this.waitedMs * PAUSE_SHARE);
  }

  /** Blocks the thread for one pause. */
  sleep(): void {
    sleepSync(this.pauseMs);
  }
}

/** One writer's wait for the write lock. It is given in the order of tickets, which are the times at which the waits began. */
export class WriteLockWait extends Patience {
  #ticket: number | undefined;
  #outOfOrderAtMs = OUT_OF_ORDER_MS;

  constructor(
    readonly locks: WriterLocks,
    limitMs: number,
  ) {
    super(limitMs);
  }

  /** Takes the write lock if it has come, which ends the wait. Throws `EBUSY` once the limit has passed. */
  attempt(mayBlock: boolean): boolean {
    const { locks } = this;
    const { over, waitedMs } = this;
    const outOfOrder = over || waitedMs > this.#outOfOrderAtMs;
    if (outOfOrder) this.#outOfOrderAtMs = waitedMs + OUT_OF_ORDER_MS;
    const hasWriteLock =
      (outOfOrder || !locks.isAnyoneQueued(this.#ticket)) && tryAfterOwnHandles(locks, mayBlock || over);
    if (hasWriteLock || over) this.end();
    else if (this.#ticket === undefined) this.#queue();
    if (over && !hasWriteLock) throw locks.busy(this.limitMs);
    return hasWriteLock;
  }

  /** Leaves the queue. */
  end(): void {
    if (this.#ticket !== undefined) this.locks.leaveQueue(this.#ticket);
    this.#ticket = undefined;
  }

  #queue(): void {
    const ticket = (Math.floor((nowMs() + random()) * TICKETS_PER_MS) % (BYTES_OF_A_KIND - 1)) + 1;
    if (this.locks.tryQueue(ticket)) this.#ticket = ticket;
  }
}

/** Blocks until the handle has the write lock, or throws `EBUSY` after `waitMs`. */
export function waitForWriteLock(locks: WriterLocks, waitMs: number): void {
  for (const wait = new WriteLockWait(locks, waitMs); !wait.attempt(true); wait.sleep()) commitOffered(true);
}

/**
 * A shared handle that has the write lock and waits for its timer to commit. That timer cannot fire while its thread is
 * blocked, so whoever is about to wait here calls `commitNow` first. Returns the function that withdraws the offer.
 */
export function offerWriteLock(commitNow: (mayBlock: boolean) => void): () => void {
  offers.add(commitNow);
  return () => offers.delete(commitNow);
}

function commitOffered(mayBlock: boolean): void {
  for (const commitNow of [...offers]) commitNow(mayBlock);
}

function tryAfterOwnHandles(locks: WriterLocks, mayBlock: boolean): boolean {
  if (locks.tryWriteLock()) return true;
  if (offers.size === 0) return false;
  commitOffered(mayBlock);
  return locks.tryWriteLock();
}
