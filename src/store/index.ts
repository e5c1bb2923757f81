/**
 * A transactional store of ordered tables, in a file or on any device.
 * @module whio/store
 */
export type { Clock } from '../internal/clock.js';
/** @internal */
export type { OpenTransaction } from './commit/transaction.js';
export type { Progress, StoreOptions, TaskOptions } from './options.js';
export { type SnapshotInfo, Store } from './store.js';
export type { Bytes, RangeOptions, Table } from './table.js';
export type { CompactOptions, CompactResult } from './upkeep/backup.js';
export type { CheckOptions, CheckResult } from './upkeep/check.js';
export type { Usage } from './upkeep/usage.js';
