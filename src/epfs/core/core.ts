import type { Clock } from '../../internal/clock.js';
import type { Engine } from '../../store/engine.js';
import { Contents } from './contents.js';
import { Folders } from './folders.js';
import { Inodes } from './inodes.js';
import type { ByteString } from './names.js';
import { Paths } from './paths.js';

/** The filesystem in a store, below any particular API. */
export interface Core {
  readonly store: Engine;
  readonly inodes: Inodes;
  readonly folders: Folders;
  readonly contents: Contents;
  readonly paths: Paths;
}

/** The filesystem in `store`. Relative paths start at `cwd`. `Inodes` describes `lender`. */
export function coreOn(store: Engine, clock: Clock, cwd?: ByteString, lender?: Inodes): Core {
  const inodes = new Inodes(store, clock, lender);
  const folders = new Folders(inodes);
  const contents = new Contents(inodes);
  return { store, inodes, folders, contents, paths: new Paths(inodes, folders, contents, cwd) };
}
