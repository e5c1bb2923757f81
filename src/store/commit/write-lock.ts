import { monotonicMs, nextTick } from '../../internal/runtime.js';
import {
  type ContainerLocks,
  checkCanBeWritten,
  offerWriteLock,
  WriteLockWait,
  waitForWriteLock,
} from '../file/index.js';
import { type ChosenHeader, type Header, isSameCommit } from '../format/index.js';
import { findCommit } from '../recovery/index.js';
import type { WorkingState } from './working-state.js';

/**
 * What a handle holds. One that is not shared is `fixed`: it has its commit pinned, or the write lock, until it closes.
 * A shared one is `away` and holds nothing back, is `reading` a commit that it has pinned, or is `writing`.
 */
export type Stance = 'fixed' | 'away' | 'reading' | 'writing';

/** What a shared handle has to be told. */
export interface LockEvents {
  /** Its state has moved from `before` to a commit of another handle. With `isPinned`, `before` can still be read. */
  moved(before: Header, isPinned: boolean): void;
  /** Another handle in this thread needs the lock: commit, and with `mayBlock`, before returning. */
  commitNow(mayBlock: boolean): void;
  /** The lock that others wanted has been given back. */
  yielded(): void;
}

/** A writer that has just had the lock takes it again ahead of the others for this long, as changing hands costs time. */
const PRIORITY_MS = 20;

/** Takes and gives back the write lock of a shared handle, and moves the handle from commit to commit. */
export class WriteLock {
  stance: Stance = 'fixed';
  /** The handle keeps its commit pinned even when it is away, so that it can tell what changes. */
  keepsPin = false;
  /** Other writers have waited long enough, so new changes wait until the lock has been given back. */
  isWanted = false;
  readonly #locks: ContainerLocks;
  /** Called once, just before the lock is given back. */
  readonly #beforeRelease = new Set<() => void>();
  #pinned: number | undefined;
  /** How many calls, transactions and flushes need the lock until they end. */
  #holds = 0;
  /** The lock of the container that this one is a file in, if that takes any, and whether this one holds it. */
  readonly #outer: WriteLock | undefined;
  #holdsOuter = false;
  #isLeaving = false;
  #priorityEndMs = 0;
  #withdrawOffer: (() => void) | undefined;

