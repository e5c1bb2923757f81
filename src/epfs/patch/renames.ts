import { sameContents } from '../trees/index.js';
import type { Blob } from './blob.js';
import { linesOf } from './hunks.js';

/** Where an added file came from. */
export interface Rename {
  from: Blob;
  /** In per cent. It is 100 only for equal contents. */
  similarity: number;
}

const MIN_SIMILARITY = 50;

/**
 * Pairs added files with removed ones. It tries the same inode, the same bytes and the same last name, one candidate
 * each, so that the time grows only with the number of files.
 */
export function findRenames(removed: Blob[], added: Blob[]): Map<Blob, Rename> {
  const renames = new Map<Blob, Rename>();
  const taken = new Set<Blob>();
  const pairBy = (keyOf: (blob: Blob) => string | undefined, least: number): void => {
    const candidates = new Map<string | undefined, Blob[]>();
    for (const blob of removed.toReversed()) {
      const key = taken.has(blob) ? undefined : keyOf(blob);
      if (key !== undefined && !candidates.get(key)?.push(blob)) candidates.set(key, [blob]);
    }
    for (const blob of candidates.size > 0 ? added : []) {
      const group = renames.has(blob) ? undefined : candidates.get(keyOf(blob));
      const from = group?.at(-1);
      const similarity = from ? similarityOf(from, blob) : 0;
      if (!from || similarity < least) continue;
      group?.pop();
      taken.add(from);
      renames.set(blob, { from, similarity });
    }
  };
  const [oldSizes, newSizes] = [removed, added].map((blobs) => new Set(blobs.map(({ entry }) => entry.size)));
  const byInode = ({ entry }: Blob): string => `${entry.id}`;
  const byBytes = (blob: Blob): string | undefined => {
    const { size } = blob.entry;
    return oldSizes.has(size) && newSizes.has(size) ? `${blob.isLarge ? size : blob.id}` : undefined;
  };
  pairBy(byInode, 100);
  pairBy(byBytes, 100);
  pairBy(byInode, MIN_SIMILARITY);
  pairBy(({ entry }) => entry.name, MIN_SIMILARITY);
  return renames;
}

/** How much of the larger text lies in lines that both have. Empty files are like no other. */
function similarityOf(old: Blob, current: Blob): number {
  if (old.entry.size === 0) return 0;
  if (sameContents(old.tree, old.entry, current.tree, current.entry)) return 100;
  const [before, after] = [old.text(), current.text()];
  if (before === undefined || after === undefined) return 0;
  const unmatched = new Map<string, number>();
  for (const line of linesOf(before)) unmatched.set(line, (unmatched.get(line) ?? 0) + 1);
  let sharedBytes = 0;
  for (const line of linesOf(after)) {
    const count = unmatched.get(line);
    if (!count) continue;
    unmatched.set(line, count - 1);
    sharedBytes += line.length;
  }
  return Math.min(99, Math.floor((100 * sharedBytes) / Math.max(before.length, after.length)));
}
