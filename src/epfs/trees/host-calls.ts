// Node has no calls for extended attributes, and none that makes a special file. With the optional package koffi, the C
// library is asked. These go by paths, as a FIFO or a device must not be opened, and none follows a symlink at the end.
import { WhioError } from '../../errors.js';
import { lazy } from '../../internal/lazy.js';
import { requireNative } from '../../internal/native.js';
import { builtin } from '../../internal/runtime.js';
import { FIFO, joinDeviceNumber, MAX_XATTR_BYTES, PERMISSIONS, splitDeviceNumber } from '../core/index.js';
import { type ByteString, toBytes } from './names.js';

type Call = (...values: unknown[]) => number | bigint;

/** The part of the package koffi that is used. */
interface Koffi {
  load(path: null): { func(prototype: string): Call };
  errno(): number;
}

const IS_MAC = process.platform === 'darwin';
const XATTR_NOFOLLOW = 1;

/** Each call's prototype, and the arguments that it takes after those which all systems have. */
const CALLS = IS_MAC
  ? ({
      list: ['long listxattr(void *, void *, size_t, int)', XATTR_NOFOLLOW],
      get: ['long getxattr(void *, void *, void *, size_t, uint32_t, int)', 0, XATTR_NOFOLLOW],
      set: ['int setxattr(void *, void *, void *, size_t, uint32_t, int)', 0, XATTR_NOFOLLOW],
      remove: ['int removexattr(void *, void *, int)', XATTR_NOFOLLOW],
      mkfifo: ['int mkfifo(void *, uint16_t)'],
      mknod: ['int mknod(void *, uint16_t, uint32_t)'],
    } as const)
  : ({
      list: ['long llistxattr(void *, void *, size_t)'],
      get: ['long lgetxattr(void *, void *, void *, size_t)'],
      set: ['int lsetxattr(void *, void *, void *, size_t, int)', 0],
      remove: ['int lremovexattr(void *, void *)'],
      mkfifo: ['int mkfifo(void *, uint32_t)'],
      mknod: ['int mknod(void *, uint32_t, uint64_t)'],
    } as const);

const NEEDING = 'extended attributes and special files on the host need';
const functions = new Map<string, Call>();
/** One byte more than a volume takes shows that a value is too long. */
const scratch = lazy(() => Buffer.allocUnsafeSlow(MAX_XATTR_BYTES + 1));

const koffi = lazy((): Koffi => {
  if (!IS_MAC && process.platform !== 'linux') throw new WhioError('ENOTSUP', `${NEEDING} Linux or macOS`);
  try {
    return requireNative('koffi') as Koffi;
  } catch (cause) {
    throw new WhioError('ENOTSUP', `${NEEDING} the optional package koffi: npm install koffi`, { cause });
  }
});

/** Throws `ENOTSUP` unless the calls here can be made. */
export function requireHostCalls(): void {
  koffi();
}

/** The names of the attributes. A filesystem that cannot have any has none. */
export function listXattrs(path: ByteString): ByteString[] {
  const length = call('list', ['ENOTSUP'], terminated(path), scratch(), scratch().length);
  return length > 0
    ? scratch()
        .toString('latin1', 0, length - 1)
        .split('\0')
    : [];
}

/** Undefined if it is gone. Of a value that is too long for a volume, only enough to show that. */
export function getXattr(path: ByteString, name: ByteString): Buffer | undefined {
  const length = call(
    'get',
    ['ENODATA', 'ENOATTR', 'ERANGE'],
    terminated(path),
    terminated(name),
    scratch(),
    scratch().length,
  );
  if (length < 0) return codeOf(-length) === 'ERANGE' ? Buffer.alloc(scratch().length) : undefined;
  return Buffer.from(scratch().subarray(0, length));
}

/** Sets an attribute, whether or not it exists. */
export function setXattr(path: ByteString, name: ByteString, value: Buffer): void {
  call('set', [], terminated(path), terminated(name), value, value.length);
}

/** Removes an attribute, if it is there. */
export function removeXattr(path: ByteString, name: ByteString): void {
  call('remove', ['ENODATA', 'ENOATTR', 'ENOTSUP'], terminated(path), terminated(name));
}

/** Makes the special file that the type bits of `mode` say. `rdev` is in a volume's form. */
export function makeNode(path: ByteString, mode: number, rdev: number): void {
  if ((mode & ~PERMISSIONS) === FIFO) call('mkfifo', [], terminated(path), mode & PERMISSIONS);
  else call('mknod', [], terminated(path), mode, toHostDevice(rdev));
}

/** The `rdev` of a host's `stat` in a volume's form, or undefined if it does not fit. */
export function fromHostDevice(rdev: bigint): number | undefined {
  const bits = Number(BigInt.asUintN(32, rdev));
  return IS_MAC ? joinDeviceNumber(bits >>> 24, bits & 0xffffff) : bits;
}

function toHostDevice(rdev: number): number {
  const [major, minor] = splitDeviceNumber(rdev);
  if (IS_MAC && major > 0xff) throw new WhioError('EINVAL', `macOS has no device ${major}, ${minor}`);
  return IS_MAC ? major * 2 ** 24 + minor : rdev;
}

/** Returns the result, or the negated errno of a failure that is `expected`. Any other is thrown. */
function call(name: keyof typeof CALLS, expected: string[], ...values: unknown[]): number {
  const [prototype, ...rest] = CALLS[name];
  if (!functions.has(name)) functions.set(name, find(prototype));
  const result = Number(functions.get(name)?.(...values, ...rest));
  if (result >= 0) return result;
  const errno = koffi().errno();
  const code = codeOf(errno);
  if (expected.includes(code)) return -errno;
  throw new WhioError(code, builtin('node:util').getSystemErrorMap().get(-errno)?.[1] ?? 'the host refuses');
}

/** A glibc before 2.33 has no `mknod`. */
function find(prototype: string): Call {
  const library = koffi().load(null);
  try {
    return library.func(prototype);
  } catch (cause) {
    throw new WhioError('ENOTSUP', `the C library lacks ${prototype}`, { cause });
  }
}

function codeOf(errno: number): string {
  // Node does not know this one's number.
  if (IS_MAC && errno === 93) return 'ENOATTR';
  return Object.entries(builtin('node:os').constants.errno).find(([, number]) => number === errno)?.[0] ?? 'EIO';
}

function terminated(text: ByteString): Buffer {
  return toBytes(`${text}\0`);
}
