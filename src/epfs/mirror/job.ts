import type { Change } from '../tools/diff.js';
import type { Volume } from '../volume.js';

/** The work of one mirror. Each step yields how many bytes of the source are dealt with so far. */
export type Steps = Generator<number, void>;

/** Where one mirror writes, and what it tells. */
export interface Job {
  target: Volume;
  /** Change nothing. */
  dryRun: boolean;
  /** The bytes of files written so far. */
  written: number;
  /** Takes each change, in the order of `diff`. Without it, changes are not worked out. */
  report?: (change: Change) => void;
}

/** Runs `steps` as one transaction of the target. A consumer that stops early rolls it back. */
export function* inTransaction({ target, dryRun }: Job, steps: Steps): Steps {
  if (dryRun) return yield* steps;
  const transaction = target.store.begin();
  let finished = false;
  try {
    yield* steps;
    finished = true;
  } finally {
    if (finished) transaction.commit();
    else transaction.rollback();
  }
}
