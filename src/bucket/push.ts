import type { Device } from '../dev/index.js';
import { checkOptions } from '../internal/options.js';
import type { TaskOptions } from '../store/index.js';
import { addressOf } from './address.js';
import { openObjects } from './open-objects.js';
import { BUCKET_OPTIONS, type BucketOptions, isOn, MISPLACED, type Version } from './options.js';
import { Pusher } from './pusher.js';

/** Options of {@link push}. */
export interface PushOptions extends BucketOptions, TaskOptions {
  /** Upload all of the container as the next version, whatever the bucket holds. Earlier versions stay. */
  force?: boolean;
  /** Hears if this machine's clock differs from the server's. */
  onWarning?: (message: string) => void;
}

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
  checkOptions(options, [...BUCKET_OPTIONS, 'force', 'onProgress', 'onWarning', 'signal'], MISPLACED);
  const { onProgress, onWarning, signal, password, encryptionKey } = options;
  const objects = openObjects(addressOf(url, options), options, signal);
  return new Pusher(container, objects, { onProgress, onWarning, password, encryptionKey }).push(
    isOn(options, 'force'),
  );
}
