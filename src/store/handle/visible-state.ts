import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { asSnapshot, type CommitControl, requireSnapshot } from '../commit/index.js';
import { findRevision, type Header, revisionOf, TreeId } from '../format/index.js';
import type { Snapshot, TreeState } from '../history/index.js';
import { Tree } from '../tree/index.js';
import { Catalog, Values } from '../values/index.js';
import type { OrderedDevice } from '../write-order/index.js';

/** A commit that a view stays at. */
interface Past {
  readonly snapshot: Snapshot;
  /** Keeps its blocks from being used again, until the view closes. */
  readonly pinned?: number;
  /** For one that is not pinned: why its blocks may have been used again, if they may. */
  isGone?(): string | undefined;
}

/** The tables as one handle sees them: the present state, or a past commit that cannot be changed. */
export class VisibleState implements TreeState {
  readonly disk: OrderedDevice;
  readonly past: Snapshot | undefined;
  tree!: Tree;
  values!: Values;
  catalog!: Catalog;
  closed = false;
  /** An asynchronous transaction has the present state, and this view shows the last commit meanwhile. */
  lent = false;
  readonly #stay: Past | undefined;
  #drops = 0;

  constructor(
    readonly control: CommitControl,
    past?: Past,
  ) {
    const { state } = control;
    this.disk = state.disk;
    this.past = past?.snapshot;
    this.#stay = past;
    if (past?.pinned !== undefined) state.disk.locks.pin(past.pinned);
    this.#show(past ? new Tree(state.cache, TreeId.data, past.snapshot.root) : state.tree);
  }

  /** Changes whenever a name may have stopped leading to the table that it led to. */
  get catalogVersion(): number {
    return this.control.undo.reverts + this.#drops;
  }

  /** Names the commit that the view shows, or for the present, the last one. */
  get revision(): string {
    const { commit, epochs } = this.control.state.header;
    return this.past ? revisionOf(this.past.commit, this.past.epochId) : revisionOf(commit, epochs[0].id);
  }

  /** The number of the commit that `revision` names, if this state grew from it with no restore in between. */
  ancestor(revision: string): number | undefined {
    const { header, head } = this.control.state;
    if (revision === this.revision && this.past) return this.past.commit;
    if ((this.past ?? head).branch !== header.branch) return undefined;
    return findRevision(header.epochs, revision, (this.past ?? header).commit);
  }

  /** Starts every call that reads. */
  poll(): void {
    const { committer, turns } = this.control;
    committer.poll();
    if (this.closed) throw new WhioError('EBADF', this.past ? 'the snapshot is closed' : 'the transaction has ended');
    if (turns.stance === 'away' && this.#stay?.pinned === undefined) turns.follow();
    const reason = this.#stay?.isGone?.();
    if (reason) throw new WhioError('ESTALE', reason);
  }

  /** Starts every call that changes something: returns the rules, unless this view cannot be changed. */
  writer(): CommitControl {
    if (!this.past && !this.lent && !this.closed) return this.control;
    this.poll();
    if (this.past) throw new WhioError('EROFS', 'a snapshot is read-only');
    const advice = 'use the handle that it was given, or an asynchronous call, which waits';
    throw new WhioError('EBUSY', `${this.disk.name} is busy with transactionAsync; ${advice}`);
  }

  /** A view that stays at what this one shows of a commit, the last by default, which must be pinned or the newest. */
  frozen(header: Header = this.control.state.header): VisibleState {
    const pinned = this.#stay?.pinned ?? header.commit;
    return new VisibleState(this.control, { snapshot: this.past ?? asSnapshot(header), pinned });
  }

  /** Sets `lent`. */
  setLent(lent: boolean): void {
    const { state, activity } = this.control;
    this.lent = activity.lent = lent;
    this.#show(lent ? new Tree(state.cache, TreeId.data, state.header.root) : state.tree);
  }

  /** Safe to repeat. */
  close(): void {
    if (!this.closed && this.#stay?.pinned !== undefined) this.disk.locks.unpin(this.#stay.pinned);
    this.closed = true;
  }

  /** Call after a table was dropped. */
  noteDrop(): void {
    this.#drops++;
  }

  #show(tree: Tree): void {
    this.tree = tree;
    const { state } = this.control;
    this.values = new Values(state, tree, tree === state.tree ? state.valueCache : undefined);
    this.catalog = new Catalog(this.disk, tree);
  }
}

/** A view of a snapshot, until that is deleted. */
export function snapshotView(control: CommitControl, name: string): VisibleState {
  const { state } = control;
  const snapshot = requireSnapshot(state, name);
  const isThere = (): boolean => state.snapshots.get(name)?.commit === snapshot.commit;
  const isGone = (): string | undefined => (isThere() ? undefined : `the snapshot ${describeValue(name)} was deleted`);
  return new VisibleState(control, { snapshot, isGone });
}
