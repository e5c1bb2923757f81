import type { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import {
  type CommitControl,
  createHiddenSnapshot,
  deleteSnapshot,
  lastCommit,
  requireSnapshot,
} from '../commit/index.js';
import { hasNoHeaders, NewFile, OrderedDevice, permissionsOf } from '../file/index.js';
import type { Snapshot } from '../history/index.js';
import { claim, isDevice, toPath, unpublishedDisk } from '../opening/index.js';
import { copyEntries } from './copy.js';
import { runCopy, startCopy } from './copying.js';
import type { TaskOptions } from './task.js';

/** The state to back up. */
export interface BackupSource {
  readonly control: CommitControl;
  /** Undefined for the present. */
  readonly past: Snapshot | undefined;
  /** Throws if it can no longer be read. */
  poll(): void;
}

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
    const copy = startCopy(source, destination.disk);
    await runCopy(source, copyEntries(source, state.root, copy), copy, options, () => view.poll());
    destination.publish();
  } finally {
    destination.release();
    // Otherwise the next writer to open the container deletes it.
    if (pin && !control.committer.closed && control.canWriteNow) deleteSnapshot(control, pin);
  }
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
  const unlock = claim(device, false, {});
  const release = (): void => {
    try {
      // A copy that was given up leaves the device empty again, for the next try.
      if (!disk.failure) disk.shrinkBack();
    } catch {
      // The error that ended the copy is the one to report.
    }
    unlock();
  };
  return { disk, publish: () => disk.settle(), release };
}
