import { hostFs, random } from '../../internal/runtime.js';
import type { ByteString } from '../core/index.js';
import { type EncodingOptions, encodeName, toEncodingOptions, toPath } from './arguments.js';
import type { Context } from './context.js';
import { syscall } from './errors.js';
import { makeFolder } from './name-calls.js';
import { openInode } from './opening.js';
import { NODE } from './running-node.js';

const { O_CREAT, O_EXCL, O_RDWR } = hostFs.constants;
const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789';

let hasWarned = false;

/** Calls `make` with a path that is free: the prefix and six random letters. Failures name `call`. */
function atFreePath<T>(context: Context, call: string, prefix: unknown, make: (path: ByteString) => T): T {
  const start = toPath(prefix, 'prefix');
  if (start.endsWith('X') && !hasWarned) {
    hasWarned = true;
    const calls = NODE.hasMkstemp ? 'mkdtemp() and mkstemp()' : 'mkdtemp()';
    process.emitWarning(
      `${calls} templates ending with X are not portable. For details see: https://nodejs.org/api/fs.html`,
    );
  }
  const findAndMake = (): T => {
    let path: ByteString;
    do path = (start + Array.from({ length: 6 }, randomLetter).join('')) as ByteString;
    while (context.paths.find(path, false) !== 0);
    return make(path);
  };
  return syscall(call, findAndMake, `${start}XXXXXX` as ByteString);
}

function randomLetter(): string {
  return LETTERS[Math.floor(random() * LETTERS.length)];
}

/** `fs.mkdtemp`. */
export function mkdtemp(context: Context, prefix: unknown, options?: unknown): string | Buffer {
  const { encoding } = toEncodingOptions(options);
  return atFreePath(context, 'mkdtemp', prefix, (path) => {
    makeFolder(context, path, 0o700);
    return encodeName(path, encoding);
  });
}

/** `fs.mkstemp`. */
export function mkstemp(context: Context, prefix: unknown, options?: unknown): { path: string | Buffer; fd: number } {
  const { encoding } = toEncodingOptions(options);
  return atFreePath(context, 'mkstemp', prefix, (path) => ({
    path: encodeName(path, Buffer.isBuffer(prefix) ? 'buffer' : encoding),
    fd: context.descriptors.add(openInode(context, path, O_CREAT | O_EXCL | O_RDWR, 0o600), O_RDWR),
  }));
}

/** What the disposable forms of `mkdtemp` pass to `rm`. */
export const REMOVE_ALL = { recursive: true, force: true };

/** The path of a disposable folder in the encoding that was asked for. The bytes stay the ones to remove it by. */
export function showPath(path: Buffer, encoding: EncodingOptions['encoding']): string | Buffer {
  return encodeName(toPath(path), encoding);
}
