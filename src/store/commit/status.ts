import { WhioError } from '../../errors.js';
import { isError } from '../../internal/realms.js';

/** What a handle can be in the middle of. docs/internals/design.md has the diagram. */
export type Activity = 'call' | 'transaction' | 'async transaction' | 'commit' | 'check';

/** A handle's state: its innermost activity, or none, or one of the two ends. */
export type State = Activity | 'idle' | 'failed' | 'closed';

/** What may start in each state. A `commit` inside a transaction holds only what was finished before that began. */
const MAY_START: Readonly<Record<State, readonly Activity[]>> = {
  idle: ['call', 'transaction', 'async transaction', 'commit', 'check'],
  call: ['call', 'transaction', 'commit', 'check'],
  transaction: ['call', 'transaction', 'commit', 'check'],
  'async transaction': ['call', 'transaction', 'commit', 'check'],
  check: ['check'],
  commit: ['check'],
  failed: [],
  closed: [],
};

/** The state of one handle. It changes only through the transitions here, which assert what they expect. */
export class Status {
  #state: State = 'idle';
  /** The states that the activities under way started from, outermost first. */
  readonly #outer: State[] = [];
  #failure: { cause: unknown; isReported: boolean } | undefined;

  /** `name` stands for the container in errors. */
  constructor(private readonly name: string) {}

  get state(): State {
    return this.#state;
  }

  /** Whether the handle has failed or is closed. Both end every activity. */
  get hasEnded(): boolean {
    return this.#state === 'failed' || this.#state === 'closed';
  }

  /** Whether changes may be part of a call or transaction that has not ended, and so must not be committed. */
  get isMidway(): boolean {
    return this.#isIn('call') || this.inTransaction;
  }

  get inTransaction(): boolean {
    return this.#isIn('transaction') || this.inAsyncTransaction;
  }

  /** Whether the outermost activity is a transaction that awaits, and so only its own handle may change anything. */
  get inAsyncTransaction(): boolean {
    return this.outermost === 'async transaction';
  }

  /** How many activities are under way, one inside the other. */
  get depth(): number {
    return this.#outer.length;
  }

  /** The activity that all others are part of. */
  get outermost(): State {
    return this.#outer.length > 1 ? this.#outer[1] : this.#state;
  }

  /** The failure, if no caller has been told of it. */
  get unreported(): { cause: unknown } | undefined {
    return this.#failure?.isReported === false ? this.#failure : undefined;
  }

  enter(activity: Activity): void {
    if (!MAY_START[this.#state].includes(activity))
      throw new Error(`whio: a ${activity} began in state ${this.#state}`);
    this.#outer.push(this.#state);
    this.#state = activity;
  }

  leave(activity: Activity): void {
    if (this.#state === activity) this.#state = this.#outer.pop() as State;
    else if (!this.hasEnded) throw new Error(`whio: a ${activity} ended in state ${this.#state}`);
  }

  /** Ends every activity: because the process ends inside them (`idle`), or for good. */
  reset(state: 'idle' | 'failed' | 'closed'): void {
    this.#state = state;
    this.#outer.length = 0;
  }

  /** Ends writing. Unless `isReported`, the next call throws `cause`. */
  fail(cause: unknown, isReported: boolean): void {
    this.#failure = { cause, isReported };
    this.reset('failed');
  }

  /** Throws what has ended writing, if anything has, and counts it as reported. */
  throwFailure(): void {
    if (!this.#failure) return;
    this.#failure.isReported = true;
    throw this.#failure.cause;
  }

  /** Throws unless a change may start, or go on. */
  checkCanChange(): void {
    const state = this.#state;
    if (state === 'check') throw new WhioError('EBUSY', `cannot change ${this.name} while it is being checked`);
    if (state === 'commit') throw new WhioError('EBUSY', `cannot change ${this.name} from inside its commit`);
    if (state === 'closed') throw new WhioError('EBADF', `${this.name} is closed`);
    if (!this.#failure) return;
    const { cause } = this.#failure;
    this.#failure.isReported = true;
    const message = `writing to ${this.name} has ended after a failure (${describeCause(cause)}); open it again`;
    throw new WhioError('EIO', message, { cause });
  }

  #isIn(activity: Activity): boolean {
    return this.#state === activity || this.#outer.includes(activity);
  }
}

/** What was thrown, in words. */
export function describeCause(cause: unknown): string {
  return isError(cause) ? cause.message : String(cause);
}
