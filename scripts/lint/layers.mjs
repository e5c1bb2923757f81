/**
 * The floors of src. A file imports only from its own floor and from those listed before it. It belongs to the longest
 * entry that matches: a folder with all that is in it, or a file. Entries in one array are one floor.
 */
export const FLOORS = [
  'errors.ts',
  'internal',
  'iobuf',
  'stream',
  'dev',

  'store/format',
  'store/file',
  'store/space',
  'store/tree',
  'store/history',
  'store/values',
  'store/commit',
  'store/opening',
  'store/upkeep',
  'store/engine.ts',
  'store/handle',
  ['store/table.ts', 'store/store.ts', 'store/index.ts'],

  'epfs/core',
  'epfs/fs',
  ['epfs/volume-device.ts', 'epfs/volume-engine.ts', 'epfs/volume-handle.ts', 'epfs/volume.ts'],
  'epfs/trees',
  'epfs/transfer',
  'epfs/upkeep',
  'epfs/mount',
  'epfs/index.ts',

  'bucket',
  'sim',

  'lang/errors',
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
  'index.ts',
  'cli',
];

/** The folders whose files may import each other in a circle: the compiler's recursion, and values that hold values. */
export const CIRCLES_ALLOWED = ['lang/compiler', 'lang/runtime'];
