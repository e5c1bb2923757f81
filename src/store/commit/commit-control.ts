import { WhioError } from '../../errors.js';
import { type Clock, systemClock } from '../../internal/clock.js';
import { BLOCK } from '../format/index.js';
import { Activity } from './activity.js';
import { AtomicCalls } from './atomic-calls.js';
import { CommitTimer } from './commit-timer.js';
import { ExitGuard } from './exit-guard.js';
import { Health } from './health.js';
import { Nesting } from './nesting.js';
import { Transactions } from './transactions.js';
import { type TurnEvents, Turns } from './turns.js';
import { Undo } from './undo.js';
import { WaitingChanges } from './waiting-changes.js';
import { Committer, type Parts } from './when-to-commit.js';
import type { WorkingState } from './working-state.js';

/** The options that the rules go by. */
export interface ControlSettings {
  clock?: Clock;
  shared?: boolean;
  waitMs: number;
}

/** What the handle has to hear from its rules. */
export interface ControlEvents extends Pick<TurnEvents, 'moved'> {
  /** The state is no longer what it was, by another way than a change. */
  reverted(): void;
  /** The process is ending, and its open transactions have been undone. */
  abandoned(): void;
}

/** Puts together the rules of one handle, which say when its `WorkingState` is committed or undone, and ends them. */
export class CommitControl implements Parts {
  readonly activity = new Activity();
  readonly health: Health;
  readonly nesting: Nesting;
  readonly timer: CommitTimer;
  readonly undo: Undo;
  readonly exit: ExitGuard;
  readonly turns: Turns;
  readonly waiting: WaitingChanges;
  readonly committer: Committer;
  readonly clock: Clock;
  readonly calls: AtomicCalls;
  readonly transactions: Transactions;

  /** `host` has the rules of the container that has this one as a file. */
  constructor(
    readonly state: WorkingState,
    { clock = systemClock, shared = false, waitMs }: ControlSettings,
    host: CommitControl | undefined,
    events: ControlEvents,
  ) {
    const { disk } = state;
    const commitGathered = (): void => {
      // A device that is being written to may lead here, by waiting for a turn or by syncing its own container.
      if (state.changed && this.committer.canCommit && !disk.inCall) this.committer.tick();
    };
    this.clock = clock;
    this.health = new Health(disk);
    this.nesting = new Nesting(host?.nesting, disk.device.location.fd !== undefined, this.activity, commitGathered);
    this.exit = new ExitGuard({
      nesting: this.nesting.depth,
      abandon: () => {
        this.transactions.abandon();
        events.abandoned();
      },
      finish: () => this.#finish(),
    });
    this.timer = new CommitTimer(clock, shared || host?.turns.takesTurns === true, this.exit, (alarm) =>
      this.committer.tick(alarm),
    );
    this.turns = new Turns(state, this.activity, shared, waitMs, host?.turns, {
      commitNow: () => {
        this.nesting.commitGuests();
        commitGathered();
      },
      moved: (before, readable) => {
        this.undo.announce();
        events.moved(before, readable);
      },
    });
    this.waiting = new WaitingChanges(this);
    this.undo = new Undo(state, this.health, this.timer, events.reverted);
    this.committer = new Committer(this);
    this.calls = new AtomicCalls(this, this.committer);
    this.transactions = new Transactions(this, this.committer, this.calls);
    if (disk.unsettled) this.committer.watch();
  }

  /** Whether this handle could write a commit now. */
  get canWriteNow(): boolean {
    return this.health.writable && this.committer.canCommit;
  }

  /** Throws if the handle cannot be closed now without losing calls. */
  checkCanClose(): void {
    if (this.activity.midway) throw new WhioError('EBUSY', 'cannot close during a transaction');
    if (this.state.changed) this.nesting.checkHostIsIdle();
  }

  /** Commits, and cuts off the free tail. The handle is closed even if this throws. */
  close(): void {
    const { state } = this;
    try {
      this.undo.reportFailure();
      if (!this.health.writable || this.nesting.hostIsBusy) return;
      this.committer.commitAndSettle();
      const hasTail = state.disk.written && state.disk.size > state.header.blockCount * BLOCK;
      if (hasTail && this.turns.tryTake() && state.disk.isOwn) state.cutTail(0);
    } finally {
      this.discard();
    }
  }

  /** Closes the handle with no more writing. */
  discard(): void {
    this.committer.close();
    this.turns.close();
    this.waiting.close(new WhioError('EBADF', `${this.state.disk.name} is closed`));
    this.nesting.leave();
    this.exit.remove();
    this.state.cache.close();
  }

  #finish(): void {
    this.committer.tick();
    if (this.nesting.onHostFile) this.health.reportAtExit();
  }
}
