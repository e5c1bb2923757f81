import {
  type DamageReporter,
  get48,
  getRoot,
  isPlausible,
  Key,
  type Page,
  set48,
  setPointer,
} from '../format/index.js';
import { Cursor, type Tree } from '../tree/index.js';
import { type Holder, SnapshotBlocks } from './snapshot-blocks.js';

/** A named state of the data tree. */
export interface Snapshot extends Holder {
  readonly name: string;
  readonly createdMs: number;
  /** The epoch of its commit. */
  readonly epochId: string;
  /** Forks read its blocks where they are. */
  readonly hasForks?: boolean;
}

const At = { commit: 0, branch: 6, root: 12, created: 28, epoch: 36, end: 52, hasForks: 52 } as const;

/**
 * The snapshots of a container: a tree of records by name, and a copy in memory that is read when first needed. The
 * tree changes first, so that the copy is right whenever the root is the committed one.
 */
export class SnapshotList {
  readonly #disk: DamageReporter;
  #byName: Map<string, Snapshot> | undefined;
  #holders: SnapshotBlocks | undefined;

  constructor(
    disk: DamageReporter,
    readonly tree: Tree,
  ) {
    this.#disk = disk;
  }

  /** All of them, as holders. */
  get holders(): SnapshotBlocks {
    this.#holders ??= new SnapshotBlocks(this.#disk, this.tree.cache, this.#load().values());
    return this.#holders;
  }

  /** All of them, oldest first. */
  all(): Snapshot[] {
    return [...this.#load().values()].sort((a, b) => a.commit - b.commit);
  }

  /** Whether any of them is the base of forks. */
  get hasForks(): boolean {
    for (const { hasForks } of this.#load().values()) if (hasForks) return true;
    return false;
  }

  get(name: string): Snapshot | undefined {
    return this.#load().get(name);
  }

  /** The names that start with an ASCII character, without reading the others. */
  namesFrom(initial: string): string[] {
    const [from, to] = [0, 1].map((step) => Key.of(Uint8Array.of(initial.charCodeAt(0) + step)));
    const cursor = new Cursor(this.tree, { key: from, inclusive: true }, { key: to, inclusive: false });
    const names: string[] = [];
    while (cursor.next()) names.push(cursor.key.view().toString());
    return names;
  }

  add(snapshot: Snapshot): void {
    const record = Buffer.alloc(snapshot.hasForks ? At.hasForks + 1 : At.end);
    if (snapshot.hasForks) record[At.hasForks] = 1;
    set48(record, At.commit, snapshot.commit);
    set48(record, At.branch, snapshot.branch);
    setPointer(record, At.root, snapshot.root);
    record.writeDoubleLE(snapshot.createdMs, At.created);
    record.write(snapshot.epochId, At.epoch, 'hex');
    const key = Buffer.from(snapshot.name);
    this.tree.put(Key.of(key), 0, record);
    // The caller's string may be a slice that keeps a long text alive.
    const kept = { ...snapshot, name: key.toString() };
    this.#byName?.set(kept.name, kept);
    this.#holders?.add(kept);
  }

  remove(name: string): void {
    const key = Key.of(Buffer.from(name));
    if (this.tree.find(key)) this.tree.deleteHere(key);
    this.#byName?.delete(name);
    this.#holders = undefined;
  }

  /** Call when the tree's root was set back. */
  forget(): void {
    this.#byName = undefined;
    this.#holders = undefined;
  }

  #load(): Map<string, Snapshot> {
    if (this.#byName) return this.#byName;
    const byName = new Map<string, Snapshot>();
    for (const cursor = new Cursor(this.tree); cursor.next(); ) {
      const snapshot = snapshotAt(this.#disk, cursor.leaf, cursor.index);
      byName.set(snapshot.name, snapshot);
    }
    this.#byName = byName;
    return byName;
  }
}

/** The snapshot in a cell of the snapshot tree. */
export function snapshotAt(disk: DamageReporter, leaf: Page, index: number): Snapshot {
  const record = leaf.value(index);
  const [commit, branch, root] = [get48(record, At.commit), get48(record, At.branch), getRoot(record, At.root)];
  if (record.length < At.end || branch > commit || (root && !isPlausible(root, commit))) {
    throw disk.damage('the record of a snapshot is malformed');
  }
  const name = leaf.key(index).view().toString();
  return {
    name,
    commit,
    branch,
    root,
    createdMs: record.readDoubleLE(At.created),
    epochId: record.toString('hex', At.epoch, At.end),
    hasForks: record[At.hasForks] === 1,
  };
}
