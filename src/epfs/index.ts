/**
 * A filesystem inside one file, with the `node:fs` API.
 * @module whio/epfs
 */
export type { FileSystem } from './fs/index.js';
export { type MirrorOptions, type MirrorResult, mirror } from './mirror/index.js';
export {
  type Change,
  type CopyOptions,
  type Counts,
  copy,
  diff,
  type EntryType,
  type FilterOptions,
  type Info,
  info,
  type Loss,
  type PackOptions,
  type Path,
  type Place,
  pack,
  type SalvageOptions,
  type SalvageResult,
  type Source,
  type SourceOptions,
  salvage,
  type TransferOptions,
  type UnpackOptions,
  unpack,
  type VolumePath,
} from './tools/index.js';
export { Volume, type VolumeOptions } from './volume.js';
