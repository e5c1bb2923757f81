import {
  MAX_UINT32,
  toData,
  toFd,
  toFlags,
  toFunction,
  toInteger,
  toMode,
  toPath,
  toSeconds,
  toView,
} from './arguments.js';
import { exists } from './attribute-calls.js';
import { type Call, DESCRIPTOR_CALLS } from './calls.js';
import type { Context } from './context.js';
import { readArguments, toViews } from './descriptor-calls.js';
import type { Makers } from './members.js';
import { mkdirOptions } from './name-calls.js';
import { type Done, promised, runAndReport } from './steps.js';

/** A member of `fs`. Its real signature is Node's. */
export type Member = (...values: unknown[]) => unknown;

const PROMISIFIED = Symbol.for('nodejs.util.promisify.custom');

/** What Node checks before it looks for the callback, and so complains of first when both are wrong. */
const CHECKED_FIRST: Record<string, Member> = {
  access: (path) => toPath(path),
  chmod: (path, mode) => [toPath(path), toMode(mode)],
  copyFile: (from, to) => [toPath(from, 'src'), toPath(to, 'dest')],
  fchmod: (_fd, mode) => toMode(mode),
  fchown: (_fd, uid, gid) => [toInteger(uid, 'uid', -1, MAX_UINT32), toInteger(gid, 'gid', -1, MAX_UINT32)],
  ftruncate: (_fd, length = 0) => toInteger(length, 'len'),
  futimes: (_fd, atime, mtime) => [toSeconds(atime, 'atime', 0), toSeconds(mtime, 'mtime', 0)],
  mkdir: (_path, options) => mkdirOptions(options),
  open: (path, flags, ...rest) => [rest.length > 0 && [toMode(rest[0], 0), toFlags(flags)], toPath(path)],
  read: (fd, buffer, ...rest) => [toFd(fd), rest.length > 1 && toView(buffer, 'buffer')],
  readv: (fd, buffers) => [toFd(fd), toViews(buffers)],
  truncate: (_path, length = 0) => toInteger(length, 'len'),
  write: (fd, data) => [toFd(fd), toData(data, 'buffer', 'utf8')],
  writev: (fd, buffers) => [toFd(fd), toViews(buffers)],
};

/** Takes the callback off the end of the arguments of the call `name`. */
function takeCallback(values: unknown[], name: string): Member {
  while (values.length > 0 && values.at(-1) === undefined) values.pop();
  if (typeof values.at(-1) === 'function') return values.pop() as Member;
  CHECKED_FIRST[name]?.(...values);
  return toFunction(values.length > 1 ? values.at(-1) : undefined, name === 'opendir' ? 'callback' : 'cb');
}

/** The callback form of the call `name`. */
export function callbackForm(call: Call, context: Context, name: string): Member {
  return (...values: unknown[]): void => {
    const callback = takeCallback(values, name);
    call.start(context, values, (error: unknown, result?: unknown): void => {
      if (result === undefined) callback(error);
      else callback(error, result);
    });
  };
}

/** The form of `read`, `write` and their kin: the callback also gets the data, and `util.promisify` an object. */
function transferForm(
  name: keyof typeof DESCRIPTOR_CALLS,
  context: Context,
  [countName, dataName]: [string, string],
  complete = (values: unknown[]): unknown[] => values,
): Member {
  const start = ([fd, ...rest]: unknown[], callback: Member): void => {
    // Unlike the synchronous forms, these check the descriptor first.
    toFd(fd);
    const values = complete(rest);
    DESCRIPTOR_CALLS[name].start(context, [fd, ...values], (error: unknown, count?: unknown): unknown =>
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
    const callback = takeCallback(values, name);
    start(values, callback);
  };
  return Object.assign(member, { [PROMISIFIED]: promisified });
}

function existsForm(context: Context): Member {
  const member = (path: unknown, callback: unknown): void => {
    const answer = toFunction(callback, 'cb');
    // This form cannot report a failure. Saying "it exists" leads the caller to a call that can.
    runAndReport(
      () => exists(context, path),
      (error: unknown, found?: unknown): unknown => answer(error !== null || found),
    );
  };
  const promisified = { exists: (path: unknown) => new Promise((resolve) => member(path, resolve)) }.exists;
  return Object.assign(member, { [PROMISIFIED]: promisified });
}

function throwIfFailed(error: unknown): void {
  if (error) throw error;
}

/** The callback forms that do not follow the common pattern. */
export const IRREGULAR_CALLBACKS: Makers<{ context: Context }> = {
  close({ context }): Member {
    const closeWithCallback = callbackForm(DESCRIPTOR_CALLS.close, context, 'close');
    return (fd, callback = throwIfFailed) => closeWithCallback(fd, callback);
  },
  exists: ({ context }) => existsForm(context),
  read: ({ context }) => transferForm('read', context, ['bytesRead', 'buffer'], readArguments),
  readv: ({ context }) => transferForm('readv', context, ['bytesRead', 'buffers']),
  write: ({ context }) => transferForm('write', context, ['bytesWritten', 'buffer']),
  writev: ({ context }) => transferForm('writev', context, ['bytesWritten', 'buffer']),
};
