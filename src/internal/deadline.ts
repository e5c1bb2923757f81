// A script with a budget of time may write through a handle that someone else opened, with any `waitMs`.
import { monotonicMs } from './runtime.js';

let deadlineMs = Infinity;

/** Makes waits for a lock or for input on this thread give up at a time of `monotonicMs`. Returns the function that lifts this. */
export function limitWaits(untilMs: number): () => void {
  const before = deadlineMs;
  deadlineMs = Math.min(before, untilMs);
  return () => {
    deadlineMs = before;
  };
}

/** Runs `work`, in which a wait for a lock fails at once. */
export function withoutWaiting<Result>(work: () => Result): Result {
  const liftLimit = limitWaits(0);
  try {
    return work();
  } finally {
    liftLimit();
  }
}

/** Whether waits must give up. */
export function isPastDeadline(): boolean {
  return deadlineMs < Infinity && monotonicMs() >= deadlineMs;
}
