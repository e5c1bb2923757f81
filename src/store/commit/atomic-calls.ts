import { errorCode, WhioError } from '../../errors.js';
import type { Purpose } from '../space/index.js';
import type { Committer, Parts } from './when-to-commit.js';

/** More than a small put can take, in a tree of any height. */
const AMPLE_BLOCKS = 128;

/** Makes each call all or nothing, under a savepoint in memory. It forces no commit. */
export class AtomicCalls {
  readonly #parts: Parts;
  readonly #committer: Committer;

  constructor(parts: Parts, committer: Committer) {
    this.#parts = parts;
    this.#committer = committer;
  }

  /**
   * Starts a change, for a caller that holds the turn. Returns whether it may go ahead with no savepoint, if it is small
   * and all or nothing by itself.
   */
  beginChange(purpose: Purpose = 'grow'): boolean {
    const { state, activity, health, undo, nesting } = this.#parts;
    this.#committer.poll();
    health.checkWritable();
    if (activity.step === 'commit')
      throw new WhioError('EBUSY', `cannot change ${state.disk.name} from inside its commit`);
    if (nesting.hostIsLent) nesting.checkHostIsIdle();
    if (activity.step !== 'call') state.space.expect(purpose);
    try {
      state.prepareChange();
    } catch (error) {
      health.pending = error;
      throw undo.afterError(error);
    }
    return activity.step === 'call' || !state.bounded || state.roomFor('grow') > AMPLE_BLOCKS;
  }

  /** Runs `work` as one all-or-nothing call. If it lacks room that a commit would give, it runs a second time. */
  call<T>(work: () => T, purpose: Purpose): T {
    return this.#parts.turns.takesTurns ? this.withTurn(() => this.#call(work, purpose)) : this.#call(work, purpose);
  }

  /** Runs `work` with the turn to write. A handle that cannot write does not wait for it. */
  withTurn<T>(work: () => T): T {
    this.#committer.poll();
    const { health, turns } = this.#parts;
    return health.writable && !health.frozen ? turns.hold(work) : work();
  }

  #call<T>(work: () => T, purpose: Purpose): T {
    const committer = this.#committer;
    this.beginChange(purpose);
    let result: T;
    try {
      result = this.#attempt(work, purpose);
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC' || this.#parts.health.failed) throw error;
      if (!committer.canCommit) committer.lacksRoom = true;
      if (!committer.canCommit || !committer.makeRoom()) throw error;
      this.beginChange(purpose);
      result = this.#attempt(work, purpose);
    }
    committer.gather();
    return result;
  }

  /** Like `call`, for a step whose failure ends the call that it is part of, if there is one. */
  step<T>(work: () => T, purpose: Purpose): T {
    if (this.#parts.activity.step !== 'call') return this.call(work, purpose);
    this.beginChange();
    return work();
  }

  /** Throws `ENOSPC` if the changes so far have taken room that `purpose` must leave. */
  checkRoom(purpose: Purpose): void {
    const { state } = this.#parts;
    if (state.bounded && state.roomFor(purpose) < 0) throw state.space.full();
  }

  #attempt<T>(work: () => T, purpose: Purpose): T {
    const { state, activity, health, undo } = this.#parts;
    const outerStep = activity.step;
    const { writes } = state.writer;
    try {
      state.save();
      activity.step = 'call';
      const result = work();
      // What stores data may take more than it frees, and must leave the room for deleting alone.
      if (outerStep !== 'call') this.checkRoom(state.writer.writes === writes ? purpose : 'grow');
      health.checkWritable();
      activity.step = outerStep;
      undo.keep();
      return result;
    } catch (error) {
      activity.step = outerStep;
      health.pending ??= error;
      if (!health.failed && !health.isFatal(health.pending)) undo.rollBack();
      throw undo.afterError(error);
    }
  }
}
