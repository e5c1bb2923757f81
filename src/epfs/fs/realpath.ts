import { posix } from 'node:path';
import { type ByteString, SYMLINK } from '../core/index.js';
import { encodeName, toEncodingOptions, toPath } from './arguments.js';
import { inodeAt } from './attribute-calls.js';
import type { Context } from './context.js';
import { refusal, shaped, syscall } from './errors.js';
import { linkTarget } from './name-calls.js';

/** Taking `..` as text can make a loop of links that the kernel resolves well, and Node would then never return. */
const MAX_SYMLINKS = 1024;

/** `fs.realpath.native` and `fs.promises.realpath`: the path is resolved as every other call resolves it. */
export function realpathNative({ paths }: Context, path: unknown, options?: unknown): string | Buffer {
  const { encoding } = toEncodingOptions(options);
  const bytes = toPath(path);
  return encodeName(
    syscall('realpath', (): ByteString => paths.canonical(bytes), bytes),
    encoding,
  );
}

/** `fs.realpath`, which in Node cancels each `..` against the name before it, even if that is a symlink. */
export function realpath(context: Context, path: unknown, options?: unknown): string | Buffer {
  const { encoding } = toEncodingOptions(options);
  let current = absolute(toPath(typeof path === 'object' && path !== null ? path : String(path)));
  for (let followed = 0; followed < MAX_SYMLINKS; followed++) {
    const symlink = firstSymlink(context, current);
    if (!symlink) return encodeName(current, encoding);
    inodeAt(context, symlink, true);
    current = absolute(posix.dirname(symlink), linkTarget(context, symlink), `./${current.slice(symlink.length)}`);
  }
  throw shaped(refusal('ELOOP'), 'realpath', current);
}

/** The parts joined and normalized as text, starting from the volume's root. */
export function absolute(...parts: string[]): ByteString {
  return posix.resolve('/', ...parts) as ByteString;
}

function firstSymlink(context: Context, path: ByteString): ByteString | undefined {
  for (let end = 0; end < path.length; ) {
    end = path.indexOf('/', end + 1);
    if (end < 0) end = path.length;
    const start = path.slice(0, end) as ByteString;
    if (inodeAt(context, start, false).type === SYMLINK) return start;
  }
  return undefined;
}
