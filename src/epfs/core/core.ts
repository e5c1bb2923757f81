import type { Engine } from '../../store/engine.js';
import type { Contents } from './contents.js';
import type { Folders } from './folders.js';
import type { Inodes } from './inodes.js';
import type { Paths } from './paths.js';

/** The filesystem in a store, below any particular API. */
export interface Core {
  readonly store: Engine;
  readonly inodes: Inodes;
  readonly folders: Folders;
  readonly contents: Contents;
  readonly paths: Paths;
}
