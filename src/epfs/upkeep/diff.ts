import { refuseExtra } from '../../internal/arguments.js';
import { type Change, commitPending, compare } from '../trees/index.js';
import { engineOf, Volume } from '../volume.js';

/**
 * The differences between two volumes, depth first and in order of names. Between a volume and its snapshots the cost
 * follows the changes; otherwise everything is compared. They are those at the time of the call.
 *
 * @example
 * ```ts
 * using monday = volume.openSnapshot('monday');
 * for (const { kind, path } of diff(monday, volume)) console.log(kind, path);
 * ```
 */
export function diff(before: Volume, after: Volume): IterableIterator<Change> {
  if (arguments.length > 2) refuseExtra(arguments, 2, 'it compares the whole trees, so filter its result');
  if (!(before instanceof Volume && after instanceof Volume)) throw new TypeError('diff takes two open volumes');
  const [old, current] = [engineOf(before), engineOf(after)];
  for (const each of [old, current]) commitPending(each);
  const changes = compare(old, current);
  // A frozen view would hold back space for as long as the caller leaves the iteration unfinished.
  return [old, current].some(({ store }) => !store.readOnly || store.shared) ? [...changes].values() : changes;
}
