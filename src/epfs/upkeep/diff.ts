import { type Change, compare } from '../trees/index.js';
import { engineOf, Volume } from '../volume.js';

/**
 * The differences between two volumes, depth first and in order of names. Between a volume and its snapshots the cost
 * follows the changes; otherwise everything is compared. Neither may change until the iteration ends.
 *
 * @example
 * ```ts
 * using monday = volume.openSnapshot('monday');
 * for (const { kind, path } of diff(monday, volume)) console.log(kind, path);
 * ```
 */
export function diff(before: Volume, after: Volume): IterableIterator<Change> {
  if (!(before instanceof Volume && after instanceof Volume)) throw new TypeError('diff takes two open volumes');
  return compare(engineOf(before), engineOf(after));
}
