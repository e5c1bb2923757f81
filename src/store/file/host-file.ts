import { FileDevice } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { runAll } from '../../internal/run-all.js';
import { hostPath } from '../../internal/runtime.js';
import { quotePath, stillNames } from './host-names.js';
import { ContainerLocks, type LockRole } from './locks/container-locks.js';
import { isBeingReplaced } from './replace.js';

/** How often a file may be replaced between opening and locking it before it counts as busy. */
const MAX_OPEN_TRIES = 8;

/** An open file and its lock. */
export interface LockedFile {
  readonly device: FileDevice;
  readonly locks: ContainerLocks;
  /** Unlocks it and closes it. Safe to repeat. */
  close(): void;
}

const reserved = new Map<string, LockedFile>();

/**
 * Waits until a file can be had alone, and keeps it so for the next `openLocked` that needs that. A program can so do its
 * blocking wait before it installs signal handlers, with no gap in which another would get in.
 */
export function reserveAlone(path: string, waitMs: number): void {
  reserved.set(hostPath.resolve(path), openLocked(path, false, 'alone', waitMs));
}

/** Opens a file and locks it in a role, for which it waits up to `waitMs`. Without a role it takes no lock. */
export function openLocked(path: string, readOnly: boolean, role: LockRole | undefined, waitMs = 0): LockedFile {
  const ready = role === 'alone' ? reserved.get(hostPath.resolve(path)) : undefined;
  if (ready && reserved.delete(hostPath.resolve(path))) return ready;
  for (let tries = 0; tries < MAX_OPEN_TRIES; tries++) {
    const device = FileDevice.open(path, readOnly ? 'r' : 'r+');
    let locks = new ContainerLocks(quotePath(path));
    const close = (): void => runAll(device.closed ? [] : [() => locks.close(), () => device.close()]);
    try {
      if (role) locks = ContainerLocks.take(device, locks.name, role, readOnly, waitMs);
      const doomed = role && !readOnly && isBeingReplaced(path, device.fd);
      if (!doomed && stillNames(path, device.fd)) return { device, locks, close };
    } catch (error) {
      close();
      throw error;
    }
    close();
  }
  throw new WhioError('EBUSY', `${quotePath(path)} is busy: it is being replaced`);
}
