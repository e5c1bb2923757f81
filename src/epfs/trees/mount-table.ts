import { errorCode } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import type { ByteString } from './names.js';

/** The type of filesystem that a mounted container has. */
export const MOUNT_TYPE = 'fuse.epfs';

/** A line of the kernel's table of mounts. */
export interface Mounted {
  /** `major:minor`, which no two filesystems share at one time. */
  device: string;
  /** The path in the filesystem that is shown: `/`, unless it is a bind mount. */
  root: ByteString;
  folder: ByteString;
  type: string;
  source: ByteString;
  /** Whether the filesystem takes writes, be it only through another mount. */
  isWritable: boolean;
}

/** All mounts, the oldest first. Unlike `stat`, it asks no filesystem. Only Linux tells, and only if it has `/proc`. */
export function readMountTable(): Mounted[] {
  if (process.platform !== 'linux') return [];
  try {
    return hostFs.readFileSync('/proc/self/mountinfo', 'latin1').split('\n').slice(0, -1).map(parseLine);
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return [];
  }
}

function parseLine(line: string): Mounted {
  const fields = line.split(' ').map(unescaped);
  const [type, source, options] = fields.slice(fields.indexOf('-', 6) + 1);
  return { device: fields[2], root: fields[3], folder: fields[4], type, source, isWritable: /^rw\b/.test(options) };
}

function unescaped(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}
