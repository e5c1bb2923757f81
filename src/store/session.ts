import { writeSync } from 'node:fs';
import { errorCode, WhioError } from '../errors.js';
import type { Clock } from '../internal/clock.js';
import { addExitDuty, type ExitDuty, isExiting, removeExitDuty } from './exit.js';
import { BLOCK } from './layout.js';
import { moveTail, Repacker } from './relocate.js';
import type { Purpose } from './reserve.js';
import type { Storage } from './storage.js';

/** How long calls outside a transaction wait for their commit. */
const COMMIT_DELAY_MS = 1000;
/** They are committed sooner once they have written this much... */
const MAX_GATHERED_BYTES = 256 * 1024 * 1024;
/** ...or freed this much, and this part of the file, which only a commit makes available. */
const MAX_FREED_BLOCKS = (16 * 1024 * 1024) / BLOCK;
const MAX_FREED_SHARE = 1 / 4;
/** More than a small put can take, in a tree of any height. */
const AMPLE_BLOCKS = 128;
const NEVER = Number.POSITIVE_INFINITY;

/** The rules of one handle: what is atomic, when it is committed, and what a failure ends. */
export class Session implements ExitDuty {
  closed = false;
  /** Grows whenever changes were undone. */
  reverts = 0;
  onRevert: (() => void) | undefined;
  readonly nesting: number;

  readonly #repacker: Repacker;
  readonly #onHostFile: boolean;
  /** Open transactions. The outermost starts at a commit, and so needs no savepoint. */
  #transactions = 0;
  #startedAtCommit = false;
  #inCall = false;
  #committing = false;
  #dueAtMs = NEVER;
  #cancelTimer: (() => void) | undefined;
  #failure: { cause: unknown; reported: boolean } | undefined;

  /** `host` is the session of the container that has this one as a file. */
  constructor(
    readonly storage: Storage,
    readonly clock: Clock,
    private readonly host: Session | undefined,
  ) {
    this.nesting = host ? host.nesting + 1 : 0;
    this.#repacker = new Repacker(storage);
    this.#onHostFile = storage.disk.device.location.fd !== undefined;
    if (storage.disk.unsettled) this.#watch();
  }

  get inTransaction(): boolean {
    return this.#transactions > 0;
  }

  /** Whether this handle can still change the container. */
  get writable(): boolean {
    return !this.storage.disk.readOnly && !this.#failure;
  }

  /** Whether a commit could be made now. */
  get canCommit(): boolean {
    return this.#transactions === 0 && !this.#inCall && !this.#committing && !this.#hostIsBusy();
  }

