/** Something whose writes can be made durable: a device, or a folder. `Device` has the contracts. */
export interface Flushable {
  sync(): void;
  startSync(done: (error?: unknown) => void): (() => void) | undefined;
}

/** Writes in order. Wherever it yields, that must be flushed before it goes on, and a failure is thrown back into it. */
export type FlushSteps = Generator<Flushable, void, void>;

/** Takes steps to their end, blocking for each flush. */
export function flushNow(steps: Generator<Flushable, unknown, void>): void {
  for (let step = steps.next(); !step.done; ) {
    try {
      step.value.sync();
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next();
  }
}
