import { errorCode, errorDetail, WhioError } from '../../errors.js';
import { isError } from '../../internal/realms.js';
import { builtin } from '../../internal/runtime.js';
import { type ByteString, toText } from '../core/index.js';
import { coded, isArgumentError } from './argument-errors.js';

/** Codes that Node's own words explain fully. For the others, the cause is added to the message. */
const SELF_EXPLANATORY = /^E(NOENT|EXIST|NOTDIR|ISDIR|NOTEMPTY|LOOP|NAMETOOLONG|INVAL|PERM|ROFS|FBIG)$/;
const LEADS_NOWHERE = /^E(NOENT|NOTDIR|LOOP|NAMETOOLONG)$/;

let systemErrors: Map<string, { errno: number; words: string }> | undefined;

function systemError(code: string): { errno: number; words: string } | undefined {
  if (!systemErrors) {
    systemErrors = new Map();
    for (const [errno, [name, words]] of builtin('node:util').getSystemErrorMap()) {
      systemErrors.set(name, { errno, words });
    }
  }
  return systemErrors.get(code);
}

function hostErrno(code: string): number {
  const numbers: Record<string, number> = builtin('node:os').constants.errno;
  return numbers[code] ?? numbers.EIO;
}

/** An error that needs no more words than its code. */
export function refusal(code: string): WhioError {
  return new WhioError(code, systemError(code)?.words ?? code);
}

/** Gives a failure the shape that it has in `node:fs`. Anything else, or one that has it, is returned as it is. */
export function shaped(error: unknown, syscall: string, path?: ByteString, dest?: ByteString): unknown {
  const code = errorCode(error);
  if (!code || !/^E[A-Z0-9]+$/.test(code) || !isError(error)) return error;
  if (error instanceof WhioError && 'syscall' in error) return error;
  const paths: { path?: string; dest?: string } = {};
  let call = syscall;
  if (path !== undefined) {
    paths.path = toText(path);
    call += ` '${paths.path}'`;
  }
  if (dest !== undefined) {
    paths.dest = toText(dest);
    call += ` -> '${paths.dest}'`;
  }
  const known = systemError(code);
  const detail = errorDetail(error);
  const plain = detail === known?.words || (error instanceof WhioError && SELF_EXPLANATORY.test(code));
  const message = known ? `${known.words}, ${call}${plain ? '' : ` (${detail})`}` : `${detail}, ${call}`;
  const result = new WhioError(code, message, plain ? undefined : { cause: error });
  return Object.assign(result, { errno: known?.errno ?? -hostErrno(code), syscall }, paths);
}

/** Runs `work` as the system call `name`, which its failures then name. */
export function syscall<T>(name: string, work: () => T, path?: ByteString, dest?: ByteString): T {
  try {
    return work();
  } catch (error) {
    throw shaped(error, name, path, dest);
  }
}

/** The errors that Node's `rm` and `cp` make up themselves, with their errno names and opening words. */
const TOOL_ERRORS = {
  ERR_FS_EISDIR: ['EISDIR', 'Path is a directory'],
  ERR_FS_CP_EEXIST: ['EEXIST', 'Target already exists'],
  ERR_FS_CP_EINVAL: ['EINVAL', 'Invalid src or dest'],
  ERR_FS_CP_FIFO_PIPE: ['EINVAL', 'Cannot copy a FIFO pipe'],
  ERR_FS_CP_SOCKET: ['EINVAL', 'Cannot copy a socket file'],
  ERR_FS_CP_DIR_TO_NON_DIR: ['EISDIR', 'Cannot overwrite non-directory with directory'],
  ERR_FS_CP_NON_DIR_TO_DIR: ['ENOTDIR', 'Cannot overwrite directory with non-directory'],
  ERR_FS_CP_SYMLINK_TO_SUBDIRECTORY: ['EINVAL', 'Cannot overwrite symlink in subdirectory of self'],
};

/** One of those errors. Its `errno` is positive. */
export function toolError(code: keyof typeof TOOL_ERRORS, tool: string, message: string, path: ByteString): Error {
  const [errnoName, opening] = TOOL_ERRORS[code];
  const info = { code: errnoName, message, path: toText(path), syscall: tool, errno: hostErrno(errnoName) };
  const error = new Error(`${opening}: ${tool} returned ${errnoName} (${message}) ${info.path}`);
  Object.assign(error, { name: 'SystemError', info, errno: info.errno, syscall: tool, path: info.path });
  return coded(code, error);
}

/** What an aborted call fails with. */
export function abortError(signal: AbortSignal): Error {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

/** Whether a failure only says that a path leads to nothing. Any other is news about the volume, and must be passed on. */
export function leadsNowhere(error: unknown): boolean {
  return LEADS_NOWHERE.test(errorCode(error) ?? '');
}

/**
 * Throws a failure with the stack of the present call, which in a promise's handler is the chain of those who await it.
 * What a caller's own function threw keeps its stack.
 */
export function throwToCaller(error: unknown): never {
  if (
    error instanceof WhioError ||
    isArgumentError(error) ||
    /^(ERR_FS_|ERR_DIR_|ABORT_ERR)/.test(errorCode(error) ?? '')
  ) {
    Error.captureStackTrace(error as Error, throwToCaller);
  }
  throw error;
}
