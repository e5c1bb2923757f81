// Filters for the calls that go through two trees at once, where `walk` cannot do the choosing.
import type { Filter } from './filter.js';
import type { Entry, Tree } from './tree.js';
import { walk } from './walk.js';

/** What a filter makes of an entry. `through` is a folder that is not included itself, but may hold what is. */
export type Reach = 'in' | 'through' | 'out';

/** The reach of the root. */
export function topReach({ include }: Filter): Reach {
  return include ? 'through' : 'in';
}

/** The reach of an entry, given that of its folder. */
export function reachOf(
  { include, exclude }: Filter,
  entry: Pick<Entry, 'type' | 'path' | 'name'>,
  parent: Reach,
): Reach {
  if (parent === 'out' || exclude?.(entry)) return 'out';
  if (parent === 'in' || include?.(entry)) return 'in';
  return entry.type === 'directory' ? 'through' : 'out';
}

/** What the filter takes of `top` and all below it, with the folders that lead to that, in the order of `walk`. */
export function* selected(tree: Tree, top: Entry, filter: Filter = {}, reach: Reach = 'in'): Generator<Entry> {
  if (reach === 'in') yield top;
  if (reach === 'out' || top.type !== 'directory') return;
  let topIsGiven = reach === 'in';
  const include = reach === 'through' ? filter.include : undefined;
  for (const { kind, entry } of walk(tree, top, { include, exclude: filter.exclude, data: false })) {
    if (kind === 'close' || kind === 'leave' || kind === 'idle' || entry === top) continue;
    if (!topIsGiven) yield top;
    topIsGiven = true;
    yield entry;
  }
}
