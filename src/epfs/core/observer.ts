import type { Engine } from '../../store/engine.js';
import type { Name } from './names.js';

/** Hears of changes as they are made. */
export interface Observer {
  /** An entry for `ino` was added to or removed from `folder`. */
  entryChanged(folder: number, name: Name, ino: number): void;
  /** The contents or attributes of `ino` changed. */
  inodeChanged(ino: number): void;
  /** The tree was replaced as a whole. */
  everythingChanged(): void;
  /** Another handle, or an asynchronous transaction, has changed the tree. Both states can be read until this returns. */
  committed(before: Engine, after: Engine): void;
}
