import { errorCode } from '../../errors.js';
import { type Clock, systemClock } from '../../internal/clock.js';
import { isExiting } from '../../internal/exit.js';
import { monotonicMs, nextTick, setImmediate } from '../../internal/runtime.js';
import type { FlushSteps } from '../write-order/index.js';
import { type Alarm, CommitTimer, hasGatheredMuch } from './commit-timer.js';
import { confirmInherited } from './confirm.js';
import { moveTail } from './move-tail.js';
import type { Nesting } from './nesting.js';
import { RunningFlush } from './running-flush.js';
import { sealAndFlush } from './sealing.js';
import type { Status } from './status.js';
import type { WorkingState } from './working-state.js';
import type { WriteLock } from './write-lock.js';

/** Hears that changes are durable, or with an error, that they may not be. */
export type Acknowledge = (error?: unknown) => void;

/** What the committer tells its handle. */
export interface CommitEvents {
  /** Writing must end. With `isReported`, a caller has been told. */
  failed(cause: unknown, isReported: boolean): void;
  /** Whether the end of the process would now leave something undone. */
  needsExit(isNeeded: boolean): void;
}

/** Once a commit is due for its size, a thread that goes on writing this much without yielding makes it itself. */
const MAX_OVERDUE_BYTES = 4 * 1024 * 1024;

/** While transactions keep ending, each within so many turns of the event loop, their commit waits this long for more. */
const GROUP_MS = 3;
const GROUP_IDLE_TURNS = 4;

/** The last two stages of the pipeline: it seals finished changes, flushes one commit at a time, and acknowledges it. */
export class Committer {
  readonly #timer: CommitTimer;
  #flush: RunningFlush | undefined;
  /** Who waits for the changes that are not sealed yet, and who for the sealed commit. */
  #waiting: Acknowledge[] = [];
  #sharing: Acknowledge[] = [];
  /** A commit starts in the next turn of the event loop, or once the flush under way has ended. */
  #isRequested = false;
  #blockAtBytes = Number.POSITIVE_INFINITY;
  /** When the first of `#waiting` came, and how often the event loop has turned since the last. */
  #groupStartMs = 0;
  #idleTurns = 0;

  constructor(
    private readonly state: WorkingState,
    private readonly status: Status,
    private readonly lock: WriteLock,
    private readonly nesting: Nesting,
    private readonly clock: Clock,
    private readonly events: CommitEvents,
  ) {
    this.#timer = new CommitTimer(clock, lock.isNeeded, (alarm) => this.#onAlarm(alarm));
  }

  /** Whether a commit could hold all changes now: they are finished, and no outer container is in a transaction. */
  get isIdle(): boolean {
    return this.status.state === 'idle' && !this.nesting.outerIsBusy;
  }

