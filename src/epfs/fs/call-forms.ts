import { setImmediate } from '../../internal/runtime.js';
import { type ByteString, keepVersion } from '../core/index.js';
import type { Context } from './context.js';
import { shaped } from './errors.js';
import { type Done, type Gate, runAll, runAndReport, runInSlices, type Steps } from './steps.js';

/** One operation, in the two forms from which all others are derived. */
export interface Call {
  /** Returns the result. */
  now(context: Context, ...values: unknown[]): unknown;
  /** Throws if the arguments are bad, and otherwise calls `done` in a later turn of the event loop. It acts through `gate`. */
  start(context: Context, values: unknown[], done: Done, gate?: Gate): void;
}

/** What a call does, given Node's arguments. */
export type Operation<T> = (context: Context, ...values: unknown[]) => T;

/** A call that is made in one go. */
export function short(operation: Operation<unknown>): Call {
  return {
    now: operation,
    start: (context, values, done, gate) => runAndReport(() => operation(context, ...values), done, gate),
  };
}

/** A call that lets the event loop run. `whole` gives the steps of the synchronous form, where Node's differs. */
export function long(operation: Operation<Steps<unknown>>, whole = operation): Call {
  return {
    now: (context, ...values) => runAll(whole(context, ...values)),
    start: (context, values, done, gate) => runInSlices(() => operation(context, ...values), done, gate),
  };
}

/** A long call that only reads. It never mixes what came before a commit or a transaction with what came after. */
export function longRead(operation: Operation<Steps<unknown>>): Call {
  function* inOneState(context: Context, ...values: unknown[]): Steps<unknown> {
    const { store, inodes } = context;
    store.poll();
    const version = keepVersion(context);
    try {
      const steps = operation(version.core === context ? context : { ...context, ...version.core }, ...values);
      for (const { stateVersion } = inodes; ; ) {
        const step = steps.next();
        if (step.done) return step.value;
        yield step.value;
        if (version.core !== context) continue;
        store.poll();
        // A writer's state cannot be pinned, and starting again in slices might never end.
        if (inodes.stateVersion !== stateVersion) return runAll(operation(context, ...values));
      }
    } finally {
      version.release();
    }
  }
  return long(inOneState, operation);
}

/**
 * A call that changes the volume, or with `applies`, does so for some arguments. It follows the changes that were called
 * before it, and takes the write lock before it looks anything up. Its asynchronous form waits without blocking.
 */
export function changing(call: Call, applies?: (values: unknown[]) => boolean): Call {
  const otherwise = following(call);
  return {
    now: (context, ...values) =>
      applies?.(values) === false
        ? call.now(context, ...values)
        : context.store.changing(() => call.now(context, ...values)),
    start(context, values, done): void {
      const order = context.descriptors.orderOf(values[0]);
      if (applies?.(values) === false) otherwise.start(context, values, done);
      else
        call.start(context, values, done, (work, fail) =>
          order ? order.change(work, fail) : context.store.whenChangeable(work, fail),
        );
    },
  };
}

/** A call that changes nothing, and follows the earlier calls on its descriptor, if it is given one. */
export function following(call: Call): Call {
  return {
    now: call.now,
    start(context, values, done): void {
      const order = context.descriptors.orderOf(values[0]);
      call.start(context, values, done, order && ((work, fail) => order.follow(work, fail)));
    },
  };
}

/** A call that may have to flush. Its asynchronous form reports once that is done, and shares the flush with others. */
export function flushable(call: Call): Call {
  return {
    now: call.now,
    start(context, values, done, gate): void {
      const order = context.descriptors.orderOf(values[0]);
      let report = done;
      const flush = (name: string, path?: ByteString): void => {
        // The flush and the call's own report end in either order.
        let [waits, failure, result]: [number, unknown, unknown] = [2, null, undefined];
        report = (error, value) => {
          [failure, result] = [failure ?? error, result ?? value];
          if (--waits > 0) return;
          if (order) order.flushes--;
          if (failure) done(failure);
          else done(null, result);
        };
        if (order) order.flushes++;
        context.store.whenDurable((error) => setImmediate(report, error ? shaped(error, name, path) : null));
      };
      const once = (name: string, path?: ByteString): void => void (report === done && flush(name, path));
      call.start({ ...context, flush: once }, values, (error, result) => report(error, result), gate);
    },
  };
}

/** `close`, which reports after the descriptor's flushes have. */
export function afterFlushes(call: Call): Call {
  return {
    now: call.now,
    start(context, values, done, gate): void {
      const order = context.descriptors.orderOf(values[0]);
      const report: Done = (error) =>
        order?.flushes ? context.store.whenDurable(() => setImmediate(done, error)) : done(error);
      call.start(context, values, report, gate);
    },
  };
}
