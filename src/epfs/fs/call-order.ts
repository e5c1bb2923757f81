import { type Change, type Changes, runAtOwnPace, UNFINISHED } from '../../store/engine.js';

/** Keeps the calls on one descriptor in order. Changes wait in the store's queue, and other calls behind the last of them. */
export class CallOrder {
  /** How many of its calls wait for a flush. */
  flushes = 0;
  /** The calls that follow the last change, while that waits. */
  #followers: (() => void)[] | undefined;
  #isServing = false;
  #isClosing = false;

  constructor(private readonly store: Pick<Changes, 'changing' | 'whenChangeable'>) {}

  /** Whether a call that is made now would overtake one. */
  get isWaiting(): boolean {
    return this.#followers !== undefined && !this.#isServing;
  }

  /** Whether the descriptor is closed to the present call. */
  get isClosed(): boolean {
    return this.#isClosing && !this.#isServing;
  }

  /** A `Gate` for a call that changes something. */
  change(change: Change, fail: (error: unknown) => void): void {
    const followers: (() => void)[] = [];
    const end = (): void => {
      if (this.#followers === followers) this.#followers = undefined;
      for (const follow of followers.splice(0)) this.#serve(follow);
    };
    this.#followers = followers;
    this.store.whenChangeable(
      (toTheEnd) => (this.#serve(() => change(toTheEnd)) === UNFINISHED ? UNFINISHED : end()),
      (error) => {
        fail(error);
        end();
      },
    );
  }

  /** A `Gate` for any other call. It needs no lock, and waits for no change but the descriptor's own. */
  follow(call: Change, fail: (error: unknown) => void): void {
    if (this.isWaiting) this.#followers?.push(() => runAtOwnPace(() => call(true), fail));
    else runAtOwnPace(call, fail);
  }

  /** For a synchronous call: makes the calls that wait. Returns false if an asynchronous transaction is in their way. */
  catchUp(): boolean {
    if (this.isWaiting) this.store.changing(() => {});
    return !this.isWaiting;
  }

  /** Refuses further calls, and has `close` follow those that wait. */
  closeAfterwards(close: () => void): void {
    this.#isClosing = true;
    this.follow(close, () => {});
  }

  #serve<T>(call: () => T): T {
    const wasServing = this.#isServing;
    this.#isServing = true;
    try {
      return call();
    } finally {
      this.#isServing = wasServing;
    }
  }
}