  get #hasFinishedChanges(): boolean {
    return this.status.inAsyncTransaction ? this.state.hasBacklog : this.state.changed;
  }

  /** Whether there are finished changes to seal: all, or those from before an asynchronous transaction. */
  get #canSeal(): boolean {
    if (this.status.state === 'async transaction') return this.state.hasBacklog && !this.nesting.outerIsBusy;
    return this.isIdle && this.state.changed;
  }

  /** Ends a change: sees to it that it will be committed. */
  gather(): void {
    if (this.#timer.isGathering || this.status.state !== 'idle' || !this.state.changed) return;
    if (this.state.disk.unpublished) return;
    if (isExiting() && this.isIdle) this.commitAndSettle();
    else this.setTimer();
  }

  /** Starts every call. A thread that never yields gives no timer its turn, so its calls make the commits that are due. */
  commitIfOverdue(): void {
    if (!this.#timer.isGathering) return;
    if (this.status.state !== 'idle') {
      if (this.state.hasBacklog && this.#canSeal && this.#timer.isLate) this.commit();
      return;
    }
    const { space } = this.state;
    if (hasGatheredMuch(space) && this.#blockAtBytes === Number.POSITIVE_INFINITY) {
      this.#blockAtBytes = this.#flushesOffThread ? space.takenBytes + MAX_OVERDUE_BYTES : 0;
      this.request();
    }
    if ((space.takenBytes >= this.#blockAtBytes || this.#timer.isLate) && this.isIdle)
      this.#timer.pace(() => this.commit());
  }

  /** Makes all finished changes durable, blocking. A failure ends writing, and is thrown. */
  commit(): void {
    if (this.status.hasEnded) return;
    this.#flush?.finish();
    if (!this.#flush && this.#canSeal) this.#start(this.#commitSteps(), true);
    this.lock.releaseIfDone();
    this.status.throwFailure();
  }

  /** Like `commit`, but a failure is kept for the next call. Without `mayBlock`, it only starts the commit. */
  commitQuietly(mayBlock: boolean): void {
    // A device that is being written to may lead here, by waiting for a lock or by committing the container around it.
    if (this.state.disk.inCall) return;
    if (mayBlock) this.#flush?.finish();
    if (!this.#canSeal) return;
    if (this.#flush) this.#isRequested = true;
    else this.#start(this.#commitSteps(), mayBlock);
  }

  /** Commits, and settles the headers unless another writer has the lock. */
  commitAndSettle(): void {
    this.commit();
    this.#settle(true);
    this.status.throwFailure();
  }

  /** With the lock, before the first change: makes a commit that was found unconfirmed safe to build on. */
  confirm(): void {
    this.#start(confirmInherited(this.state), true);
    this.status.throwFailure();
  }

  /** Calls `acknowledge`, never at once, when all finished changes are durable. All who wait share one commit. */
  whenDurable(acknowledge: Acknowledge): void {
    const { state } = this;
    if (this.#hasFinishedChanges) {
      if (this.#waiting.push(acknowledge) === 1) this.#groupStartMs = monotonicMs();
      this.#idleTurns = 0;
      this.request();
    } else if (state.header !== state.durable) {
      this.#sharing.push(acknowledge);
    } else {
      nextTick(acknowledge);
    }
  }

  /** Has a commit start in the next turn of the event loop, so that the calls of this turn share it. */
  request(): void {
    if (this.#isRequested) return;
    this.#isRequested = true;
    if (!this.#flush) setImmediate(() => this.#startRequested());
  }

  /** Waits for the flush under way, and then fails all who still wait. Returns whether there were any. */
  stop(error: unknown): boolean {
    this.#flush?.finish();
    this.#timer.stop();
    const waiting = [...this.#sharing.splice(0), ...this.#waiting.splice(0)];
    for (const acknowledge of waiting) nextTick(() => acknowledge(error));
    return waiting.length > 0;
  }

  /** A simulation's clock decides when things happen, and so nothing may happen beside it. */
  get #flushesOffThread(): boolean {
    return this.clock === systemClock && this.state.disk.device.location.fd !== undefined;
  }

  #startRequested(): void {
    if (this.#flush || !this.#isRequested) return;
    if (this.#isGroupGrowing()) {
      setImmediate(() => this.#startRequested());
      return;
    }
    this.#isRequested = false;
    if (this.#canSeal) this.#start(this.#commitSteps(), false);
    else if (this.#hasFinishedChanges) this.setTimer();
    else acknowledgeAll(this.#waiting);
  }

  #isGroupGrowing(): boolean {
    if (!this.status.inAsyncTransaction || this.clock !== systemClock) return false;
    return ++this.#idleTurns <= GROUP_IDLE_TURNS && monotonicMs() < this.#groupStartMs + GROUP_MS;
  }

  *#commitSteps(): FlushSteps {
    const { state, status } = this;
    const usedBefore = state.header.usedBlocks;
    this.#sharing = this.#waiting.splice(0);
    this.#isRequested = false;
    this.#blockAtBytes = Number.POSITIVE_INFINITY;
    state.defragment();
    const mapLeaves = yield* sealAndFlush(state);
    acknowledgeAll(this.#sharing);
    if (state.changed || status.isMidway) return;
    state.length.cutLongTail();
    if (!moveTail(state, mapLeaves, usedBefore)) return;
    yield* sealAndFlush(state);
    acknowledgeAll(this.#sharing);
    if (!state.changed && !status.isMidway) state.length.cutLongTail();
  }

  #start(steps: FlushSteps, mayBlock: boolean): void {
    const { status, lock } = this;
    const guard = (part: () => void): void => {
      status.enter('commit');
      part();
      status.leave('commit');
    };
    lock.take();
    const flush = new RunningFlush(steps, mayBlock, guard, (failure) => this.#ended(failure));
    this.#flush = flush;
    flush.start();
    lock.considerOthers();
    if (this.#flush === flush) this.setTimer();
  }

  #ended(failure: { cause: unknown } | undefined): void {
    this.#flush = undefined;
    if (failure) this.events.failed(failure.cause, false);
    this.lock.letGo();
    if (this.status.hasEnded) return;
    if (this.#isRequested) setImmediate(() => this.#startRequested());
    if (isExiting()) this.#settle(true);
    if (!this.status.hasEnded) this.setTimer();
  }

  /** Like `setTimer`, but changes that have gathered keep their deadline. */
  keepTimer(): void {
    if (!this.#timer.isGathering || !this.state.changed) this.setTimer();
  }

  /** Sets the timer for whatever is still to do. */
  setTimer(): void {
    const { disk, changed } = this.state;
    const isBusy = changed || this.#flush !== undefined;
    const isUnsettled = disk.written && disk.slots.isUnsettled;
    if (disk.unpublished) return;
    if (isBusy) this.#timer.gather();
    else if (isUnsettled) this.#timer.rest();
    else this.#timer.stop();
    this.events.needsExit(isBusy || isUnsettled);
  }

  /** An alarm that was set for calls which have been committed since is no sign of rest. */
  #onAlarm(alarm: Alarm): void {
    const mayBlock = this.clock !== systemClock;
    if (this.#canSeal) this.#timer.pace(() => this.commitQuietly(mayBlock));
    else if (alarm === 'rest') this.#settle(mayBlock);
    if (!this.status.hasEnded) this.setTimer();
  }

  #settle(mayBlock: boolean): void {
    const { state, lock } = this;
    const { disk } = state;
    if (this.#flush || !this.isIdle || state.changed || disk.readOnly) return;
    if (!disk.slots.isUnsettled) return;
    try {
      // A commit that was made before its file was taken away is not lost. The next change hears of it.
      if (lock.tryTake() && disk.isOwn) this.#start(this.#settleSteps(), mayBlock);
      else if (!lock.isMissing) disk.slots.isUnflushed = disk.written = false;
    } catch (error) {
      if (errorCode(error) !== 'ESTALE') this.events.failed(error, false);
    }
    lock.releaseIfDone();
  }

  *#settleSteps(): FlushSteps {
    const { state } = this;
    if (state.disk.slots.standing === 'unconfirmed') yield* confirmInherited(state);
    if (state.disk.slots.standing === 'single') yield* state.disk.slots.adopt();
    yield* state.disk.slots.settle();
  }
}

function acknowledgeAll(waiting: Acknowledge[]): void {
  for (const acknowledge of waiting.splice(0)) nextTick(acknowledge);
}
