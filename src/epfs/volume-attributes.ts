// The extended attributes of a volume's files, by their paths. `Volume` has the contracts.
import type { PathLike } from 'node:fs';
import { WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import { isBytes } from '../internal/realms.js';
import {
  type ByteString,
  type Core,
  decodeLosslessly,
  encodeLosslessly,
  toBuffer,
  toByteString,
  toText,
} from './core/index.js';
import { toPath } from './fs/index.js';

/** `volume.getAttribute`. */
export function getAttribute(core: Core, path: PathLike, name: string): Buffer | undefined {
  const bytes = toName(name);
  return at(core, path, `read the attribute ${describeValue(name)}`, (ino) => core.inodes.xattrs.get(ino, bytes));
}

/** `volume.listAttributes`. */
export function listAttributes(core: Core, path: PathLike): string[] {
  const names = at(core, path, 'list the attributes', (ino) => core.inodes.xattrs.list(ino));
  return names.map((name) => decodeLosslessly(toBuffer(name)));
}

/** `volume.setAttribute`. */
export function setAttribute(core: Core, path: PathLike, name: string, value: string | Uint8Array): void {
  const nameBytes = toName(name);
  if (typeof value !== 'string' && !isBytes(value)) {
    throw new TypeError(`value must be a string or a Uint8Array, not ${describeValue(value)}`);
  }
  const set = (ino: number): void => core.inodes.xattrs.set(ino, nameBytes, Buffer.from(value));
  core.store.changing(() => at(core, path, `set the attribute ${describeValue(name)}`, set));
}

/** `volume.removeAttribute`. */
export function removeAttribute(core: Core, path: PathLike, name: string): boolean {
  const bytes = toName(name);
  const remove = (ino: number): boolean => core.inodes.change(() => core.inodes.xattrs.remove(ino, bytes), true);
  return core.store.changing(() => at(core, path, `remove the attribute ${describeValue(name)}`, remove));
}

function toName(name: string): ByteString {
  if (typeof name !== 'string') throw new TypeError(`name must be a string, not ${describeValue(name)}`);
  return toByteString(encodeLosslessly(name));
}

/** Runs `work` on the inode that `path` leads to. A failure says what could not be done, and where. */
function at<T>({ paths }: Core, path: PathLike, action: string, work: (ino: number) => T): T {
  const bytes = toPath(path);
  try {
    return work(paths.resolve(bytes, true));
  } catch (cause) {
    if (!(cause instanceof WhioError)) throw cause;
    const error = new WhioError(cause.code, `cannot ${action} of '${toText(bytes)}': ${cause.detail}`, { cause });
    throw Object.assign(error, { path: toText(bytes) });
  }
}