  /** The handle has the write lock, or else its commit pinned. */
  constructor(
    private readonly state: WorkingState,
    shared: boolean,
    private readonly ownWaitMs: number,
    outer: WriteLock | undefined,
    private readonly events: LockEvents,
  ) {
    this.#locks = state.disk.locks;
    this.#outer = outer?.isNeeded && !state.disk.readOnly ? outer : undefined;
    if (!shared || !this.#locks.pinsWork) return;
    if (this.#locks.hasWriteLock) this.#startWriting();
    else this.#startReading(state.header.commit);
  }

  get shared(): boolean {
    return this.stance !== 'fixed';
  }

  /** Whether changes must take a lock: the handle's own, or that of a shared container around it, or both. */
  get isNeeded(): boolean {
    return this.stance !== 'fixed' || this.#outer !== undefined;
  }

  /** Whether a change would first have to take one. */
  get isMissing(): boolean {
    return this.#lacksOwn || (this.#outer !== undefined && !this.#holdsOuter);
  }

  /** How long it waits for that. */
  get waitMs(): number {
    return Math.max(this.ownWaitMs, this.#outer?.waitMs ?? 0);
  }

  get #lacksOwn(): boolean {
    return (this.stance === 'away' || this.stance === 'reading') && !this.state.disk.readOnly;
  }

  /** Moves to the newest commit, and stays there until the event loop turns. */
  follow(): void {
    if (this.stance !== 'away' && this.stance !== 'reading') return;
    const { disk, header } = this.state;
    const former = this.#pinned;
    this.#locks.pin(header.commit);
    let isUnchanged = false;
    try {
      isUnchanged = disk.ownership.hasSameHeaders();
    } finally {
      if (!isUnchanged) this.#locks.unpin(header.commit);
    }
    const chosen = isUnchanged ? undefined : findCommit(disk.device, this.#locks, () => disk.seal);
    this.#startReading((chosen?.header ?? header).commit);
    this.#moveTo(chosen, former);
  }

  /** Runs `work` with the lock, for which it may block. */
  hold<T>(work: () => T): T {
    if (!this.isNeeded) return work();
    this.take();
    try {
      return work();
    } finally {
      this.letGo();
    }
  }

  /** Takes the lock and keeps it until `letGo`. It blocks for up to `waitMs`, and then throws `EBUSY`. */
  take(): void {
    if (this.#lacksOwn && !this.#retakeWithPriority()) {
      // It is about to move on, and its pin would only make the writer ahead of it avoid free blocks.
      this.#goAway();
      waitForWriteLock(this.#locks, this.ownWaitMs);
      this.#acquired(true);
    }
    this.#holds++;
    if (this.#outer && !this.#holdsOuter) this.#takeOuter(this.#outer);
  }

  /** Ends one `take`. */
  letGo(): void {
    this.#holds--;
    this.releaseIfDone();
  }

  /** A wait for the lock that does not block. Pass it to `attempt`. */
  startWaiting(limitMs: number): WriteLockWait {
    return this.#outer?.isMissing ? this.#outer.startWaiting(limitMs) : new WriteLockWait(this.#locks, limitMs);
  }

  /** Takes the lock that `wait` is for, if it is next in the queue. `hold` must follow. */
  attempt(wait: WriteLockWait): boolean {
    if (wait.locks !== this.#locks) return (this.#outer as WriteLock).attempt(wait);
    if (!this.#lacksOwn || this.#retakeWithPriority()) return true;
    if (!wait.attempt(false)) return false;
    this.#acquired(true);
    return true;
  }

  /** Takes the lock only if it is free, and returns whether the handle has it. `releaseIfDone` must follow. */
  tryTake(): boolean {
    if (this.#lacksOwn && this.#locks.tryWriteLock()) this.#acquired(false);
    return !this.#lacksOwn && (this.#holdsOuter || (this.#outer?.tryTake() ?? true));
  }

  /** Call with each flush, as later changes may follow it without a gap, and so keep the lock for ever. */
  considerOthers(): void {
    if (this.stance === 'writing' && monotonicMs() >= this.#priorityEndMs)
      this.isWanted ||= this.#locks.isAnyoneQueued();
  }

  /** Gives the lock back, unless there is something to commit or something that holds it. */
  releaseIfDone(): void {
    const { state } = this;
    if (!this.isNeeded || this.#holds > 0 || state.changed) return;
    this.#letGoOfOuter();
    if (this.stance !== 'writing') return;
    for (const listener of this.#beforeRelease) listener();
    this.#beforeRelease.clear();
    state.handOver();
    this.#locks.pin(state.header.commit);
    this.#withdrawOffer?.();
    this.#locks.releaseWriteLock();
    this.#startReading(state.header.commit);
    if (this.isWanted) nextTick(this.events.yielded);
    this.isWanted = false;
  }

  /** Has `listener` called just before the lock is given back. Returns the function that cancels that. */
  beforeRelease(listener: () => void): () => void {
    this.#beforeRelease.add(listener);
    return () => this.#beforeRelease.delete(listener);
  }

  /** Clears `keepsPin`. */
  stopKeepingPin(): void {
    this.keepsPin = false;
    if (this.stance === 'away') this.#goAway();
  }

  /** Call when the handle closes, which releases its locks. */
  close(): void {
    this.#withdrawOffer?.();
    this.stance = 'fixed';
    this.#letGoOfOuter();
  }

  /** The commit must not fail for want of it. */
  #takeOuter(outer: WriteLock): void {
    try {
      outer.take();
      this.#holdsOuter = true;
      this.state.disk.device.location.checkIsCurrent?.();
    } catch (error) {
      this.letGo();
      throw error;
    }
  }

  #letGoOfOuter(): void {
    const wasHeld = this.#holdsOuter;
    this.#holdsOuter = false;
    if (wasHeld) this.#outer?.letGo();
    else this.#outer?.releaseIfDone();
  }

  #retakeWithPriority(): boolean {
    if (monotonicMs() < this.#priorityEndMs && this.#locks.tryWriteLock()) this.#acquired(false);
    return !this.#lacksOwn;
  }

  /** With the lock: moves to the newest commit. */
  #acquired(hasWaited: boolean): void {
    const { disk } = this.state;
    let chosen: ChosenHeader | undefined;
    try {
      if (disk.ownership.hasSameHeaders()) disk.measure();
      else chosen = findCommit(disk.device, this.#locks, () => disk.seal);
      checkCanBeWritten(chosen ?? this.state, disk.name);
    } catch (error) {
      this.#locks.releaseWriteLock();
      throw error;
    }
    if (hasWaited) this.#priorityEndMs = monotonicMs() + PRIORITY_MS;
    const former = this.#pinned;
    this.#pinned = undefined;
    this.#startWriting();
    this.#moveTo(chosen, former);
  }

  #moveTo(chosen: ChosenHeader | undefined, formerPin: number | undefined): void {
    const before = this.state.header;
    try {
      if (chosen) this.state.disk.inherit(chosen);
      if (!chosen || isSameCommit(chosen.header, before)) return;
      this.state.moveTo(chosen.header);
      this.events.moved(before, formerPin !== undefined);
    } finally {
      if (formerPin !== undefined) this.#locks.unpin(formerPin);
    }
  }

  #startWriting(): void {
    this.stance = 'writing';
    this.#withdrawOffer = offerWriteLock(this.events.commitNow);
  }

  #startReading(pinned: number): void {
    this.stance = 'reading';
    this.#pinned = pinned;
    if (this.#isLeaving) return;
    this.#isLeaving = true;
    nextTick(() => {
      this.#isLeaving = false;
      if (this.stance === 'reading') this.#goAway();
    });
  }

  #goAway(): void {
    this.stance = 'away';
    if (this.keepsPin || this.#pinned === undefined) return;
    this.#locks.unpin(this.#pinned);
    this.#pinned = undefined;
  }
}
