import { WhioError } from '../../errors.js';
import {
  type Aspect,
  Comparison,
  type Entry,
  type Filter,
  quote,
  type Reach,
  reachOf,
  selected,
  type Tree,
  toChange,
  topReach,
} from '../trees/index.js';
import type { Conflict } from './types.js';

/** One change to the target. `folder` is the one that it is made in, unless an earlier action writes that. */
export type Action =
  | { kind: 'remove'; folder: Entry; old: Entry }
  /** `entry` is the source's, with the attributes that it is to have. A folder is made empty. */
  | { kind: 'write'; folder: Entry | undefined; old: Entry | undefined; entry: Entry }
  /** Only attributes change. */
  | { kind: 'update'; old: Entry; entry: Entry };

/** A tree that changes are applied to. */
export interface Target extends Tree {
  /** Those of an entry that it takes. The others are neither compared nor changed. */
  aspectsOf(entry: Entry): readonly Aspect[];
  /** Whether a folder has names beyond the `count` that `children` gives. */
  hidesNames(folder: Entry, count: number): boolean;
}

/** A folder of the source, and what the target has there. */
interface Place {
  parent?: Place;
  source: Entry;
  reach: Reach;
  /** Undefined if the target has no folder here. */
  folder: Entry | undefined;
  /** What it has instead. */
  obstacle?: Entry;
  /** The plan makes the folder again. */
  isRestored?: boolean;
}

/** Why something that was to be removed stays. */
interface Remains {
  conflicts?: boolean;
  spared?: boolean;
}

/** A recursive step. It yields the steps that it calls, as a tree can be deeper than the stack. */
type Descent = Generator<Descent, void>;

/** Decides, path by path, what of the changes from a base to a source the target takes. It changes nothing. */
export class Planner {
  /** A folder is written before what is in it, and removed after. */
  readonly actions: Action[] = [];
  readonly conflicts: Conflict[] = [];
  readonly #baseToTarget: Comparison;
  readonly #sourceToTarget: Comparison;

  constructor(
    private readonly changes: Comparison,
    private readonly target: Target,
    private readonly filter: Filter,
    private readonly sourceWins: boolean,
  ) {
    this.#baseToTarget = new Comparison(changes.before, target);
    this.#sourceToTarget = new Comparison(changes.after, target);
  }

  /** Fills `actions` and `conflicts`. */
  steps(): Generator<void> {
    const { before, after } = this.changes;
    const top: Place = { source: after.root, reach: topReach(this.filter), folder: this.target.root };
    return descend(this.#mergeFolder(top, before.root));
  }

  *#mergeFolder(place: Place, old: Entry): Descent {
    if (place.reach === 'in') this.#modify(place, old, place.source, () => place.folder ?? place.obstacle);
    for (const [before, after] of this.changes.pairs(old, place.source)) yield this.#merge(place, before, after);
  }

