// The seal stage of the pipeline: from the working state to a commit whose blocks are written, and on to its flush.
import { BLOCK, type Epoch, extendLineage, ReadOnlyFeature } from '../format/index.js';
import type { Holder } from '../history/index.js';
import type { Flushable } from '../write-order/index.js';
import type { WorkingState } from './working-state.js';

/** A commit within both of these takes one flush. Whoever finds it unconfirmed has to read it, and write it again. */
const MAX_ONE_FLUSH_BYTES = 128 * BLOCK;
const MAX_ONE_FLUSH_VALUE_BYTES = 40 * BLOCK;

/**
 * Seals the changes, or the backlog if there is one, and then makes that commit durable. If it throws, only
 * `revertToDurable` may follow. Returns what `SpaceMap.committed` does.
 */
export function* sealAndFlush(state: WorkingState): Generator<Flushable, number[], void> {
  const { isSmall, mapLeaves } = state.disk.inOneGo(() => seal(state));
  const { header } = state;
  yield* state.disk.commit(header, isSmall);
  state.durable = header;
  state.pins.fallBackOn(undefined);
  return mapLeaves;
}

/** Commits a container that nobody else uses, blocking, and cuts off its free tail. */
export function finishDraft(state: WorkingState): void {
  state.disk.run(sealAndFlush(state));
  state.length.cutTail(0);
}

/** For a container that nobody can open yet: ends a commit without a header, and returns its state for a snapshot. */
export function endWithoutHeader(state: WorkingState): Holder & { epochId: string } {
  state.flushPages();
  return { ...state.head, commit: state.birth++, epochId: state.epochId };
}

/** Writes the pages and the space map, and makes the header, which is not yet on the device. */
function seal(state: WorkingState): { isSmall: boolean; mapLeaves: number[] } {
  const { space, disk, pins, snapshots, unsealedBacklog, header: former } = state;
  const { purpose } = space;
  const { birth: commit, features } = unsealedBacklog ?? state;
  if (!pins.areKnown) state.findPins();
  const valueBytes = space.takenBytes - space.taken.total;
  space.logging = false;
  if (unsealedBacklog) flushBacklog(state, commit);
  else state.flushPages();
  if (!unsealedBacklog) state.backlog.root = state.tree.root;
  const past = pins.listForNextCommit((list) =>
    state.roomFor('shrink') * BLOCK > list.length ? space.writeUncounted(list) : -1,
  );
  const map = space.writeMap();
  const blockCount = space.map.blockCount(space.end);
  state.length.holdRoom(blockCount);
  const header = disk.seal.sealHeader({
    kind: former.kind,
    fixedSize: state.fixedSize,
    readOnlyFeatures: readOnlyFeaturesOf(state),
    features,
    commit,
    blockCount,
    usedBlocks: space.map.usedBlocks,
    liveBytes: space.map.liveBytes,
    maxSize: state.maxSize,
    nextBlobId: state.nextBlobId,
    branch: state.branch,
    root: state.backlog.root,
    snapshotRoot: snapshots.tree.root,
    map,
    epochs: lineageOf(state, commit),
    past,
    wrappedKey: state.wrappedKey,
    tag: undefined,
    base: former.base,
  });
  disk.endBlocks(header);
  const isShort =
    valueBytes <= MAX_ONE_FLUSH_VALUE_BYTES && space.takenBytes - space.taken.total <= MAX_ONE_FLUSH_BYTES;
  const mapLeaves = space.committed();
  if (unsealedBacklog) space.expect(purpose);
  state.header = header;
  state.birth = Math.max(state.birth, commit + 1);
  state.epoch = { id: header.epochs[0].id, lastCommit: commit };
  pins.sealed(header);
  // Recovery could not go back from a new password to an old one that the user no longer gives.
  return { isSmall: isShort && header.wrappedKey === former.wrappedKey, mapLeaves };
}

/** The open transaction goes on from the stored pages, and frees those that it has replaced. */
function flushBacklog(state: WorkingState, birth: number): void {
  const { cache, tree, backlog, space } = state;
  const written = cache.flushBacklog(backlog.root, space, birth);
  for (const each of [backlog, tree]) if (each.root?.birth === 0) each.root = written[each.root.block] ?? each.root;
  for (const slot of cache.replaced.splice(0)) space.freed.add(written[slot].block * BLOCK, BLOCK);
  state.unsealedBacklog = undefined;
}

function readOnlyFeaturesOf({ snapshots, header }: WorkingState): number {
  if (snapshots.tree.root === header.snapshotRoot) return header.readOnlyFeatures;
  return snapshots.hasForks ? ReadOnlyFeature.hasForks : 0;
}

/** After a restore, births no longer tell what changed since an earlier commit, so the lineage starts again. */
function lineageOf({ disk: { digest }, branch, header, epochId }: WorkingState, commit: number): readonly Epoch[] {
  if (digest) return [{ id: digest.copy().digest('hex').slice(0, 32), firstCommit: commit }];
  return branch === commit ? [{ id: epochId, firstCommit: commit }] : extendLineage(header, epochId);
}
