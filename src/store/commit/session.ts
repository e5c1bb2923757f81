import { errorCode, WhioError } from '../../errors.js';
import type { Clock } from '../../internal/clock.js';
import { addExitDuty, type ExitDuty, isExiting, removeExitDuty } from '../../internal/exit.js';
import type { Purpose } from '../space/reserve.js';
import { CommitTimer } from './commit-timer.js';
import { Health } from './health.js';
import { moveTail, Repacker } from './relocate.js';
import type { WorkingState } from './working-state.js';

/** More than a small put can take, in a tree of any height. */
const AMPLE_BLOCKS = 128;

/** The rules of one handle: what is atomic, when it is committed, and what a failure ends. */
export class Session implements ExitDuty {
  closed = false;
  /** Grows whenever changes were undone. */
  reverts = 0;
  onRevert: (() => void) | undefined;
  readonly nesting: number;
  readonly health: Health;

  readonly #repacker: Repacker;
  readonly #timer: CommitTimer;
  readonly #onHostFile: boolean;
  /** The sessions of the containers that are files in this one. */
  readonly #guests = new Set<Session>();
  /** Open transactions. The outermost starts at a commit, and so needs no savepoint. */
  #transactions = 0;
  #startedAtCommit = false;
  #inCall = false;
  #committing = false;

  /** `host` is the session of the container that has this one as a file. */
  constructor(
    readonly state: WorkingState,
    readonly clock: Clock,
    private readonly host: Session | undefined,
  ) {
    this.nesting = host ? host.nesting + 1 : 0;
    this.health = new Health(state.disk);
    this.#repacker = new Repacker(state);
    this.#timer = new CommitTimer(clock, (): void => this.#tick());
    this.#onHostFile = host ? host.#onHostFile : state.disk.device.location.fd !== undefined;
    if (host) host.#guests.add(this);
    if (state.disk.unsettled) this.#watch();
  }

  get inTransaction(): boolean {
    return this.#transactions > 0;
  }

  /** Whether this handle can still change the container. */
  get writable(): boolean {
    return !this.state.disk.readOnly && !this.health.failed;
  }

  /** Whether a commit could be made now. */
  get canCommit(): boolean {
    return this.#transactions === 0 && !this.#inCall && !this.#committing && !this.#hostIsBusy();
  }

