import fs from 'node:fs';
import { MemoryDevice } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import type { Change } from '../tools/diff.js';
import { HostTree, type Identity, sameFile } from '../tools/host-tree.js';
import { quote, toByteString } from '../tools/names.js';
import { hostFileOf, isWebUrl, openSource, type Source, type SourceOptions } from '../tools/source.js';
import { Task, type TransferOptions } from '../tools/task.js';
import { Volume } from '../volume.js';
import { FolderMirror } from './from-folder.js';
import { VolumeMirror } from './from-volume.js';
import type { Job } from './job.js';

/** Options of {@link mirror}. */
export interface MirrorOptions extends TransferOptions, SourceOptions {
  /** Work out the changes, but make none, and create no container. */
  dryRun?: boolean;
  /** Compress what is written, if the target is given as a path. */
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
  target: Volume | string | URL,
  options: MirrorOptions = {},
): Promise<MirrorResult> {
  const { dryRun = false, onChange } = options;
  const task = new Task(options);
  const sourceFile = identify(source, 'source');
  const targetFile = identifyTarget(target);
  if (source === target || sameFile(sourceFile, targetFile)) {
    throw new WhioError('EINVAL', 'cannot mirror a container into itself');
  }
  const isFolder = sourceFile?.isDirectory();
  if (isFolder && options.snapshot !== undefined) throw new WhioError('EINVAL', 'a folder has no snapshots');
  const opened = isFolder ? undefined : openSource(source, options);
  let volume: Volume | undefined;
  try {
    volume = target instanceof Volume ? target : openTarget(target, targetFile, opened?.volume.label, options);
    const result: MirrorResult = { added: 0, modified: 0, removed: 0, bytes: 0 };
    const report = (change: Change): void => {
      result[change.kind]++;
      onChange?.(change);
    };
    const job: Job = { target: volume, dryRun, written: 0, report };
    const work = opened ? fromVolume(opened.volume, job) : fromFolder(source as string | URL, job, options);
    const shared = [source, target].some((end: Source): boolean => end instanceof Volume && !end.readOnly);
    const measured = (bytes: number): void => {
      task.totalBytes = bytes;
      task.report(0);
    };
    if (shared) {
      if (options.onProgress) for (const bytes of work.measure()) measured(bytes);
      for (const bytes of work.steps()) task.report(bytes);
    } else {
      if (options.onProgress) await task.forEach(work.measure(), measured);
      await task.forEach(work.steps(), (bytes: number): void => task.report(bytes));
    }
    if (volume !== target && !targetFile && !dryRun) volume.publish();
    return { ...result, bytes: job.written };
  } finally {
    try {
      if (volume !== target) volume?.close();
    } finally {
      opened?.close();
    }
  }
}

/**
 * `mirror` between open volumes, for callers that cannot await.
 * @internal
 */
export function mirrorAtOnce(source: Volume, target: Volume): void {
  for (const _ of fromVolume(source, { target, dryRun: false, written: 0 }).steps());
}

function fromVolume(source: Volume, job: Job): VolumeMirror {
  commitPending(source, 'source');
  prepareTarget(job);
  return new VolumeMirror(source, job);
}

function fromFolder(folder: string | URL, job: Job, { onWarning }: MirrorOptions): FolderMirror {
  prepareTarget(job);
  const container = hostFileOf(job.target);
  const omit = (found: Identity): boolean => sameFile(found, container);
  return new FolderMirror(new HostTree(toByteString(folder, 'source'), { omit, onWarning }), job);
}

function prepareTarget({ target, dryRun }: Job): void {
  if (target.readOnly && !dryRun) throw new WhioError('EROFS', 'cannot mirror into a volume that is read-only');
  commitPending(target, 'target');
}

/** A mirror knows a tree by the commit that holds it. */
function commitPending(volume: Volume, role: string): void {
  if (volume.store.inTransaction) throw new WhioError('EBUSY', `cannot mirror during a transaction of the ${role}`);
  if (!volume.readOnly) volume.sync();
}

/** The host file that a path names, if there is one. */
function identify(end: Source, role: string): fs.BigIntStats | undefined {
  const path = typeof end === 'string' || end instanceof URL ? end : undefined;
  if (path === undefined || isWebUrl(end)) return undefined;
  toByteString(path, role);
  return fs.statSync(path, { bigint: true, throwIfNoEntry: false });
}

function identifyTarget(target: Volume | string | URL): fs.BigIntStats | undefined {
  if (target instanceof Volume) return undefined;
  if (isWebUrl(target)) throw new WhioError('EROFS', 'cannot mirror to a URL: mirror to a file, and publish that');
  const path = toByteString(target, 'target');
  const stats = identify(target, 'target');
  if (stats?.isDirectory())
    throw new WhioError('EISDIR', `cannot mirror to ${quote(path)}: it is a folder, not a container`);
  return stats;
}

/** A new container is a draft until it is whole, so that nobody can take an empty one for the source's tree. */
function openTarget(
  path: string | URL,
  found: fs.BigIntStats | undefined,
  label: string | undefined,
  { dryRun, compress }: MirrorOptions,
): Volume {
  if (!dryRun)
    return found ? Volume.open(path, { create: true, compress, label }) : Volume.draft(path, { compress, label });
  const isNew = !found || (found.isFile() && found.size === 0n);
  return isNew ? Volume.open(new MemoryDevice(), { create: true }) : Volume.open(path, { readOnly: true });
}
