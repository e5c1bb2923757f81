/** Bringing the changes of one tree into another, three-way. All but this file is loaded on first use. */
import type { Device } from '../../dev/index.js';
import { lazy } from '../../internal/lazy.js';
import type { Source } from '../trees/index.js';
import type { Volume } from '../volume.js';
import type { ApplyOptions, ApplyResult } from './types.js';

export type { ApplyOptions, ApplyResult, Conflict, TableChanges } from './types.js';

const work = lazy<typeof import('./run.js')>(() => require('./run.js'));

/**
 * Brings the changes that `source` has had since a snapshot into `target`, which is a container or a host folder. What
 * the target has changed meanwhile stays. If both have changed the same thing, nothing is written, and the call fails
 * with `ECONFLICT` and the field `conflicts`, unless `prefer` says which side wins.
 *
 * Into a container it is one transaction. In a folder each file is replaced whole, and after a crash a second call
 * finishes the job.
 *
 * @example
 * ```ts
 * const { changes } = await apply('agent7.epfs', 'project', { exclude: ['.git'] });
 * ```
 */
export async function apply(
  source: Source,
  target: Volume | Device | string | Buffer | URL,
  options: ApplyOptions = {},
): Promise<ApplyResult> {
  return work().runApply(source, target, options);
}
