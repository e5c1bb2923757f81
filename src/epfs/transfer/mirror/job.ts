import type { Change, ExtraOptions, Filter, TransferOptions } from '../../trees/index.js';
import type { VolumeEngine } from '../../volume-engine.js';

/** The work of one mirror. Each step yields how many bytes of the source are dealt with so far. */
export type Steps = Generator<number, void>;

/** Where one mirror writes, and what it tells. */
export interface Job {
  target: VolumeEngine;
  /** Change nothing. */
  dryRun: boolean;
  /** What is taken of a folder. Of a container, all is. */
  extras?: ExtraOptions & TransferOptions;
  /** What it leaves out is neither copied nor removed. */
  filter?: Filter;
  /** The bytes of files and tables written so far. */
  written: number;
  /** Takes each change, in the order of `diff`. Without it, changes are not worked out. */
  report?: (change: Change) => void;
}

/** The comparison of one source with the target. */
export interface Work {
  /** Counts up to the last figure that `steps` will yield. */
  measure(): Steps;
  /** Makes the changes. Unless it is a dry run, the target must be in a transaction that has changed nothing yet. */
  steps(): Steps;
}
