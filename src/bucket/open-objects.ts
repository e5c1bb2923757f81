import type { Address } from './address.js';
import { FolderObjects } from './folder/folder-objects.js';
import type { Objects } from './objects.js';
import type { BucketOptions } from './options.js';
import { S3Objects } from './s3/s3-objects.js';

/** The objects at an address. Nothing is read or written yet. */
export function openObjects(address: Address, options: BucketOptions, signal?: AbortSignal): Objects {
  return 'path' in address ? new FolderObjects(address, options, signal) : new S3Objects(address, options, signal);
}
