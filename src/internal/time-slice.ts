import { monotonicMs, nextTurn } from './runtime.js';

/** How long work may keep the thread before timers, I/O and signal handlers get their turn. */
export class TimeSlice {
  #endMs: number;

  /** It starts now. The default suits a job that the program is mostly waiting for. */
  constructor(private readonly lengthMs = 20) {
    this.#endMs = monotonicMs() + lengthMs;
  }

  get isOver(): boolean {
    return monotonicMs() >= this.#endMs;
  }

  /** Lets the event loop run, and starts the next slice. */
  async pause(): Promise<void> {
    await nextTurn();
    this.#endMs = monotonicMs() + this.lengthMs;
  }
}
