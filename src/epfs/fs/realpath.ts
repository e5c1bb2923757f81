import { posix } from '../../internal/runtime.js';
import { type ByteString, namesEntry, SYMLINK } from '../core/index.js';
import { encodeName, isUint8Array, isUrl, toEncodingOptions, toPath } from './arguments.js';
import { inodeAt } from './attribute-calls.js';
import type { Context } from './context.js';
import { refusal, shaped, syscall } from './errors.js';
import { linkTarget } from './name-calls.js';
import { NODE } from './running-node.js';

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

/** `fs.realpath`. An older Node cancels each `..` against the name before it, even if that is a symlink. */
export function realpath(context: Context, path: unknown, options?: unknown): string | Buffer {
  const { encoding } = toEncodingOptions(options);
  const given = toPath(typeof path === 'object' && (isUrl(path) || isUint8Array(path)) ? path : String(path));
  // What is still to be resolved, last name first.
  const namesOf = (text: string): string[] =>
    (NODE.realpathFollowsFirst ? text : posix.resolve(text)).split('/').reverse();
  let names = namesOf(given.startsWith('/') ? given : `${context.paths.cwd}/${given}`);
  let reached = '/' as ByteString;
  for (let followed = 0, name = names.pop(); name !== undefined; name = names.pop()) {
    const next = posix.join(reached, name) as ByteString;
    if (!namesEntry(name as ByteString) || inodeAt(context, next, false).type !== SYMLINK) {
      reached = next;
      continue;
    }
    if (++followed > MAX_SYMLINKS) throw shaped(refusal('ELOOP'), 'realpath', next);
    inodeAt(context, next, true);
    const target = linkTarget(context, next);
    names = namesOf([target.startsWith('/') ? target : `${reached}/${target}`, ...names.reverse()].join('/'));
    reached = '/' as ByteString;
  }
  return encodeName(reached, encoding);
}

/** The parts joined and normalized as text, starting from the volume's working folder. */
export function absolute({ paths }: Context, ...parts: string[]): ByteString {
  return posix.resolve(paths.cwd, ...parts) as ByteString;
}
