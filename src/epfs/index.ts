/**
 * A filesystem inside one file, with the `node:fs` API.
 * @module whio/epfs
 */
export type { FileSystem } from './fs/index.js';
export { Volume, type VolumeOptions } from './volume.js';
