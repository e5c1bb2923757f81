import { errorCode } from '../../errors.js';
import type { Engine } from '../../store/engine.js';
import { Keys, Kind, parseKey, readNumber } from './keys.js';
import type { Name } from './names.js';

/** Hears of changes as they are made. */
export interface Observer {
  /** An entry for `ino` was added to or removed from `folder`. */
  entryChanged(folder: number, name: Name, ino: number): void;
  /** The contents or attributes of `ino` changed. */
  inodeChanged(ino: number): void;
  /** The tree was replaced as a whole. */
  everythingChanged(): void;
}

/** A commit that changes more keys than this is reported as a whole. */
const MAX_REPORTED_KEYS = 100_000;

/** Tells an observer what differs between two commits, as if it had heard of the changes one by one. */
export function reportCommit(before: Engine, after: Engine, observer: Observer): void {
  try {
    const changed = new Set<number>();
    let count = 0;
    for (const key of after.systemTable.differingKeys(before.systemTable)) {
      if (++count > MAX_REPORTED_KEYS) {
        observer.everythingChanged();
        return;
      }
      const { ino, kind, name } = parseKey(key);
      if (ino !== 0 && kind <= Kind.data) changed.add(ino);
      if (ino === 0 || kind !== Kind.entry) continue;
      // A folder's record changes with each of its entries, and comes before them.
      changed.delete(ino);
      const entry = before.systemTable.get(key) ?? (after.systemTable.get(key) as Buffer);
      observer.entryChanged(ino, name, readNumber(entry, 1, entry.length));
    }
    const keys = new Keys();
    for (const ino of changed) if (after.systemTable.has(keys.of(ino, Kind.inode))) observer.inodeChanged(ino);
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    observer.everythingChanged();
  }
}
