import { toFunction } from './arguments.js';
import { exists } from './attribute-calls.js';
import { type Call, DESCRIPTOR_CALLS } from './calls.js';
import type { Context } from './context.js';
import { readArguments } from './descriptor-calls.js';
import { type Done, promised, runAndReport } from './steps.js';

/** A member of `fs`. Its real signature is Node's. */
export type Member = (...values: unknown[]) => unknown;

const PROMISIFIED = Symbol.for('nodejs.util.promisify.custom');

/** Takes the callback off the end of the arguments. */
function takeCallback(values: unknown[]): Member {
  while (values.length > 0 && values.at(-1) === undefined) values.pop();
  return toFunction(values.pop(), 'cb');
}

/** The callback form of a call. */
export function callbackForm(call: Call, context: Context): Member {
  return (...values: unknown[]): void => {
    const callback = takeCallback(values);
    call.start(context, values, (error: unknown, result?: unknown): void => {
      if (result === undefined) callback(error);
      else callback(error, result);
    });
  };
}

/** The form of `read`, `write` and their kin: the callback also gets the data, and `util.promisify` an object. */
function transferForm(
  call: Call,
  context: Context,
  [countName, dataName]: [string, string],
  complete = (values: unknown[]): unknown[] => values,
): Member {
  const start = ([fd, ...rest]: unknown[], callback: Member): void => {
    const values = complete(rest);
    call.start(context, [fd, ...values], (error: unknown, count?: unknown): unknown =>
      callback(error, count ?? 0, values[0]),
    );
  };
  const promisified = (...values: unknown[]): Promise<unknown> =>
    promised((done: Done): void =>
      start(values, (error: unknown, count: unknown, data: unknown): void =>
        done(error, { [countName]: count, [dataName]: data }),
      ),
    );
  const member = (...values: unknown[]): void => {
    const callback = takeCallback(values);
    start(values, callback);
  };
  return Object.assign(member, { [PROMISIFIED]: promisified });
}

function existsForm(context: Context): Member {
  const member = (path: unknown, callback: unknown): void => {
    const answer = toFunction(callback, 'cb');
    // This form cannot report a failure. Saying "it exists" leads the caller to a call that can.
    runAndReport(
      (): boolean => exists(context, path),
      (error: unknown, found?: unknown): unknown => answer(error !== null || found),
    );
  };
  const promisified = (path: unknown): Promise<unknown> =>
    new Promise((resolve: Member): void => member(path, resolve));
  return Object.assign(member, { [PROMISIFIED]: promisified });
}

function throwIfFailed(error: unknown): void {
  if (error) throw error;
}

/** The callback forms that do not follow the common pattern. */
export function irregularCallbacks(context: Context): Record<string, Member> {
  const { close, read, readv, write, writev } = DESCRIPTOR_CALLS;
  const closeWithCallback = callbackForm(close, context);
  return {
    close: (fd: unknown, callback: unknown = throwIfFailed): unknown => closeWithCallback(fd, callback),
    exists: existsForm(context),
    read: transferForm(read, context, ['bytesRead', 'buffer'], readArguments),
    readv: transferForm(readv, context, ['bytesRead', 'buffers']),
    write: transferForm(write, context, ['bytesWritten', 'buffer']),
    writev: transferForm(writev, context, ['bytesWritten', 'buffer']),
  };
}
