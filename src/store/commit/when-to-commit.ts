import { errorCode, WhioError } from '../../errors.js';
import { isDamage } from '../../internal/damage.js';
import { isExiting } from '../../internal/exit.js';
import { Repacker } from '../values/index.js';
import type { Activity } from './activity.js';
import type { Alarm, CommitTimer } from './commit-timer.js';
import type { ExitGuard } from './exit-guard.js';
import type { Health } from './health.js';
import { moveTail } from './move-tail.js';
import type { Nesting } from './nesting.js';
import type { Turns } from './turns.js';
import type { Undo } from './undo.js';
import type { WorkingState } from './working-state.js';

/** The parts of one handle that its rules share. */
export interface Parts {
  readonly state: WorkingState;
  readonly activity: Activity;
  readonly health: Health;
  readonly nesting: Nesting;
  readonly timer: CommitTimer;
  readonly undo: Undo;
  readonly exit: ExitGuard;
  readonly turns: Turns;
}

/** Makes the commits: on demand, when their time has come, and for room. `OrderedDevice` orders their writes. */
export class Committer {
  /** A call in the last transaction did not fit. */
  lacksRoom = false;
  readonly #parts: Parts;
  readonly #repacker: Repacker;
  #closed = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#repacker = new Repacker(parts.state);
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Whether a commit could be made now. */
  get canCommit(): boolean {
    const { activity, nesting } = this.#parts;
    return activity.step === 'idle' && !activity.inTransaction && !nesting.hostIsBusy;
  }

  /** Starts every call: reports a failure that nobody has seen, and commits if it is time. */
  poll(): void {
    const { state, activity, timer, undo } = this.#parts;
    if (this.#closed) throw new WhioError('EBADF', `${state.disk.name} is closed`);
    undo.reportFailure();
    if (timer.gathering && activity.step === 'idle' && timer.isDue(state.space) && this.canCommit)
      timer.pace(() => this.commit());
  }

  /** Ends a change: sees to it that it will be committed. */
  gather(): void {
    const { state, activity, timer } = this.#parts;
    if (timer.gathering || activity.midway || !state.changed || state.disk.unpublished) return;
    timer.startGathering();
    if (isExiting() && this.canCommit) this.commitAndSettle();
    else this.watch();
  }

  /** Commits what has gathered. Inside a transaction or call, their end does that. */
  sync(): void {
    const { state, activity, health, nesting, undo, turns } = this.#parts;
    this.poll();
    if (activity.midway || state.disk.readOnly) return;
    health.checkWritable();
    nesting.checkHostIsIdle();
    this.commit();
    if (state.disk.confirmed) return;
    try {
      turns.hold(() => state.disk.confirmInherited());
    } catch (error) {
      throw undo.afterError(error);
    }
  }

  /** Makes the changes durable, and gives the turn back. A failure ends writing. */
  commit(): void {
    try {
      this.#commit();
    } finally {
      this.#parts.turns.giveBackIfDone();
    }
  }

  #commit(): void {
    const { state, activity, health, timer, undo } = this.#parts;
    timer.gathering = false;
    if (!state.changed) return;
    activity.step = 'commit';
    try {
      if (health.pending) throw health.pending;
      const usedBefore = state.header.usedBlocks;
      if (moveTail(state, state.commit(), usedBefore)) state.commit();
    } catch (error) {
      health.pending = error;
      throw undo.fail(error);
    } finally {
      activity.step = 'idle';
    }
    if (isExiting()) this.#settle();
    else this.watch();
  }

  /** Commits, and syncs header B too. */
  commitAndSettle(): void {
    this.commit();
    this.#settle();
  }

  /** Drops the changes, and gives the host back the room that they took. A failure of that is kept for the next call. */
  revert(): void {
    const { state, nesting, undo } = this.#parts;
    undo.revert();
    if (nesting.hostIsLent) return;
    try {
      state.disk.shrinkBack();
    } catch (cause) {
      undo.fail(cause, false);
    }
  }

  /** Commits and repacks. Returns whether that freed anything. */
  makeRoom(): boolean {
    const { state, health, undo } = this.#parts;
    const before = state.header;
    this.commit();
    try {
      const pinnedBefore = state.space.map.pinnedBlocks;
      state.findPins();
      // What repacking frees would only be held back too.
      if (state.space.map.pinned.any) return state.header !== before || state.space.map.pinnedBlocks < pinnedBefore;
      this.#repacker.run(() => this.commit());
      if (pinnedBefore > 0) return true;
    } catch (error) {
      health.pending = error;
      if (!health.isFatal(error)) undo.revert();
      undo.afterError(error);
      // Repacking is optional, and must not spread damage to calls that have nothing to do with it.
      if (health.failed || !isDamage(error)) throw error;
    }
    return state.header !== before;
  }

  /** A transaction cannot commit to make room, so this comes before one, and after one that was refused. */
  makeRoomIfWasteful(): void {
    if (this.#parts.health.writable && this.canCommit && (this.lacksRoom || this.#repacker.wastesMoreThanIsFree))
      this.makeRoom();
  }

  /** Has `tick` called later. */
  watch(): void {
    if (!this.#parts.state.disk.unpublished) this.#parts.timer.run();
  }

  /** Commits what has gathered, or with nothing to commit, syncs header B. A failure is kept for the next call. */
  tick(alarm: Alarm = 'rest'): void {
    const { state, health, nesting, timer, exit } = this.#parts;
    timer.stop();
    if (health.failed) return;
    try {
      if (!this.canCommit) this.watch();
      else if (state.changed) timer.pace(() => this.commit());
      else this.#rest(alarm);
    } catch (cause) {
      health.fail(cause, false);
      if (nesting.onHostFile) exit.add('unreported failure');
    }
  }

  /** Every later call is `EBADF`. */
  close(): void {
    this.#closed = true;
    this.#parts.timer.stop();
  }

  /** With nothing to commit. An alarm that was set for calls which have been committed since is no sign of rest. */
  #rest(alarm: Alarm): void {
    this.commit();
    if (alarm === 'rest') this.#settle();
    else if (this.#parts.state.disk.unsettled) this.watch();
  }

  #settle(): void {
    try {
      this.#parts.state.disk.settle();
    } catch (error) {
      // The commit was made before its file was taken away, so nothing is lost. The next change hears of it.
      if (errorCode(error) !== 'ESTALE') throw this.#parts.undo.afterError(error);
    }
  }
}