  /** Starts every call: reports a failure that nobody has seen, and commits if it is time. */
  poll(): void {
    if (this.closed) throw new WhioError('EBADF', `${this.storage.disk.name} is closed`);
    if (this.#failure && !this.#failure.reported) this.#report();
    if (this.#dueAtMs !== NEVER && !this.#inCall && this.#isDue() && this.canCommit) this.#commit();
  }

  /** Starts a change. Returns whether it may go ahead with no savepoint, if it is small and all or nothing by itself. */
  beginChange(): boolean {
    const { storage } = this;
    this.poll();
    this.#checkWritable();
    try {
      storage.prepareChange();
    } catch (error) {
      throw this.#afterError(error);
    }
    return this.#inCall || !storage.bounded || storage.roomFor('grow') > AMPLE_BLOCKS;
  }

  /** Ends a change: sees to it that it will be committed. */
  endChange(): void {
    if (this.#dueAtMs !== NEVER || this.#transactions > 0 || this.#inCall || !this.storage.changed) return;
    if (this.storage.disk.unpublished) return;
    this.#dueAtMs = this.clock.now() + COMMIT_DELAY_MS;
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
      if (errorCode(error) !== 'ENOSPC' || this.#failure || !this.canCommit || !this.#makeRoom()) throw error;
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

  /** Starts a transaction. `end` must follow. */
  begin(): void {
    this.poll();
    if (this.#transactions > 0 || this.#inCall) {
      this.storage.save();
    } else {
      if (!this.storage.disk.readOnly) this.sync();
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
      if (!this.#cancelTimer) removeExitDuty(this);
    }
    if (this.#failure) {
      if (commit) this.#checkWritable();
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
    const { storage } = this;
    this.beginChange();
    if (this.#transactions > 0 || this.#inCall) throw new WhioError('EBUSY', `cannot ${action} during a transaction`);
    this.begin();
    const { branch } = storage.header;
    try {
      work();
      this.#checkRoom(purpose);
    } catch (error) {
      this.#afterError(error);
      this.end(false);
      throw error;
    }
    this.end(true);
    if (storage.header.branch !== branch) this.#reverted();
  }

  /** Commits what has gathered. Inside a transaction or call, their end does that. */
  sync(): void {
    this.poll();
    if (this.#transactions > 0 || this.#inCall || this.storage.disk.readOnly) return;
    this.#checkWritable();
    this.#checkHostIsIdle();
    this.#commit();
  }

  /** Throws if the handle cannot be closed now without losing calls. */
  checkCanClose(): void {
    if (this.#transactions > 0 || this.#inCall) throw new WhioError('EBUSY', 'cannot close during a transaction');
    if (this.storage.changed) this.#checkHostIsIdle();
  }

  /** Commits, and cuts off the free tail. The handle is closed even if this throws. */
  close(): void {
    const { storage } = this;
    try {
      if (this.#failure && !this.#failure.reported) this.#report();
      if (!this.writable || this.#hostIsBusy()) return;
      this.#commitAndSettle();
      if (storage.disk.written) storage.cutTail(0);
    } finally {
      this.discard();
    }
  }

  /** Closes the handle with no more writing. */
  discard(): void {
    this.closed = true;
    this.#unwatch();
    this.storage.pager.close();
  }

  abandon(): void {
    if (this.#committing) this.#fail(new WhioError('EIO', 'the process ended during a commit'));
    else if (this.#startedAtCommit) this.#revert();
    while (this.storage.savepoint) this.#rollBack();
    this.#transactions = 0;
    this.#startedAtCommit = false;
    this.#inCall = false;
  }

  finish(): void {
    this.#tick();
    if (!this.#failure || this.#failure.reported || !this.#onHostFile) return;
    // There is no later call to throw from.
    writeSync(2, `whio: the last changes to ${this.storage.disk.name} may be lost: ${describe(this.#failure.cause)}\n`);
    process.exitCode ||= 1;
  }

  #attempt<T>(work: () => T, purpose: Purpose): T {
    const wasInCall = this.#inCall;
    this.storage.save();
    this.#inCall = true;
    let result: T;
    try {
      result = work();
      if (!wasInCall) this.#checkRoom(purpose);
      this.#checkWritable();
    } catch (error) {
      this.#inCall = wasInCall;
      this.#afterError(error);
      if (!this.#failure) this.#rollBack();
      throw error;
    }
    this.#inCall = wasInCall;
    this.#keep();
    return result;
  }

  #checkRoom(purpose: Purpose): void {
    if (this.storage.bounded && this.storage.roomFor(purpose) < 0) throw this.storage.space.full();
  }

  /** Returns whether it freed anything. */
  #makeRoom(): boolean {
    const before = this.storage.header;
    this.#commit();
    try {
      this.#repacker.run((): void => this.#commit());
    } catch (error) {
      if (this.#afterError(error) && !this.#failure) this.#revert();
      throw error;
    }
    return this.storage.header !== before;
  }

  #isDue(): boolean {
    const { space } = this.storage;
    const freed = space.map.heldBlocks - space.map.usedBlocks;
    if (freed > MAX_FREED_BLOCKS && freed > space.end * MAX_FREED_SHARE) return true;
    return space.takenBytes > MAX_GATHERED_BYTES || this.clock.now() >= this.#dueAtMs;
  }

  #commit(): void {
    const { storage } = this;
    this.#dueAtMs = NEVER;
    if (!storage.changed) return;
    this.#committing = true;
    try {
      const usedBefore = storage.header.usedBlocks;
      if (moveTail(storage, storage.commit(), usedBefore)) storage.commit();
    } catch (error) {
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
      this.storage.disk.settle();
    } catch (error) {
      throw this.#afterError(error);
    }
  }

  #watch(): void {
    if (this.#cancelTimer || this.storage.disk.unpublished) return;
    this.#cancelTimer = this.clock.schedule(COMMIT_DELAY_MS, (): void => this.#tick());
    addExitDuty(this);
  }

  #unwatch(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    if (!this.#startedAtCommit || this.closed) removeExitDuty(this);
  }

  /** Commits what has gathered, or with nothing to commit, syncs header B. */
  #tick(): void {
    this.#unwatch();
    if (this.#failure) return;
    try {
      if (!this.canCommit) this.#watch();
      else if (this.storage.changed) this.#commit();
      else this.#settle();
    } catch (cause) {
      this.#failure = { cause, reported: false };
      if (this.#onHostFile) addExitDuty(this);
    }
  }

  #keep(): void {
    this.#orFail((): void => this.storage.keep());
  }

  #rollBack(): void {
    this.#orFail((): void => this.storage.rollBack());
    this.#reverted();
  }

  #orFail(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#fail(error);
      throw error;
    }
  }

  #revert(): void {
    this.storage.revert();
    this.#reverted();
  }

  #reverted(): void {
    this.reverts++;
    this.onRevert?.();
  }

  #afterError(error: unknown): unknown {
    if (this.storage.disk.failure && !this.#failure) this.#fail(error);
    return error;
  }

  /** Ends writing. Reads go on, and see the last commit that is known to be durable. */
  #fail(cause: unknown): void {
    this.#failure = { cause, reported: true };
    this.#dueAtMs = NEVER;
    this.#unwatch();
    this.#revert();
  }

  #report(): never {
    const failure = this.#failure as { cause: unknown; reported: boolean };
    failure.reported = true;
    throw failure.cause;
  }

  #checkWritable(): void {
    const { name, readOnly } = this.storage.disk;
    if (readOnly) throw new WhioError('EROFS', `${name} is open read-only`);
    if (!this.#failure) return;
    const { cause } = this.#failure;
    throw new WhioError('EIO', `writing to ${name} has ended after a failure (${describe(cause)}); open it again`, {
      cause,
    });
  }

  #hostIsBusy(): boolean {
    return this.host !== undefined && (this.host.inTransaction || this.host.#hostIsBusy());
  }

  #checkHostIsIdle(): void {
    if (!this.#hostIsBusy()) return;
    throw new WhioError('EBUSY', 'cannot commit a nested container during a transaction of the one around it');
  }
}

function describe(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
