/** Jobs on a whole container: check, usage, backup, compact, fork and salvage. */

export { type BackupOptions, backup } from './backup.js';
export type { StoredCommit } from './blocks/page-reader.js';
export { type CheckOptions, type CheckResult, check } from './check.js';
export { type CompactOptions, type CompactResult, compact } from './compact.js';
export { createFork, type ForkSettings } from './fork.js';
export { guessHeader, mendTree } from './salvage.js';
export type { Progress, TaskOptions } from './task.js';
export { roomOf, type Usage, usageOf } from './usage.js';
