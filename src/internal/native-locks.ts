import { errorCode } from '../errors.js';
import { requireNative } from './native.js';

/** The addon of fs-native-extensions, whose version is pinned. */
interface Addon {
  /** Throws `EAGAIN`, or on Windows `EBUSY`, if the range is taken. */
  tryLock(fd: number, offset: number, length: number, exclusive: boolean): void;
  unlock(fd: number, offset: number, length: number): void;
}

let addon: Addon | undefined;

/** The package's own loader would add 20 ms to every program that opens a file. */
function loadAddon(): Addon {
  // Deno lacks a function that the addon calls, and would end the process at that call.
  if (process.versions.deno) throw new Error('Deno cannot run the addon that takes file locks');
  const file = `prebuilds/${process.platform}-${process.arch}/fs-native-extensions.node`;
  return requireNative('fs-native-extensions', file) as Addon;
}

/** Takes a kernel lock on a range of an open file, unless another opener is in the way. Returns whether it did. */
export function tryLock(fd: number, offset: number, length: number, exclusive: boolean): boolean {
  addon ??= loadAddon();
  try {
    addon.tryLock(fd, offset, length, exclusive);
    return true;
  } catch (error) {
    if (errorCode(error) === 'EAGAIN' || errorCode(error) === 'EBUSY') return false;
    throw error;
  }
}

/** Releases what `tryLock` took. */
export function unlock(fd: number, offset: number, length: number): void {
  addon?.unlock(fd, offset, length);
}
