import { builtin } from '../../internal/runtime.js';
import { get48, set48 } from './layout.js';

/**
 * The commits of one handle, which form a line. Commit numbers repeat in copies of a file; with the id, they do not.
 * Its last commit is the one before the `firstCommit` of the next newer epoch.
 */
export interface Epoch {
  /** 128 bits in hexadecimal. */
  readonly id: string;
  /** Where its latest run of commits starts, or before that. */
  readonly firstCommit: number;
}

/** The part of a header that says which commits came before it. */
export interface Lineage {
  readonly commit: number;
  /** Newest first. */
  readonly epochs: readonly Epoch[];
}

/** How many epochs a header remembers at most. A mirror that is further behind compares everything. */
const MAX_EPOCHS = 128;

/** The stored length of an epoch. */
export const EPOCH_BYTES = 22;
const ID_BYTES = 16;

/** Most commits have the very list of the one before. */
let lastEncoded: { epochs: readonly Epoch[]; bytes: Buffer } | undefined;

/** The stored form of a list of epochs, which must not be changed. */
export function encodeEpochs(epochs: readonly Epoch[]): Buffer {
  if (lastEncoded?.epochs === epochs) return lastEncoded.bytes;
  const bytes = Buffer.alloc(epochs.length * EPOCH_BYTES);
  for (const [index, { id, firstCommit }] of epochs.entries()) {
    bytes.write(id, EPOCH_BYTES * index, 'hex');
    set48(bytes, EPOCH_BYTES * index + ID_BYTES, firstCommit);
  }
  lastEncoded = { epochs, bytes };
  return bytes;
}

/** Reads `count` epochs from `start` on. */
export function decodeEpochs(bytes: Buffer, start: number, count: number): Epoch[] {
  return Array.from({ length: count }, (_, index): Epoch => {
    const at = start + EPOCH_BYTES * index;
    return { id: bytes.toString('hex', at, at + ID_BYTES), firstCommit: get48(bytes, at + ID_BYTES) };
  });
}

/** A random id. */
export function newEpochId(): string {
  return builtin('node:crypto').randomBytes(16).toString('hex');
}

/** The epochs after one more commit, in the epoch `id`. Handles that alternate have one entry each. */
export function extendLineage({ commit, epochs }: Lineage, id: string): readonly Epoch[] {
  const former = epochs.findIndex((epoch) => epoch.id === id);
  if (former === 0) return epochs;
  const older = [...epochs];
  // The newer neighbour takes over the start of the entry that moves up, so that every epoch still ends where it did.
  if (former > 0) older.splice(former - 1, 2, { id: epochs[former - 1].id, firstCommit: epochs[former].firstCommit });
  return [{ id, firstCommit: commit + 1 }, ...older.slice(0, MAX_EPOCHS - 1)];
}

/** Whether a history holds the commit with this number that was made in the epoch `id`. */
export function holdsCommit(lineage: Lineage, commit: number, id: string): boolean {
  const index = lineage.epochs.findIndex((epoch) => epoch.id === id);
  return index >= 0 && commit <= (index === 0 ? lineage.commit : lineage.epochs[index - 1].firstCommit - 1);
}

/** A name for one commit that no commit of any other history has. */
export function revisionOf(commit: number, epochId: string): string {
  return `${commit}:${epochId}`;
}

/** The number of the commit that `revision` names, if the history grew from it with no restore in between. */
export function findRevision(lineage: Lineage & { readonly branch: number }, revision: string): number | undefined {
  const commit = Number.parseInt(revision, 10);
  const id = revision.slice(`${commit}:`.length);
  return commit >= lineage.branch && holdsCommit(lineage, commit, id) ? commit : undefined;
}
