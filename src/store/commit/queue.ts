import { clearTimeout, monotonicMs, setImmediate, setTimeout, type Timer } from '../../internal/runtime.js';
import type { WriteLockWait } from '../file/index.js';
import type { WriteLock } from './write-lock.js';

/** What a long change returns to let the event loop run. It keeps its place, and is called again. */
export const UNFINISHED: unique symbol = Symbol('unfinished');

/** A change that can wait. With `toTheEnd`, a synchronous call waits for it, and it must not return `UNFINISHED`. */
export type Change = (toTheEnd: boolean) => unknown;

/** What keeps changes from starting, besides the write lock: one of the handle's own transactions, or one around it. */
export type Obstacle = 'own transaction' | 'outer transaction' | undefined;

/** What a queue has to know of its handle. */
export interface QueueOwner {
  readonly lock?: WriteLock;
  obstacle(): Obstacle;
  /** Whether changes are to wait until other writers have had the lock. */
  givesWay(): boolean;
  inTransaction(): boolean;
  /** A change has begun to wait. */
  onWait?(): void;
}

/** An asynchronous transaction holds the lock, and nothing is in its way. */
const WITHIN_TRANSACTION: QueueOwner = { obstacle: () => undefined, givesWay: () => false, inTransaction: () => true };

/** How often a nested container looks whether the transaction around it has ended. */
const OUTER_POLL_MS = 4;

/** The asynchronous changes of one handle that cannot be made yet. They are made in the order of their calls. */
export class ChangeQueue {
  #entries: { change: Change; fail(error: unknown): void; sinceMs: number; isTidying: boolean }[] = [];
  #next = 0;
  #isRunning = false;
  /** What calls `resume`: a timer, or the next turn of the event loop. */
  #wakeUp: Timer | 'next turn' | undefined;
  #wait: WriteLockWait | undefined;
  /** When the handle last had the write lock. Only the time since counts towards `waitMs`. */
  #progressAtMs = 0;

  constructor(private readonly owner: QueueOwner = WITHIN_TRANSACTION) {}

  /** Whether a change that is made now would overtake one. What a running change calls is part of it. */
  get isWaiting(): boolean {
    return this.#next < this.#entries.length && !this.#isRunning;
  }

  /** Like `isWaiting`, but it leaves out tidying, for which no call has to block. */
  get mustCatchUp(): boolean {
    if (!this.isWaiting) return false;
    for (let at = this.#next; at < this.#entries.length; at++) if (!this.#entries[at].isTidying) return true;
    return false;
  }

  /** Whether a change that is made now goes ahead at once. */
  get isClear(): boolean {
    return (
      !this.isWaiting &&
      !this.owner.obstacle() &&
      !this.owner.lock?.isMissing &&
      (this.#isRunning || !this.owner.givesWay())
    );
  }

  /** Makes `change` as soon as nothing is in its way, which may be now. `fail` takes any error, of `change` too. */
  add(change: Change, fail: (error: unknown) => void, isTidying = false): void {
    const isClear = this.isClear;
    // A transaction that a running change has begun cannot catch up at its end.
    const toTheEnd = this.#isRunning && !isTidying && this.owner.inTransaction();
    if (isClear && this.#run(change, fail, toTheEnd) !== UNFINISHED) return;
    this.#entries.push({ change, fail, sinceMs: monotonicMs(), isTidying });
    this.owner.onWait?.();
    if (isClear) this.#resumeInNextTurn();
    else if (!this.#wakeUp) this.resume();
  }

  /** Makes the changes whose time has come, without blocking. */
  resume(): void {
    if (this.#wakeUp !== 'next turn') this.#drain(false);
  }

  /** For a synchronous call that has the write lock: makes the changes that came before it, up to a transaction. */
  catchUp(): void {
    this.#endWait();
    this.#drain(true);
  }

  /** Forgets all that still wait. Their callers are never answered. */
  clear(): void {
    this.#entries.length = this.#next;
  }

  /** Fails all that still wait. */
  close(error: unknown): void {
    this.#endWait();
    for (const { fail } of this.#entries.splice(this.#next)) fail(error);
  }

  #drain(toTheEnd: boolean): void {
    if (this.#isRunning) return;
    if (this.#wakeUp !== 'next turn') clearTimeout(this.#wakeUp);
    this.#wakeUp = undefined;
    while (this.#next < this.#entries.length) {
      const { change, fail, sinceMs } = this.#entries[this.#next];
      try {
        if (!this.#mayRun(sinceMs, toTheEnd)) break;
      } catch (error) {
        this.#next++;
        this.#endWait();
        fail(error);
        continue;
      }
      if (this.#run(change, fail, toTheEnd) === UNFINISHED) {
        this.#resumeInNextTurn();
        break;
      }
      this.#next++;
    }
    if (2 * this.#next >= this.#entries.length) [this.#entries, this.#next] = [this.#entries.slice(this.#next), 0];
  }

  #run(change: Change, fail: (error: unknown) => void, toTheEnd: boolean): unknown {
    const wasRunning = this.#isRunning;
    this.#isRunning = true;
    try {
      return this.owner.lock?.isNeeded ? this.owner.lock.hold(() => change(toTheEnd)) : change(toTheEnd);
    } catch (error) {
      return fail(error);
    } finally {
      this.#isRunning = wasRunning;
    }
  }

  /** Whatever is in the way calls `resume` when it ends, or else a timer does. Throws `EBUSY` after `waitMs`. */
  #mayRun(sinceMs: number, toTheEnd: boolean): boolean {
    const { lock } = this.owner;
    const obstacle = this.owner.obstacle();
    if (obstacle === 'outer transaction') return this.#retryIn(OUTER_POLL_MS);
    if (obstacle || (this.owner.givesWay() && !toTheEnd)) {
      this.#progressAtMs = Number.POSITIVE_INFINITY;
      this.#endWait();
      return false;
    }
    if (!lock?.isNeeded) return true;
    this.#progressAtMs = Math.min(this.#progressAtMs, monotonicMs());
    if (lock.isMissing) {
      const waitedMs = monotonicMs() - Math.max(sinceMs, this.#progressAtMs);
      this.#wait ??= lock.startWaiting(Math.max(0, Math.round(lock.waitMs - waitedMs)));
      if (!lock.attempt(this.#wait)) return this.#retryIn(this.#wait.pauseMs);
    }
    this.#endWait();
    this.#progressAtMs = monotonicMs();
    return true;
  }

  #retryIn(delayMs: number): false {
    this.#wakeUp = setTimeout(() => this.resume(), delayMs);
    return false;
  }

  #resumeInNextTurn(): void {
    if (this.#wakeUp === 'next turn') return;
    clearTimeout(this.#wakeUp);
    this.#wakeUp = 'next turn';
    setImmediate(() => this.#drain(false));
  }

  #endWait(): void {
    this.#wait?.end();
    this.#wait = undefined;
  }
}

/** Makes a change that waits for nothing, with a turn of the event loop wherever it is `UNFINISHED`. */
export function runAtOwnPace(change: Change, fail: (error: unknown) => void): void {
  try {
    if (change(false) === UNFINISHED) setImmediate(runAtOwnPace, change, fail);
  } catch (error) {
    fail(error);
  }
}
