import type { VolumeEngine } from '../volume-engine.js';
import { sameXattrs } from './extras.js';
import type { Filter } from './filter.js';
import { HostTree } from './host-tree.js';
import { type ByteString, decodeLosslessly, toBytes } from './names.js';
import { sameContents } from './same-contents.js';
import { type Reach, reachOf, selected, topReach } from './selection.js';
import { Suspects } from './suspects.js';
import type { Entry, EntryType, Tree } from './tree.js';
import { VolumeTree } from './volume-tree.js';

/** What can differ between two entries of one type. */
export type Aspect = 'contents' | 'mode' | 'owner' | 'time' | 'attributes';

/** One difference between two trees. What changed its type is removed and then added. */
export interface Change {
  /** `modified` is a change of contents, mode, owner or extended attributes, or of the modification time of a file. */
  kind: 'added' | 'removed' | 'modified';
  /** From the root. A byte that is not UTF-8 is given as the character U+DC00 plus its value. Of a table, its name. */
  path: string;
  /** What is, or was, at the path. */
  type: EntryType;
  /** What was modified. Only `diff` gives it, with the option `details`. */
  changed?: Aspect[];
}

/** What is at one path before and after. */
export type Pair = [before: Entry | undefined, after: Entry | undefined];

/** In the order in which they are told. */
export const ASPECTS: readonly Aspect[] = ['contents', 'mode', 'owner', 'time', 'attributes'];

/** The differences between two volumes, depth first and in order of names. `keys` are all that may differ. */
export function compare(before: VolumeEngine, after: VolumeEngine, keys?: Iterable<Buffer>): IterableIterator<Change> {
  return Comparison.ofVolumes(before, after, keys).changes();
}

/** Two trees side by side. */
export class Comparison {
  readonly #involvesHost: boolean;

  constructor(
    readonly before: Tree,
    readonly after: Tree,
    private readonly suspects?: Suspects,
  ) {
    this.#involvesHost = before instanceof HostTree || after instanceof HostTree;
  }

  /** Between states of one container, its cost follows the changes. */
  static ofVolumes(before: VolumeEngine, after: VolumeEngine, keys?: Iterable<Buffer>): Comparison {
    return new Comparison(new VolumeTree(before), new VolumeTree(after), new Suspects(before, after, keys));
  }

  /** Depth first and in order of names. With `details`, each modification says what changed. */
  *changes(filter: Filter = {}, details = false): Generator<Change> {
    for (const [old, current] of this.differences(filter)) {
      if (!old || !current) yield toChange(old ? 'removed' : 'added', (old ?? current) as Entry);
      else if (details) yield { ...toChange('modified', current), changed: this.aspects(old, current) };
      else yield toChange('modified', current);
    }
  }

  /** The entries behind `changes`. Where both are there, they have one type and differ in one of `aspects`. */
  *differences(filter: Filter = {}, aspects: readonly Aspect[] = ASPECTS): Generator<Pair> {
    // Contents cost the most to compare, so they come last.
    const cheapFirst = aspects.toReversed();
    const top: Pair = [this.before.root, this.after.root];
    const levels: { rest: Iterator<Pair>; reach: Reach }[] = [{ rest: [top].values(), reach: topReach(filter) }];
    while (levels.length > 0) {
      const level = levels[levels.length - 1];
      const pair: Pair | undefined = level.rest.next().value;
      if (!pair) {
        levels.pop();
        continue;
      }
      const [old, current] = pair;
      const reach = (entry: Entry): Reach => (pair === top ? level.reach : reachOf(filter, entry, level.reach));
      if (old && current && old.type === current.type) {
        const own = reach(current);
        if (own === 'in' && cheapFirst.some((aspect) => this.differs(aspect, old, current))) yield pair;
        if (own !== 'out' && old.type === 'directory') levels.push({ rest: this.pairs(old, current), reach: own });
        continue;
      }
      if (old) for (const entry of selected(this.before, old, filter, reach(old))) yield [entry, undefined];
      if (current) for (const entry of selected(this.after, current, filter, reach(current))) yield [undefined, entry];
    }
  }

  /** The entries of two folders that may differ, in order of names. Either folder may be missing. */
  *pairs(old: Entry | undefined, current: Entry | undefined): Generator<Pair> {
    const { before, after } = this;
    const suspects: Iterable<ByteString> | undefined = old && current && this.suspects?.namesIn(old, current);
    if (old && current && suspects) {
      for (const name of [...suspects].sort()) yield [before.child(old, name), after.child(current, name)];
      return;
    }
    const olds: Iterator<Entry, undefined> = (old ? before.children(old) : [])[Symbol.iterator]();
    const currents: Iterator<Entry, undefined> = (current ? after.children(current) : [])[Symbol.iterator]();
    for (let left = olds.next().value, right = currents.next().value; left || right; ) {
      const takesLeft = left && (!right || left.name <= right.name);
      const takesRight = right && (!left || right.name <= left.name);
      yield [takesLeft ? left : undefined, takesRight ? right : undefined];
      if (takesLeft) left = olds.next().value;
      if (takesRight) right = currents.next().value;
    }
  }

  /** In what two entries of one type differ. */
  aspects(old: Entry, current: Entry, among: readonly Aspect[] = ASPECTS): Aspect[] {
    return among.filter((aspect) => this.differs(aspect, old, current));
  }

  /** Whether two entries of one type differ in this. Against a folder of the host, only what any host can hold counts. */
  differs(aspect: Aspect, old: Entry, current: Entry): boolean {
    if (aspect === 'contents') {
      return !this.suspects?.keepsContents(old, current) && !sameContents(this.before, old, this.after, current);
    }
    if (aspect === 'mode') return ((old.mode ^ current.mode) & (this.#involvesHost ? hostModeBits(old) : ~0)) !== 0;
    if (aspect === 'owner') return old.uid !== current.uid || old.gid !== current.gid;
    if (aspect === 'attributes') {
      const [first, second] = this.#involvesHost ? [] : [this.before.xattrs?.(old), this.after.xattrs?.(current)];
      return !!first && !!second && !sameXattrs(first, second);
    }
    if (old.type === 'directory') return false;
    const apartNs = old.mtimeNs > current.mtimeNs ? old.mtimeNs - current.mtimeNs : current.mtimeNs - old.mtimeNs;
    return apartNs >= (this.#involvesHost ? 1000n : 1n);
  }
}

/** The bits of a mode that can be set on the host. */
function hostModeBits({ type }: Entry): number {
  if (process.platform === 'win32') return type === 'file' ? 0o200 : 0;
  return type === 'symlink' ? 0 : ~0;
}

/** The change of this kind at an entry. */
export function toChange(kind: Change['kind'], { path, type }: Entry): Change {
  return { kind, path: decodeLosslessly(toBytes(path)) || '/', type };
}
