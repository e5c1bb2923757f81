import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import type { Purpose } from '../space/index.js';
import type { AtomicCalls } from './atomic-calls.js';
import type { Committer, Parts } from './when-to-commit.js';

/** A transaction that its holder ends. Only the first ending counts. */
export interface OpenTransaction {
  /** Keeps its changes. */
  commit(): void;
  /** Undoes them. */
  rollback(): void;
}

const NOT_SYNCHRONOUS =
  'a transaction cannot be async, as what follows an await would run after its end and not be undone; use transactionAsync';

/** The transactions of one handle. The outermost starts at a commit and ends with one; those inside are savepoints. */
export class Transactions {
  readonly #parts: Parts;
  readonly #committer: Committer;
  readonly #calls: AtomicCalls;

  constructor(parts: Parts, committer: Committer, calls: AtomicCalls) {
    this.#parts = parts;
    this.#committer = committer;
    this.#calls = calls;
  }

  /** Starts a transaction. */
  start(): OpenTransaction {
    let open = true;
    const end = (commit: boolean): void => {
      if (!open) return;
      open = false;
      this.#end(commit);
    };
    this.#begin();
    if (this.#parts.activity.transactions.length === 1) this.#committer.lacksRoom = false;
    return { commit: () => end(true), rollback: () => end(false) };
  }

  /** Runs `work` in a transaction. */
  run<T>(work: () => T): T {
    const transaction = this.start();
    try {
      const result = runSynchronously(work);
      transaction.commit();
      return result;
    } catch (error) {
      const { health } = this.#parts;
      const { pending } = health;
      health.pending ??= error;
      transaction.rollback();
      health.pending = pending;
      throw error;
    }
  }

  /** Runs `work` as a transaction of its own, which may also change the snapshots. */
  alone(action: string, purpose: Purpose, work: () => void): void {
    this.#calls.withTurn(() => this.#alone(action, purpose, work));
  }

  #alone(action: string, purpose: Purpose, work: () => void): void {
    const { state, activity, health, undo } = this.#parts;
    this.#calls.beginChange(purpose);
    if (activity.midway) throw new WhioError('EBUSY', `cannot ${action} during a transaction`);
    this.#begin();
    const { branch } = state.header;
    try {
      // Beginning may have made a commit, whose readers hold back room.
      this.#calls.beginChange(purpose);
      work();
      this.#calls.checkRoom(purpose);
    } catch (error) {
      health.pending ??= error;
      undo.afterError(error);
      this.#end(false);
      throw error;
    }
    this.#end(true);
    if (state.header.branch !== branch) undo.announce();
  }

  /** Drops what unfinished transactions and calls have done, as the process ends inside them. */
  abandon(): void {
    const { state, activity, health, nesting, undo } = this.#parts;
    if (activity.step === 'commit' || nesting.hostIsBusy || health.pending)
      undo.fail(new WhioError('EIO', 'the process ended in mid-change'));
    else if (activity.transactions[0] === 'last commit') undo.revert();
    while (state.savepoint) undo.rollBack();
    activity.transactions.length = 0;
    activity.lent = false;
    if (activity.step === 'call') activity.step = 'idle';
  }

  #begin(): void {
    const { state, activity, nesting, exit, turns } = this.#parts;
    this.#committer.poll();
    if (activity.midway) {
      state.save();
      activity.transactions.push('savepoint');
      return;
    }
    // The guests' calls so far must not be undone with this transaction, as their writes in it would be.
    nesting.commitGuests();
    this.#calls.withTurn(() => {
      this.#committer.sync();
      this.#committer.makeRoomIfWasteful();
      turns.take();
    });
    exit.add('transaction');
    activity.transactions.push('last commit');
  }

  #end(commit: boolean): void {
    const { activity, health, undo } = this.#parts;
    // No call may come first: after a stack overflow it could fail, and leave the transaction open for good.
    const fallback = activity.transactions[activity.transactions.length - 1];
    // The end of the process has undone it already.
    if (!fallback) return;
    activity.transactions.length--;
    if (fallback === 'last commit') this.#endOutermost(commit);
    else if (health.failed && commit) health.checkWritable();
    else if (health.failed) return;
    else if (commit) undo.keep();
    else undo.rollBack();
  }

  #endOutermost(commit: boolean): void {
    const { health, nesting, exit, turns } = this.#parts;
    exit.remove('transaction');
    try {
      if (health.failed && commit) health.checkWritable();
      if (health.failed) return;
      if (commit && !nesting.hostIsBusy) this.#committer.commit();
      else this.#committer.revert();
      if (commit) nesting.checkHostIsIdle();
      else if (this.#committer.lacksRoom) this.#makeRoomForNextTry();
    } finally {
      turns.letGo();
    }
  }

  /** That try may come from another process, which knows nothing of this one. */
  #makeRoomForNextTry(): void {
    // The revert has dealt with the error.
    this.#parts.health.pending = undefined;
    this.#committer.makeRoomIfWasteful();
  }
}

/** Throws unless `work` can be a transaction, as far as that can be told before it runs. */
export function checkWork(work: unknown): void {
  if (typeof work !== 'function') throw new TypeError(`a transaction takes a function, not ${describeValue(work)}`);
  if (/Async|Generator/.test(Object.prototype.toString.call(work))) throw new TypeError(NOT_SYNCHRONOUS);
}

/** Runs `work`, and throws if it returns a promise. */
export function runSynchronously<T>(work: () => T): T {
  const result = work();
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return result;
  // The caller hears of the misuse below, and has no way to handle this promise.
  (result as PromiseLike<unknown>).then(undefined, () => {});
  throw new TypeError(NOT_SYNCHRONOUS);
}
