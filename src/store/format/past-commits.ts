import { BLOCK, get16, get48, MAX_BLOCKS, set16, set48 } from './layout.js';
import { getMapRoot, type MapRoot, setMapRoot } from './map-node.js';

/** What a writer has to know of an earlier commit to leave its blocks alone. */
export interface PastCommit {
  readonly commit: number;
  readonly blockCount: number;
  readonly map: MapRoot;
}

/** The commits before a header's own that readers may still have pinned. */
export interface PastCommits {
  /** Oldest first. */
  readonly listed: readonly PastCommit[];
  /** Those that did not fit: their numbers are below `before`, and their blocks below `blockCount`. */
  readonly unlisted?: { readonly before: number; readonly blockCount: number };
}

/** No commit at all. */
export const NO_PAST_COMMITS: PastCommits = { listed: [] };

const At = { count: 2976, unlistedBefore: 2978, unlistedBlockCount: 2984, entries: 2990 } as const;
const ENTRY_BYTES = 25;
const MAX_LISTED = Math.floor((BLOCK - At.entries) / ENTRY_BYTES);

/** `past` with one more commit, after all of its own. */
export function withPastCommit(past: PastCommits, { commit, blockCount, map }: PastCommit): PastCommits {
  if (map.block === 0) return past;
  const listed = [...past.listed, { commit, blockCount, map }];
  if (listed.length <= MAX_LISTED) return { listed, unlisted: past.unlisted };
  const oldest = listed.shift() as PastCommit;
  const fence = Math.max(oldest.blockCount, past.unlisted?.blockCount ?? 0);
  return { listed, unlisted: { before: oldest.commit + 1, blockCount: fence } };
}

/** Whether `past` has this commit. */
export function hasPastCommit({ listed, unlisted }: PastCommits, commit: number): boolean {
  return commit < (unlisted?.before ?? 0) || listed.some((each) => each.commit === commit);
}

/** Writes the list into a header block. */
export function setPastCommits(block: Uint8Array, { listed, unlisted }: PastCommits): void {
  set16(block, At.count, listed.length);
  set48(block, At.unlistedBefore, unlisted?.before ?? 0);
  set48(block, At.unlistedBlockCount, unlisted?.blockCount ?? 0);
  for (const [index, { commit, blockCount, map }] of listed.entries()) {
    const at = At.entries + index * ENTRY_BYTES;
    set48(block, at, commit);
    set48(block, at + 6, blockCount);
    setMapRoot(block, at + 12, map);
  }
}

/** Reads the list from the header block of commit `newest`. Entries that cannot be right are left out. */
export function getPastCommits(block: Uint8Array, newest: number): PastCommits {
  const listed: PastCommit[] = [];
  for (let index = 0; index < Math.min(get16(block, At.count), MAX_LISTED); index++) {
    const at = At.entries + index * ENTRY_BYTES;
    const [commit, blockCount, map] = [get48(block, at), get48(block, at + 6), getMapRoot(block, at + 12)];
    if (map && commit < newest && map.block < blockCount && blockCount <= MAX_BLOCKS)
      listed.push({ commit, blockCount, map });
  }
  const [before, blockCount] = [get48(block, At.unlistedBefore), get48(block, At.unlistedBlockCount)];
  return before > 0 && before <= newest && blockCount <= MAX_BLOCKS
    ? { listed, unlisted: { before, blockCount } }
    : { listed };
}
