import { TimeSlice } from '../../internal/time-slice.js';
import type { TaskOptions } from '../../store/index.js';
import type { Entry, Item } from './tree.js';

/** Options of the calls that move many files. */
export interface TransferOptions extends TaskOptions {
  /** Told of what does not stop the work, such as a socket that was left out. */
  onWarning?: (message: string) => void;
  /**
   * Told of each name below the top as it is reached.
   * @internal
   */
  onEntry?: (entry: Entry) => void;
}

/** The progress, cancellation and pacing of one long call. */
export class Task {
  totalBytes = 0;
  readonly #options: TransferOptions;
  readonly #slice = new TimeSlice();

  constructor(options: TransferOptions) {
    this.#options = options;
    options.signal?.throwIfAborted();
  }

  /** Adds the files among `items` to `totalBytes`. That is a pass of its own, so it is made only if anyone watches. */
  async measure(items: Iterable<Item>): Promise<void> {
    if (!this.#options.onProgress) return;
    await this.forEach(items, ({ kind, entry }) => {
      if (kind === 'close') this.totalBytes += entry.size;
      this.report(0);
    });
  }

  /** Tells the caller how far the work is, and throws if it is cancelled. */
  report(doneBytes: number): void {
    this.totalBytes = Math.max(this.totalBytes, doneBytes);
    this.#options.onProgress?.({ doneBytes, totalBytes: this.totalBytes });
    this.#options.signal?.throwIfAborted();
  }

  /** Tells the caller of something that does not stop the work. */
  warn(message: string): void {
    this.#options.onWarning?.(message);
  }

  /** Tells the caller that a name is reached. */
  list(entry: Entry): void {
    if (entry.path !== '') this.#options.onEntry?.(entry);
  }

  /** Whether the thread has been kept for so long that it is time to `pause`. */
  get isDue(): boolean {
    return this.#slice.isOver;
  }

  /** Waits for something that may never settle, such as a pipe, but no longer than until the work is cancelled. */
  unlessAborted<Result>(pending: Promise<Result>): Promise<Result> {
    const { signal } = this.#options;
    if (!signal) return pending;
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason);
      signal.addEventListener('abort', abort);
      pending.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
      signal.throwIfAborted();
    });
  }

  /** Lets the event loop run, and throws if the work was cancelled meanwhile. */
  async pause(): Promise<void> {
    await this.#slice.pause();
    this.#options.signal?.throwIfAborted();
  }

  /** `forEach` for steps that have to be waited for. */
  async forEachAwaited<Step>(steps: AsyncIterable<Step>, action: (step: Step) => void): Promise<void> {
    for await (const step of steps) {
      action(step);
      if (this.isDue) await this.pause();
    }
  }

  /** Calls `action` for each step, pausing between slices. */
  async forEach<Step>(steps: Iterable<Step>, action?: (step: Step) => void): Promise<void> {
    for (const step of steps) {
      action?.(step);
      if (this.isDue) await this.pause();
    }
  }
}
