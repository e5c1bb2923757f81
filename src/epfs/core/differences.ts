import type { Clock } from '../../internal/clock.js';
import type { Engine } from '../../store/engine.js';
import { type Core, coreOn } from './core.js';
import { partAt } from './holdings.js';
import { Kind, parseKey, readNumber } from './keys.js';
import type { Name } from './names.js';

/** The store moves values of up to this size to close gaps. */
const MAX_MOVED_BYTES = 64 * 1024;

/** An entry that was added or removed, or without `entry`, an inode that was altered. `where` is a state that has it. */
export interface Difference {
  ino: number;
  entry?: { folder: number; name: Name };
  where: Core;
}

/** What differs between two states of a volume: the entries, and then the inodes. It yields at least once for each key. */
export function* differences(before: Engine, after: Engine, clock: Clock): Generator<Difference | undefined, void> {
  const [former, present] = [coreOn(before, clock), coreOn(after, clock)];
  const changed = new Set<number>();
  for (const key of after.systemTable.differingKeys(before.systemTable)) {
    const parsed = parseKey(key);
    const { ino, kind, name } = parsed;
    if (partAt(parsed) && !changed.has(ino) && !wasOnlyMoved(before, after, key)) changed.add(ino);
    if (ino === 0 || kind !== Kind.entry) {
      yield;
      continue;
    }
    // A folder's record changes with each of its entries, and comes before them.
    changed.delete(ino);
    const [old, now] = [before.systemTable.get(key), after.systemTable.get(key)];
    const value = (old ?? now) as Buffer;
    yield { ino: readNumber(value, 1, value.length), entry: { folder: ino, name }, where: now ? present : former };
  }
  for (const ino of changed) if (present.inodes.find(ino)) yield { ino, where: present };
}

function wasOnlyMoved(before: Engine, after: Engine, key: Buffer): boolean {
  const size = before.systemTable.size(key);
  if (size === undefined || size > MAX_MOVED_BYTES || size !== after.systemTable.size(key)) return false;
  return (before.systemTable.get(key) as Buffer).equals(after.systemTable.get(key) as Buffer);
}
