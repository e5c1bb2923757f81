import type { Device } from '../../../dev/index.js';
import { WhioError } from '../../../errors.js';
import { describeValue } from '../../../internal/arguments.js';
import { permissionsOf } from '../../../store/file/index.js';
import {
  type Change,
  HostTree,
  hostFileOf,
  type Identity,
  openSource,
  type Source,
  type SourceOptions,
  sameFile,
  Task,
  type TransferOptions,
  toByteString,
} from '../../trees/index.js';
import { engineOf, Volume } from '../../volume.js';
import type { VolumeEngine } from '../../volume-engine.js';
import { checkEnds, openTarget } from './ends.js';
import { FolderMirror } from './from-folder.js';
import { VolumeMirror } from './from-volume.js';
import type { Job, Steps, Work } from './job.js';

/** Options of {@link mirror}. */
export interface MirrorOptions extends TransferOptions, SourceOptions {
  /** Work out the changes, but make none, and create no container. */
  dryRun?: boolean;
  /** Compress what is written, unless the target is an open volume, which has its own setting. */
  compress?: boolean;
  /** Told of each change, in the order of `diff`, before the commit. It must not change either volume. */
  onChange?: (change: Change) => void;
}

/** What a {@link mirror} has changed, or in a dry run would. */
export interface MirrorResult {
  /** How many files, folders and symlinks are new. */
  added: number;
  /** How many have other contents or attributes. */
  modified: number;
  /** How many are gone. */
  removed: number;
  /** The bytes of files that were written. */
  bytes: number;
}

/**
 * Makes the tree of the container `target` equal to that of `source`, which is a host folder, a container or its URL.
 * It is one transaction: a failure, an abort or a crash leaves the old tree. A missing target is created. Between two
 * containers, a mirror after the first reads only what either has changed since.
 *
 * Others could change a volume that is given open and writable, so then all is done at once, without yielding.
 *
 * @example
 * ```ts
 * const { added, modified, removed } = await mirror('https://example.com/site.epfs', 'site.epfs');
 * ```
 */
export async function mirror(
  source: Source,
  target: Volume | Device | string | URL,
  options: MirrorOptions = {},
): Promise<MirrorResult> {
  checkOptions(options);
  const { dryRun = false, compress, onChange } = options;
  const task = new Task(options);
  const { sourceIsFolder } = checkEnds(source, target);
  if (sourceIsFolder && options.snapshot !== undefined) throw new WhioError('EINVAL', 'a folder has no snapshots');
  const from = sourceIsFolder ? undefined : openSource(source, options);
  try {
    const permissions = from && permissionsOf(engineOf(from.volume).store.device);
    const to = openTarget(target, { dryRun, compress, label: from?.volume.label, ...permissions });
    try {
      const counts = { added: 0, modified: 0, removed: 0 };
      const report = (change: Change): void => {
        counts[change.kind]++;
        onChange?.(change);
      };
      const job: Job = { target: to.volume, dryRun, written: 0, report };
      const work = from ? fromVolume(engineOf(from.volume), job) : fromFolder(source as string | URL, job, options);
      const measuring = options.onProgress ? work.measure() : [];
      const measured = (bytes: number): void => {
        task.totalBytes = bytes;
        task.report(0);
      };
      const done = (bytes: number): void => task.report(bytes);
      if ([source, target].some((end) => end instanceof Volume && !end.readOnly)) {
        for (const bytes of measuring) measured(bytes);
        runAtOnce(work.steps(), job, done);
      } else {
        await task.forEach(measuring, measured);
        await runInSlices(work.steps(), job, task);
      }
      to.keep();
      return { ...counts, bytes: job.written };
    } finally {
      to.close();
    }
  } finally {
    from?.close();
  }
}

/** `mirror` between open volumes, for callers that cannot await. */
export function mirrorAtOnce(source: Volume, target: Volume): void {
  const job = { target: engineOf(target), dryRun: false, written: 0 };
  runAtOnce(fromVolume(engineOf(source), job).steps(), job);
}

function runAtOnce(steps: Steps, { target, dryRun }: Job, onStep?: (doneBytes: number) => void): void {
  const run = (): void => {
    for (const doneBytes of steps) onStep?.(doneBytes);
  };
  if (dryRun) run();
  else target.transaction(run);
}

/** For a target that nobody else has open. */
async function runInSlices(steps: Steps, { target, dryRun }: Job, task: Task): Promise<void> {
  const transaction = dryRun ? undefined : target.store.begin();
  try {
    await task.forEach(steps, (doneBytes) => task.report(doneBytes));
    // A signal that came during the last slice is seen only after a turn of the event loop.
    await task.pause();
    transaction?.commit();
  } finally {
    transaction?.rollback();
  }
}

function checkOptions(options: MirrorOptions): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(`options must be an object, not ${describeValue(options)}`);
  }
  const { dryRun = false } = options;
  if (typeof dryRun !== 'boolean') throw new TypeError(`dryRun must be true or false, not ${describeValue(dryRun)}`);
}

function fromVolume(source: VolumeEngine, job: Job): Work {
  commitPending(source, 'source');
  prepareTarget(job);
  return new VolumeMirror(source, job);
}

function fromFolder(folder: string | URL, job: Job, { onWarning }: MirrorOptions): Work {
  prepareTarget(job);
  const container = hostFileOf(job.target);
  const omit = (found: Identity): boolean => sameFile(found, container);
  return new FolderMirror(new HostTree(toByteString(folder, 'source'), { omit, onWarning }), job);
}

function prepareTarget({ target, dryRun }: Job): void {
  if (target.store.readOnly && !dryRun) throw new WhioError('EROFS', 'cannot mirror into a volume that is read-only');
  commitPending(target, 'target');
}

/** A mirror knows a tree by the commit that holds it. */
function commitPending(volume: VolumeEngine, role: string): void {
  if (volume.store.inTransaction) throw new WhioError('EBUSY', `cannot mirror during a transaction of the ${role}`);
  if (!volume.store.readOnly) volume.store.sync();
}
