import type { Change, FilterOptions, SourceOptions, TransferOptions } from '../trees/index.js';

/** Options of {@link apply}. A password or key is for each end that is a container and not yet open. */
export interface ApplyOptions extends TransferOptions, FilterOptions, SourceOptions {
  /** The snapshot of the source at which its changes start. Default: `base`, which every fork has. */
  since?: string;
  /** Which side wins a conflict. Without it, a conflict fails the call. */
  prefer?: 'source' | 'target';
  /** Work out the changes and the conflicts, and change nothing. */
  dryRun?: boolean;
  /** Whether to bring the changes of tables too. Default: true, unless `include` is given. */
  tables?: boolean;
  /** How long to wait while another program writes the target, unless that is an open volume. Default: 5000. */
  waitMs?: number;
}

/** Something that both sides have changed, each in its own way. It has a `path`, or a `table` and a `key`. */
export interface Conflict {
  /** As in {@link Change}. */
  path?: string;
  /** The name of a table. */
  table?: string;
  /** The bytes of a key in that table. */
  key?: Buffer;
  /** What each side did, in words. */
  reason: string;
}

/** How many keys of one table changed. */
export interface TableChanges {
  /** The table's name. */
  name: string;
  /** Keys that are new. */
  added: number;
  /** Keys that have another value. */
  modified: number;
  /** Keys that are gone. */
  removed: number;
}

/** What {@link apply} has done to the target, or in a dry run would. */
export interface ApplyResult {
  /** In the order in which they are made. */
  changes: Change[];
  /** The tables that change. */
  tables: TableChanges[];
  /** Those that `prefer` settled, or that a dry run found. */
  conflicts: Conflict[];
}
