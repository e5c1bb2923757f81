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

/** The reach of an entry below the root, from its path alone. */
export function reachAt(filter: Filter, { path, type }: Pick<Entry, 'type' | 'path'>): Reach {
  const names = path.split('/').slice(1);
  let [reach, reached] = [topReach(filter), ''];
  for (const name of names) {
    reached += `/${name}`;
    reach = reachOf(filter, { type: reached.length < path.length ? 'directory' : type, path: reached, name }, reach);
  }
  return reach;
}

/** An entry to remove, and the folder that has it. The top comes without one. */
export interface Removal {
  entry: Entry;
  folder?: Entry;
}

/** What removing `top` takes with it, innermost first. What the filter leaves out stays, and so do the folders around it. */
export function* removals(tree: Tree, top: Entry, filter: Filter, reach: Reach): Generator<Removal> {
  const levelOf = (entry: Entry, own: Reach): { entry: Entry; reach: Reach; rest: Iterator<Entry>; goes?: boolean } => {
    const rest = own !== 'out' && entry.type === 'directory' ? tree.children(entry) : [];
    return { entry, reach: own, rest: rest[Symbol.iterator]() };
  };
  for (const levels = [levelOf(top, reach)]; levels.length > 0; ) {
    const level = levels[levels.length - 1];
    const child: Entry | undefined = level.rest.next().value;
    if (child) {
      levels.push(levelOf(child, reachOf(filter, child, level.reach)));
      continue;
    }
    levels.pop();
    const [goes, parent] = [level.goes ?? level.reach === 'in', levels.at(-1)];
    if (goes) yield { entry: level.entry, folder: parent?.entry };
    if (parent) parent.goes = goes && parent.goes !== false;
  }
}
