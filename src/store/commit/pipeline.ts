import { errorCode, WhioError } from '../../errors.js';
import { type Clock, systemClock } from '../../internal/clock.js';
import { isDamage } from '../../internal/damage.js';
import { addExitDuty, type ExitDuty, hasRunDry, removeExitDuty } from '../../internal/exit.js';
import { isError } from '../../internal/realms.js';
import { hostFs, nextTick } from '../../internal/runtime.js';
import { BLOCK } from '../format/index.js';
import type { Purpose } from '../space/index.js';
import { Repacker } from '../values/index.js';
import { type Acknowledge, Committer } from './committer.js';
import { Nesting } from './nesting.js';
import { ChangeQueue, type Obstacle } from './queue.js';
import { describeCause, Status } from './status.js';
import type { WorkingState } from './working-state.js';
import { type LockEvents, WriteLock } from './write-lock.js';

/** The options that a pipeline goes by. */
export interface PipelineSettings {
  clock?: Clock;
  shared?: boolean;
  waitMs: number;
}

/** What a handle has to hear from its pipeline. */
export interface PipelineEvents extends Pick<LockEvents, 'moved'> {
  /** The state is no longer what it was, by another way than a change. */
  reverted(): void;
  /** The process is ending. An open asynchronous transaction must be undone now; all others have been. */
  abandoned(): void;
}

/** More than a small put can take, in a tree of any height. */
const AMPLE_BLOCKS = 128;

/** The way of every change of one handle: queue, apply, seal, flush. docs/internals/design.md draws it. */
export class Pipeline {
  readonly status: Status;
  readonly nesting: Nesting;
  readonly lock: WriteLock;
  readonly queue: ChangeQueue;
  readonly committer: Committer;
  readonly clock: Clock;
  /** Grows whenever a name may have stopped leading to the table that it led to. */
  generation = 0;
  /** A call in the last transaction did not fit. */
  lacksRoom = false;
  /**
   * An error whose handling has not finished. A stack overflow can cut the handling short too, so a catch block assigns
   * this before it makes any call, and the next call ends writing if it is still there.
   */
  unhandled: unknown;
  readonly #repacker: Repacker;
  readonly #exitDuty: ExitDuty;
  readonly #checkIsCurrent: (() => void) | undefined;

  /** `outer` belongs to the container that has this one as a file. */
  constructor(
    readonly state: WorkingState,
    { clock = systemClock, shared = false, waitMs }: PipelineSettings,
    readonly outer: Pipeline | undefined,
    private readonly events: PipelineEvents,
  ) {
    const { disk } = state;
    this.clock = clock;
    this.status = new Status(disk.name);
    this.nesting = new Nesting(outer?.nesting, disk, this.status, () => this.committer.commitQuietly(true));
    this.lock = new WriteLock(state, shared, waitMs, outer?.lock, {
      commitNow: (mayBlock) => {
        this.nesting.commitInner();
        this.committer.commitQuietly(mayBlock);
      },
      moved: (before, isPinned) => {
        this.announce();
        events.moved(before, isPinned);
      },
      yielded: () => this.queue.resume(),
    });
    this.queue = new ChangeQueue({
      lock: this.lock,
      obstacle: () => this.#obstacle(),
      givesWay: () => this.#givesWay,
      inTransaction: () => this.status.inTransaction,
      onWait: () => this.needsExit(true),
    });
    this.committer = new Committer(state, this.status, this.lock, this.nesting, clock, {
      failed: (cause, isReported) => this.fail(cause, isReported),
      needsExit: (isNeeded) => this.needsExit(isNeeded),
    });
    this.#repacker = new Repacker(state);
    this.#exitDuty = { nesting: this.nesting.depth, abandon: () => this.#abandon(), finish: () => this.#finish() };
    this.#checkIsCurrent = disk.device.location.checkIsCurrent;
  }

  /** Whether changes are accepted: the handle is not read-only or closed, and no failure has ended writing. */
  get writable(): boolean {
    return !this.state.disk.readOnly && !this.status.hasEnded;
  }

  /** Call once, after opening. It sees to what opening has changed: a new container, or a new `maxSize`. */
  start(): void {
    const { state, committer } = this;
    if (!this.writable) return;
    if (state.changed && state.disk.slots.standing === 'unconfirmed') committer.confirm();
    // Others would go by the old limit, and wait for the write lock.
    if (this.lock.isNeeded && committer.isIdle) committer.commit();
    if (state.changed || state.disk.written) committer.setTimer();
  }

