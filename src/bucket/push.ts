import { HttpFault, mayPass } from '../dev/http-client.js';
import type { Device } from '../dev/index.js';
import { errorCode } from '../errors.js';
import { checkOptions } from '../internal/options.js';
import { monotonicMs } from '../internal/runtime.js';
import type { TaskOptions } from '../store/index.js';
import { addressOf } from './address.js';
import { BUCKET_OPTIONS, type BucketOptions, isForced, MISPLACED, type Version } from './options.js';
import { Pusher } from './pusher.js';
import { Objects } from './s3/objects.js';

/** Options of {@link push}. */
export interface PushOptions extends BucketOptions, TaskOptions {
  /** Upload all of the container as the next version, whatever the bucket holds. Earlier versions stay. */
  force?: boolean;
}

/** Options of {@link follow}. */
export interface FollowOptions extends BucketOptions {
  /** Start with a version that is uploaded whole, whatever the bucket holds. */
  force?: boolean;
  /** Hears of each new version. */
  onVersion?: (version: Version) => void;
  /** Hears when pushing starts to fail, and when all has to be uploaded again. */
  onWarning?: (message: string) => void;
  /** Ends it, and it then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** How often `follow` looks for a commit, and so the most versions that it makes. */
const FOLLOW_PERIOD_MS = 1000;
/** Faults of the server that no waiting mends. */
const LASTING_FAULTS = ['EACCES', 'ENOENT', 'EINVAL', 'ENOTSUP'];

/**
 * Uploads what a volume or a store has committed since the newest version, as a new version. A writer may have it open
 * meanwhile. Resolves to undefined if there is nothing new. It is `ECONFLICT` if the container does not descend from
 * the newest version, as when another machine has pushed.
 *
 * @example
 * ```ts
 * const version = await push('app.epfs', 's3://backups/app');
 * ```
 */
export async function push(
  container: string | URL | Device,
  url: string | URL,
  options: PushOptions = {},
): Promise<Version | undefined> {
  checkOptions(options, [...BUCKET_OPTIONS, 'force', 'onProgress', 'signal'], MISPLACED);
  const objects = new Objects(addressOf(url, options), options, options.signal);
  return new Pusher(container, objects, options.onProgress).push(isForced(options));
}

/**
 * Pushes, and then again each second in which there was a commit, until `signal` is aborted. It waits out an outage.
 * After a restore or a `compact` it uploads all again, as long as the newest version is its own.
 *
 * @example
 * ```ts
 * await follow('app.epfs', 's3://backups/app', { onWarning: console.error });
 * ```
 */
export async function follow(
  container: string | URL | Device,
  url: string | URL,
  options: FollowOptions = {},
): Promise<never> {
  checkOptions(options, [...BUCKET_OPTIONS, 'force', 'onVersion', 'onWarning', 'signal'], MISPLACED);
  const { onVersion, onWarning, signal } = options;
  const objects = new Objects(addressOf(url, options), options, signal);
  const pusher = new Pusher(container, objects);
  pusher.onFreshStart = () => onWarning?.('the container was restored, compacted or replaced; uploading all of it');
  let hasPushed = false;
  let isFailing = false;
  for (;;) {
    const startMs = monotonicMs();
    let version: Version | undefined;
    try {
      version = await pusher.push(isForced(options) && !hasPushed);
      [hasPushed, isFailing] = [true, false];
    } catch (error) {
      signal?.throwIfAborted();
      if (!isWorthWaiting(error, hasPushed)) throw error;
      if (!isFailing) onWarning?.(`${(error as Error).message}; trying again until it works`);
      isFailing = true;
    }
    if (version) onVersion?.(version);
    await objects.surroundings.wait(Math.max(0, startMs + FOLLOW_PERIOD_MS - monotonicMs()), signal);
    signal?.throwIfAborted();
  }
}

/** A name that does not resolve is a typing error at first, and an outage once it has worked. */
function isWorthWaiting(error: unknown, hasPushed: boolean): boolean {
  const code = errorCode(error) ?? '';
  if (mayPass(error) || code === 'EBUSY') return true;
  return hasPushed && (error as Error).cause instanceof HttpFault && !LASTING_FAULTS.includes(code);
}
