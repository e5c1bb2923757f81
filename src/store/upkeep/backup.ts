import type { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { checkOptionNames } from '../../internal/options.js';
import type { WorkingState } from '../commit/index.js';
import { hasNoHeaders, NewFile, permissionsOf, quotePath, stillNames } from '../file/index.js';
import type { Pointer } from '../format/index.js';
import {
  claim,
  isDevice,
  PLAIN,
  protectionFor,
  type Secret,
  secretOf,
  toPath,
  unpublishedDisk,
  userSecretOf,
} from '../opening/index.js';
import { OrderedDevice } from '../write-order/index.js';
import { copyState, copyWhole } from './copying.js';
import type { TaskOptions } from './task.js';

/** Options of `backup`. With a password or a key the copy is encrypted anew, and otherwise just as the original is. */
export interface BackupOptions extends TaskOptions, Secret {
  /** Make the copy of an encrypted container a plain one. Default false. */
  decrypt?: boolean;
  /** Copy the snapshots too. Default false. */
  snapshots?: boolean;
  /** Replace a file that is at the path, atomically, unless it is an open container. Default false. */
  force?: boolean;
}

/** A state to back up, which stays as it is. */
export interface BackupSource {
  readonly state: WorkingState;
  readonly root: Pointer | undefined;
  readonly isSnapshot: boolean;
  /** Throws if it can no longer be read. */
  poll(): void;
}

/** Copies one state into a new container. Changes may go on meanwhile. */
export async function backup(
  { state, root, isSnapshot, poll }: BackupSource,
  target: string | URL | Device,
  options: BackupOptions,
): Promise<void> {
  checkOptionNames(options, ['onProgress', 'signal', 'snapshots', 'force', 'password', 'encryptionKey', 'decrypt'], {
    ...(state.settings.compress ? {} : { compress: 'data stays as it is stored' }),
    dryRun: 'usage() tells how large the copy would be',
    exclude: 'a backup copies everything',
    include: 'a backup copies everything',
    snapshot: 'call it on what openSnapshot returns',
  });
  options.signal?.throwIfAborted();
  const { snapshots, force, password, encryptionKey, decrypt } = options;
  if (decrypt && userSecretOf(options) !== undefined)
    throw new TypeError('decrypt cannot be combined with a password or key');
  const { seal, wrappedKey } = decrypt
    ? PLAIN
    : protectionFor({ ...secretOf(state.protection), password, encryptionKey });
  if (snapshots && isSnapshot) throw new WhioError('EINVAL', 'a snapshot has no snapshots of its own to back up');
  const destination = isDevice(target)
    ? onDevice(target)
    : inFile(toPath(target, 'target'), state.disk.device, Boolean(force));
  try {
    const { disk } = destination;
    disk.seal = seal;
    if (snapshots) await copyWhole(state, { disk, wrappedKey }, options, poll);
    else await copyState(state, root, { disk, wrappedKey }, options, poll);
    destination.publish();
  } finally {
    destination.release();
  }
}

interface Destination {
  disk: OrderedDevice;
  publish(): void;
  release(): void;
}

function inFile(path: string, source: Device, replace: boolean): Destination {
  // The lock would not tell, if the source was opened without one.
  if (replace && liesIn(source, path)) {
    throw new WhioError('EBUSY', `cannot replace ${quotePath(path)}: it holds the container that is being backed up`);
  }
  const file = new NewFile(path, replace, true, permissionsOf(source));
  return {
    disk: unpublishedDisk(file, path),
    publish: () => file.publish(),
    release: () => file.discard(),
  };
}

function liesIn({ location: { fd, outer } }: Device, path: string): boolean {
  return outer ? liesIn((outer as { device: Device }).device, path) : fd !== undefined && stillNames(path, fd);
}

/** The device gets its first header last, so a copy that is cut off is no container. */
function onDevice(device: Device): Destination {
  if (!device.writable) throw new WhioError('EROFS', 'the device for the backup is read-only');
  const isEmpty = device.fixedSize ? hasNoHeaders(device) : device.size === 0;
  if (!isEmpty) throw new WhioError('EEXIST', 'the device for the backup is not empty');
  const disk = new OrderedDevice(device, 'the backup', false);
  const locks = claim(device, disk.name, false, 'alone');
  const release = (): void => {
    try {
      // A copy that was given up leaves the device empty again, for the next try.
      if (!disk.failure) disk.shrinkBack();
    } catch {
      // The error that ended the copy is the one to report.
    }
    locks.close();
  };
  return { disk, publish: () => disk.run(disk.slots.settle()), release };
}
