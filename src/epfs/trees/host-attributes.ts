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
 * A time for `utimes`, cut to the microsecond. Node takes seconds as a double, and cuts them toward zero: at the
 * microsecond before Node 24, and at the nanosecond since. So this is the least double that is not cut into another
 * microsecond, which is exact for whole seconds. Node reads a negative number as "now", but not a negative string.
 */
export function toHostTime(nanoseconds: bigint): number | string {
  const microseconds = nanoseconds >= 0n ? nanoseconds / 1000n : (999n - nanoseconds) / 1000n;
  const [whole, fraction] = [Number(microseconds / 1_000_000n), Number(microseconds % 1_000_000n)];
  let seconds = whole + fraction / 1e6;
  // This factor adds more than half a step between doubles, and less than one and a half.
  if (fraction > 0 && (seconds - whole) * 1e9 < fraction * 1000) seconds += seconds * 0.6 * Number.EPSILON;
  return nanoseconds >= 0n ? seconds : String(-seconds);
}
