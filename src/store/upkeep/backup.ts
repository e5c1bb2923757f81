import type { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import {
  type CommitControl,
  createHiddenSnapshot,
  deleteSnapshot,
  lastCommit,
  requireSnapshot,
  visibleSnapshots,
  type WorkingState,
} from '../commit/index.js';
import { hasNoHeaders, NewFile, OrderedDevice, permissionsOf, quotePath } from '../file/index.js';
import { firstHeader, type Header } from '../format/index.js';
import type { Snapshot } from '../history/index.js';
import { claim, isDevice, newState, openDevice, toPath, unpublishedDisk } from '../opening/index.js';
import { copyEntries, copyWithSnapshots } from './copy.js';
import type { TaskOptions } from './task.js';

/** Options of `compact`. */
export interface CompactOptions extends TaskOptions {
  /** With false, no lock is taken. Default true. */
  lock?: boolean;
}

/** The size of a file before and after `compact`, in bytes. */
export interface CompactResult {
  /** What it took before. */
  sizeBefore: number;
  /** What it takes now, which is never more. */
  sizeAfter: number;
}

/** The state to back up. */
export interface BackupSource {
  readonly control: CommitControl;
  /** Undefined for the present. */
  readonly past: Snapshot | undefined;
  /** Throws if it can no longer be read. */
  poll(): void;
}

/** How long a copy keeps the thread before timers and signal handlers get their turn. */
const SLICE_MS = 20;
/** A copy only appends, so it has no use for a large cache. */
const TARGET_OPTIONS = { cacheSize: 8 * 1024 * 1024 };

/** Copies the state that `view` has now into a new container. Changes may go on meanwhile. */
export async function backup(view: BackupSource, target: string | URL | Device, options: TaskOptions): Promise<void> {
  const { control } = view;
  const source = control.state;
  view.poll();
  options.signal?.throwIfAborted();
  const destination = isDevice(target) ? onDevice(target) : inFile(toPath(target, 'target'), source.disk.device);
  let pin: string | undefined;
  try {
    if (!view.past && control.health.writable) pin = createHiddenSnapshot(control);
    const state: Snapshot = view.past ?? (pin ? requireSnapshot(source, pin) : lastCommit(source));
    const copy = newState(destination.disk, TARGET_OPTIONS, firstHeader(source.header.kind));
    await run(source, copyEntries(source, state.root, copy), copy, options, () => view.poll());
    destination.publish();
  } finally {
    destination.release();
    // Otherwise the next writer to open the container deletes it.
    if (pin && !control.committer.closed && control.canWriteNow) deleteSnapshot(control, pin);
  }
}

/** Replaces a file by a copy without its unused space, unless that is no smaller. */
export async function compact(path: string, options: CompactOptions): Promise<CompactResult> {
  options.signal?.throwIfAborted();
  const file = new NewFile(path, true, options.lock ?? true);
  try {
    if (!file.former) throw new WhioError('ENOENT', `${quotePath(path)} does not exist`);
    const { state } = openDevice(file.former, { ...TARGET_OPTIONS, lock: false }, quotePath(path));
    const sizeBefore = file.former.size;
    if (state.fixedSize > 0 && sizeBefore > state.fixedSize) {
      throw new WhioError('EINVAL', `cannot compact ${quotePath(path)}: the container is only a part of that file`);
    }
    await copyWhole(state, unpublishedDisk(file, path), options);
    const sizeAfter = Math.min(sizeBefore, file.device.size);
    if (sizeAfter < sizeBefore) file.publish();
    return { sizeBefore, sizeAfter };
  } finally {
    file.discard();
  }
}

/** Copies the last commit, with its snapshots, to an empty disk. Nothing may change meanwhile. */
async function copyWhole(source: WorkingState, disk: OrderedDevice, options: TaskOptions): Promise<void> {
  const { kind, commit, branch, root } = source.header;
  const hasSnapshots = visibleSnapshots(source).length > 0;
  const header: Header = hasSnapshots ? { ...firstHeader(kind), commit, branch, epochs: [] } : firstHeader(kind);
  const copy = newState(disk, TARGET_OPTIONS, header);
  await run(source, hasSnapshots ? copyWithSnapshots(source, copy) : copyEntries(source, root, copy), copy, options);
}

interface Destination {
  disk: OrderedDevice;
  publish(): void;
  release(): void;
}

function inFile(path: string, source: Device): Destination {
  const file = new NewFile(path, false, true, permissionsOf(source));
  return {
    disk: unpublishedDisk(file, path),
    publish: () => file.publish(),
    release: () => file.discard(),
  };
}

/** The device gets its first header last, so a copy that is cut off is no container. */
function onDevice(device: Device): Destination {
  if (!device.writable) throw new WhioError('EROFS', 'the device for the backup is read-only');
  const isEmpty = device.fixedSize ? hasNoHeaders(device) : device.size === 0;
  if (!isEmpty) throw new WhioError('EEXIST', 'the device for the backup is not empty');
  const disk = new OrderedDevice(device, 'the backup', false);
  return { disk, publish: () => disk.settle(), release: claim(device, false, {}) };
}

async function run(
  source: WorkingState,
  steps: Iterable<number>,
  copy: WorkingState,
  options: TaskOptions,
  verify?: () => void,
): Promise<void> {
  const totalBytes = source.header.liveBytes;
  let doneBytes = 0;
  let sliceEnd = 0;
  for (const bytes of steps) {
    doneBytes += bytes;
    if (Date.now() < sliceEnd) continue;
    options.onProgress?.({ doneBytes, totalBytes: Math.max(totalBytes, doneBytes) });
    await new Promise(setImmediate);
    options.signal?.throwIfAborted();
    verify?.();
    sliceEnd = Date.now() + SLICE_MS;
  }
  copy.maxSize = source.header.maxSize;
  copy.commit();
  copy.cutTail(0);
  options.onProgress?.({ doneBytes, totalBytes: doneBytes });
}
