import { nextTick } from '../../internal/runtime.js';
import type { CommitControl } from '../commit/index.js';
import type { CommitListener, Engine } from '../engine.js';

/** How often a shared handle with listeners looks for a new commit. */
const POLL_MS = 50;

/** Tells listeners of the commits that their handle did not make itself. */
export class CommitWatch {
  readonly #listeners = new Set<CommitListener>();
  #cancel: (() => void) | undefined;

  constructor(private readonly control: CommitControl) {}

  get active(): boolean {
    return this.#listeners.size > 0;
  }

  /** Returns the function that removes it. */
  add(listener: CommitListener): () => void {
    const { turns } = this.control;
    this.#listeners.add(listener);
    turns.keepsPin = true;
    if (turns.shared && !this.#cancel) this.#schedule();
    return () => {
      this.#listeners.delete(listener);
      if (!this.active) this.close();
    };
  }

  /** Tells the listeners once the present call is over, and then closes both states. */
  report(before: Engine, after: Engine): void {
    nextTick(() => {
      try {
        for (const listener of this.#listeners) listener(before, after);
      } finally {
        before.close();
        after.close();
      }
    });
  }

  /** Removes all listeners. */
  close(): void {
    this.#listeners.clear();
    this.#cancel?.();
    this.#cancel = undefined;
    this.control.turns.stopKeepingPin();
  }

  #schedule(): void {
    this.#cancel = this.control.clock.schedule(POLL_MS, () => {
      this.#schedule();
      try {
        this.control.turns.follow();
      } catch {
        // The handle's next call meets the same failure, and has someone to throw it to.
      }
    });
  }
}
