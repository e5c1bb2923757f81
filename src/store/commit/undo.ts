import type { CommitTimer } from './commit-timer.js';
import type { Health } from './health.js';
import type { WorkingState } from './working-state.js';

/** The ways back: to a savepoint, to the last commit, and, after a failure, to the last commit for good. */
export class Undo {
  /** Grows whenever changes were undone. */
  reverts = 0;

  constructor(
    private readonly state: WorkingState,
    private readonly health: Health,
    private readonly timer: CommitTimer,
    private readonly onRevert: () => void,
  ) {}

  /** Ends the innermost savepoint and keeps its changes. */
  keep(): void {
    try {
      this.state.keep();
    } catch (error) {
      this.health.pending = error;
      throw this.fail(error);
    }
  }

  /** Ends the innermost savepoint and drops its changes. */
  rollBack(): void {
    try {
      this.state.rollBack();
    } catch (error) {
      this.health.pending = error;
      throw this.fail(error);
    }
    this.announce();
  }

  /** Drops all changes since the last commit. */
  revert(): void {
    this.state.revert();
    this.announce();
  }

  /** Tells the caches above that the state is no longer what they saw. */
  announce(): void {
    this.reverts++;
    this.onRevert();
  }

  /** Ends the handling of an error, and returns it. Writing ends if it is fatal. */
  afterError(error: unknown): unknown {
    const { health } = this;
    if (!health.failed && health.isFatal(health.pending ?? error)) this.fail(health.pending ?? error);
    health.pending = undefined;
    return error;
  }

  /** Throws a failure that no call has thrown yet. */
  reportFailure(): void {
    const { health } = this;
    if (health.pending && !health.failed) this.fail(health.pending, false);
    health.report();
  }

  /** Ends writing, and returns `cause`. Reads go on, and see the last commit that is known to be durable. */
  fail(cause: unknown, reported = true): unknown {
    this.timer.gathering = false;
    this.timer.stop();
    this.revert();
    this.health.fail(cause, reported);
    return cause;
  }
}
