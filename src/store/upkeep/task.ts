import { TimeSlice } from '../../internal/time-slice.js';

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

/** Takes `steps`, each of which yields a count of bytes, and returns their sum. It pauses for the event loop at times. */
export async function inSlices(
  steps: Iterable<number>,
  afterPause: () => void,
  beforePause?: (doneBytes: number) => void,
): Promise<number> {
  let doneBytes = 0;
  let slice: TimeSlice | undefined;
  for (const bytes of steps) {
    doneBytes += bytes;
    if (slice?.isOver === false) continue;
    slice ??= new TimeSlice();
    beforePause?.(doneBytes);
    await slice.pause();
    afterPause();
  }
  return doneBytes;
}
