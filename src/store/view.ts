import { WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import type { Session } from './commit/session.js';
import { lastCommit, requireSnapshot } from './commit/snapshots.js';
import { findRevision, revisionOf } from './format/lineage.js';
import { TreeId } from './format/page.js';
import type { Snapshot } from './history/snapshot-list.js';
import { Tree } from './tree/tree.js';
import { Catalog } from './values/catalog.js';
import { Values } from './values/values.js';

/** The tables as one `Store` object sees them: the present state, or a past commit that cannot be changed. */
export class View {
  readonly tree: Tree;
  readonly values: Values;
  readonly catalog: Catalog;
  closed = false;
  #drops = 0;

  /** `isGone` says why the blocks of `past` may have been used again, if they may. */
  constructor(
    readonly session: Session,
    readonly past?: Snapshot,
    private readonly isGone?: () => string | undefined,
  ) {
    const { state } = session;
    this.tree = past ? new Tree(state.cache, TreeId.data, past.root) : state.tree;
    this.values = new Values(state, this.tree);
    this.catalog = new Catalog(state.disk, this.tree);
  }

  /** Changes whenever a name may have stopped leading to the table that it led to. */
  get catalogVersion(): number {
    return this.session.reverts + this.#drops;
  }

  /** Names the commit that the view shows, or for the present, the last one. */
  get revision(): string {
    const { commit, epochs } = this.session.state.header;
    return this.past ? revisionOf(this.past.commit, this.past.epochId) : revisionOf(commit, epochs[0].id);
  }

  /** The number of the commit that `revision` names, if this state grew from it with no restore in between. */
  ancestor(revision: string): number | undefined {
    const { header, head } = this.session.state;
    if (revision === this.revision && this.past) return this.past.commit;
    if ((this.past ?? head).branch !== header.branch) return undefined;
    return findRevision(header.epochs, revision, (this.past ?? header).commit);
  }

  /** Starts every call that reads. */
  poll(): void {
    this.session.poll();
    if (!this.past) return;
    if (this.closed) throw new WhioError('EBADF', 'the snapshot is closed');
    const reason = this.isGone?.();
    if (reason) throw new WhioError('ESTALE', reason);
  }

  /** Starts every call that changes something: returns the session, unless this is a past state. */
  writer(): Session {
    if (!this.past) return this.session;
    this.poll();
    throw new WhioError('EROFS', 'a snapshot is read-only');
  }

  /** Call after a table was dropped. */
  noteDrop(): void {
    this.#drops++;
  }
}

/** A view of a snapshot, until that is deleted. */
export function snapshotView(session: Session, name: string): View {
  const { state } = session;
  const snapshot = requireSnapshot(state, name);
  const isThere = (): boolean => state.snapshots.get(name)?.commit === snapshot.commit;
  return new View(session, snapshot, () => (isThere() ? undefined : `the snapshot ${describeValue(name)} was deleted`));
}

/** What `view` shows of the last commit, until there is another. */
export function committedView({ session, past }: View): View {
  const { state } = session;
  const { header } = state;
  const isGone = (): string | undefined => (state.header === header ? undefined : 'there has been a commit since');
  return new View(session, past ?? lastCommit(state), isGone);
}
