import type { Task } from './task.js';
import { type Item, isSpecialType, STARTS, type Tree, type Writer } from './tree.js';
import { walk } from './walk.js';

/** What a tree holds. Each name of a hard-linked file counts, but its bytes count once. */
export interface Counts {
  /** Names of regular files. */
  files: number;
  /** Not counting the top one. */
  folders: number;
  /** Names of symbolic links. */
  symlinks: number;
  /** Names of FIFOs, sockets and device nodes. Absent if there are none. */
  specials?: number;
  /** The sum of the files' sizes, holes included. */
  bytes: number;
}

/** Counts items. */
export class Tally implements Writer {
  readonly counts: Counts = { files: 0, folders: 0, symlinks: 0, bytes: 0 };

  put({ kind, entry }: Item): void {
    const { counts } = this;
    if (kind === 'close') counts.bytes += entry.size;
    if (kind === 'enter' && entry.path !== '') counts.folders++;
    if (isSpecialType(entry.type) && kind !== 'idle') counts.specials = (counts.specials ?? 0) + 1;
    else if (kind === 'close' || kind === 'symlink' || kind === 'link')
      counts[entry.type === 'file' ? 'files' : 'symlinks']++;
  }

  /** A writer that hands items on to `writer`, counts them and reports the progress. */
  through(writer: Writer, task: Task): Writer {
    return {
      put: (item: Item): void => {
        writer.put(item);
        this.put(item);
        if (STARTS.has(item.kind)) task.list(item.entry);
        task.report(this.counts.bytes + (item.kind === 'data' ? item.position + item.bytes.length : 0));
      },
    };
  }
}

/** Counts a tree without reading its files. */
export function count(tree: Tree): Counts {
  const tally = new Tally();
  for (const item of walk(tree, tree.root, { data: false })) tally.put(item);
  return tally.counts;
}
