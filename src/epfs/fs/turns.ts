import { setImmediate } from '../../internal/runtime.js';
import { isArgumentError } from './argument-errors.js';
import type { Context } from './context.js';
import type { Done, Gate } from './steps.js';

/** One operation, in the two forms from which all others are derived. */
export interface Call {
  /** Returns the result. */
  now(context: Context, ...values: unknown[]): unknown;
  /**
   * Throws if the arguments are bad, and otherwise calls `done` in a later turn of the event loop. What it does in later
   * turns goes through `gate`.
   */
  start(context: Context, values: unknown[], done: Done, gate?: Gate): void;
}

/**
 * A call that changes the volume, or with `applies`, does so for some arguments. It takes the turn to write before it
 * looks anything up, and its asynchronous form waits for that without blocking.
 */
export function changing(call: Call, applies: (values: unknown[]) => boolean = () => true): Call {
  return {
    now(context, ...values): unknown {
      if (!context.store.shared || !applies(values)) return call.now(context, ...values);
      return context.store.changing(() => call.now(context, ...values));
    },
    start(context, values, done): void {
      const { store } = context;
      const gate: Gate = (work, fail) => store.whenChangeable(work, fail);
      const changes = applies(values);
      if ((store.changeable && !store.shared) || !changes) {
        call.start(context, values, done, changes ? gate : undefined);
        return;
      }
      let isStarting = true;
      let badArgument: unknown;
      gate(
        () => call.start(context, values, done, gate),
        (error) => {
          if (isStarting && isArgumentError(error)) badArgument = error;
          else setImmediate(done, error);
        },
      );
      isStarting = false;
      if (badArgument) throw badArgument;
    },
  };
}
