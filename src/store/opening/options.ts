import type { Device } from '../../dev/index.js';
import { checkInteger, describeValue } from '../../internal/arguments.js';
import type { Clock } from '../../internal/clock.js';
import { checkOptions as checkNames, type Misplaced } from '../../internal/options.js';
import { BLOCK, MAX_BLOCKS } from '../format/index.js';
import { MIN_SIZE } from '../space/index.js';
import { type Secret, userSecretOf } from './secrets.js';

/** How to open a container. */
export interface StoreOptions extends Secret {
  /** Create it if it is missing or has no bytes. Default false. */
  create?: boolean;
  /** Refuse changes with `EROFS`. Such a handle blocks no writer. Default: only if the device is not writable. */
  readOnly?: boolean;
  /**
   * Follow the commits of other handles, and share the write lock with them. Without it, a writer is the only one until
   * it closes, and a reader stays at the commit that it opened. Default false.
   */
  shared?: boolean;
  /** How long to wait for the write lock before `EBUSY`, in milliseconds. Default 0, or 5,000 if `shared`. */
  waitMs?: number;
  /** The most bytes that it may take, from 65,536 up. The container remembers this; `Infinity` lifts it. */
  maxSize?: number;
  /** The memory for tree pages, in bytes. Default 64 MiB. */
  cacheSize?: number;
  /** Deflate the data that this handle writes, where that makes it smaller. Default false. */
  compress?: boolean;
  /** With false, no lock is taken, and keeping other writers out is up to the caller. Default true. */
  lock?: boolean;
  /** For a fork: where its base is now. Default: where it was, seen from the fork's folder. */
  base?: string | URL | Device;
  /** The source of time and timers, for simulations. Default: the host's. */
  clock?: Clock;
}

/** The default `cacheSize`. */
export const DEFAULT_CACHE_SIZE = 64 * 1024 * 1024;
const DEFAULT_SHARED_WAIT_MS = 5000;
/** V8's Map holds at most 2^24 entries. */
const MAX_CACHE_SIZE = 32 * 1024 ** 3;

const MISPLACED: Misplaced = {
  salvage: 'call salvage, which copies what is left',
  snapshot: 'call openSnapshot once it is open',
  'writable: false': 'give readOnly: true',
};

/** Throws unless the options are sound. */
export function checkOptions(options: StoreOptions): void {
  checkNames(
    options,
    [
      'create',
      'readOnly',
      'shared',
      'waitMs',
      'maxSize',
      'cacheSize',
      'compress',
      'lock',
      'clock',
      'password',
      'encryptionKey',
      'base',
    ],
    MISPLACED,
  );
  userSecretOf(options);
  for (const name of ['create', 'readOnly', 'shared', 'compress', 'lock'] as const) {
    const value = options[name];
    if (value !== undefined && typeof value !== 'boolean') {
      throw new TypeError(`${name} must be true or false, not ${describeValue(value)}`);
    }
  }
  const { maxSize = Number.POSITIVE_INFINITY, cacheSize = DEFAULT_CACHE_SIZE, clock } = options;
  if (maxSize !== Number.POSITIVE_INFINITY) checkInteger(maxSize, 'maxSize', MIN_SIZE);
  checkInteger(cacheSize, 'cacheSize', 0, MAX_CACHE_SIZE);
  const { waitMs = 0 } = options;
  if (typeof waitMs !== 'number') throw new TypeError(`waitMs must be a number, not ${describeValue(waitMs)}`);
  if (!(waitMs >= 0)) throw new RangeError(`waitMs must be 0 or more, not ${waitMs}`);
  if (options.shared && options.lock === false)
    throw new TypeError('shared needs locks, so it cannot be combined with lock: false');
  if (clock !== undefined && (typeof clock?.now !== 'function' || typeof clock.schedule !== 'function')) {
    throw new TypeError(`clock must have the methods now and schedule, unlike ${describeValue(clock)}`);
  }
}

/** `maxSize` as a header has it. */
export function storedMaxSize(maxSize: number | undefined): number {
  return maxSize === undefined || maxSize > MAX_BLOCKS * BLOCK ? 0 : maxSize;
}

/** `waitMs`, or its default. */
export function waitMsOf({ waitMs, shared }: StoreOptions): number {
  return waitMs ?? (shared ? DEFAULT_SHARED_WAIT_MS : 0);
}
