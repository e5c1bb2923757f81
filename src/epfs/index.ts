/**
 * A filesystem inside one file, with the `node:fs` API.
 * @module whio/epfs
 */

export type { CheckResult, Secret, SnapshotInfo, Usage } from '../store/index.js';
export { type ApplyOptions, type ApplyResult, apply, type Conflict, type TableChanges } from './apply/index.js';
export type { FileSystem } from './fs/index.js';
export { type Mount, type MountOptions, mount } from './mount/index.js';
export {
  type CopyOptions,
  copy,
  type ExportOptions,
  exportArchive,
  type ImportOptions,
  importArchive,
  type MirrorOptions,
  type MirrorResult,
  mirror,
  type PackOptions,
  type Place,
  pack,
  type UnpackOptions,
  unpack,
  type VolumePath,
} from './transfer/index.js';
export type {
  Aspect,
  Change,
  Counts,
  EntryType,
  ExtraOptions,
  FilterOptions,
  Path,
  Source,
  SourceOptions,
  TransferOptions,
} from './trees/index.js';
export {
  type DiffOptions,
  diff,
  type ForkOptions,
  fork,
  formatPatch,
  type Info,
  info,
  type Loss,
  type PatchOptions,
  type SalvageOptions,
  type SalvageResult,
  salvage,
} from './upkeep/index.js';
export { type FileTree, Volume, type VolumeOptions } from './volume.js';
