import { WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import { unlessDamaged } from './disk.js';
import { type ByteRange, type Holder, Holders } from './holders.js';
import type { Purpose } from './reserve.js';
import type { Session } from './session.js';
import type { Snapshot } from './snapshot-list.js';
import type { Storage } from './storage.js';

/** Starts the names of the snapshots that backups hold for a while. No user's name can. */
const HIDDEN = '\0';

/** The last commit, as a snapshot of it would record it. */
export function lastCommit({ header }: Storage, name = '', createdMs = 0): Snapshot {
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
export function visibleSnapshots(storage: Storage): Snapshot[] {
  return storage.snapshots.all().filter(({ name }: Snapshot): boolean => !name.startsWith(HIDDEN));
}

/** The snapshot of this name, or throws `ENOENT`. */
export function requireSnapshot({ snapshots, disk }: Storage, name: string): Snapshot {
  const snapshot = snapshots.get(name);
  if (!snapshot) throw new WhioError('ENOENT', `${disk.name} has no snapshot ${describeValue(name)}`);
  return snapshot;
}

/** Commits, and gives that commit a name. */
export function createSnapshot(session: Session, name: string, purpose: Purpose = 'grow'): void {
  const { storage } = session;
  session.alone('create a snapshot', purpose, (): void => {
    if (storage.snapshots.get(name))
      throw new WhioError('EEXIST', `${storage.disk.name} already has a snapshot ${describeValue(name)}`);
    storage.snapshots.add(lastCommit(storage, name, session.clock.now()));
  });
}

/** Deletes a snapshot and frees what only it held. */
export function deleteSnapshot(session: Session, name: string): void {
  const { storage } = session;
  session.alone('delete a snapshot', 'unpin', (): void => {
    const snapshot = requireSnapshot(storage, name);
    const others = storage.snapshots.all().filter((other: Snapshot): boolean => other !== snapshot);
    freeUnheld(storage, snapshot, new Holders(storage.disk, storage.pager, [...others, storage.head]));
    storage.snapshots.remove(name);
  });
}

/** Makes a snapshot the present state, and frees what only the old one held. */
export function restoreSnapshot(session: Session, name: string): void {
  const { storage } = session;
  session.alone('restore a snapshot', 'unpin', (): void => {
    const { root } = requireSnapshot(storage, name);
    freeUnheld(storage, storage.head, storage.snapshots.holders);
    storage.branchFrom(root);
  });
}

/** Keeps the last commit under a name that no list shows, and returns that name. */
export function createHiddenSnapshot(session: Session): string {
  session.sync();
  const name = `${HIDDEN}${session.storage.birth}`;
  createSnapshot(session, name, 'shrink');
  return name;
}

/** Deletes what backups that never ended have left behind. */
export function deleteHiddenSnapshots(session: Session): void {
  for (const name of session.storage.snapshots.namesFrom(HIDDEN)) deleteSnapshot(session, name);
}

/** The bytes that snapshots have and the present state has not. There must be no changes. */
export function* bytesOfSnapshots(storage: Storage): Generator<{ position: number; length: number }, void> {
  const counted = new Holders(storage.disk, storage.pager, [{ ...storage.head, root: storage.header.root }]);
  for (const snapshot of storage.snapshots.all()) {
    yield* counted.missingBytes(snapshot);
    counted.add(snapshot);
  }
}

/** Damage must not bar the way back to a snapshot. What it hides stays taken, until the container is compacted. */
function freeUnheld({ space }: Storage, owner: Holder, others: Holders): void {
  const ranges = others.missingBytes(owner, (): void => {});
  const next = (): ByteRange | undefined =>
    unlessDamaged((): ByteRange | undefined => ranges.next().value ?? undefined);
  for (let range = next(); range; range = next()) space.free(range.position, range.length);
}
