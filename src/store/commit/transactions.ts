import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import type { Purpose } from '../space/index.js';
import type { Pipeline } from './pipeline.js';

/** A transaction that its holder ends. Only the first ending counts. */
export interface OpenTransaction {
  /** Keeps its changes. Those of an outermost transaction are durable on return, unless it is one that awaits. */
  commit(): void;
  /** Undoes them. */
  rollback(): void;
}

const NOT_SYNCHRONOUS =
  'a transaction cannot be async, as what follows an await would run after its end and not be undone; use transactionAsync';

/** With less room than this, a transaction that awaits starts from a commit, so that it can use what was freed before. */
const ROOM_FOR_GROUP_COMMIT = 4096;

/**
 * Starts a transaction. One inside a call or another transaction is a savepoint. An outermost one starts from a commit,
 * or if it awaits, from a backlog: the finished changes before it, which are committed without waiting for it.
 */
export function beginTransaction(pipeline: Pipeline, kind: 'transaction' | 'async transaction'): OpenTransaction {
  const { status, state } = pipeline;
  const isOutermost = !status.isMidway;
  // The calls of containers inside must not be undone with this transaction, as their writes in it would be.
  if (isOutermost) pipeline.nesting.commitInner();
  pipeline.admit();
  // Under a savepoint a backlog could not be sealed, whoever asks for that meanwhile.
  if (state.hasBacklog) pipeline.committer.commit();
  if (isOutermost) start(pipeline, kind);
  else state.save();
  status.enter(kind);
  if (isOutermost) pipeline.needsExit(true);
  let isOpen = true;
  const end = (keeps: boolean): void => {
    if (!isOpen) return;
    isOpen = false;
    if (isOutermost) endOutermost(pipeline, kind, keeps);
    else if (!status.hasEnded) pipeline.endSavepoint('transaction', keeps);
    else if (keeps) status.checkCanChange();
  };
  return { commit: () => end(true), rollback: () => end(false) };
}

/** Runs `work` in a transaction. `catchUp` makes the asynchronous changes that it has left unfinished part of it. */
export function runTransaction<T>(pipeline: Pipeline, work: () => T, catchUp?: () => void): T {
  const transaction = beginTransaction(pipeline, 'transaction');
  let result: T;
  try {
    try {
      result = runSynchronously(work);
    } finally {
      catchUp?.();
    }
  } catch (error) {
    // A stack overflow in the caller's own code is not fatal, unless it also cuts the rollback short.
    const { unhandled } = pipeline;
    pipeline.unhandled ??= error ?? null;
    transaction.rollback();
    if (!pipeline.status.hasEnded) pipeline.unhandled = unhandled;
    throw error;
  }
  transaction.commit();
  return result;
}

/** Runs `work` as a transaction of its own, which may also change the snapshots. */
export function runAlone(pipeline: Pipeline, action: string, purpose: Purpose, work: () => void): void {
  const { state, lacksRoom } = pipeline;
  if (pipeline.status.isMidway) throw new WhioError('EBUSY', `cannot ${action} during a transaction`);
  runTransaction(pipeline, () =>
    pipeline.guard(() => {
      state.space.expect(purpose);
      state.prepareChange();
      work();
      pipeline.checkRoom(purpose);
    }),
  );
  // What snapshots held may be repacked now.
  pipeline.lacksRoom ||= lacksRoom;
}

/** Throws unless `work` can be a transaction, as far as that can be told before it runs. */
export function checkWork(work: unknown, mayAwait: boolean): void {
  if (typeof work !== 'function') throw new TypeError(`a transaction takes a function, not ${describeValue(work)}`);
  if (!mayAwait && /Async|Generator/.test(Object.prototype.toString.call(work))) throw new TypeError(NOT_SYNCHRONOUS);
}

/** Runs `work`, and throws if it returns a promise. */
export function runSynchronously<T>(work: () => T): T {
  const result = work();
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return result;
  // The caller hears of the misuse below, and has no way to handle this promise.
  (result as PromiseLike<unknown>).then(undefined, () => {});
  throw new TypeError(NOT_SYNCHRONOUS);
}

function start(pipeline: Pipeline, kind: 'transaction' | 'async transaction'): void {
  const { state, committer } = pipeline;
  pipeline.nesting.checkOuterIsIdle();
  pipeline.takeLock();
  try {
    const isTight = state.bounded && state.roomFor('grow') < ROOM_FOR_GROUP_COMMIT;
    if (kind === 'transaction' || isTight) committer.commit();
    pipeline.guard(() => state.disk.adopt());
    pipeline.makeRoomIfWasteful();
    pipeline.lacksRoom = false;
    if (!state.changed) return;
    pipeline.guard(() => state.startBacklog());
    committer.request();
  } catch (error) {
    pipeline.lock.letGo();
    throw error;
  }
}

function endOutermost(pipeline: Pipeline, kind: 'transaction' | 'async transaction', keeps: boolean): void {
  const { status, state, nesting, committer } = pipeline;
  // The end of the process has undone it already.
  if (status.state === 'idle') return;
  try {
    status.leave(kind);
    if (status.hasEnded && keeps) status.checkCanChange();
    if (status.hasEnded) return;
    if (keeps && !nesting.outerIsBusy) {
      if (kind === 'transaction') committer.commit();
      else
        pipeline.guard(
          () => state.mergeBacklog(),
          () => pipeline.announce(),
        );
      return;
    }
    drop(pipeline);
    if (keeps) nesting.checkOuterIsIdle();
  } finally {
    if (!status.hasEnded) committer.keepTimer();
    pipeline.lock.letGo();
  }
}

/** Drops the changes, and gives back the room that they took. A failure of that is kept for the next call. */
function drop(pipeline: Pipeline): void {
  const { state } = pipeline;
  state.revert();
  pipeline.announce();
  // The rollback is complete.
  pipeline.unhandled = undefined;
  try {
    if (!state.changed && !pipeline.nesting.outerIsAwaiting) state.disk.shrinkBack();
    // The next try may come from another process, which knows nothing of this one.
    if (pipeline.lacksRoom) pipeline.makeRoomIfWasteful();
  } catch (cause) {
    pipeline.fail(cause, false);
  }
}