  /** Starts every call: reports a failure that nobody has seen, and commits if it is time. */
  poll(): void {
    if (this.closed) throw new WhioError('EBADF', `${this.state.disk.name} is closed`);
    this.#reportFailure();
    if (this.#timer.gathering && !this.#inCall && this.#timer.isDue(this.state.space) && this.canCommit) this.#commit();
  }

  /** Starts a change. Returns whether it may go ahead with no savepoint, if it is small and all or nothing by itself. */
  beginChange(): boolean {
    const { state } = this;
    this.poll();
    this.health.checkWritable();
    try {
      state.prepareChange();
    } catch (error) {
      this.health.pending = error;
      throw this.afterError(error);
    }
    return this.#inCall || !state.bounded || state.roomFor('grow') > AMPLE_BLOCKS;
  }

  /** Ends a change: sees to it that it will be committed. */
  endChange(): void {
    if (this.#timer.gathering || this.#transactions > 0 || this.#inCall || !this.state.changed) return;
    if (this.state.disk.unpublished) return;
    this.#timer.startGathering();
    if (isExiting() && this.canCommit) this.#commitAndSettle();
    else this.#watch();
  }

  /** Runs `work` as one all-or-nothing call. If it lacks room that a commit would give, it runs a second time. */
  call<T>(work: () => T, purpose: Purpose): T {
    this.beginChange();
    let result: T;
    try {
      result = this.#attempt(work, purpose);
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC' || this.health.failed || !this.canCommit || !this.#makeRoom()) throw error;
      result = this.#attempt(work, purpose);
    }
    this.endChange();
    return result;
  }

  /** Like `call`, for a step whose failure ends the call that it is part of, if there is one. */
  step<T>(work: () => T, purpose: Purpose): T {
    if (!this.#inCall) return this.call(work, purpose);
    this.beginChange();
    return work();
  }

  /** Ends the handling of an error, and returns it. Writing ends if it is fatal. */
  afterError(error: unknown): unknown {
    const { health } = this;
    if (!health.failed && health.isFatal(health.pending ?? error)) this.#fail(health.pending ?? error);
    health.pending = undefined;
    return error;
  }

  /** Starts a transaction. `end` must follow. */
  begin(): void {
    this.poll();
    if (this.#transactions > 0 || this.#inCall) {
      this.state.save();
    } else {
      this.#commitGuests();
      if (!this.state.disk.readOnly) this.sync();
      // A transaction cannot commit to make room.
      if (this.writable && this.#repacker.wastesMoreThanIsFree) this.#makeRoom();
      this.#startedAtCommit = true;
      addExitDuty(this);
    }
    this.#transactions++;
  }

  /** Ends the innermost transaction. */
  end(commit: boolean): void {
    const isOutermost = --this.#transactions === 0 && this.#startedAtCommit;
    if (isOutermost) {
      this.#startedAtCommit = false;
      if (!this.#timer.running) removeExitDuty(this);
    }
    if (this.health.failed) {
      if (commit) this.health.checkWritable();
    } else if (isOutermost) {
      if (commit && !this.#hostIsBusy()) this.#commit();
      else this.#revert();
      if (commit) this.#checkHostIsIdle();
    } else if (commit) {
      this.#keep();
    } else {
      this.#rollBack();
    }
  }

  /** Runs `work` as a transaction of its own, which may also change the snapshots. */
  alone(action: string, purpose: Purpose, work: () => void): void {
    const { state } = this;
    this.beginChange();
    if (this.#transactions > 0 || this.#inCall) throw new WhioError('EBUSY', `cannot ${action} during a transaction`);
    this.begin();
    const { branch } = state.header;
    try {
      work();
      this.#checkRoom(purpose);
    } catch (error) {
      this.health.pending ??= error;
      this.afterError(error);
      this.end(false);
      throw error;
    }
    this.end(true);
    if (state.header.branch !== branch) this.#reverted();
  }

  /** Commits what has gathered. Inside a transaction or call, their end does that. */
  sync(): void {
    this.poll();
    if (this.#transactions > 0 || this.#inCall || this.state.disk.readOnly) return;
    this.health.checkWritable();
    this.#checkHostIsIdle();
    this.#commit();
    try {
      this.state.disk.confirmInherited();
    } catch (error) {
      throw this.afterError(error);
    }
  }

  /** Throws if the handle cannot be closed now without losing calls. */
  checkCanClose(): void {
    if (this.#transactions > 0 || this.#inCall) throw new WhioError('EBUSY', 'cannot close during a transaction');
    if (this.state.changed) this.#checkHostIsIdle();
  }

  /** Commits, and cuts off the free tail. The handle is closed even if this throws. */
  close(): void {
    const { state } = this;
    try {
      this.#reportFailure();
      if (!this.writable || this.#hostIsBusy()) return;
      this.#commitAndSettle();
      if (state.disk.written) state.cutTail(0);
    } finally {
      this.discard();
    }
  }

  /** Closes the handle with no more writing. */
  discard(): void {
    this.closed = true;
    if (this.host) this.host.#guests.delete(this);
    this.#unwatch();
    this.state.cache.close();
  }

  abandon(): void {
    if (this.#committing || this.#hostIsBusy() || this.health.pending)
      this.#fail(new WhioError('EIO', 'the process ended in mid-change'));
    else if (this.#startedAtCommit) this.#revert();
    while (this.state.savepoint) this.#rollBack();
    this.#transactions = 0;
    this.#startedAtCommit = false;
    this.#inCall = false;
  }

  finish(): void {
    this.#tick();
    if (this.#onHostFile) this.health.reportAtExit();
  }

  #attempt<T>(work: () => T, purpose: Purpose): T {
    const wasInCall = this.#inCall;
    const { writes } = this.state.writer;
    try {
      this.state.save();
      this.#inCall = true;
      const result = work();
      // What stores data may take more than it frees, and must leave the room for deleting alone.
      if (!wasInCall) this.#checkRoom(this.state.writer.writes === writes ? purpose : 'grow');
      this.health.checkWritable();
      this.#inCall = wasInCall;
      this.#keep();
      return result;
    } catch (error) {
      this.#inCall = wasInCall;
      this.health.pending ??= error;
      if (!this.health.failed && !this.health.isFatal(this.health.pending)) this.#rollBack();
      throw this.afterError(error);
    }
  }

  #checkRoom(purpose: Purpose): void {
    if (this.state.bounded && this.state.roomFor(purpose) < 0) throw this.state.space.full();
  }

  /** Returns whether it freed anything. */
  #makeRoom(): boolean {
    const before = this.state.header;
    this.#commit();
    try {
      this.#repacker.run((): void => this.#commit());
    } catch (error) {
      this.health.pending = error;
      if (!this.health.isFatal(error)) this.#revert();
      this.afterError(error);
      // Repacking is optional, and must not spread damage to calls that have nothing to do with it.
      if (this.health.failed || errorCode(error) !== 'ECORRUPT') throw error;
    }
    return this.state.header !== before;
  }

  /** Their calls so far must not be undone with a transaction of this container, as their writes in it would be. */
  #commitGuests(): void {
    for (const guest of this.#guests) {
      guest.#commitGuests();
      if (guest.state.changed) guest.#tick();
    }
  }

  #commit(): void {
    const { state } = this;
    this.#timer.gathering = false;
    if (!state.changed) return;
    this.#committing = true;
    try {
      if (this.health.pending) throw this.health.pending;
      const usedBefore = state.header.usedBlocks;
      if (moveTail(state, state.commit(), usedBefore)) state.commit();
    } catch (error) {
      this.health.pending = error;
      this.#fail(error);
      throw error;
    } finally {
      this.#committing = false;
    }
    if (isExiting()) this.#settle();
    else this.#watch();
  }

  #commitAndSettle(): void {
    this.#commit();
    this.#settle();
  }

  #settle(): void {
    try {
      this.state.disk.settle();
    } catch (error) {
      throw this.afterError(error);
    }
  }

  #watch(): void {
    if (this.state.disk.unpublished) return;
    this.#timer.run();
    addExitDuty(this);
  }

  #unwatch(): void {
    this.#timer.stop();
    if (!this.#startedAtCommit || this.closed) removeExitDuty(this);
  }

  /** Commits what has gathered, or with nothing to commit, syncs header B. */
  #tick(): void {
    this.#unwatch();
    if (this.health.failed) return;
    try {
      if (!this.canCommit) this.#watch();
      else if (this.state.changed) this.#commit();
      else this.#settle();
    } catch (cause) {
      this.health.fail(cause, false);
      if (this.#onHostFile) addExitDuty(this);
    }
  }

  #keep(): void {
    this.#orFail((): void => this.state.keep());
  }

  #rollBack(): void {
    this.#orFail((): void => this.state.rollBack());
    this.#reverted();
  }

  #orFail(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.health.pending = error;
      this.#fail(error);
      throw error;
    }
  }

  #revert(): void {
    this.state.revert();
    this.#reverted();
  }

  #reverted(): void {
    this.reverts++;
    this.onRevert?.();
  }

  #reportFailure(): void {
    const { health } = this;
    if (health.pending && !health.failed) this.#fail(health.pending, false);
    health.report();
  }

  /** Ends writing. Reads go on, and see the last commit that is known to be durable. */
  #fail(cause: unknown, reported = true): void {
    this.#timer.gathering = false;
    this.#unwatch();
    this.#revert();
    this.health.fail(cause, reported);
  }

  #hostIsBusy(): boolean {
    return this.host !== undefined && (this.host.inTransaction || this.host.#hostIsBusy());
  }

  #checkHostIsIdle(): void {
    if (!this.#hostIsBusy()) return;
    throw new WhioError('EBUSY', 'cannot commit a nested container during a transaction of the one around it');
  }
}
