import type { Device } from '../dev/index.js';
import { checkOptions } from '../internal/options.js';
import type { TaskOptions } from '../store/index.js';
import { addressOf } from './address.js';
import { openObjects } from './open-objects.js';
import { BUCKET_OPTIONS, type BucketOptions, isOn, MISPLACED, type Version } from './options.js';
import { Patience } from './patience.js';
import { Pusher } from './pusher.js';

/** Options of {@link follow}. */
export interface FollowOptions extends BucketOptions {
  /** Start with a version that is uploaded whole, whatever the bucket holds. */
  force?: boolean;
  /** Hears of each new version. */
  onVersion?: (version: Version) => void;
  /** Hears when pushing starts to fail, when all has to be uploaded again, and of a wrong clock. */
  onWarning?: (message: string) => void;
  /** Hears how far each push has got. */
  onProgress?: TaskOptions['onProgress'];
  /** Ends it after one more push, and it then resolves. It waits out an outage for that push too, until `signal`. */
  finish?: AbortSignal;
  /** Ends it at once, and it then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** How often `follow` looks for a commit, and so the most versions that it makes. */
const PERIOD_MS = 1000;

/**
 * Pushes, and then again each second in which there was a commit, until `finish` or `signal` is aborted. It waits for a
 * container that is not there yet, and waits out an outage. After a restore or a `compact` it uploads all again, as long
 * as the newest version is its own.
 *
 * @example
 * ```ts
 * const stop = new AbortController();
 * const following = follow('app.epfs', 's3://backups/app', { onWarning: console.error, finish: stop.signal });
 * // When the program has closed its container:
 * stop.abort();
 * await following;
 * ```
 */
export function follow(
  container: string | URL | Device,
  url: string | URL,
  options?: FollowOptions & { finish?: undefined },
): Promise<never>;
export function follow(container: string | URL | Device, url: string | URL, options: FollowOptions): Promise<void>;
export async function follow(
  container: string | URL | Device,
  url: string | URL,
  options: FollowOptions = {},
): Promise<void> {
  const own = ['force', 'onVersion', 'onWarning', 'onProgress', 'finish', 'signal'] as const;
  checkOptions(options, [...BUCKET_OPTIONS, ...own], MISPLACED);
  const { onVersion, onWarning, onProgress, finish, signal, password, encryptionKey } = options;
  const force = isOn(options, 'force');
  const objects = openObjects(addressOf(url, options), options, signal);
  const { monotonicMs, wait } = objects.surroundings;
  const pusher = new Pusher(container, objects, { onProgress, onWarning, password, encryptionKey, startsAfresh: true });
  const patience = new Patience(onWarning);
  const either = finish && signal ? AbortSignal.any([finish, signal]) : (finish ?? signal);
  for (;;) {
    const [startMs, isLast] = [monotonicMs(), finish?.aborted];
    let version: Version | undefined;
    let isDone = isLast;
    try {
      version = await pusher.push(force && !patience.hasWorked);
      patience.succeeded();
    } catch (error) {
      signal?.throwIfAborted();
      patience.failed(error);
      // A container that never came has nothing to lose.
      isDone &&= pusher.neverFoundContainer;
    }
    if (version) onVersion?.(version);
    if (isDone) return;
    await wait(Math.max(0, startMs + PERIOD_MS - monotonicMs()), isLast ? signal : either);
    signal?.throwIfAborted();
  }
}
