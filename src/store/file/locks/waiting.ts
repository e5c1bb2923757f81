import type { WhioError } from '../../../errors.js';
import { isPastDeadline } from '../../../internal/deadline.js';
import { monotonicMs, nowMs, random, sleepSync } from '../../../internal/runtime.js';
import { PLACES_OF_A_KIND } from './way.js';

/** The locks that waiting for a turn takes. `ContainerLocks` describes each. */
export interface TurnLocks {
  tryTurn(): boolean;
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

const idleTurns = new Set<() => void>();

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

/** One writer's wait for its turn. Turns go in the order of tickets, which are the times at which the waits began. */
export class TurnWait extends Patience {
  #ticket: number | undefined;
  #outOfOrderAtMs = OUT_OF_ORDER_MS;

  constructor(
    readonly locks: TurnLocks,
    limitMs: number,
  ) {
    super(limitMs);
  }

  /** Takes the turn if it has come, which ends the wait. Throws `EBUSY` once the limit has passed. */
  attempt(): boolean {
    const { locks } = this;
    const { over, waitedMs } = this;
    const outOfOrder = over || waitedMs > this.#outOfOrderAtMs;
    if (outOfOrder) this.#outOfOrderAtMs = waitedMs + OUT_OF_ORDER_MS;
    const hasTurn = (outOfOrder || !locks.isAnyoneQueued(this.#ticket)) && tryTurnAfterOwn(locks);
    if (hasTurn || over) this.end();
    else if (this.#ticket === undefined) this.#queue();
    if (over && !hasTurn) throw locks.busy(this.limitMs);
    return hasTurn;
  }

  /** Gives up the place in the queue. */
  end(): void {
    if (this.#ticket !== undefined) this.locks.leaveQueue(this.#ticket);
    this.#ticket = undefined;
  }

  #queue(): void {
    const ticket = (Math.floor((nowMs() + random()) * TICKETS_PER_MS) % (PLACES_OF_A_KIND - 1)) + 1;
    if (this.locks.tryQueue(ticket)) this.#ticket = ticket;
  }
}

/** Blocks until the handle has the turn, or throws `EBUSY` after `waitMs`. */
export function waitForTurn(locks: TurnLocks, waitMs: number): void {
  for (const wait = new TurnWait(locks, waitMs); !wait.attempt(); wait.sleep()) commitOffered();
}

/**
 * A shared handle that has the turn and waits for its timer to commit. That timer cannot fire while its thread is
 * blocked, so whoever is about to wait here calls `commitNow` first. Returns the function that withdraws the offer.
 */
export function offerTurn(commitNow: () => void): () => void {
  idleTurns.add(commitNow);
  return () => idleTurns.delete(commitNow);
}

function commitOffered(): void {
  for (const commitNow of [...idleTurns]) commitNow();
}

function tryTurnAfterOwn(locks: TurnLocks): boolean {
  if (locks.tryTurn()) return true;
  if (idleTurns.size === 0) return false;
  commitOffered();
  return locks.tryTurn();
}
