// Which versions a prune keeps listed, and which it keeps readable.
import type { Drop, Head } from './layout/head.js';
import type { Entry } from './layout/log.js';

/** More drops than this are merged, which only makes some data stay longer. */
const MAX_DROPS = 32;

/**
 * The number of the oldest version that some moment from `cutoffMs` up to `nowMs` needs: the one that was the newest at
 * the cut-off. `listed` is in order. A time that lies in the future, or before that of an earlier version, was taken from
 * a wrong clock, and is no reason to drop anything.
 */
export function firstNeeded(listed: Entry[], cutoffMs: number, nowMs: number): number {
  let first = listed[0].number;
  let latestMs = Number.NEGATIVE_INFINITY;
  for (const { number, timeMs } of listed) {
    if (timeMs > nowMs || timeMs < latestMs) continue;
    if (timeMs > cutoffMs) break;
    [first, latestMs] = [number, timeMs];
  }
  return first;
}

/** The lowest version that a reader may still be busy with, if those below `first` are dropped at `nowMs`. */
export function horizonOf(head: Head, first: number, graceMs: number, nowMs: number): number {
  const ended = dropsAfter(head, first, head.horizon, nowMs).filter(({ timeMs }) => nowMs - timeMs >= graceMs);
  return ended.at(-1)?.first ?? head.horizon;
}

/** The drops above `horizon`, with that of the versions below `first` at `nowMs`. Any without a record count as of now. */
export function dropsAfter(head: Head, first: number, horizon: number, nowMs: number): Drop[] {
  const drops = (head.sweep?.drops ?? [])
    .filter((drop) => drop.first > horizon && drop.first <= first)
    .map((drop) => ({ first: drop.first, timeMs: Math.min(drop.timeMs, nowMs) }));
  if (first > (drops.at(-1)?.first ?? horizon)) drops.push({ first, timeMs: nowMs });
  if (drops.length > MAX_DROPS) {
    // The oldest stays as it is, so that its grace does end.
    const gaps = drops.slice(2).map(({ timeMs }, at) => timeMs - drops[at].timeMs);
    drops.splice(1 + gaps.indexOf(Math.min(...gaps)), 1);
  }
  return drops;
}
