import { hostFs } from '../../internal/runtime.js';
import { isDescriptor, isSignal, type Options, toFlags, toSignal } from './arguments.js';
import {
  access,
  chmod,
  chown,
  fchmod,
  fchown,
  fstat,
  futimes,
  lchmod,
  lchown,
  lstat,
  lutimes,
  stat,
  statfs,
  utimes,
} from './attribute-calls.js';
import type { Context } from './context.js';
import { cp, cpSync } from './copy.js';
import { close, fdatasync, fsync, ftruncate, open, read, readv, write, writev } from './descriptor-calls.js';
import { opendir } from './dir.js';
import { abortError } from './errors.js';
import {
  appendFile,
  checkReadFile,
  checkWriteFile,
  copyFile,
  openAsBlob,
  readFile,
  truncate,
  writeFile,
} from './file-calls.js';
import { glob } from './glob.js';
import { readdir } from './listing.js';
import { link, mkdir, readlink, rename, symlink, unlink } from './name-calls.js';
import { realpath, realpathNative } from './realpath.js';
import { rm, rmdir, rmSync } from './remove.js';
import { NODE } from './running-node.js';
import { type Done, promised, runAll, runAndReport, runInSlices, type Steps } from './steps.js';
import { mkdtemp, mkstemp } from './temporary.js';
import { type Call, changing } from './turns.js';

export type { Call };

type Operation<T> = (context: Context, ...values: unknown[]) => T;

function short(operation: Operation<unknown>): Call {
  return {
    now: operation,
    start: (context: Context, values: unknown[], done: Done): void =>
      runAndReport((): unknown => operation(context, ...values), done),
  };
}

/** `whole` gives the steps of the synchronous form, where Node's differs. */
function long(operation: Operation<Steps<unknown>>, whole = operation): Call {
  return {
    now: (context, ...values) => runAll(whole(context, ...values)),
    start: (context, values, done, gate) => runInSlices(operation(context, ...values), done, gate),
  };
}

/**
 * With a `signal` among its options, the call waits one turn before it acts, so that it can still be aborted. `check`
 * throws for bad arguments before that.
 */
function abortable(operation: Operation<unknown>, optionsIndex: number, check: (...values: unknown[]) => void): Call {
  const call = short(operation);
  function* afterOneTurn(context: Context, values: unknown[], signal: AbortSignal): Steps<unknown> {
    if (!signal.aborted) check(...values);
    yield Promise.resolve();
    if (signal.aborted) throw abortError(signal);
    return operation(context, ...values);
  }
  return {
    now: operation,
    start(context, values, done, gate): void {
      const signal = (values[optionsIndex] as Options | undefined)?.signal;
      if (isSignal(signal)) runInSlices(afterOneTurn(context, values, signal), done, gate);
      else call.start(context, values, done);
    },
  };
}

/** What has only been read can be given up until it is reported. */
function abortableToTheEnd(call: Call): Call {
  return {
    now: call.now,
    start(context, values, done, gate): void {
      const signal = (values[1] as Options | undefined)?.signal;
      const report: Done = (error, result) =>
        !error && isSignal(signal) && signal.aborted ? done(abortError(signal)) : done(error, result);
      call.start(context, values, signal ? report : done, gate);
    },
  };
}

/** The asynchronous forms can be aborted until they report, and know `throwIfNoEntry` only if `mayFindNothing`. */
function statCall(operation: Operation<unknown>, mayFindNothing = false): Call {
  const call = short(operation);
  return {
    now: operation,
    start(context, [file, options], done): void {
      const { bigint, signal: given, throwIfNoEntry } = (options ?? {}) as Options;
      const signal = toSignal(given);
      call.start(context, [file, { bigint, throwIfNoEntry: !mayFindNothing || throwIfNoEntry }], (error, stats) =>
        signal?.aborted ? done(abortError(signal)) : done(error, stats),
      );
    },
  };
}

function createsOrEmpties(flags: unknown): boolean {
  return (toFlags(flags) & (hostFs.constants.O_CREAT | hostFs.constants.O_TRUNC)) !== 0;
}

/** The calls that take paths, and so have a form in `fs.promises`. */
export const PATH_CALLS = {
  access: short(access),
  appendFile: changing(abortable(appendFile, 2, checkWriteFile)),
  chmod: changing(short(chmod)),
  chown: changing(short(chown)),
  copyFile: changing(short(copyFile)),
  cp: changing(long(cp, cpSync)),
  glob: long(glob),
  lchmod: changing(short(lchmod)),
  lchown: changing(short(lchown)),
  link: changing(short(link)),
  lstat: statCall(lstat),
  lutimes: changing(short(lutimes)),
  mkdir: changing(short(mkdir)),
  mkdtemp: changing(short(mkdtemp)),
  mkstemp: changing(short(mkstemp)),
  open: changing(short(open), ([, flags]) => createsOrEmpties(flags)),
  opendir: short(opendir),
  readdir: long(readdir),
  readFile: changing(
    abortableToTheEnd(abortable(readFile, 1, checkReadFile)),
    ([file, options]) => !isDescriptor(file) && createsOrEmpties((options as Options | undefined)?.flag),
  ),
  readlink: short(readlink),
  realpath: short(realpath),
  rename: changing(short(rename)),
  rm: changing(long(rm, rmSync)),
  rmdir: changing(long(rmdir)),
  stat: statCall(stat, NODE.asyncStatMayFindNothing),
  statfs: short(statfs),
  symlink: changing(short(symlink)),
  truncate: changing(short(truncate)),
  unlink: changing(short(unlink)),
  utimes: changing(short(utimes)),
  writeFile: changing(abortable(writeFile, 2, checkWriteFile)),
};

/** The calls that take a descriptor, whose promise form is a method of `FileHandle`. */
export const DESCRIPTOR_CALLS = {
  close: short(close),
  fchmod: changing(short(fchmod)),
  fchown: changing(short(fchown)),
  fdatasync: short(fdatasync),
  fstat: statCall(fstat),
  fsync: short(fsync),
  ftruncate: changing(short(ftruncate)),
  futimes: changing(short(futimes)),
  read: short(read),
  readv: short(readv),
  write: changing(short(write)),
  writev: changing(short(writev)),
};

/** `realpath.native`. */
export const REALPATH_NATIVE: Call = short(realpathNative);

/** `openAsBlob`, which has no callback form. */
export const OPEN_AS_BLOB: Call = short(openAsBlob);

/** The promise form of a call. */
export function promiseOf<T>(call: Call, context: Context, values: unknown[]): Promise<T> {
  return promised((done: Done): void => call.start(context, values, done));
}
