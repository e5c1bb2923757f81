import type { PathLike } from 'node:fs';
import type { Device } from '../dev/index.js';
import type { EngineTable } from '../store/engine.js';
import type { CheckOptions, CheckResult } from '../store/index.js';
import type { Core } from './core/index.js';
import type { FileSystem } from './fs/index.js';

/**
 * An open volume, as the tools, the mount and whcl build on it. The package does not export it. What concerns the
 * container as a whole, closing too, is on `store`. The members without a comment are those of `Volume`.
 */
export interface VolumeEngine extends Core {
  readonly fs: FileSystem;
  label: string;
  transaction<T>(work: () => T): T;
  transactionAsync<T>(work: (transaction: VolumeEngine) => T | PromiseLike<T>): Promise<T>;
  check(options?: CheckOptions): CheckResult;
  openDevice(path: PathLike, mode: string | number): Device;
  openSnapshot(name: string): VolumeEngine;
  restoreSnapshot(name: string): void;
  /** The inode number at a path. `follow` applies to a symlink at its end. */
  resolve(path: PathLike, follow?: boolean): number;
  /** A transaction in which `work` changes the table directly. Every open descriptor and device is stale afterwards. */
  rewrite<T>(work: (table: EngineTable) => T): T;
  /** A read-only volume that stays at the last commit. It holds back space until its `store` is closed. */
  freeze(): VolumeEngine;
}
