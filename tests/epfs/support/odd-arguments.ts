// Every call of fs with good arguments, and the same with one argument or option replaced by an odd value.

const ODD = [undefined, null, true, 0, -1, 1.5, 2 ** 40, Number.NaN, 5n, 'text', [], {}, Symbol('odd')];
const ODD_PATHS = ['a\0b', Buffer.from([97, 0]), new URL('http://localhost/a'), new URL('file:///a%2Fb')];

/** Paths are relative to a folder that holds `file`, `folder` and `link`. */
export const goodCalls = (path, fd) => {
  const [file, folder, link, free] = ['file', 'folder', 'link', 'free'].map(path);
  const bytes = () => Buffer.alloc(4);
  return [
    ['access', file, 0],
    ['appendFile', file, 'x', { encoding: 'utf8', mode: 0o600, flag: 'a', flush: false, signal: undefined }],
    ['chmod', file, 0o600],
    ['chown', file, -1, -1],
    ['close', fd],
    ['copyFile', file, free, 0],
    ['cp', file, free, { force: true, filter: undefined, mode: 0, recursive: true, dereference: false }],
    ['fchmod', fd, 0o600],
    ['fchown', fd, -1, -1],
    ['fdatasync', fd],
    ['fstat', fd, { bigint: false }],
    ['fsync', fd],
    ['ftruncate', fd, 0],
    ['futimes', fd, 1, 1],
    ['glob', ['*'], { cwd: folder, exclude: [], withFileTypes: false }],
    ['lchown', file, -1, -1],
    ['link', file, free],
    ['lstat', file, { bigint: false }],
    ['lutimes', file, 1, 1],
    ['mkdir', free, { recursive: true, mode: 0o700 }],
    ['mkdtemp', free, { encoding: 'utf8' }],
    ['mkstemp', free, { encoding: 'utf8' }],
    ['open', file, 'r', 0o600],
    ['opendir', folder, { encoding: 'utf8', bufferSize: 1, recursive: false }],
    ['read', fd, bytes(), 0, 2, 0],
    ['read', fd, bytes(), { offset: 0, length: 2, position: 0 }],
    ['readdir', folder, { encoding: 'utf8', recursive: false, withFileTypes: false }],
    ['readFile', file, { encoding: 'hex', flag: 'r', signal: undefined }],
    ['readlink', link, { encoding: 'utf8' }],
    ['readv', fd, [bytes()], 0],
    ['realpath', link, { encoding: 'utf8' }],
    ['rename', file, free],
    ['rm', file, { force: false, recursive: false, maxRetries: 0, retryDelay: 0 }],
    ['rmdir', folder, {}],
    ['stat', file, { bigint: false }],
    ['statfs', file, { bigint: false }],
    ['symlink', 'file', free, 'file'],
    ['truncate', file, 0],
    ['unlink', file],
    ['utimes', file, 1, 1],
    ['write', fd, bytes(), 0, 2, 0],
    ['write', fd, bytes(), { offset: 0, length: 2, position: 0 }],
    ['write', fd, 'abc', 0, 'utf8'],
    ['writeFile', file, 'x', { encoding: 'utf8', mode: 0o600, flag: 'w', flush: false, signal: undefined }],
    ['writev', fd, [bytes()], 0],
  ];
};

/** Each variant of a good call, as `{ where, odd, values }`. */
export function variantsOf([, ...values], fd) {
  return values.flatMap((good, index) => {
    const isPath = typeof good === 'string' && good.startsWith('/');
    // Text in place of a path would be relative, and 0 in place of a path or descriptor is the standard input.
    const isSafe = (odd) => !((isPath || good === fd) && odd === 0) && !(isPath && odd === 'text');
    const odds = [...ODD.filter(isSafe), ...(isPath ? ODD_PATHS : [])];
    const variants = odds.map((odd) => ({ where: `${index}`, odd, values: values.with(index, odd) }));
    if (good?.constructor !== Object) return variants;
    const withOption = (name) =>
      ODD.map((odd) => ({ where: name, odd, values: values.with(index, { ...good, [name]: odd }) }));
    return [...variants, ...Object.keys(good).flatMap(withOption)];
  });
}
