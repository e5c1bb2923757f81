import type { Pipeline } from '../commit/index.js';
import type { TreeState } from '../history/index.js';
import type { Catalog, Values } from '../values/index.js';

/** What a table needs of the handle that it belongs to. */
export interface TableSource extends TreeState {
  readonly pipeline: Pipeline;
  readonly values: Values;
  readonly catalog: Catalog;
  readonly shared: boolean;
  /** Starts every change: makes those that were called before it, and throws if this handle cannot be changed. */
  writer(): Pipeline;
  /** The number of the commit that `revision` names, if this state grew from it with no restore in between. */
  ancestor(revision: string): number | undefined;
  /** A view of the container's last commit, which stays until it is closed. */
  pinLastCommit(): TableSource & { close(): void };
}
