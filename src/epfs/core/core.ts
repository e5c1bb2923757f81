import type { Clock } from '../../internal/clock.js';
import type { Store } from '../../store/index.js';
import { Contents } from './contents.js';
import { Folders } from './folders.js';
import { Inodes } from './inodes.js';
import { Paths } from './paths.js';

/** The filesystem in a store, below any particular API. */
export interface Core {
  readonly store: Store;
  readonly inodes: Inodes;
  readonly folders: Folders;
  readonly contents: Contents;
  readonly paths: Paths;
}

/** Puts the parts together. Reads nothing. */
export function makeCore(store: Store, clock: Clock): Core {
  const inodes = new Inodes(store, clock);
  const folders = new Folders(inodes);
  const contents = new Contents(inodes);
  return { store, inodes, folders, contents, paths: new Paths(inodes, folders, contents) };
}
