import { monotonicMs, nextTurn } from '../../internal/runtime.js';

/** How far a long call has got. */
export interface Progress {
  /** The bytes dealt with so far. */
  doneBytes: number;
  /** The bytes in all. It is an estimate, and never less than `doneBytes`. */
  totalBytes: number;
}

/** Options of a long call that lets the event loop run. */
export interface TaskOptions {
  /** Called from time to time. If it throws, the call is given up. */
  onProgress?: (progress: Progress) => void;
  /** Gives up the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** How long a task keeps the thread before timers and signal handlers get their turn. */
const SLICE_MS = 20;

/** Takes `steps`, each of which yields a count of bytes, and returns their sum. It pauses for the event loop at times. */
export async function inSlices(
  steps: Iterable<number>,
  afterPause: () => void,
  beforePause?: (doneBytes: number) => void,
): Promise<number> {
  let doneBytes = 0;
  let sliceEnd = 0;
  for (const bytes of steps) {
    doneBytes += bytes;
    if (monotonicMs() < sliceEnd) continue;
    beforePause?.(doneBytes);
    await nextTurn();
    afterPause();
    sliceEnd = monotonicMs() + SLICE_MS;
  }
  return doneBytes;
}
