/**
 * Versions of a volume or a store in object storage (S3 and its kin): continuous backup, and reading in place.
 *
 * @module whio/bucket
 */
export { BucketDevice, type BucketDeviceOptions } from './device.js';
export type { BucketOptions, Credentials, Version, VersionChoice } from './options.js';
export { type PruneOptions, type PruneResult, prune } from './prune.js';
export { type PullOptions, pull } from './pull.js';
export { type FollowOptions, follow, type PushOptions, push } from './push.js';
export { versions } from './versions.js';
