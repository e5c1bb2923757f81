import { checkInteger, describeValue } from '../../internal/arguments.js';
import type { Clock } from '../../internal/clock.js';
import { BLOCK, MAX_BLOCKS } from '../format/index.js';
import { MIN_SIZE } from '../space/index.js';

/** How to open a container. */
export interface StoreOptions {
  /** Create it if it is missing or has no bytes. Default false. */
  create?: boolean;
  /** Refuse changes with `EROFS`, and share it with other readers. Default: only if the device is not writable. */
  readOnly?: boolean;
  /** The most bytes that it may take, from 65,536 up. The container remembers this; `Infinity` lifts it. */
  maxSize?: number;
  /** The memory for tree pages, in bytes. Default 64 MiB. */
  cacheSize?: number;
  /** Deflate the data that this handle writes, where that makes it smaller. Default false. */
  compress?: boolean;
  /** With false, no lock is taken, and keeping other writers out is up to the caller. Default true. */
  lock?: boolean;
  /** The source of time and timers, for simulations. Default: the host's. */
  clock?: Clock;
}

/** The default `cacheSize`. */
export const DEFAULT_CACHE_SIZE = 64 * 1024 * 1024;
/** V8's Map holds at most 2^24 entries. */
const MAX_CACHE_SIZE = 32 * 1024 ** 3;

/** Other libraries spell these in other ways, and a `readonly` that is ignored would allow writing. */
const NAMES = ['readOnly', 'maxSize', 'cacheSize'];

/** Throws unless the options are sound. */
export function checkOptions(options: StoreOptions): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(`options must be an object, not ${describeValue(options)}`);
  }
  for (const given of Object.keys(options)) {
    const meant = NAMES.find((name) => name.toLowerCase() === given.toLowerCase());
    if (meant && meant !== given) throw new TypeError(`there is no option ${given}; did you mean ${meant}?`);
  }
  for (const name of ['create', 'readOnly', 'compress', 'lock'] as const) {
    const value = options[name];
    if (value !== undefined && typeof value !== 'boolean') {
      throw new TypeError(`${name} must be true or false, not ${describeValue(value)}`);
    }
  }
  const { maxSize = Number.POSITIVE_INFINITY, cacheSize = DEFAULT_CACHE_SIZE, clock } = options;
  if (maxSize !== Number.POSITIVE_INFINITY) checkInteger(maxSize, 'maxSize', MIN_SIZE);
  checkInteger(cacheSize, 'cacheSize', 0, MAX_CACHE_SIZE);
  if (clock !== undefined && (typeof clock?.now !== 'function' || typeof clock.schedule !== 'function')) {
    throw new TypeError(`clock must have the methods now and schedule, unlike ${describeValue(clock)}`);
  }
}

/** `maxSize` as a header has it. */
export function storedMaxSize(maxSize: number | undefined): number {
  return maxSize === undefined || maxSize > MAX_BLOCKS * BLOCK ? 0 : maxSize;
}
