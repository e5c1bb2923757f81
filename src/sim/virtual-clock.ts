import type { Clock } from '../internal/clock.js';
import { checkFunction, checkTime } from './arguments.js';
import { EventQueue } from './event-queue.js';

/**
 * A clock that moves only when told to. Given to a store or a volume as `clock`, it drives the commit timer.
 *
 * @example
 * ```ts
 * const clock = new VirtualClock();
 * const volume = Volume.open(new SimDevice(), { create: true, clock });
 * volume.fs.writeFileSync('/a', 'hello');
 * clock.advance(1000); // the write is committed
 * ```
 */
export class VirtualClock implements Clock {
  /** A cancelled timer stays queued without its action. */
  readonly #timers = new EventQueue<{ action?: () => void }>();
  #nowMs: number;

  /** Starts at `startMs` after the Unix epoch. */
  constructor(startMs = 0) {
    checkTime(startMs, 'startMs');
    this.#nowMs = startMs;
  }

  /** The virtual time in milliseconds. */
  now(): number {
    return this.#nowMs;
  }

  /** When the next timer is due; undefined if there is none. */
  get nextTimeMs(): number | undefined {
    while (this.#timers.size > 0 && !this.#timers.peek()?.event.action) this.#timers.pop();
    return this.#timers.peek()?.timeMs;
  }

  /** Calls `action` once the clock has moved on by `delayMs`. Returns a function that cancels it. */
  schedule(delayMs: number, action: () => void): () => void {
    checkTime(delayMs, 'delayMs');
    checkFunction(action, 'action');
    const timer: { action?: () => void } = { action };
    this.#timers.push(this.#nowMs + delayMs, timer);
    return (): void => {
      timer.action = undefined;
    };
  }

  /** Jumps to the next timer and runs it. False if there is none. */
  step(): boolean {
    const timeMs = this.nextTimeMs;
    if (timeMs === undefined) return false;
    this.#nowMs = timeMs;
    this.#timers.pop()?.event.action?.();
    return true;
  }

  /** Moves on by `durationMs`, running each timer that falls due at its own time. */
  advance(durationMs: number): void {
    checkTime(durationMs, 'durationMs');
    const endMs = this.#nowMs + durationMs;
    while ((this.nextTimeMs ?? Number.POSITIVE_INFINITY) <= endMs) this.step();
    this.#nowMs = Math.max(this.#nowMs, endMs);
  }
}
