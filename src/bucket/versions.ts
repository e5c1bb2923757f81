import { checkOptions } from '../internal/options.js';
import { addressOf } from './address.js';
import { describeVersion, withHead } from './layout/head.js';
import { readVersions } from './layout/log.js';
import { openObjects } from './open-objects.js';
import { BUCKET_OPTIONS, type BucketOptions, MISPLACED, type Version } from './options.js';
import { checkSecret } from './secrets.js';

/**
 * The versions in a bucket, oldest first. It is `ENOENT` if nothing has been pushed there.
 *
 * @example
 * ```ts
 * for (const { number, time } of await versions('s3://backups/app')) console.log(number, time);
 * ```
 */
export async function versions(
  url: string | URL,
  options: BucketOptions & { signal?: AbortSignal } = {},
): Promise<Version[]> {
  checkOptions(options, [...BUCKET_OPTIONS, 'signal'], MISPLACED);
  const objects = openObjects(addressOf(url, options), options, options.signal);
  const entries = await withHead(objects, (head) => {
    checkSecret(Buffer.from(head.manifest.header, 'base64'), objects.name, options);
    return readVersions(objects, head.log, head.first);
  });
  return entries.map(describeVersion);
}
