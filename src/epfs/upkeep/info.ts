import { checkOptionNames } from '../../internal/options.js';
import type { Usage } from '../../store/index.js';
import {
  type Counts,
  commitPending,
  count,
  openSource,
  type Source,
  type SourceOptions,
  VolumeTree,
} from '../trees/index.js';
import { SOURCE, WITHOUT_FILTER } from '../trees/option-names.js';
import { engineOf } from '../volume.js';

/** What {@link info} tells. The counts are those of the tree that was asked for, the space that of the whole file. */
export interface Info extends Counts, Usage {
  /** Empty if it has none. */
  label: string;
  /** The version of the container format. */
  formatVersion: number;
  /** Absent if it is not encrypted. */
  encrypted?: true;
  /** How many snapshots it has. */
  snapshots: number;
  /** The names of its tables. Absent if it has none. */
  tables?: string[];
  /** Only of a fork: the path of its base from the fork's folder, which is empty if the base is no file. */
  base?: string;
}

/** The public `info`, which epfs/tools.ts describes. */
export function info(source: Source, options: SourceOptions = {}): Info {
  checkOptionNames(options, [...SOURCE], { ...WITHOUT_FILTER });
  const whole = openSource(source, { ...options, snapshot: undefined });
  try {
    commitPending(engineOf(whole.volume));
    const { volume, close } = openSource(whole.volume, options);
    try {
      const counts = count(new VolumeTree(engineOf(volume)));
      const { formatVersion, encrypted, basePath } = engineOf(whole.volume).store;
      const snapshots = whole.volume.snapshots().length;
      const tables = volume.tables();
      const contents = tables.length > 0 ? { ...counts, tables } : counts;
      return {
        label: volume.label,
        formatVersion,
        ...contents,
        snapshots,
        ...whole.volume.usage(),
        ...(basePath !== undefined && { base: basePath }),
        ...(encrypted && { encrypted }),
      };
    } finally {
      close();
    }
  } finally {
    whole.close();
  }
}
