/**
 * A transactional store of ordered tables, in a file or on any device.
 * @module whio/store
 */
export type { Clock } from '../internal/clock.js';
export type { CompactOptions, CompactResult } from './backup.js';
export type { CheckOptions, CheckResult } from './check.js';
export type { Progress, StoreOptions, TaskOptions } from './options.js';
export { type SnapshotInfo, Store } from './store.js';
export type { Bytes, RangeOptions, Table } from './table.js';
/** @internal */
export type { OpenTransaction } from './transaction.js';
export type { Usage } from './usage.js';
