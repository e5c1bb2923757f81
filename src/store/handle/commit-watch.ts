import { nextTick } from '../../internal/runtime.js';
import type { Pipeline } from '../commit/index.js';
import type { CommitListener, Engine } from '../engine.js';

/** How often a shared handle with listeners looks for a new commit. */
const POLL_MS = 50;

/** Tells listeners of the commits that their handle did not make itself. */
export class CommitWatch {
  readonly #listeners = new Set<CommitListener>();
  #cancel: (() => void) | undefined;

  constructor(private readonly pipeline: Pipeline) {}

  get active(): boolean {
    return this.#listeners.size > 0;
  }

  /** Returns the function that removes it. */
  add(listener: CommitListener): () => void {
    const { lock } = this.pipeline;
    this.#listeners.add(listener);
    lock.keepsPin = true;
    if (lock.shared && !this.#cancel) this.#schedule();
    return () => {
      this.#listeners.delete(listener);
      if (!this.active) this.close();
    };
  }

  /** Tells the listeners once the present call is over, and then closes both states. */
  report(before: Engine, after: Engine): void {
    nextTick(() => {
      try {
        this.reportNow(before, after);
      } finally {
        before.close();
        after.close();
      }
    });
  }

  /** Tells the listeners of a transaction that is about to end, while both states can still be read. */
  reportNow(before: Engine, after: Engine): void {
    for (const listener of this.#listeners) listener(before, after);
  }

  /** Removes all listeners. */
  close(): void {
    this.#listeners.clear();
    this.#cancel?.();
    this.#cancel = undefined;
    this.pipeline.lock.stopKeepingPin();
  }

  #schedule(): void {
    this.#cancel = this.pipeline.clock.schedule(POLL_MS, () => {
      this.#schedule();
      try {
        this.pipeline.lock.follow();
      } catch {
        // The handle's next call meets the same failure, and has someone to throw it to.
      }
    });
  }
}
