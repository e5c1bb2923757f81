import { WhioError } from '../../errors.js';

/** Stands for a function or a class that whio/browser lacks. It throws `ENOTSUP` with the name of the feature. */
export function needsNode(feature: string, advice?: string): () => never {
  return function refuse(): never {
    throw new WhioError('ENOTSUP', `${feature} is not in whio/browser${advice ? `: ${advice}` : ''}`);
  };
}

// These stand for the modules that scripts/build/platform.mjs leaves out.

/** For whatever would reach the host's files. */
export const refusePath = needsNode(
  'opening a container by its path',
  'give a device, such as await OpfsDevice.open(name)',
);
/** For `compact`. */
export const refuseCompact = needsNode('compact', 'backup to a new device makes a copy without the free space');
/** For `fs.glob`, and for patterns in `fs.watch`. */
export const refuseGlob = needsNode('glob', 'filter what readdir gives with recursive: true, or use a RegExp');
/** For a file handle's batches. */
export const refuseBatches = needsNode("a file handle's pull or writer", 'use read, write or readableWebStream');
/** For `fs.Utf8Stream`. */
export const refuseUtf8Stream = needsNode('Utf8Stream', 'use createWriteStream');
