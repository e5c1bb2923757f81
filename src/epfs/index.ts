/**
 * A filesystem inside one file, with the `node:fs` API.
 * @module whio/epfs
 */

export type { CheckResult, Secret, SnapshotInfo, Usage } from '../store/index.js';
export { type ApplyOptions, type ApplyResult, apply, type Conflict, type TableChanges } from './apply/index.js';
export type { FileSystem } from './fs/index.js';
export { type Mount, type MountOptions, mount } from './mount/index.js';
export {
  copy,
  diff,
  exportArchive,
  fork,
  formatPatch,
  importArchive,
  info,
  mirror,
  pack,
  salvage,
  unpack,
} from './tools.js';
export type {
  CopyOptions,
  ExportOptions,
  ImportOptions,
  MirrorOptions,
  MirrorResult,
  PackOptions,
  Place,
  UnpackOptions,
  VolumePath,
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
export type {
  DiffOptions,
  ForkOptions,
  Info,
  Loss,
  PatchOptions,
  SalvageOptions,
  SalvageResult,
} from './upkeep/index.js';
export { type FileTree, Volume, type VolumeOptions } from './volume.js';