  /** Starts every call: throws a failure that nobody has seen, and makes a commit that is overdue. */
  poll(): void {
    const { status } = this;
    if (this.unhandled !== undefined) this.failIfUnhandled();
    if (status.state === 'closed') status.checkCanChange();
    if (status.unreported) status.throwFailure();
    if (this.#checkIsCurrent) this.#checkDevice(this.#checkIsCurrent);
    this.committer.commitIfOverdue();
  }

  /** The queue stage of a synchronous change: it makes those that were called before it. This may block for the lock. */
  catchUp(): void {
    this.outer?.catchUp();
    if (!this.queue.mustCatchUp || !this.writable || this.nesting.innerIsWriting) return;
    const { state } = this.status;
    if ((state === 'idle' || state === 'transaction') && !this.#obstacle()) this.withLock(() => this.queue.catchUp());
  }

  /** The gate: throws unless a change may start now. Each passes it once, and what it calls does not pass it again. */
  admit(): void {
    const { state } = this;
    this.poll();
    if (state.disk.readOnly) throw new WhioError('EROFS', `${state.disk.name} is open read-only`);
    this.status.checkCanChange();
    if (this.nesting.outerIsAwaiting) this.nesting.checkOuterIsIdle();
  }

  /** Takes the write lock for a change that has been admitted. `lock.letGo` must follow, unless this throws. */
  takeLock(): void {
    if (this.#givesWay && this.committer.isIdle) this.committer.commit();
    this.lock.take();
    if (this.state.disk.slots.standing !== 'unconfirmed' || !this.committer.isIdle) return;
    try {
      this.committer.confirm();
    } catch (error) {
      this.lock.letGo();
      throw error;
    }
  }

  /** Runs `work` with the write lock, so that what it reads before it changes anything is the newest. */
  withLock<T>(work: () => T): T {
    if (!this.lock.isNeeded || !this.writable) return work();
    this.takeLock();
    try {
      return work();
    } finally {
      this.lock.letGo();
    }
  }

  /**
   * Runs `work` as one all-or-nothing call, which forces no commit. If it lacks room that a commit would give, it runs a
   * second time. `tryInPlace` may do the same change, if that is small and all or nothing by itself, and return true.
   */
  change<T>(work: () => T, purpose: Purpose, tryInPlace?: () => boolean): T {
    if (this.status.state === 'call') return this.#apply(work, undefined);
    this.admit();
    this.takeLock();
    try {
      const result = this.#applyWithRoom(work, purpose, tryInPlace);
      this.committer.gather();
      return result;
    } finally {
      this.lock.letGo();
    }
  }

  /** Like `change`, for a step whose failure ends the call that it is part of, if there is one. */
  step<T>(work: () => T, purpose: Purpose, tryInPlace?: () => boolean): T {
    if (this.status.state !== 'call') return this.change(work, purpose, tryInPlace);
    this.state.prepareChange();
    return work();
  }

  /** Commits what has been called so far, here and in the containers inside, as far as no transaction is in the way. */
  commitAll(): void {
    this.catchUp();
    this.nesting.commitInner();
    this.committer.commit();
  }

  /** Makes all finished changes durable. Inside a transaction or call, their end does that. */
  sync(): void {
    const { status, committer } = this;
    if (!this.#mustSync()) return;
    committer.commit();
    if (this.state.disk.slots.standing === 'twinned' || status.state !== 'idle') return;
    // Its caller relies on what it has read, and that may be only in the page cache.
    this.takeLock();
    this.guard(
      () => this.state.disk.adopt(),
      () => this.lock.letGo(),
    );
  }

  /** Like `sync`, without blocking. It calls `acknowledge` later. */
  whenDurable(acknowledge: Acknowledge): void {
    const refuse = (error: unknown): void => nextTick(() => acknowledge(error));
    const mustAdopt = this.state.disk.slots.standing !== 'twinned';
    if (mustAdopt && this.writable && this.lock.isMissing) {
      this.queue.add(() => this.whenDurable(acknowledge), refuse);
      return;
    }
    try {
      if (mustAdopt) this.sync();
      if (this.#mustSync()) this.committer.whenDurable(acknowledge);
      else nextTick(acknowledge);
    } catch (error) {
      refuse(error);
    }
  }

  /** Runs `work`, and then `after`. If `work` throws, `undo` comes between, or if the error is fatal, the end of writing. */
  guard<T>(work: () => T, after?: () => void, undo?: () => void): T {
    try {
      return work();
    } catch (error) {
      this.unhandled ??= error ?? null;
      this.recover(undo);
      throw error;
    } finally {
      after?.();
    }
  }

  /** Handles `unhandled`: calls `undo`, or ends writing if the disk or the memory may be in no known state. */
  recover(undo?: () => void): void {
    const error = this.unhandled;
    const isFatal = this.state.disk.failure || (isError(error, RangeError) && error.message.includes('call stack'));
    if (isFatal) this.fail(error, true);
    else if (!this.status.hasEnded) undo?.();
    this.unhandled = undefined;
  }

  /** Ends writing. Reads go on, and see the last commit that is known to be durable. */
  fail(cause: unknown, isReported: boolean): void {
    const { status } = this;
    this.unhandled = cause ?? null;
    const wasHeard = this.committer.stop(cause);
    if (!status.hasEnded) {
      this.state.revertToDurable();
      status.fail(cause, isReported || wasHeard);
      this.announce();
      this.needsExit(status.unreported !== undefined && this.nesting.isOnFile);
      nextTick(() => this.queue.resume());
    }
    this.unhandled = undefined;
    this.lock.releaseIfDone();
  }

  /** Ends writing if the handling of an error was cut short. */
  failIfUnhandled(): void {
    if (this.unhandled !== undefined) this.fail(this.unhandled, false);
  }

  /** Tells the caches above that the state is no longer what they saw. */
  announce(): void {
    this.generation++;
    this.events.reverted();
  }

  /** Throws `ENOSPC` if the changes so far have taken room that `purpose` must leave. */
  checkRoom(purpose: Purpose): void {
    const { state } = this;
    if (state.bounded && state.roomFor(purpose) < 0) throw state.space.full();
  }

  /** A transaction cannot commit to make room, so this comes before one, and after one that was refused. */
  makeRoomIfWasteful(): void {
    if (this.writable && this.committer.isIdle && (this.lacksRoom || this.#repacker.wastesMoreThanIsFree))
      this.#makeRoom();
  }

  /** Registers the handle for the end of the process only while that matters, so that an idle one can be collected. */
  needsExit(isNeeded: boolean): void {
    if (isNeeded || this.status.inTransaction || this.queue.isWaiting) addExitDuty(this.#exitDuty);
    else removeExitDuty(this.#exitDuty);
  }

  /** Commits, settles, and cuts off the free tail. The handle is closed even if this throws. */
  close(): void {
    const { state, lock, status } = this;
    try {
      if (status.unreported) status.throwFailure();
      if (!this.writable || this.nesting.outerIsBusy) return;
      this.committer.commitAndSettle();
      const hasTail = state.disk.written && state.disk.size > state.header.blockCount * BLOCK;
      if (hasTail && lock.tryTake() && state.disk.isOwn) state.length.cutTail(0);
    } finally {
      this.discard();
    }
  }

  /** Closes the handle with no more writing. */
  discard(): void {
    const closed = new WhioError('EBADF', `${this.state.disk.name} is closed`);
    this.committer.stop(closed);
    this.status.reset('closed');
    this.lock.close();
    this.queue.close(closed);
    this.nesting.leave();
    removeExitDuty(this.#exitDuty);
    this.state.cache.close();
  }

  /** What is cached of a file that was changed under the handle is wrong, and so are the changes that build on it. */
  #checkDevice(checkIsCurrent: () => void): void {
    try {
      checkIsCurrent();
    } catch (error) {
      if (errorCode(error) === 'ESTALE' && this.writable) this.fail(error, true);
      throw error;
    }
  }

  /** An open transaction keeps the lock anyway, and may need the change. */
  get #givesWay(): boolean {
    return this.lock.isWanted && !this.status.inTransaction && !this.nesting.innerIsAwaiting;
  }

  #obstacle(): Obstacle {
    if (this.status.inAsyncTransaction) return 'own transaction';
    return this.nesting.outerIsAwaiting ? 'outer transaction' : undefined;
  }

  #mustSync(): boolean {
    const { status } = this;
    this.poll();
    if (this.state.disk.readOnly || (status.isMidway && !status.inAsyncTransaction)) return false;
    status.checkCanChange();
    if (!status.inAsyncTransaction || this.state.hasBacklog) this.nesting.checkOuterIsIdle();
    return true;
  }

  #applyWithRoom<T>(work: () => T, purpose: Purpose, tryInPlace: (() => boolean) | undefined): T {
    const { state } = this;
    state.space.expect(purpose);
    const isSmall = tryInPlace && (!state.bounded || state.roomFor('grow') > AMPLE_BLOCKS);
    try {
      if (isSmall && this.#applyInPlace(tryInPlace)) return undefined as T;
      return this.#apply(work, purpose);
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC' || this.status.hasEnded || !this.#makeRoom()) throw error;
      state.space.expect(purpose);
      return this.#apply(work, purpose);
    }
  }

  #applyInPlace(tryInPlace: () => boolean): boolean {
    try {
      this.state.prepareChange();
      return tryInPlace();
    } catch (error) {
      this.unhandled ??= error ?? null;
      this.recover();
      throw error;
    }
  }

  /** The apply stage: under a savepoint. A call inside another has no `purpose` of its own. */
  #apply<T>(work: () => T, purpose: Purpose | undefined): T {
    const { state, status } = this;
    const { writes } = state.writer;
    let isSaved = false;
    try {
      state.prepareChange();
      state.save();
      status.enter('call');
      isSaved = true;
      const result = work();
      // What stores data may take more than it frees, and must leave the room for deleting alone.
      if (purpose) this.checkRoom(state.writer.writes === writes ? purpose : 'grow');
      if (state.disk.failure) throw state.disk.failure.cause;
      status.checkCanChange();
      isSaved = false;
      this.endSavepoint('call', true);
      return result;
    } catch (error) {
      this.unhandled ??= error ?? null;
      this.recover(isSaved ? () => this.endSavepoint('call', false) : undefined);
      throw error;
    }
  }

  /** Ends a call or an inner transaction, and keeps or drops its changes. A failure half way through ends writing. */
  endSavepoint(activity: 'call' | 'transaction', keeps: boolean): void {
    try {
      this.status.leave(activity);
      if (keeps) this.state.keep();
      else this.state.rollBack();
    } catch (error) {
      this.unhandled = error;
      this.fail(error, true);
      throw error;
    }
    if (!keeps) this.announce();
  }

  /** Commits what it can, and outside a transaction repacks too. Returns whether that freed anything. */
  #makeRoom(): boolean {
    const { state, committer } = this;
    const before = state.durable;
    const pinnedBefore = state.space.map.pinnedBlocks;
    this.lacksRoom ||= !committer.isIdle;
    committer.commit();
    if (!committer.isIdle) return state.durable !== before;
    const repack = (): void => {
      state.findPins();
      // What repacking frees would only be held back too.
      if (!state.space.map.pinned.any) this.#repacker.run(() => committer.commit());
    };
    try {
      this.guard(repack, undefined, () => state.revert());
    } catch (error) {
      // Repacking is optional, and must not spread damage to calls that have nothing to do with it.
      if (this.status.hasEnded || !isDamage(error)) throw error;
    }
    return state.durable !== before || state.space.map.pinnedBlocks < pinnedBefore;
  }

  /** Drops what unfinished transactions and calls have done, as the process ends inside them. */
  #abandon(): void {
    const { state, status } = this;
    if (status.inAsyncTransaction && this.queue.mustCatchUp && hasRunDry()) this.#dropDeadlocked();
    if (status.state === 'commit' || this.nesting.outerMayUndoWrites || this.unhandled !== undefined) {
      this.fail(new WhioError('EIO', 'the process ended in mid-change'), true);
    } else if (!status.hasEnded && status.state !== 'idle') {
      const { outermost } = status;
      // Its start made all earlier changes, so those that wait are its own.
      if (outermost === 'transaction') this.queue.close(new WhioError('EBADF', 'the transaction has ended'));
      while (state.savepoint) state.rollBack();
      if (outermost === 'transaction') state.revert();
      status.reset('idle');
      // Closing its handle makes changes, so it stays open until then, and is undone the usual way.
      if (outermost === 'async transaction') status.enter(outermost);
      this.announce();
      if (outermost === 'transaction') this.lock.letGo();
    }
    try {
      this.events.abandoned();
    } catch {
      // The transaction is undone all the same, and `#finish` reports a failure that has ended writing.
    }
  }

  /** The transaction probably awaits a change that waits for it, and that change was meant to be undone with it. */
  #dropDeadlocked(): void {
    this.queue.clear();
    const what = `a transactionAsync on ${this.state.disk.name} never ended, so neither it nor the calls that waited for it`;
    hostFs.writeSync(2, `whio: ${what} took effect. Inside it, make every change through its own handle, tx.\n`);
    process.exitCode ||= 1;
  }

  /** At process exit, there is no later call to throw a failure from. */
  #finish(): void {
    let failure = this.status.unreported;
    try {
      this.catchUp();
      if (this.writable) this.committer.commitAndSettle();
    } catch (cause) {
      failure ??= { cause };
    }
    if (!failure || !this.nesting.isOnFile) return;
    hostFs.writeSync(
      2,
      `whio: the last changes to ${this.state.disk.name} may be lost: ${describeCause(failure.cause)}\n`,
    );
    process.exitCode ||= 1;
  }
}
