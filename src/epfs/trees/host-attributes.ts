// Setting owners and times on the host.

import { errorCode } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import type { Entry } from './tree.js';

/** Even root may not give files away on some filesystems, or to users outside its namespace. */
export function tryChown<File>(chown: (file: File, uid: number, gid: number) => void, file: File, entry: Entry): void {
  try {
    chown(file, entry.uid, entry.gid);
  } catch (error) {
    if (errorCode(error) !== 'EPERM' && errorCode(error) !== 'EINVAL') throw error;
  }
}

/** Set-id bits would lend the rights of whoever unpacks, unless the file has the owner that it was packed with. */
export function hasOwnerOf(fd: number, entry: Entry): boolean {
  const { uid, gid } = hostFs.fstatSync(fd);
  return uid === entry.uid && gid === entry.gid;
}

/**
 * Node takes seconds as a double and cuts them toward zero at the microsecond, so aim at the middle of the right one.
 * It reads a negative number as "now", but not a negative numeric string.
 */
export function toHostTime(nanoseconds: bigint): number | string {
  if (nanoseconds >= 0n) return (Number(nanoseconds / 1000n) + 0.5) / 1e6;
  return String((Number((nanoseconds - 999n) / 1000n) - 0.5) / 1e6);
}
