import type { Disk } from './disk.js';
import { type Change, type Event, type Flush, isChange, LOST, type Losses } from './events.js';

/** A change that is not durable yet. */
interface Pending {
  /** Its place among all changes, across runs. */
  order: number;
  /** The changes without which it cannot arrive. */
  needs: Change[];
}

/** Stands for the name that all moves of folders share, which keeps them in order. */
const FOLDER_MOVES = 'folder moves';

/** The inodes whose flush covers a change. */
function coveredBy(change: Change): number[] {
  return change.kind === 'name' ? [change.from, change.to].flatMap((name) => name?.folder ?? []) : [change.ino];
}

function namesOf(change: Change): string[] {
  if (change.kind !== 'name') return [];
  const names = [change.from, change.to].flatMap((each) => (each ? `${each.folder}/${each.name}` : []));
  return change.isFolder && names.length === 2 ? [...names, FOLDER_MOVES] : names;
}

/** Follows a run, and knows at each point what is durable and what a power cut could undo. This is the model. */
export class Ledger {
  /** Writes that a failed flush has lost for good, although a later one succeeded. */
  readonly forgotten: Losses = new Map();
  readonly #pending = new Map<Change, Pending>();
  readonly #byInode = new Map<number, Set<Change>>();
  readonly #lastByName = new Map<string, Change>();
  /** How many pending changes give each inode a name. */
  readonly #newNames = new Map<number, number>();
  /** Writes that a failed flush has marked as clean, as Linux does. */
  readonly #doomed = new Set<Change>();
  #count = 0;

  /** It takes over `durable`, and changes it. */
  constructor(private readonly durable: Disk) {}

  /** The changes that are not durable, in order. */
  get pending(): Change[] {
    return [...this.#pending.keys()];
  }

  get pendingCount(): number {
    return this.#pending.size;
  }

  /** Takes the next event of the run. */
  advance(event: Event): void {
    if (isChange(event)) {
      this.durable.bear(event);
      this.#add(event);
    } else if (event.kind === 'flush') this.#settle(this.#covered(event));
    else if (event.kind === 'failed flush') {
      for (const change of this.#covered(event)) if (change.kind === 'write') this.#doomed.add(change);
    }
  }

  /** `losses`, and all the changes that cannot arrive without those. */
  withDependents(losses: Losses): Losses {
    const all = new Map(losses);
    if (all.size === 0 || this.#lastByName.size === 0) return all;
    for (const [change, { needs }] of this.#pending) if (needs.some((each) => all.has(each))) all.set(change, LOST);
    return all;
  }

  /** The losses that leave only `change`, and what it needs. */
  allBut(change: Change): Losses {
    const kept = this.#withNeeds([change]);
    return new Map(this.pending.filter((each) => !kept.has(each)).map((each) => [each, LOST]));
  }

  /** The files after a crash. `losses` must include its dependents. */
  diskAfter(losses: Losses): Disk {
    const disk = this.durable.copy();
    disk.apply(this.#pending.keys(), losses);
    return disk;
  }

  /** The ledger of the next process, if this one is killed: what it has left unflushed is still in doubt. */
  afterKill(losses: Losses): Ledger {
    const next = new Ledger(this.durable.copy());
    for (const change of this.#pending.keys()) {
      const length = losses.get(change)?.length;
      const isCut = length !== undefined && change.kind === 'write';
      next.#add(isCut ? { ...change, bytes: change.bytes.subarray(0, length - change.position) } : change);
    }
    return next;
  }

  close(): void {
    this.durable.close();
  }

  #add(change: Change): void {
    const needs = namesOf(change).flatMap((name) => this.#lastByName.get(name) ?? []);
    if (change.kind === 'name') {
      // A folder is removed only after all that was in it.
      const removed = change.to ? change.replaced : change.ino;
      if (change.isFolder)
        for (const each of this.#byInode.get(removed) ?? []) if (each.kind === 'name') needs.push(each);
      if (change.to) this.#newNames.set(change.ino, (this.#newNames.get(change.ino) ?? 0) + 1);
    }
    this.#pending.set(change, { order: this.#count++, needs });
    for (const name of namesOf(change)) this.#lastByName.set(name, change);
    for (const ino of coveredBy(change)) this.#byInode.set(ino, (this.#byInode.get(ino) ?? new Set()).add(change));
  }

  #remove(change: Change): void {
    this.#pending.delete(change);
    for (const name of namesOf(change)) if (this.#lastByName.get(name) === change) this.#lastByName.delete(name);
    for (const ino of coveredBy(change)) this.#byInode.get(ino)?.delete(change);
    if (change.kind === 'name' && change.to) this.#newNames.set(change.ino, (this.#newNames.get(change.ino) ?? 1) - 1);
  }

  #covered({ ino, call, startedAt, withAttributes }: Flush): Change[] {
    return [...(this.#byInode.get(ino) ?? [])].filter(
      (change) =>
        (change.reportedAt < startedAt || change.call === call) && (withAttributes || change.kind !== 'attributes'),
    );
  }

  #withNeeds(changes: Change[]): Set<Change> {
    const all = new Set(changes);
    for (const change of all) {
      for (const needed of this.#pending.get(change)?.needs ?? []) if (this.#pending.has(needed)) all.add(needed);
    }
    return all;
  }

  #settle(covered: Change[]): void {
    const orderOf = (change: Change): number => (this.#pending.get(change) as Pending).order;
    const changes = [...this.#withNeeds(covered)].sort((a, b) => orderOf(a) - orderOf(b));
    for (const change of changes) {
      this.#remove(change);
      if (change.kind === 'write' && this.#doomed.delete(change))
        this.forgotten.set(change, { length: change.position + change.bytes.length, parts: [] });
    }
    this.durable.apply(changes, this.forgotten);
    for (const change of changes) if (change.kind === 'name') this.#dropIfGone(change.replaced || change.ino);
  }

  /** What becomes of a file that is durably deleted cannot matter, and would crowd out the outcomes that do. */
  #dropIfGone(ino: number): void {
    if (this.#newNames.get(ino) || this.durable.hasName(ino)) return;
    for (const change of this.#byInode.get(ino) ?? []) this.#remove(change);
  }
}
