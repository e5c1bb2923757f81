import { monotonicMs, setImmediate } from '../../internal/runtime.js';
import { isArgumentError } from './argument-errors.js';
import { throwToCaller } from './errors.js';

/**
 * A long call. It yields wherever the event loop may have a turn. If it yields a promise, it is resumed with the value.
 */
export type Steps<T = void> = Generator<PromiseLike<unknown> | undefined, T, unknown>;

/** Takes the outcome of an asynchronous call. */
export type Done = (error: unknown, result?: unknown) => void;

/** Runs `work` once it may, which can be at once, or calls `fail`. */
export type Gate = (work: () => void, fail: (error: unknown) => void) => void;

/** How long a long call runs before the event loop gets a turn. */
const SLICE_MS = 4;

/** Runs all the steps at once. They must yield no promise. */
export function runAll<T>(steps: Steps<T>): T {
  try {
    let step = steps.next();
    while (!step.done) step = steps.next();
    return step.value;
  } catch (error) {
    // The frames of nested steps would push the caller's off the end of the stack.
    throwToCaller(error);
  }
}

/**
 * Does `work` now, so that calls take effect in order, and reports in a later turn of the event loop, so that a chain of
 * calls cannot starve it. Bad arguments are thrown.
 */
export function runAndReport(work: () => unknown, done: Done): void {
  try {
    setImmediate(done, null, work());
  } catch (error) {
    if (isArgumentError(error)) throw error;
    setImmediate(done, error ?? new Error(`The call failed with ${error}`));
  }
}

/** Like `runAndReport`, in slices. Each after the first goes through `gate`. */
export function runInSlices(steps: Steps<unknown>, done: Done, gate: Gate = (work) => work()): void {
  type Step = ReturnType<Steps<unknown>['next']>;
  const later = (resume: () => Step): void => {
    setImmediate(() =>
      gate(
        () => slice(resume),
        (error) => setImmediate(done, error),
      ),
    );
  };
  const slice = (resume: () => Step, isFirst = false): void => {
    try {
      const deadline = monotonicMs() + SLICE_MS;
      let step = resume();
      while (!step.done && step.value === undefined && monotonicMs() < deadline) step = steps.next();
      if (step.done) setImmediate(done, null, step.value);
      else if (step.value === undefined) later((): Step => steps.next());
      else {
        step.value.then(
          (value: unknown): unknown => later((): Step => steps.next(value)),
          (error: unknown): unknown => later((): Step => steps.throw(error)),
        );
      }
    } catch (error) {
      if (isFirst && isArgumentError(error)) throw error;
      setImmediate(done, error ?? new Error(`The call failed with ${error}`));
    }
  };
  slice((): Step => steps.next(), true);
}

/** The outcome of an asynchronous call as a promise, which also takes what `start` throws. */
export function promised<T>(start: (done: Done) => void): Promise<T> {
  return new Promise<T>((resolve: (result: T) => void, reject: (error: unknown) => void): void => {
    start((error: unknown, result?: unknown): void => (error === null ? resolve(result as T) : reject(error)));
  }).catch(throwToCaller);
}
