import { WhioError } from '../../errors.js';
import type { Clock } from '../../internal/clock.js';
import { Activity } from './activity.js';
import { AtomicCalls } from './atomic-calls.js';
import { CommitTimer } from './commit-timer.js';
import { Committer, type Parts } from './committer.js';
import { ExitGuard } from './exit-guard.js';
import { Health } from './health.js';
import { Nesting } from './nesting.js';
import { Transactions } from './transactions.js';
import { Undo } from './undo.js';
import type { WorkingState } from './working-state.js';

/** Puts together the rules of one handle, which say when its `WorkingState` is committed or undone, and ends them. */
export class CommitControl implements Parts {
  readonly activity = new Activity();
  readonly health: Health;
  readonly nesting: Nesting;
  readonly timer: CommitTimer;
  readonly undo: Undo;
  readonly exit: ExitGuard;
  readonly committer: Committer;
  readonly calls: AtomicCalls;
  readonly transactions: Transactions;

  /** `host` belongs to the container that has this one as a file. `onRevert` hears that changes were undone. */
  constructor(
    readonly state: WorkingState,
    readonly clock: Clock,
    host: Nesting | undefined,
    onRevert: () => void,
  ) {
    const { disk } = state;
    this.health = new Health(disk);
    this.nesting = new Nesting(host, disk.device.location.fd !== undefined, this.activity, () => {
      if (state.changed) this.committer.tick();
    });
    this.exit = new ExitGuard({
      nesting: this.nesting.depth,
      abandon: () => this.transactions.abandon(),
      finish: () => this.#finish(),
    });
    this.timer = new CommitTimer(clock, this.exit, () => this.committer.tick());
    this.undo = new Undo(state, this.health, this.timer, onRevert);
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
      if (state.disk.written) state.cutTail(0);
    } finally {
      this.discard();
    }
  }

  /** Closes the handle with no more writing. */
  discard(): void {
    this.committer.close();
    this.nesting.leave();
    this.exit.remove();
    this.state.cache.close();
  }

  #finish(): void {
    this.committer.tick();
    if (this.nesting.onHostFile) this.health.reportAtExit();
  }
}
