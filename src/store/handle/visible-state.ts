import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { type CommitControl, lastCommit, requireSnapshot } from '../commit/index.js';
import type { OrderedDevice } from '../file/index.js';
import { findRevision, revisionOf, TreeId } from '../format/index.js';
import type { Snapshot, TreeState } from '../history/index.js';
import { Tree } from '../tree/index.js';
import type { BackupSource } from '../upkeep/index.js';
import { Catalog, Values } from '../values/index.js';

/** The tables as one handle sees them: the present state, or a past commit that cannot be changed. */
export class VisibleState implements TreeState, BackupSource {
  readonly disk: OrderedDevice;
  readonly tree: Tree;
  readonly values: Values;
  readonly catalog: Catalog;
  closed = false;
  #drops = 0;

  /** `isGone` says why the blocks of `past` may have been used again, if they may. */
  constructor(
    readonly control: CommitControl,
    readonly past: Snapshot | undefined = undefined,
    private readonly isGone?: () => string | undefined,
  ) {
    const { state } = control;
    this.disk = state.disk;
    this.tree = past ? new Tree(state.cache, TreeId.data, past.root) : state.tree;
    this.values = new Values(state, this.tree);
    this.catalog = new Catalog(state.disk, this.tree);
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
    this.control.committer.poll();
    if (!this.past) return;
    if (this.closed) throw new WhioError('EBADF', 'the snapshot is closed');
    const reason = this.isGone?.();
    if (reason) throw new WhioError('ESTALE', reason);
  }

  /** Starts every call that changes something: returns the rules, unless this is a past state. */
  writer(): CommitControl {
    if (!this.past) return this.control;
    this.poll();
    throw new WhioError('EROFS', 'a snapshot is read-only');
  }

  /** Call after a table was dropped. */
  noteDrop(): void {
    this.#drops++;
  }
}

/** A view of a snapshot, until that is deleted. */
export function snapshotView(control: CommitControl, name: string): VisibleState {
  const { state } = control;
  const snapshot = requireSnapshot(state, name);
  const isThere = (): boolean => state.snapshots.get(name)?.commit === snapshot.commit;
  return new VisibleState(control, snapshot, () =>
    isThere() ? undefined : `the snapshot ${describeValue(name)} was deleted`,
  );
}

/** What `view` shows of the last commit, until there is another. */
export function committedView({ control, past }: VisibleState): VisibleState {
  const { state } = control;
  const { header } = state;
  const isGone = (): string | undefined => (state.header === header ? undefined : 'there has been a commit since');
  return new VisibleState(control, past ?? lastCommit(state), isGone);
}
