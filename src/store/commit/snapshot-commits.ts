import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { unlessDamaged } from '../../internal/damage.js';
import { type Header, isSamePointer } from '../format/index.js';
import { type ByteRange, type Holder, type Snapshot, SnapshotBlocks } from '../history/index.js';
import type { Pipeline } from './pipeline.js';
import { runAlone } from './transactions.js';
import type { WorkingState } from './working-state.js';

/** Starts the names of the snapshots that an earlier release's backups held for a while. No user's name can. */
const HIDDEN = '\0';

/** In a fork, the snapshot of what it was made from. It keeps the blocks of the base from being freed. */
export const BASE_SNAPSHOT = 'base';

/** A commit, as a snapshot of it would record it. */
export function asSnapshot(header: Header, name = '', createdMs = 0): Snapshot {
  return {
    name,
    createdMs,
    commit: header.commit,
    branch: header.branch,
    root: header.root,
    epochId: header.epochs[0].id,
  };
}

/** The snapshots that users made, oldest first. */
export function visibleSnapshots(state: WorkingState): Snapshot[] {
  return state.snapshots.all().filter(({ name }) => !name.startsWith(HIDDEN));
}

/** The snapshot of this name, or throws `ENOENT`. */
export function requireSnapshot({ snapshots, disk }: WorkingState, name: string): Snapshot {
  const snapshot = snapshots.get(name);
  if (!snapshot) throw new WhioError('ENOENT', `${disk.name} has no snapshot ${describeValue(name)}`);
  return snapshot;
}

/** Commits, and gives that commit a name. */
export function createSnapshot(pipeline: Pipeline, name: string): void {
  const { state } = pipeline;
  runAlone(pipeline, 'create a snapshot', 'grow', () => {
    if (state.snapshots.get(name))
      throw new WhioError('EEXIST', `${state.disk.name} already has a snapshot ${describeValue(name)}`);
    state.snapshots.add(asSnapshot(state.header, name, pipeline.clock.now()));
  });
}

/** The snapshot `name`, or without a name one of the last commit's state that has forks already. */
export function findForkable(state: WorkingState, name: string | undefined): Snapshot | undefined {
  if (name !== undefined) return requireSnapshot(state, name);
  return state.snapshots.all().find(({ hasForks, root }) => hasForks && isSamePointer(root, state.header.root));
}

/** Marks the snapshot `name` as the base of forks, or without a name one of the present state, and returns it. */
export function markForForks(pipeline: Pipeline, name: string | undefined): Snapshot {
  const { state } = pipeline;
  const { snapshots } = state;
  runAlone(pipeline, 'fork', 'grow', () => {
    let snapshot = findForkable(state, name);
    if (snapshot?.hasForks) return;
    if (snapshot) snapshots.remove(snapshot.name);
    for (let number = 1; !snapshot; number++) {
      if (!snapshots.get(`fork-${number}`)) snapshot = asSnapshot(state.header, `fork-${number}`, pipeline.clock.now());
    }
    snapshots.add({ ...snapshot, hasForks: true });
  });
  return findForkable(state, name) as Snapshot;
}

/** Deletes a snapshot and frees what only it held. One that has forks needs `force`. */
export function deleteSnapshot(pipeline: Pipeline, name: string, force = false): void {
  const { state } = pipeline;
  runAlone(pipeline, 'delete a snapshot', 'unpin', () => {
    const snapshot = requireSnapshot(state, name);
    if (state.header.base && name === BASE_SNAPSHOT)
      throw new WhioError('EPERM', `${state.disk.name} is a fork, and cannot do without its snapshot '${name}'`);
    if (snapshot.hasForks && !force)
      throw wouldBreakForks(`deleting the snapshot ${describeValue(name)} of ${state.disk.name}`);
    const others = state.snapshots.all().filter((other) => other !== snapshot);
    freeUnheld(state, snapshot, new SnapshotBlocks(state.disk, state.cache, [...others, state.head]));
    state.snapshots.remove(name);
  });
}

/** Makes a snapshot the present state, and frees what only the old one held. */
export function restoreSnapshot(pipeline: Pipeline, name: string): void {
  const { state } = pipeline;
  runAlone(pipeline, 'restore a snapshot', 'unpin', () => {
    const { root } = requireSnapshot(state, name);
    // With its top page lost, the snapshot has nothing to put in place of the present.
    if (root) state.cache.root(root);
    freeUnheld(state, state.head, state.snapshots.holders);
    state.branchFrom(root);
    pipeline.announce();
  });
}

/** The error for an `action` that takes from forks the blocks that they read. */
export function wouldBreakForks(action: string): WhioError {
  return new WhioError(
    'EBUSY',
    `${action} would break the forks that were made from it; if none is needed, use force (--force)`,
  );
}

/** Deletes what backups that never ended have left behind. */
export function deleteHiddenSnapshots(pipeline: Pipeline): void {
  for (const name of pipeline.state.snapshots.namesFrom(HIDDEN)) deleteSnapshot(pipeline, name);
}

/** Damage must not bar the way back to a snapshot. What it hides stays taken, until the container is compacted. */
function freeUnheld({ space }: WorkingState, owner: Holder, others: SnapshotBlocks): void {
  const ranges = others.missingBytes(owner, () => {});
  const next = (): ByteRange | undefined =>
    unlessDamaged((): ByteRange | undefined => ranges.next().value ?? undefined);
  for (let range = next(); range; range = next()) space.free(range.position, range.length);
}
