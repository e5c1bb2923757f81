import { isSignal, type Options } from './arguments.js';
import {
  access,
  chmod,
  chown,
  fchmod,
  fchown,
  fstat,
  futimes,
  lchown,
  lstat,
  lutimes,
  stat,
  statfs,
  utimes,
} from './attribute-calls.js';
import type { Context } from './context.js';
import { cp } from './copy.js';
import { close, fdatasync, fsync, ftruncate, open, read, readv, write, writev } from './descriptor-calls.js';
import { opendir } from './dir.js';
import { abortError } from './errors.js';
import { appendFile, copyFile, readFile, truncate, writeFile } from './file-calls.js';
import { readdir } from './listing.js';
import { link, mkdir, mkdtemp, readlink, rename, symlink, unlink } from './name-calls.js';
import { realpath, realpathNative } from './realpath.js';
import { rm, rmdir } from './remove.js';
import { type Done, promised, runAll, runAndReport, runInSlices, type Steps } from './steps.js';

/** One operation, in the two forms from which all others are derived. */
export interface Call {
  /** Returns the result. */
  now(context: Context, ...values: unknown[]): unknown;
  /** Throws if the arguments are bad, and otherwise calls `done` in a later turn of the event loop. */
  start(context: Context, values: unknown[], done: Done): void;
}

type Operation<T> = (context: Context, ...values: unknown[]) => T;

function short(operation: Operation<unknown>): Call {
  return {
    now: operation,
    start: (context: Context, values: unknown[], done: Done): void =>
      runAndReport((): unknown => operation(context, ...values), done),
  };
}

function long(operation: Operation<Steps<unknown>>): Call {
  return {
    now: (context: Context, ...values: unknown[]): unknown => runAll(operation(context, ...values)),
    start: (context: Context, values: unknown[], done: Done): void => runInSlices(operation(context, ...values), done),
  };
}

/** With a `signal` among its options, the call waits one turn before it acts, so that it can still be aborted. */
function abortable(operation: Operation<unknown>, optionsIndex: number): Call {
  const call = short(operation);
  function* afterOneTurn(context: Context, values: unknown[], signal: AbortSignal): Steps<unknown> {
    yield Promise.resolve();
    if (signal.aborted) throw abortError(signal);
    return operation(context, ...values);
  }
  return {
    now: operation,
    start(context: Context, values: unknown[], done: Done): void {
      const signal = (values[optionsIndex] as Options | undefined)?.signal;
      if (isSignal(signal)) runInSlices(afterOneTurn(context, values, signal), done);
      else call.start(context, values, done);
    },
  };
}

/** Only the synchronous form knows `throwIfNoEntry`. */
function statCall(operation: Operation<unknown>): Call {
  const strict = (context: Context, path: unknown, options: unknown): unknown =>
    operation(context, path, { bigint: (options as Options | undefined)?.bigint });
  return { now: operation, start: short(strict).start };
}

/** The calls that take paths, and so have a form in `fs.promises`. */
export const PATH_CALLS = {
  access: short(access),
  appendFile: abortable(appendFile, 2),
  chmod: short(chmod),
  chown: short(chown),
  copyFile: short(copyFile),
  cp: long(cp),
  lchown: short(lchown),
  link: short(link),
  lstat: statCall(lstat),
  lutimes: short(lutimes),
  mkdir: short(mkdir),
  mkdtemp: short(mkdtemp),
  open: short(open),
  opendir: short(opendir),
  readdir: long(readdir),
  readFile: abortable(readFile, 1),
  readlink: short(readlink),
  realpath: short(realpath),
  rename: short(rename),
  rm: long(rm),
  rmdir: long(rmdir),
  stat: statCall(stat),
  statfs: short(statfs),
  symlink: short(symlink),
  truncate: short(truncate),
  unlink: short(unlink),
  utimes: short(utimes),
  writeFile: abortable(writeFile, 2),
};

/** The calls that take a descriptor, whose promise form is a method of `FileHandle`. */
export const DESCRIPTOR_CALLS = {
  close: short(close),
  fchmod: short(fchmod),
  fchown: short(fchown),
  fdatasync: short(fdatasync),
  fstat: short(fstat),
  fsync: short(fsync),
  ftruncate: short(ftruncate),
  futimes: short(futimes),
  read: short(read),
  readv: short(readv),
  write: short(write),
  writev: short(writev),
};

/** `realpath.native`. */
export const REALPATH_NATIVE: Call = short(realpathNative);

/** The promise form of a call. */
export function promiseOf<T>(call: Call, context: Context, values: unknown[]): Promise<T> {
  return promised((done: Done): void => call.start(context, values, done));
}
