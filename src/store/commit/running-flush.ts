import type { Flushable, FlushSteps } from '../write-order/index.js';

/** Takes flush steps to their end, off the thread where the device can, until somebody needs the outcome at once. */
export class RunningFlush {
  #mayBlock: boolean;
  /** Blocks until the flush that the device is making has ended. */
  #wait: (() => void) | undefined;

  /** Every part of `steps` runs inside `guard`. `onEnd` is called once. */
  constructor(
    private readonly steps: FlushSteps,
    mayBlock: boolean,
    private readonly guard: (part: () => void) => void,
    private readonly onEnd: (failure?: { cause: unknown }) => void,
  ) {
    this.#mayBlock = mayBlock;
  }

  /** Takes the steps up to the first flush that does not block. */
  start(): void {
    this.#advance(undefined);
  }

  /** Blocks until all steps are taken. From inside one, it does nothing. */
  finish(): void {
    this.#mayBlock = true;
    this.#wait?.();
  }

  #advance(firstError: unknown): void {
    this.#wait = undefined;
    try {
      this.guard(() => {
        for (let error = firstError; !this.#wait; ) {
          const step = error === undefined ? this.steps.next() : this.steps.throw(error);
          if (step.done) return;
          error = this.#flush(step.value);
        }
      });
    } catch (cause) {
      this.onEnd({ cause });
      return;
    }
    if (!this.#wait) this.onEnd();
  }

  /** Returns what a flush that blocks has thrown. */
  #flush(target: Flushable): unknown {
    try {
      if (!this.#mayBlock) this.#wait = target.startSync((error) => this.#advance(error ?? undefined));
      if (!this.#wait) target.sync();
      return undefined;
    } catch (error) {
      return error ?? new Error(`the flush failed with ${error}`);
    }
  }
}
