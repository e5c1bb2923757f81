import { hostFs } from '../../internal/runtime.js';
import { UNFINISHED } from '../../store/engine.js';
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
import {
  afterFlushes,
  type Call,
  changing,
  flushable,
  following,
  long,
  longRead,
  type Operation,
  short,
} from './call-forms.js';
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
import { type Done, promised, runInSlices, type Steps } from './steps.js';
import { mkdtemp, mkstemp } from './temporary.js';

export type { Call };

/**
 * With a `signal` among its options, the call waits one turn before it acts, so that it can still be aborted. `check`
 * throws for bad arguments before that.
 */
function abortable(operation: Operation<unknown>, optionsIndex: number, check: (...values: unknown[]) => void): Call {
  const call = short(operation);
  function* afterOneTurn(context: Context, values: unknown[], signal: AbortSignal): Steps<unknown> {
    if (!signal.aborted) check(...values);
    yield UNFINISHED;
    if (signal.aborted) throw abortError(signal);
    return operation(context, ...values);
  }
  return {
    now: operation,
    start(context, values, done, gate): void {
      const signal = (values[optionsIndex] as Options | undefined)?.signal;
      if (isSignal(signal)) runInSlices(() => afterOneTurn(context, values, signal), done, gate);
      else call.start(context, values, done, gate);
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
    start(context, [file, options], done, gate): void {
      const { bigint, signal: given, throwIfNoEntry } = (options ?? {}) as Options;
      const signal = toSignal(given);
      call.start(
        context,
        [file, { bigint, throwIfNoEntry: !mayFindNothing || throwIfNoEntry }],
        (error, stats) => (signal?.aborted ? done(abortError(signal)) : done(error, stats)),
        gate,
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
  appendFile: changing(flushable(abortable(appendFile, 2, checkWriteFile))),
  chmod: changing(short(chmod)),
  chown: changing(short(chown)),
  copyFile: changing(short(copyFile)),
  cp: changing(long(cp, cpSync)),
  glob: longRead(glob),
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
  readdir: longRead(readdir),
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
  writeFile: changing(flushable(abortable(writeFile, 2, checkWriteFile))),
};

/** The calls that take a descriptor, whose promise form is a method of `FileHandle`. */
export const DESCRIPTOR_CALLS = {
  close: following(afterFlushes(short(close))),
  fchmod: changing(short(fchmod)),
  fchown: changing(short(fchown)),
  fdatasync: following(flushable(short(fdatasync))),
  fstat: following(statCall(fstat)),
  fsync: following(flushable(short(fsync))),
  ftruncate: changing(short(ftruncate)),
  futimes: changing(short(futimes)),
  read: following(short(read)),
  readv: following(short(readv)),
  write: changing(flushable(short(write))),
  writev: changing(flushable(short(writev))),
};

/** `realpath.native`. */
export const REALPATH_NATIVE: Call = short(realpathNative);

/** `openAsBlob`, which has no callback form. */
export const OPEN_AS_BLOB: Call = short(openAsBlob);

/** The promise form of a call. */
export function promiseOf<T>(call: Call, context: Context, values: unknown[]): Promise<T> {
  return promised((done: Done): void => call.start(context, values, done));
}
