/** What a handle is in the middle of: nothing, an all-or-nothing call, or a commit. */
export type Step = 'idle' | 'call' | 'commit';

/** How a transaction is undone: by going back to the last commit, at which it started, or to a savepoint. */
export type Fallback = 'last commit' | 'savepoint';

/** Where a handle stands. Every rule about what may happen now reads it from here. */
export class Activity {
  step: Step = 'idle';
  /** The open transactions, outermost first. */
  readonly transactions: Fallback[] = [];
  /** The outermost transaction spans awaits, and only the handle that was made for it may change anything. */
  lent = false;

  get inTransaction(): boolean {
    return this.transactions.length > 0;
  }

  /** Whether changes are part of a call or transaction that has not ended, and so must not be committed. */
  get midway(): boolean {
    return this.step === 'call' || this.transactions.length > 0;
  }
}
