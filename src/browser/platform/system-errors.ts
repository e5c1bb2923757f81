/** Linux's number for each code, and the words that Node has for it. Programs match on those. */
const ERRORS: Record<string, [number: number, words?: string]> = {
  EPERM: [1, 'operation not permitted'],
  ENOENT: [2, 'no such file or directory'],
  EIO: [5, 'i/o error'],
  ENXIO: [6, 'no such device or address'],
  E2BIG: [7, 'argument list too long'],
  EBADF: [9, 'bad file descriptor'],
  EACCES: [13, 'permission denied'],
  EBUSY: [16, 'resource busy or locked'],
  EEXIST: [17, 'file already exists'],
  EXDEV: [18, 'cross-device link not permitted'],
  ENOTDIR: [20, 'not a directory'],
  EISDIR: [21, 'illegal operation on a directory'],
  EINVAL: [22, 'invalid argument'],
  EMFILE: [24, 'too many open files'],
  EFBIG: [27, 'file too large'],
  ENOSPC: [28, 'no space left on device'],
  ESPIPE: [29, 'invalid seek'],
  EROFS: [30, 'read-only file system'],
  EMLINK: [31, 'too many links'],
  ERANGE: [34, 'result too large'],
  ENAMETOOLONG: [36, 'name too long'],
  ENOLCK: [37],
  ENOSYS: [38, 'function not implemented'],
  ENOTEMPTY: [39, 'directory not empty'],
  ELOOP: [40, 'too many symbolic links encountered'],
  ENODATA: [61, 'no data available'],
  EILSEQ: [84, 'illegal byte sequence'],
  ENOTSUP: [95, 'operation not supported on socket'],
  ESTALE: [116],
  EDQUOT: [122],
};

/** `os.constants.errno`. */
export const errno: Record<string, number> = Object.fromEntries(
  Object.entries(ERRORS).map(([code, [number]]) => [code, number]),
);

/** `util.getSystemErrorMap`. */
export function getSystemErrorMap(): Map<number, [code: string, words: string]> {
  return new Map(
    Object.entries(ERRORS).flatMap(([code, [number, words]]) => (words ? [[-number, [code, words]]] : [])),
  );
}
