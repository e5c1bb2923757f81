import { WhioError } from '../../../errors.js';
import type { Name } from '../../core/index.js';
import {
  admitting,
  type Change,
  type Entry,
  quote,
  type Reach,
  reachAt,
  reachOf,
  removals,
  removeTree,
  sameXattrs,
  selected,
  type Tree,
  TYPE_BITS,
  toChange,
  topReach,
  VolumeTree,
  walk,
} from '../../trees/index.js';
import type { Job, Steps, Work } from './job.js';
import { contentsOf, Patch } from './patch.js';

/** A folder of the target that is being gone through. */
interface Level {
  /** 0 if a dry run only pretends to have made it. */
  ino: number;
  /** Its first old entry that has not come up yet. New names go before it, so `rest` never meets them. */
  next: Entry | undefined;
  rest: Iterator<Entry>;
  reach: Reach;
}

/** Where a file of the source now is in the target. */
interface Copy {
  ino: number;
  modified: boolean;
}

/**
 * Makes the target equal to a folder of the host. It compares the bytes of every file, since equal sizes and times
 * prove nothing. Access times alone are no difference: reading the folder changes them.
 */
export class FolderMirror implements Work {
  readonly #source: Tree;
  readonly #job: Job;
  readonly #old: VolumeTree;
  readonly #levels: Level[] = [];
  /** By their id in the source, the files that have several names there. */
  readonly #copies = new Map<Entry['id'], Copy>();
  /** The inodes with several old names that already stand for one file of the source, and so for no other. */
  readonly #taken = new Set<Entry['id']>();
  #doneBytes = 0;

  constructor(
    source: Tree,
    job: Job,
    private readonly extras: Job['extras'] = job.extras,
  ) {
    this.#source = source;
    this.#job = job;
    this.#old = new VolumeTree(job.target);
  }

