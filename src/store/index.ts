/**
 * A transactional store of ordered tables, in a file or on any device.
 * @module whio/store
 */
export type { Clock } from '../internal/clock.js';
export type { Bytes, DeleteSnapshotOptions, SnapshotInfo } from './engine.js';
export type { Secret, StoreOptions } from './opening/index.js';
export type { RangeOptions } from './range.js';
export { Store } from './store.js';
export type { Table } from './table.js';
export type { Codec, TableOptions, TypedTable } from './typed-table.js';
export type {
  BackupOptions,
  CheckOptions,
  CheckResult,
  CompactOptions,
  CompactResult,
  Progress,
  TaskOptions,
  Usage,
} from './upkeep/index.js';
