/**
 * Versions of a volume or a store in object storage (S3 and its kin) or a folder: continuous backup, and reading in place.
 *
 * @module whio/bucket
 */
export { BucketDevice, type BucketDeviceOptions } from './device.js';
export { type FollowOptions, follow } from './follow.js';
export type { BucketOptions, Credentials, Version, VersionChoice } from './options.js';
export { type PruneOptions, type PruneResult, prune } from './prune.js';
export { type PullOptions, pull } from './pull.js';
export { type PushOptions, push } from './push.js';
export { versions } from './versions.js';
