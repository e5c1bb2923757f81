import { monotonicMs } from '../../internal/runtime.js';

/** This many lines may come at once, and after them one in each interval. */
const BURST = 20;
const INTERVAL_MS = 5000;

/**
 * `report`, without repeats and floods. The kernel tries a failed read several times, and a program may fail for each of
 * a million files: that would fill a log, or a pipe that nobody reads, which would stop the mount.
 */
export function sparingly(report: (message: string) => void): (message: string) => void {
  let [last, leftOut, paidUntilMs] = ['', 0, Number.NEGATIVE_INFINITY];
  return (message) => {
    if (message === last) return;
    const nowMs = monotonicMs();
    if (paidUntilMs - nowMs > (BURST - 1) * INTERVAL_MS) {
      leftOut++;
      return;
    }
    paidUntilMs = Math.max(paidUntilMs, nowMs) + INTERVAL_MS;
    report(leftOut > 0 ? `${message} (and ${leftOut} failures before it)` : message);
    [last, leftOut] = [message, 0];
  };
}
