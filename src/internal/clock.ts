import { clearTimeout, nowMs, setTimeout } from './runtime.js';

/** A source of time and timers. A simulation supplies a virtual one. */
export interface Clock {
  /** Milliseconds since the Unix epoch. */
  now(): number;
  /** Calls `action` once after `delayMs`, without keeping the process alive. Returns a function that cancels it. */
  schedule(delayMs: number, action: () => void): () => void;
}

/** The host's clock. */
export const systemClock: Clock = {
  now: nowMs,
  schedule(delayMs: number, action: () => void): () => void {
    const timer = setTimeout(action, delayMs).unref();
    return (): void => clearTimeout(timer);
  },
};
