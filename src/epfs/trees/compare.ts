import { Kind, parseKey, ROOT } from '../core/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { type ByteString, decodeLosslessly, toBytes } from './names.js';
import { type Entry, type EntryType, PIECE_SIZE, type Tree } from './tree.js';
import { joined, VolumeTree } from './volume-tree.js';
import { descendants } from './walk.js';

/** One difference between two trees. What changed its type is removed and then added. */
export interface Change {
  /** `modified` is a change of contents, mode or owner, or of a file's or symlink's modification time. */
  kind: 'added' | 'removed' | 'modified';
  /** From the root. A byte that is not UTF-8 is given as the character U+DC00 plus its value. */
  path: string;
  /** What is, or was, at the path. */
  type: EntryType;
}

/** What is at one path before and after. */
type Pair = [before: Entry | undefined, after: Entry | undefined];

/** The differences between two volumes, depth first and in order of names. `keys` are all that may differ. */
export function compare(
  before: VolumeEngine,
  after: VolumeEngine,
  keys: Iterable<Buffer> = before.store.systemTable.differingKeys(after.store.systemTable),
): IterableIterator<Change> {
  return new Comparison(before, after, keys).changes();
}

/** Walks two trees side by side, but where both have the same inode, only toward the keys that differ. */
class Comparison {
  readonly #trees: [VolumeTree, VolumeTree];
  /** For each folder, the names at or below which a key differs. */
  readonly #suspects = new Map<number, Set<ByteString>>();
  readonly #rewritten = new Set<number>();

  constructor(
    private readonly before: VolumeEngine,
    private readonly after: VolumeEngine,
    keys: Iterable<Buffer>,
  ) {
    this.#trees = [new VolumeTree(before), new VolumeTree(after)];
    const marked = [new Set([0, ROOT]), new Set([0, ROOT])];
    for (const key of keys) {
      const { ino, kind, name } = parseKey(key);
      if (ino === 0 || kind === Kind.link) continue;
      if (kind === Kind.entry) this.#suspect(ino, name);
      if (kind === Kind.data) this.#rewritten.add(ino);
      this.#markWayTo(ino, before, marked[0]);
      this.#markWayTo(ino, after, marked[1]);
    }
  }

  *changes(): Generator<Change> {
    const pending: Iterator<Pair>[] = [[this.#trees.map(({ root }) => root) as Pair].values()];
    while (pending.length > 0) {
      const next = pending[pending.length - 1].next();
      if (next.done) {
        pending.pop();
        continue;
      }
      const [old, current] = next.value;
      if (old && current && old.type === current.type) {
        if (this.#differ(old, current)) yield toChange('modified', current);
        if (old.type === 'directory') pending.push(this.#pairs(old, current));
        continue;
      }
      if (old) yield* wholly('removed', this.#trees[0], old);
      if (current) yield* wholly('added', this.#trees[1], current);
    }
  }

  #suspect(folder: number, name: Buffer): void {
    this.#suspects.set(folder, (this.#suspects.get(folder) ?? new Set<ByteString>()).add(name.toString('latin1')));
  }

  #markWayTo(ino: number, volume: VolumeEngine, marked: Set<number>): void {
    const pending = [ino];
    for (const each of pending) {
      if (marked.has(each)) continue;
      marked.add(each);
      for (const { folder, name } of volume.folders.links(each)) {
        this.#suspect(folder, name);
        pending.push(folder);
      }
    }
  }

  *#pairs(old: Entry, current: Entry): Generator<Pair> {
    const [before, after] = this.#trees;
    const names = new Set(old.id === current.id ? this.#suspects.get(old.id as number) : []);
    if (old.id !== current.id) {
      for (const { name } of before.children(old)) names.add(name);
      for (const { name } of after.children(current)) names.add(name);
    }
    for (const name of [...names].sort()) yield [before.child(old, name), after.child(current, name)];
  }

  #differ(old: Entry, current: Entry): boolean {
    if (old.mode !== current.mode || old.uid !== current.uid || old.gid !== current.gid) return true;
    if (old.type === 'directory') return false;
    if (old.size !== current.size || old.mtimeNs !== current.mtimeNs) return true;
    const [oldIno, currentIno] = [old.id as number, current.id as number];
    if (oldIno === currentIno && !this.#rewritten.has(oldIno)) return false;
    return (
      !sameBytes(this.before, oldIno, this.after, currentIno) || !sameBytes(this.after, currentIno, this.before, oldIno)
    );
  }
}

/** Whether the second file has the bytes of the first, wherever that has no hole. */
function sameBytes(first: VolumeEngine, firstIno: number, second: VolumeEngine, secondIno: number): boolean {
  for (const span of joined(first.contents.spans(firstIno))) {
    for (let done = 0; done < span.length; done += PIECE_SIZE) {
      const length = Math.min(PIECE_SIZE, span.length - done);
      const [ours, theirs] = [Buffer.alloc(length), Buffer.alloc(length)];
      first.contents.read(firstIno, ours, span.position + done);
      second.contents.read(secondIno, theirs, span.position + done);
      if (!ours.equals(theirs)) return false;
    }
  }
  return true;
}

/** `top` and all below it, as changes of one kind. */
export function* wholly(kind: Change['kind'], tree: Tree, top: Entry): Generator<Change> {
  yield toChange(kind, top);
  if (top.type === 'directory') for (const entry of descendants(tree, top)) yield toChange(kind, entry);
}

/** The change of this kind at an entry. */
export function toChange(kind: Change['kind'], { path, type }: Entry): Change {
  return { kind, path: decodeLosslessly(toBytes(path)) || '/', type };
}
