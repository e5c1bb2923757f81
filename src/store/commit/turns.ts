import { monotonicMs, nextTick } from '../../internal/runtime.js';
import { type ContainerLocks, offerTurn, TurnWait, waitForTurn } from '../file/index.js';
import { type ChosenHeader, type Header, isSameCommit } from '../format/index.js';
import type { Activity } from './activity.js';
import type { WorkingState } from './working-state.js';

/**
 * Where a handle stands among the others. One that is not shared is `fixed`: it has its commit pinned, or the turn,
 * until it closes. A shared one is `away` and holds nothing back, is `reading` a commit that it has pinned, or is
 * `writing` and has the turn.
 */
export type Stance = 'fixed' | 'away' | 'reading' | 'writing';

/** What a shared handle has to be told. */
export interface TurnEvents {
  /** Its state has moved from `before` to a commit of another handle. With `readable`, `before` is still pinned. */
  moved(before: Header, readable: boolean): void;
  /** Another writer is about to wait for the turn: commit now if that can be done. */
  commitNow(): void;
}

/** A writer that has just had the turn takes it again ahead of the queue for this long, as changing hands costs time. */
const SLICE_MS = 20;

/** Moves a shared handle from commit to commit, and takes and gives back its turns to write. */
export class Turns {
  stance: Stance;
  /** The handle keeps its commit pinned even when it is away, so that it can tell what changes. */
  keepsPin = false;
  readonly #locks: ContainerLocks;
  /** Called once, just before the turn is given back. */
  readonly #turnEndings = new Set<() => void>();
  #pinned: number | undefined;
  /** How many calls are under way that need the turn until they end. */
  #holds = 0;
  /** The turns of the container that this one is a file in, if it takes any, and whether this one holds it. */
  readonly #host: Turns | undefined;
  #holdsHost = false;
  #leaving = false;
  #sliceEndMs = 0;
  #withdrawOffer: (() => void) | undefined;

  /** The handle has the turn, or else its commit pinned. */
  constructor(
    private readonly state: WorkingState,
    private readonly activity: Activity,
    shared: boolean,
    private readonly ownWaitMs: number,
    host: Turns | undefined,
    private readonly events: TurnEvents,
  ) {
    this.#locks = state.disk.locks;
    this.#host = host?.takesTurns ? host : undefined;
    this.stance = 'fixed';
    if (!shared || !this.#locks.pinsWork) return;
    if (this.#locks.hasTurn) {
      this.#startWriting();
    } else {
      this.#pinned = state.header.commit;
      this.#startReading();
    }
  }

  get shared(): boolean {
    return this.stance !== 'fixed';
  }

  /**
   * Whether its changes need a turn: its own, or that of a shared container around it. It holds that one too until its
   * commit, which must not fail for want of it.
   */
  get takesTurns(): boolean {
    return this.shared || this.#host !== undefined;
  }

  /** Whether a change would first have to take a turn. */
  get lacksTurn(): boolean {
    return this.#lacksOwnTurn || this.#lacksHostTurn;
  }

  /** How long it waits for that. */
  get waitMs(): number {
    return Math.max(this.ownWaitMs, this.#host?.waitMs ?? 0);
  }

  get #lacksOwnTurn(): boolean {
    return (this.stance === 'away' || this.stance === 'reading') && !this.state.disk.readOnly;
  }

  get #lacksHostTurn(): boolean {
    return this.#host !== undefined && !this.#holdsHost && !this.state.disk.readOnly;
  }

  /** Moves to the newest commit, and stays there for the rest of this synchronous run. */
  follow(): void {
    if (this.stance !== 'away' && this.stance !== 'reading') return;
    const { disk, header } = this.state;
    const chosen = disk.pinNewest(header.commit);
    const former = this.#pinned;
    this.#pinned = (chosen?.header ?? header).commit;
    this.#startReading();
    this.#moveTo(chosen, former);
  }

  /** Runs `work` with the turn, for which it may block. */
  hold<T>(work: () => T): T {
    if (!this.takesTurns) return work();
    this.take();
    try {
      return work();
    } finally {
      this.letGo();
    }
  }

