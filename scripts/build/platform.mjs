// The interface between the shared source and where it runs. Paths are from src.

/** The entry of whio/browser. All that it imports is shared source, or lies beside it. */
export const BROWSER_ENTRY = 'browser/index.ts';

/** The modules that are Node's implementation. */
export const NODE_PLATFORM = ['internal/runtime.ts', 'internal/native.ts', 'internal/crypto.ts'];

/** The module that is the browser's. It exports what the shared source imports from those. */
export const BROWSER_PLATFORM = 'browser/platform/index.ts';

/** Node's globals, each with the module that exports the browser's. */
export const GLOBALS = { Buffer: 'browser/platform/buffer.ts', process: 'browser/platform/process.ts' };

/**
 * The modules that whio/browser leaves out, under the export of browser/platform/refusal.ts that stands for each of
 * their own. They work on the host's files, or are large and little used.
 */
export const LEFT_OUT = {
  refusePath: [
    'dev/file-device.ts',
    'epfs/remote.ts',
    'internal/flush-threads.ts',
    'store/file/host-file.ts',
    'store/file/locks/byte-ranges.ts',
    'store/file/locks/lock-folder.ts',
    'store/file/locks/whole-files.ts',
    'store/file/new-file.ts',
    'store/file/permissions.ts',
    'store/upkeep/fork.ts',
    'store/upkeep/salvage.ts',
  ],
  refuseCompact: ['store/upkeep/compact.ts'],
  refuseGlob: ['epfs/fs/glob-patterns.ts', 'epfs/fs/glob-search.ts'],
  refuseBatches: ['epfs/fs/handle-batches.ts'],
  refuseUtf8Stream: ['epfs/fs/plain-utf8-stream.ts'],
};
