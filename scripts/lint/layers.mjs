/**
 * The floors of src. A file imports only from its own floor and from those listed before it. It belongs to the longest
 * entry that matches: a folder with all that is in it, a file, or `*` for the files that lie loose in a folder.
 */
export const FLOORS = [
  'errors.ts',
  'internal',
  'iobuf',
  'stream',
  'dev',

  'store/format',
  'store/encryption',
  'store/file',
  'store/write-order',
  'store/space',
  'store/tree',
  'store/history',
  'store/values',
  'store/recovery',
  'store/commit',
  'store/opening',
  'store/upkeep',
  'store/engine.ts',
  'store/handle',
  'store/*',

  'bucket',

  'epfs/core',
  'epfs/fs',
  'epfs/*',
  'epfs/trees',
  'epfs/transfer',
  'epfs/apply',
  'epfs/patch',
  'epfs/upkeep',
  'epfs/mount',
  'epfs/tools.ts',
  'epfs/index.ts',

  'sim',

  'lang/errors',
  'lang/limits',
  'lang/syntax',
  'lang/runtime',
  'lang/compiler',
  'lang/host',
  'lang/methods',
  'lang/apis',
  'lang/interpreter',
  'lang/shell',
  'lang/index.ts',

  'adapters',
  'browser/platform',
  'browser',
  'index.ts',
  'cli',
];

/** The folders whose files may import each other in a circle: the compiler's recursion, and values that hold values. */
export const CIRCLES_ALLOWED = ['lang/compiler', 'lang/runtime'];
