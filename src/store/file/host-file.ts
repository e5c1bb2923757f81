import { FileDevice } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { runAll } from '../../internal/run-all.js';
import { quotePath, stillNames } from './host-names.js';
import { lockDevice } from './lock.js';
import { isBeingReplaced } from './replace.js';

/** How often a file may be replaced between opening and locking it before it counts as busy. */
const MAX_OPEN_TRIES = 8;

/** An open file and its lock. */
export interface LockedFile {
  readonly device: FileDevice;
  /** Unlocks it and closes it. Safe to repeat. */
  close(): void;
}

/** Opens a file and locks it. */
export function openLocked(path: string, readOnly: boolean, lock: boolean): LockedFile {
  for (let tries = 0; tries < MAX_OPEN_TRIES; tries++) {
    const device = FileDevice.open(path, readOnly ? 'r' : 'r+');
    let unlock = (): void => {};
    // Closing alone would leave the lock with a child process that has been forked but has not yet run its program.
    const close = (): void => runAll(device.closed ? [] : [unlock, () => device.close()]);
    try {
      if (lock) unlock = lockDevice(device, readOnly, quotePath(path));
      const doomed = lock && !readOnly && isBeingReplaced(path, device.fd);
      if (!doomed && stillNames(path, device.fd)) return { device, close };
    } catch (error) {
      close();
      throw error;
    }
    close();
  }
  throw new WhioError('EBUSY', `${quotePath(path)} is busy: it is being replaced`);
}
