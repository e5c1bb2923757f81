import type { Usage } from '../../store/index.js';
import { openSource, type Source, type SourceOptions } from './source.js';
import { type Counts, count } from './tally.js';
import { VolumeTree } from './volume-tree.js';

/** What {@link info} tells. The counts are those of the tree that was asked for, the space that of the whole file. */
export interface Info extends Counts, Usage {
  /** Empty if it has none. */
  label: string;
  /** The version of the container format. */
  formatVersion: number;
  /** How many snapshots it has. */
  snapshots: number;
}

/**
 * Describes a container. It reads every folder, but no file's data.
 *
 * @example
 * ```ts
 * const { files, used, free } = info('modules.epfs');
 * ```
 */
export function info(source: Source, options: SourceOptions = {}): Info {
  const whole = openSource(source, { headers: options.headers });
  try {
    const { volume, close } = openSource(whole.volume, options);
    try {
      const counts = count(new VolumeTree(volume));
      const { formatVersion } = whole.volume.store;
      const snapshots = whole.volume.snapshots().length;
      return { label: volume.label, formatVersion, ...counts, snapshots, ...whole.volume.usage() };
    } finally {
      close();
    }
  } finally {
    whole.close();
  }
}