  *#merge(place: Place, old: Entry | undefined, current: Entry | undefined): Descent {
    const entry = current ?? old;
    if (!entry) return;
    const reach = reachOf(this.filter, entry, place.reach);
    const find = (): Entry | undefined => place.folder && this.target.child(place.folder, entry.name);
    if (old && current && old.type === current.type) {
      if (reach === 'out') return;
      if (old.type !== 'directory') return this.#modify(place, old, current, find);
      const found = find();
      const [folder, obstacle] = found?.type === 'directory' ? [found] : [undefined, found];
      return yield this.#mergeFolder({ parent: place, source: current, reach, folder, obstacle }, old);
    }
    const removes = old && this.#takesAny(this.changes.before, old, place.reach);
    if (!removes && reach === 'out') return;
    let found = find();
    // A change of type is a removal and an addition. If the target has the new type, the removal is done.
    if (removes && found && found.type !== current?.type) {
      const remains: Remains = {};
      yield this.#remove(place.folder as Entry, place.reach, old, found, remains);
      if (remains.conflicts) return;
      if (!remains.spared) found = undefined;
    }
    if (current) yield this.#add(place, current, found);
  }

  /** For a folder, `place` is its own, and otherwise that of its folder. */
  #modify(place: Place, old: Entry, current: Entry, find: () => Entry | undefined): void {
    const changed = this.changes.aspects(old, current, this.target.aspectsOf(current));
    if (changed.length === 0) return;
    const found = find();
    if (found?.type !== current.type) {
      if (!this.#wins(current, `changed in the source, ${found ? 'replaced' : 'removed'} in the target`)) return;
      this.#restore(place);
      if (current.type !== 'directory') this.#write(place, current, found);
      return;
    }
    const wanted = this.#sourceToTarget.aspects(current, found, changed);
    const clashing = this.#baseToTarget.aspects(old, found, wanted);
    if (clashing.length > 0 && !this.#wins(current, `both changed its ${clashing.join(' and ')}`)) return;
    this.#take(place, current, found, wanted);
  }

  *#add(place: Place, current: Entry, found: Entry | undefined): Descent {
    const { after } = this.changes;
    if (!this.#takesAny(after, current, place.reach)) return;
    const reach = reachOf(this.filter, current, place.reach);
    if (found?.type === 'directory' && current.type === 'directory') {
      const inner: Place = { parent: place, source: current, reach, folder: found };
      for (const child of after.children(current)) yield this.#add(inner, child, this.target.child(found, child.name));
    } else if (found?.type === current.type) {
      const compared = this.target.aspectsOf(current).filter((aspect) => aspect !== 'owner');
      const wanted = this.#sourceToTarget.aspects(current, found, compared);
      if (wanted.length === 0 || !this.#wins(current, `both added it, with different ${wanted.join(' and ')}`)) return;
      this.#take(place, current, found, wanted);
    } else {
      if (found && !this.#wins(current, 'added in the source, where the target has something of another type')) return;
      if (!place.folder && !this.#wins(current, 'added in the source, to a folder that the target removed')) return;
      this.#restore(place);
      this.#write(place, current, found);
      for (const entry of selected(after, current, this.filter, reach)) {
        if (entry !== current) this.#create(undefined, entry);
      }
    }
  }

  /** Removes `found`, as far as it still equals `old`. With `force`, whatever it holds. */
  *#remove(
    folder: Entry,
    within: Reach,
    old: Entry | undefined,
    found: Entry,
    remains: Remains,
    force = false,
  ): Descent {
    if (!this.#takesAny(this.target, found, within)) {
      remains.spared = true;
      return;
    }
    const isFolder = found.type === 'directory';
    const hasChanged = (): boolean =>
      old?.type !== found.type ||
      (!isFolder && this.#baseToTarget.aspects(old, found, this.target.aspectsOf(found)).length > 0);
    const conflicts = !force && hasChanged();
    const reason = old
      ? 'removed in the source, changed in the target'
      : 'added in the target, to a folder that the source removed';
    if (conflicts && !this.#wins(found, reason)) {
      remains.conflicts = true;
      return;
    }
    const inner: Remains = {};
    if (isFolder) {
      const reach = reachOf(this.filter, found, within);
      const forces = force || conflicts;
      let count = 0;
      for (const child of this.target.children(found)) {
        count++;
        const former = forces ? undefined : this.changes.before.child(old as Entry, child.name);
        yield this.#remove(found, reach, former, child, inner, forces);
      }
      if (this.target.hidesNames(found, count)) inner.spared = true;
    }
    if (inner.conflicts || inner.spared) Object.assign(remains, inner);
    else this.actions.push({ kind: 'remove', folder, old: found });
  }

  /** Gives `found` these aspects of `current`, and keeps its others. */
  #take({ folder }: Place, current: Entry, found: Entry, aspects: Aspect[]): void {
    if (aspects.length === 0) return;
    const from = (aspect: Aspect): Entry => (aspects.includes(aspect) ? current : found);
    const { uid, gid } = from('owner');
    const xattrs = aspects.includes('attributes') ? this.#withXattrs(current).xattrs : undefined;
    const entry = { ...current, mode: from('mode').mode, uid, gid, xattrs };
    // Set-id bits would lend the rights of an owner for whom the source did not mean them.
    if (entry.type === 'file' && (uid !== current.uid || gid !== current.gid)) entry.mode &= ~0o6000;
    if (aspects.includes('contents')) this.actions.push({ kind: 'write', folder, old: found, entry });
    else this.actions.push({ kind: 'update', old: found, entry });
  }

  /** Writes `entry` in the place of `obstacle`, which has another type. */
  #write({ folder, reach }: Place, entry: Entry, obstacle: Entry | undefined): void {
    const remains: Remains = {};
    if (obstacle) for (const _ of descend(this.#remove(folder as Entry, reach, undefined, obstacle, remains, true)));
    if (remains.spared) {
      throw new WhioError('ENOTEMPTY', `cannot replace ${quote(entry.path)}: that would remove what is left out`);
    }
    this.#create(folder, entry);
  }

  #create(folder: Entry | undefined, entry: Entry): void {
    this.actions.push({ kind: 'write', folder, old: undefined, entry: this.#withXattrs(entry) });
  }

  /** An entry of the source with its extended attributes, if the target takes those. */
  #withXattrs(entry: Entry): Entry {
    const isTaken = this.target.aspectsOf(entry).includes('attributes');
    return isTaken ? { ...entry, xattrs: this.changes.after.xattrs?.(entry) } : entry;
  }

  /** Makes the folders down to `place` that the target has removed. */
  #restore(place: Place): void {
    const missing: Place[] = [];
    for (let at = place; !at.folder && !at.isRestored; at = at.parent as Place) missing.push(at);
    for (const each of missing.reverse()) {
      this.#write(each.parent as Place, each.source, each.obstacle);
      each.isRestored = true;
    }
  }

  /** Whether the filter takes `entry`, or anything below it. */
  #takesAny(tree: Tree, entry: Entry, within: Reach): boolean {
    return !selected(tree, entry, this.filter, reachOf(this.filter, entry, within)).next().done;
  }

  /** Notes a conflict, and returns whether the source wins it. */
  #wins(entry: Entry, reason: string): boolean {
    this.conflicts.push({ path: toChange('modified', entry).path, reason });
    return this.sourceWins;
  }
}

function* descend(top: Descent): Generator<void> {
  for (const stack = [top]; stack.length > 0; yield) {
    const step = stack[stack.length - 1].next();
    if (step.done) stack.pop();
    else stack.push(step.value);
  }
}

/** Equal for the entries that are to be names of one file. Undefined if the source has it under one name. */
export function linkKey({ type, nlink, id, mode, uid, gid }: Entry): string | undefined {
  return nlink > 1 && type !== 'directory' ? `${id} ${mode} ${uid} ${gid}` : undefined;
}
