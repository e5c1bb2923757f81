import type { PastCommits } from '../format/index.js';

/** Tells which commits readers have pinned. */
export interface PinFinder {
  isPinned(first: number, count: number): boolean;
}

/** Those of `past` that a reader still has pinned. It is `past` itself if all are. */
export function stillPinned(past: PastCommits, locks: PinFinder): PastCommits {
  const listed = past.listed.filter(({ commit }) => locks.isPinned(commit, 1));
  const unlisted = past.unlisted && locks.isPinned(0, past.unlisted.before) ? past.unlisted : undefined;
  return listed.length === past.listed.length && unlisted === past.unlisted ? past : { listed, unlisted };
}
