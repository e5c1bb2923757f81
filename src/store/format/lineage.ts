import { builtin } from '../../internal/runtime.js';

/** A run of commits made through one handle. Commit numbers repeat in copies of a file; with the id, they do not. */
export interface Epoch {
  /** 128 bits in hexadecimal. */
  readonly id: string;
  readonly firstCommit: number;
}

/** How many epochs a header remembers. A mirror that is further behind compares everything. */
export const MAX_EPOCHS = 128;

/** A random id. */
export function newEpochId(): string {
  return builtin('node:crypto').randomBytes(16).toString('hex');
}

/** The lineage after `commit` is made in the epoch `id`. */
export function extendLineage(epochs: readonly Epoch[], id: string, commit: number): readonly Epoch[] {
  return epochs[0]?.id === id ? epochs : [{ id, firstCommit: commit }, ...epochs.slice(0, MAX_EPOCHS - 1)];
}

/** A name for one commit that no commit of any other history has. */
export function revisionOf(commit: number, epochId: string): string {
  return `${commit}:${epochId}`;
}

/** The number of the commit that `revision` names, if the lineage has it at or before commit `newest`. */
export function findRevision(epochs: readonly Epoch[], revision: string, newest: number): number | undefined {
  const commit = Number.parseInt(revision, 10);
  const epoch = epochs.find(({ firstCommit }) => firstCommit <= commit);
  return epoch && commit <= newest && revisionOf(commit, epoch.id) === revision ? commit : undefined;
}
