import { exchange, wait } from '../dev/http-client.js';
import { builtin, monotonicMs, nowMs } from '../internal/runtime.js';

/** All that a simulation has to replace for a run to follow from its seed. */
export interface Surroundings {
  exchange: typeof exchange;
  wait: typeof wait;
  nowMs(): number;
  monotonicMs(): number;
  /** 16 random hexadecimal digits. */
  newId(): string;
}

/** The writer's choices, which no reader depends on. A simulation makes them tiny. */
export interface Sizes {
  /** About how large a pack is. */
  packBytes: number;
  /** The most runs in a leaf of the map. A branch holds back a quarter as many. */
  leafRuns: number;
  /** The most children of a branch of the map. */
  fanout: number;
  /** How many entries of the log make a page. */
  pageEntries: number;
}

/** The real network, clock and chance. */
export const REAL_SURROUNDINGS: Surroundings = {
  exchange,
  wait,
  nowMs,
  monotonicMs,
  newId: () => builtin('node:crypto').randomBytes(8).toString('hex'),
};

/** With these, a manifest stays under about 20 kB, and a terabyte in order has a map of three levels. */
export const REAL_SIZES: Sizes = { packBytes: 8 * 1024 * 1024, leafRuns: 1024, fanout: 64, pageEntries: 128 };
