import type { Filter } from './filter.js';
import type { Entry, Item, Tree } from './tree.js';

/** How to {@link walk}. */
export interface WalkOptions extends Filter {
  /** False leaves out the `data` items, and reads no file. */
  data?: boolean;
  /** The ids of files with several names that were given already. Share it to keep hard links across walks. */
  seen?: Set<Entry['id']>;
  /** Sees each entry that the filter takes, before its items. False leaves out one that is no folder. */
  admit?: (entry: Entry) => boolean;
}

interface Level {
  folder: Entry;
  rest: Iterator<Entry>;
  /** Whether all that is in the folder is included. */
  included: boolean;
}

/** The items of `top` and all below it, depth first and in order of names. */
export function* walk(tree: Tree, top: Entry = tree.root, options: WalkOptions = {}): Generator<Item> {
  const { include, exclude, admit, data = true, seen = new Set() } = options;
  if (admit?.(top) === false) return;
  if (top.type !== 'directory') return yield* leafItems(tree, top, data, seen);
  const descend = (folder: Entry, included: boolean): Level => ({
    folder,
    rest: tree.children(folder)[Symbol.iterator](),
    included,
  });
  const levels = [descend(top, include === undefined)];
  yield { kind: 'enter', entry: top };
  // A folder is entered only once something in it is included. That has happened for this many levels.
  let entered = 1;
  while (levels.length > 0) {
    const level = levels[levels.length - 1];
    const entry: Entry | undefined = level.rest.next().value;
    if (entry === undefined) {
      levels.pop();
      if (entered > levels.length) yield { kind: 'leave', entry: level.folder };
      entered = Math.min(entered, levels.length);
      continue;
    }
    const excluded = exclude?.(entry) ?? false;
    const included = !excluded && (level.included || include?.(entry) === true);
    if (entry.type === 'directory' && !excluded) levels.push(descend(entry, included));
    if (!included || (entry.type !== 'directory' && admit?.(entry) === false)) {
      yield { kind: 'idle', entry };
      continue;
    }
    while (entered < levels.length) {
      const { folder } = levels[entered++];
      admit?.(folder);
      yield { kind: 'enter', entry: folder };
    }
    if (entry.type !== 'directory') yield* leafItems(tree, entry, data, seen);
  }
}

function* leafItems(tree: Tree, entry: Entry, data: boolean, seen: Set<Entry['id']>): Generator<Item> {
  if (entry.nlink > 1) {
    if (seen.has(entry.id)) return yield { kind: 'link', entry };
    seen.add(entry.id);
  }
  if (entry.type === 'symlink') return yield { kind: 'symlink', entry, target: tree.target(entry) };
  if (entry.type !== 'file') return yield { kind: 'special', entry };
  yield { kind: 'open', entry };
  if (data) for (const { position, bytes } of tree.pieces(entry)) yield { kind: 'data', entry, position, bytes };
  yield { kind: 'close', entry };
}

/** The entries below `folder`, in the order of {@link walk}. */
export function* descendants(tree: Tree, folder: Entry): Generator<Entry> {
  for (const { kind, entry } of walk(tree, folder, { data: false })) {
    if (kind !== 'close' && kind !== 'leave' && entry !== folder) yield entry;
  }
}