  /** Takes the turn and keeps it until `letGo`. It blocks for up to `waitMs`, and then throws `EBUSY`. */
  take(): void {
    if (this.#lacksOwnTurn && !this.#tryAgainInSlice()) {
      // It is about to move on, and its pin would only make the writer ahead of it avoid free blocks.
      this.#goAway();
      waitForTurn(this.#locks, this.ownWaitMs);
      this.#sliceEndMs = monotonicMs() + SLICE_MS;
      this.#begin();
    }
    this.#holds++;
    if (this.#lacksHostTurn) this.#takeHostTurn();
  }

  /** Ends one `take`. */
  letGo(): void {
    this.#holds--;
    this.giveBackIfDone();
  }

  /** A wait for the turn that does not block. Pass it to `attempt`. */
  startWaiting(limitMs: number): TurnWait {
    return this.#host?.lacksTurn ? this.#host.startWaiting(limitMs) : new TurnWait(this.#locks, limitMs);
  }

  /** Takes the turn that `wait` is for, if it has come. `hold` must follow. */
  attempt(wait: TurnWait): boolean {
    if (wait.locks !== this.#locks) return (this.#host as Turns).attempt(wait);
    if (this.#lacksOwnTurn && !this.#tryAgainInSlice()) {
      if (!wait.attempt()) return false;
      this.#sliceEndMs = monotonicMs() + SLICE_MS;
      this.#begin();
    }
    wait.end();
    return true;
  }

  /** Takes the turn only if it is free, and returns whether the handle has it. `giveBackIfDone` must follow. */
  tryTake(): boolean {
    if (this.#lacksOwnTurn && this.#locks.tryTurn()) this.#begin();
    return !this.#lacksOwnTurn && !this.#host?.lacksTurn;
  }

  /** Gives the turn back, unless there is something to commit or a call that needs it. */
  giveBackIfDone(): void {
    const { state, activity } = this;
    if (this.#holds > 0 || state.changed || activity.step !== 'idle') return;
    this.#letGoOfHost();
    if (this.stance !== 'writing') return;
    for (const ending of this.#turnEndings) ending();
    this.#turnEndings.clear();
    state.forgetUndone();
    this.#locks.pin(state.header.commit);
    this.#pinned = state.header.commit;
    this.#withdrawOffer?.();
    this.#locks.endTurn();
    this.#startReading();
  }

  /** Has `ending` called just before the present turn is given back. Returns the function that cancels that. */
  beforeTurnEnds(ending: () => void): () => void {
    this.#turnEndings.add(ending);
    return () => this.#turnEndings.delete(ending);
  }

  /** Clears `keepsPin`. */
  stopKeepingPin(): void {
    this.keepsPin = false;
    if (this.stance === 'away') this.#unpin();
  }

  /** Call when the handle closes, which releases its locks. */
  close(): void {
    this.#withdrawOffer?.();
    this.stance = 'fixed';
    this.#letGoOfHost();
  }

  #takeHostTurn(): void {
    try {
      this.#host?.take();
      this.#holdsHost = true;
      // Throws if another handle has written to the file meanwhile, before any change is acknowledged.
      void this.state.disk.device.size;
    } catch (error) {
      this.letGo();
      throw error;
    }
  }

  #letGoOfHost(): void {
    if (!this.#holdsHost) return;
    this.#holdsHost = false;
    this.#host?.letGo();
  }

  #tryAgainInSlice(): boolean {
    if (monotonicMs() < this.#sliceEndMs) this.tryTake();
    return !this.#lacksOwnTurn;
  }

  /** With the lock: moves to the newest commit. */
  #begin(): void {
    let chosen: ChosenHeader | undefined;
    try {
      chosen = this.state.disk.beginTurn();
    } catch (error) {
      this.#locks.endTurn();
      throw error;
    }
    const former = this.#pinned;
    this.#pinned = undefined;
    this.#startWriting();
    this.#moveTo(chosen, former);
  }

  #moveTo(chosen: ChosenHeader | undefined, formerPin: number | undefined): void {
    const before = this.state.header;
    try {
      if (!chosen || isSameCommit(chosen.header, before)) return;
      this.state.moveTo(chosen.header);
      this.events.moved(before, formerPin !== undefined);
    } finally {
      if (formerPin !== undefined) this.#locks.unpin(formerPin);
    }
  }

  #startWriting(): void {
    this.stance = 'writing';
    this.#withdrawOffer = offerTurn(this.events.commitNow);
  }

  #startReading(): void {
    this.stance = 'reading';
    if (!this.#leaving) nextTick(() => this.#leave());
    this.#leaving = true;
  }

  #leave(): void {
    this.#leaving = false;
    if (this.stance === 'reading') this.#goAway();
  }

  #goAway(): void {
    this.stance = 'away';
    if (!this.keepsPin) this.#unpin();
  }

  #unpin(): void {
    if (this.#pinned !== undefined) this.#locks.unpin(this.#pinned);
    this.#pinned = undefined;
  }
}