  *measure(): Steps {
    let total = 0;
    for (const { kind, entry } of walk(this.#source, this.#source.root, { ...this.#job.filter, data: false })) {
      if (kind === 'open') total += entry.size;
      yield total;
    }
  }

  *steps(): Steps {
    const admit = admitting(this.#source, this.extras ?? {});
    for (const item of walk(this.#source, this.#source.root, { ...this.#job.filter, admit, data: false })) {
      const { entry } = item;
      if (item.kind === 'leave') yield* this.#leave(entry);
      else if (item.kind === 'enter') this.#enter(entry, yield* this.#advanceTo(entry));
      else if (item.kind === 'open') yield* this.#copyFile(entry, yield* this.#advanceTo(entry));
      else if (item.kind === 'symlink') this.#copyNode(entry, yield* this.#advanceTo(entry), item.target);
      else if (item.kind === 'special') this.#copyNode(entry, yield* this.#advanceTo(entry));
      else if (item.kind === 'link') this.#link(entry, yield* this.#advanceTo(entry));
      yield this.#doneBytes;
    }
  }

  get #level(): Level {
    return this.#levels[this.#levels.length - 1];
  }

  /** Removes the old entries that the source has passed over, and returns the one of the same name and type, if any. */
  *#advanceTo(entry: Entry): Generator<number, Entry | undefined> {
    if (this.#levels.length === 0) return this.#old.root;
    while (this.#level.next && this.#level.next.name <= entry.name) {
      const old = this.#takeNext();
      if (old.name === entry.name && old.type === entry.type) return old;
      const isGone = yield* this.#remove(old);
      if (old.name === entry.name && !isGone) {
        throw new WhioError('ENOTEMPTY', `cannot replace ${quote(entry.path)}: that would remove what is left out`);
      }
    }
    return undefined;
  }

  #takeNext(): Entry {
    const level = this.#level;
    const old = level.next as Entry;
    level.next = level.rest.next().value;
    return old;
  }

  /** Returns whether it is gone, which it is unless the filter spares some of it. */
  *#remove(top: Entry): Generator<number, boolean> {
    const { filter, dryRun, target, report } = this.#job;
    const reach = filter && reachOf(filter, top, this.#level.reach);
    const chosen = filter && reach && [...removals(this.#old, top, filter, reach)];
    const paths = chosen && new Set(chosen.map(({ entry }) => entry.path));
    for (const entry of selected(this.#old, top, filter, reach)) {
      if (paths?.has(entry.path) ?? true) report?.(toChange('removed', entry));
      yield this.#doneBytes;
    }
    if (!dryRun && !chosen) for (const _ of removeTree(target, this.#level.ino, top.name)) yield this.#doneBytes;
    for (const { entry, folder } of (!dryRun && chosen) || []) {
      target.folders.unlink((folder?.id ?? this.#level.ino) as number, entry.name as Name);
      yield this.#doneBytes;
    }
    return paths?.has(top.path) ?? true;
  }

  #enter(folder: Entry, old: Entry | undefined): void {
    if (!old || !sameAccess(old, folder) || !this.#hasXattrsOf(old.id as number, folder)) this.#report(old, folder);
    const rest: Iterator<Entry> = old ? this.#old.children(old) : [].values();
    const { filter = {} } = this.#job;
    const reach = this.#levels.length === 0 ? topReach(filter) : reachOf(filter, folder, this.#level.reach);
    this.#levels.push({ ino: old ? (old.id as number) : this.#create(folder), next: rest.next().value, rest, reach });
  }

  *#leave(folder: Entry): Steps {
    while (this.#level.next) yield* this.#remove(this.#takeNext());
    this.#setAttributes(this.#level.ino, folder);
    this.#levels.pop();
  }

  *#copyFile(file: Entry, old: Entry | undefined): Steps {
    const kept = this.#take(old);
    const copy = { ino: kept ? (kept.id as number) : this.#create(file, old), modified: true };
    const patch = new Patch(contentsOf(this.#job.target, copy.ino, kept?.size ?? 0), this.#job.dryRun);
    for (const piece of this.#source.pieces(file)) {
      patch.put(piece);
      yield this.#doneBytes + piece.position + piece.bytes.length;
    }
    patch.finish(file.size);
    this.#doneBytes += file.size;
    this.#job.written += patch.written;
    copy.modified = !kept || patch.changed || !sameAttributes(kept, file) || !this.#hasXattrsOf(copy.ino, file);
    this.#finish(file, old, copy);
  }

  /** For a symlink, which has a `target`, or a special file. */
  #copyNode(node: Entry, old: Entry | undefined, target?: Buffer): void {
    const isSame = old && (target ? this.#old.target(old).equals(target) : old.rdev === node.rdev);
    const kept = isSame ? this.#take(old) : undefined;
    const ino = kept ? (kept.id as number) : this.#create(node, old, target);
    this.#finish(node, old, { ino, modified: !kept || !sameAttributes(kept, node) || !this.#hasXattrsOf(ino, node) });
  }

  /** A mirror that does not keep extended attributes leaves those of the target alone. */
  #hasXattrsOf(ino: number, { xattrs }: Entry): boolean {
    return !xattrs || sameXattrs(this.#job.target.inodes.xattrs.all(ino), xattrs);
  }

  #finish(entry: Entry, old: Entry | undefined, copy: Copy): void {
    if (entry.nlink > 1) this.#copies.set(entry.id, copy);
    if (!copy.modified) return;
    this.#setAttributes(copy.ino, entry);
    this.#report(old, entry);
  }

  #link(entry: Entry, old: Entry | undefined): void {
    const { ino, modified } = this.#copies.get(entry.id) as Copy;
    if (modified || old?.id !== ino) this.#report(old, entry);
    if (old?.id === ino || this.#job.dryRun) return;
    const { folders } = this.#job.target;
    if (old) folders.unlink(this.#level.ino, old.name as Name);
    folders.link(this.#level.ino, entry.name as Name, ino);
  }

  /** `old`, if its inode can be updated in place: that changes no name which the filter leaves out. */
  #take(old: Entry | undefined): Entry | undefined {
    if (!old || this.#taken.has(old.id)) return undefined;
    const { filter, target } = this.#job;
    const isSpared = (path: Buffer): boolean =>
      reachAt(filter ?? {}, { ...old, path: path.toString('latin1') }) === 'out';
    if (filter && old.nlink > 1 && target.folders.paths(old.id as number).some(isSpared)) return undefined;
    if (old.nlink > 1) this.#taken.add(old.id);
    return old;
  }

  #create(entry: Entry, replaced?: Entry, content?: Buffer): number {
    if (this.#job.dryRun) return 0;
    const { folders } = this.#job.target;
    if (replaced) folders.unlink(this.#level.ino, entry.name as Name);
    return folders.create(this.#level.ino, entry.name as Name, TYPE_BITS[entry.type], content, entry);
  }

  #setAttributes(ino: number, entry: Entry): void {
    if (this.#job.dryRun) return;
    const { inodes } = this.#job.target;
    if (sameAttributes(inodes.get(ino), entry) && this.#hasXattrsOf(ino, entry)) return;
    // A mirror that only deletes sets folders' times too, and must work in a full target.
    inodes.change(() => inodes.setAttributes(ino, entry), true);
  }

  #report(old: Entry | undefined, entry: Entry): void {
    const kind: Change['kind'] = old ? 'modified' : 'added';
    this.#job.report?.(toChange(kind, entry));
  }
}

type Compared = Pick<Entry, 'mode' | 'uid' | 'gid' | 'mtimeNs'>;

function sameAccess(first: Compared, second: Compared): boolean {
  return (first.mode & 0o7777) === second.mode && first.uid === second.uid && first.gid === second.gid;
}

/** Times count to the microsecond, which is all that `unpack` can give a host's file. */
function sameAttributes(first: Compared, second: Compared): boolean {
  const apartNs = first.mtimeNs - second.mtimeNs;
  return sameAccess(first, second) && apartNs > -1000n && apartNs < 1000n;
}
