import { clearTimeout, monotonicMs, setTimeout } from '../../internal/runtime.js';
import type { TurnWait } from '../file/index.js';
import type { Parts } from './when-to-commit.js';

/** A change that waits without blocking the thread. */
interface Waiting {
  run(): void;
  fail(error: unknown): void;
  readonly sinceMs: number;
}

/** How often a nested container looks whether the transaction around it has ended. */
const HOST_POLL_MS = 4;

/** The asynchronous changes of one handle that cannot be made yet. They are made in the order in which they came. */
export class WaitingChanges {
  readonly #parts: Parts;
  #queue: Waiting[] = [];
  #next = 0;
  #wait: TurnWait | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #draining = false;
  /** When the handle last had the turn. Only the time since counts towards `waitMs`. */
  #progressAtMs = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Whether a change that is made now goes ahead at once, and overtakes none. */
  get isClear(): boolean {
    const { activity, nesting, turns } = this.#parts;
    if (activity.lent || nesting.hostIsLent || turns.lacksTurn) return false;
    return this.#next === this.#queue.length || activity.midway || this.#draining;
  }

  /** Calls `run` as soon as the handle can be changed, which may be now. `fail` takes any error, of `run` too. */
  add(run: () => void, fail: (error: unknown) => void): void {
    this.#queue.push({ run, fail, sinceMs: monotonicMs() });
    if (!this.#timer) this.drain();
  }

  /** Makes the changes whose time has come. */
  drain(): void {
    if (this.#draining) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#draining = true;
    try {
      while (this.#next < this.#queue.length && this.#advance(this.#queue[this.#next]));
    } finally {
      this.#draining = false;
    }
    if (2 * this.#next >= this.#queue.length) [this.#queue, this.#next] = [this.#queue.slice(this.#next), 0];
  }

  /** Call when an asynchronous transaction has ended. */
  resume(): void {
    this.#progressAtMs = monotonicMs();
    this.drain();
  }

  /** Fails all that still wait. */
  close(error: unknown): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#endWait();
    for (const { fail } of this.#queue.splice(this.#next)) fail(error);
  }

  /** Returns whether the first change is done with. */
  #advance(first: Waiting): boolean {
    const { turns } = this.#parts;
    let isTaken = false;
    try {
      if (!this.#mayRun(first)) return false;
      isTaken = true;
      this.#next++;
      turns.hold(first.run);
    } catch (error) {
      if (!isTaken) this.#next++;
      this.#endWait();
      first.fail(error);
    }
    return true;
  }

  #mayRun(first: Waiting): boolean {
    const { activity, nesting, turns } = this.#parts;
    if (activity.lent) {
      this.#endWait();
      return false;
    }
    if (nesting.hostIsLent) return this.#retryIn(HOST_POLL_MS);
    if (turns.lacksTurn) {
      const waitedMs = monotonicMs() - Math.max(first.sinceMs, this.#progressAtMs);
      this.#wait ??= turns.startWaiting(Math.max(0, Math.round(turns.waitMs - waitedMs)));
      if (!turns.attempt(this.#wait)) return this.#retryIn(this.#wait.pauseMs);
    }
    this.#endWait();
    this.#progressAtMs = monotonicMs();
    return true;
  }

  #retryIn(delayMs: number): false {
    this.#timer = setTimeout(() => this.drain(), delayMs);
    return false;
  }

  #endWait(): void {
    this.#wait?.end();
    this.#wait = undefined;
  }
}
