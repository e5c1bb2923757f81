import { constants } from 'node:fs';
import fc from 'fast-check';

// Random calls for comparing two implementations of fs. A call is [name, ...arguments], where { path } stands for a path
// below the test's folder, { fd } for one of the descriptors opened so far, and { room } for a buffer to read into.

const { O_APPEND, O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } = constants;
const isRoot = process.getuid() === 0;
const of = (...values) => fc.constantFrom(...values);
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const call = (name, ...values) => fc.tuple(fc.constant(name), ...values);
const options = (shape) => fc.record(shape, { requiredKeys: [], noNullPrototype: true });

const name = weighted(
  [40, of('a', 'b', 'c')],
  [4, of('.', '..', '')],
  [2, of('é ü', '__proto__', 'n'.repeat(255), 'n'.repeat(256))],
);
const relative = fc
  .tuple(
    weighted([6, fc.tuple(name)], [4, fc.tuple(name, name)], [1, fc.tuple(name, name, name)]),
    weighted([12, of('')], [1, of('/')]),
  )
  .map(([names, end]) => names.join('/') + end);
const path = fc.record({ path: relative, as: weighted([8, of('string')], [1, of('buffer')]) });
const textPath = fc.record({ path: relative });
const linkText = weighted(
  [8, of('a', 'b', 'c', 'a/b', 'b/c', '../a', '../b', '.', '..', 'a/', 'b/.', './c', '')],
  [1, fc.record({ path: of('a', 'b/c', '') })],
);
const fd = fc.record({ fd: fc.nat(3) });
const flags = weighted(
  [4, of('r', 'r+', 'w', 'w+', 'a', 'a+', 'wx', 'ax+', 'rs+', 'as')],
  [
    1,
    fc
      .tuple(of(O_RDONLY, O_WRONLY, O_RDWR), fc.subarray([O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_TRUNC]))
      .map(([access, bits]) => bits.reduce((all, bit) => all | bit, access)),
  ],
  [1, of(O_DIRECTORY, O_DIRECTORY | O_NOFOLLOW, O_NOFOLLOW)],
);
// The owner keeps every right, since only root is exempt from modes.
const mode = of(0o700, 0o755, 0o777, '751', 0o1777, ...(isRoot ? [0, 0o644, 0o4755, 0o2775, 0o6644] : []));
const owner = isRoot ? of(-1, 0, 1000) : of(-1);
const time = of(0, 1, 1e9 + 0.123456, '86400.5', new Date(1e12 + 7), new Date(-1500));
const position = of(null, undefined, -1, 0, 1, 7, 5000, 70_000);
const text = of('', 'x', 'héllo wörld', 'abc'.repeat(500));
const bytes = of(0, 3, 1500, 9000).map((length) => Buffer.from(Array.from({ length }, (_, index) => index % 251)));
const data = fc.oneof(text, bytes);
const room = fc.record({ room: of(1, 10, 6000) });
const size = of(undefined, -1, 0, 2, 1200, 80_000);
const encoding = of(undefined, 'utf8', 'hex', 'latin1');
const statOptions = options({ bigint: fc.boolean(), throwIfNoEntry: fc.boolean() });

/** One call. Those that build something are the likeliest, so that the others find something to work on. */
export const fsCall = weighted(
  [8, call('mkdir', path, fc.oneof(mode, options({ recursive: fc.boolean(), mode })))],
  [6, call('writeFile', fc.oneof(path, path, fd), data, options({ flag: flags, mode }))],
  [2, call('appendFile', fc.oneof(path, fd), data)],
  [5, call('symlink', linkText, path)],
  [3, call('link', path, path)],
  [6, call('rename', path, path)],
  [6, call('open', path, flags, fc.option(mode, { nil: undefined }))],
  [1, call('close', fd)],
  [2, call('read', fd, room, of(0), of(0, 1), position)],
  [2, call('read', fd, room, options({ offset: of(0, 1), position }))],
  [1, call('readv', fd, fc.array(room, { maxLength: 3 }), position)],
  [2, call('write', fd, bytes, of(0, 2), of(undefined, 0, 1), position)],
  [2, call('write', fd, text, position, of('utf8', 'utf16le'))],
  [1, call('writev', fd, fc.array(bytes, { maxLength: 3 }), position)],
  [3, call('readFile', fc.oneof(path, fd), options({ encoding, flag: of('r', 'a+', 'r+', 'w') }))],
  [1, call('truncate', path, size)],
  [1, call('ftruncate', fd, size)],
  [1, call('fstat', fd, statOptions)],
  [2, call('stat', path, statOptions)],
  [2, call('lstat', path, statOptions)],
  [1, call('access', path, of(undefined, 1, 2, 4, 7))],
  [1, call('exists', path)],
  [2, call('readdir', path, options({ withFileTypes: fc.boolean(), encoding: of('utf8', 'buffer', 'hex') }))],
  [
    1,
    call(
      'readdir',
      textPath,
      options({ withFileTypes: fc.boolean() }).map((given) => ({ ...given, recursive: true })),
    ),
  ],
  [1, call('readlink', path, of(undefined, 'buffer', 'hex'))],
  [1, call('realpath', path)],
  [1, call('realpath.native', path, of(undefined, 'buffer'))],
  [3, call('unlink', path)],
  [2, call('rmdir', path)],
  [2, call('rm', path, options({ recursive: fc.boolean(), force: fc.boolean() }))],
  [2, call('copyFile', path, path, of(undefined, 1, 2))],
  [
    2,
    call(
      'cp',
      textPath,
      textPath,
      options({ recursive: of(true), force: fc.boolean(), errorOnExist: fc.boolean(), verbatimSymlinks: fc.boolean() }),
    ),
  ],
  [1, call('cp', textPath, textPath, options({ dereference: of(true), preserveTimestamps: of(true) }))],
  [1, call('chmod', path, mode)],
  [1, fc.oneof(call('fchmod', fd, mode), call('fchown', fd, owner, owner), call('futimes', fd, time, time))],
  [1, fc.oneof(call('chown', path, owner, owner), call('lchown', path, owner, owner))],
  [2, fc.oneof(call('utimes', path, time, time), call('lutimes', path, time, time))],
);
