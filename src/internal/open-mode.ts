import { checkInteger, describeValue } from './arguments.js';
import { hostFs } from './runtime.js';

const { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } = hostFs.constants;
const STDIO_MODE = /^(?:r(?!.*x)|[wax])(?!.*(.).*\1)[+bx]*$/;

/** The `O_*` flags for a stdio mode (`r`, `w`, `a` or `x`, then `+`, `b` and `x` in any order). Numbers pass through. */
export function openFlags(mode: string | number): number {
  if (typeof mode === 'number') {
    checkInteger(mode, 'flags', 0, 2 ** 31 - 1);
    return mode;
  }
  if (typeof mode !== 'string' || !STDIO_MODE.test(mode)) {
    throw new TypeError(`mode must be r, r+, w, w+, a or a+, optionally with x or b, not ${describeValue(mode)}`);
  }
  if (mode[0] === 'r') return mode.includes('+') ? O_RDWR : O_RDONLY;
  const access = mode.includes('+') ? O_RDWR : O_WRONLY;
  return access | O_CREAT | (mode[0] === 'a' ? O_APPEND : O_TRUNC) | (mode.includes('x') ? O_EXCL : 0);
}

/** Whether a descriptor opened with these flags can be read. */
export function allowsReading(flags: number): boolean {
  return (flags & O_WRONLY) === 0;
}

/** Whether a descriptor opened with these flags can be written. */
export function allowsWriting(flags: number): boolean {
  return (flags & (O_WRONLY | O_RDWR)) !== 0;
}

/** The flags that a descriptor was opened with. Node has no fcntl, so where /proc cannot tell, `O_RDWR` is assumed. */
export function descriptorFlags(fd: number): number {
  try {
    const octal = /^flags:\s*([0-7]+)$/m.exec(hostFs.readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'))?.[1];
    return octal === undefined ? O_RDWR : Number.parseInt(octal, 8);
  } catch {
    return O_RDWR;
  }
}
