import { type Core, coreOn } from './core.js';
import type { Inodes } from './inodes.js';

/** The filesystem as something that was opened in it goes on seeing it. */
export interface Version {
  readonly core: Core;
  /** Call once, when that is closed. */
  release(): void;
}

/** For each handle, the newest version that is kept. All that are opened at one commit share it. */
const newest = new WeakMap<Inodes, { core: Core; users: number }>();

/** On a read-only handle that follows other handles, the commit that it is at now. On any other, the handle itself. */
export function keepVersion(present: Core): Version {
  if (!present.store.shared || !present.store.readOnly) return { core: present, release: () => {} };
  const known = newest.get(present.inodes);
  const isCurrent = known && known.users > 0 && known.core.store.revision === present.store.revision;
  const kept = isCurrent
    ? known
    : { core: coreOn(present.store.freeze(), present.inodes.clock, present.paths.cwd), users: 0 };
  newest.set(present.inodes, kept);
  kept.users++;
  const release = (): void => {
    if (--kept.users === 0) kept.core.store.close();
  };
  return { core: kept.core, release };
}
