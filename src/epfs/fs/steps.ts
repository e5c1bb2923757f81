import { setImmediate } from '../../internal/runtime.js';
import { TimeSlice } from '../../internal/time-slice.js';
import { type Change, runAtOwnPace, UNFINISHED } from '../../store/engine.js';
import { isArgumentError } from './argument-errors.js';
import { throwToCaller } from './errors.js';

/**
 * A long call. It yields wherever the event loop may have a turn, and `UNFINISHED` where it should. If it yields a
 * promise, it is resumed with the value.
 */
export type Steps<T = void> = Generator<PromiseLike<unknown> | typeof UNFINISHED | undefined, T, unknown>;

/** Takes the outcome of an asynchronous call. */
export type Done = (error: unknown, result?: unknown) => void;

/** Runs `work` once it may, which can be at once, and again for as long as it is `UNFINISHED`. Or it calls `fail`. */
export type Gate = (work: Change, fail: (error: unknown) => void) => void;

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
 * Does `work` as soon as `gate` lets it, so that calls take effect in order. It reports in a later turn of the event
 * loop, so that a chain of calls cannot starve that. Bad arguments are thrown, unless the call had to wait.
 */
export function runAndReport(work: () => unknown, done: Done, gate: Gate = runAtOwnPace): void {
  submit(() => void setImmediate(done, null, work()), done, gate);
}

/** Like `runAndReport`, in slices. It keeps its place at `gate`, except while it waits for a promise. */
export function runInSlices(makeSteps: () => Steps<unknown>, done: Done, gate: Gate = runAtOwnPace): void {
  type Step = ReturnType<Steps<unknown>['next']>;
  let steps: Steps<unknown> | undefined;
  let resume: ((steps: Steps<unknown>) => Step) | undefined;
  const resumeWith = (how: typeof resume): void => {
    resume = how;
    setImmediate(() => gate(slice, (error) => reportError(done, error)));
  };
  const slice: Change = (toTheEnd) => {
    const time = new TimeSlice(SLICE_MS);
    steps ??= makeSteps();
    let step = resume?.(steps) ?? steps.next();
    resume = undefined;
    while (!step.done && (step.value === undefined || (toTheEnd && step.value === UNFINISHED))) {
      if (!toTheEnd && time.isOver) return UNFINISHED;
      step = steps.next();
    }
    if (step.done) return void setImmediate(done, null, step.value);
    if (step.value === UNFINISHED) return UNFINISHED;
    return void step.value?.then(
      (value) => resumeWith((paused) => paused.next(value)),
      (error) => resumeWith((paused) => paused.throw(error)),
    );
  };
  submit(slice, done, gate);
}

function submit(work: Change, done: Done, gate: Gate): void {
  let isStarting = true;
  let badArgument: unknown;
  gate(work, (error) => {
    if (isStarting && isArgumentError(error)) badArgument = error;
    else reportError(done, error);
  });
  isStarting = false;
  if (badArgument) throw badArgument;
}

function reportError(done: Done, error: unknown): void {
  setImmediate(done, error ?? new Error(`The call failed with ${error}`));
}

/** The outcome of an asynchronous call as a promise, which also takes what `start` throws. */
export function promised<T>(start: (done: Done) => void): Promise<T> {
  return new Promise<T>((resolve: (result: T) => void, reject: (error: unknown) => void): void => {
    start((error: unknown, result?: unknown): void => (error === null ? resolve(result as T) : reject(error)));
  }).catch(throwToCaller);
}
