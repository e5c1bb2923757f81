import type { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { tryLock, unlock } from './native-locks.js';

/**
 * The locked bytes lie far beyond any data, because Windows enforces locks. A container at offset n of its file has a
 * writer byte at LOCK_BASE + 2n and a reader byte after it. Today a writer takes both.
 */
const LOCK_BASE = 2 ** 52;

/** For each root device and offset in it: the number of readers, or -1 for a writer. */
const openers = new WeakMap<object, Map<number, number>>();

/** Takes the lock of one writer or of a reader among many, or throws `EBUSY`. Returns the function that releases it. */
export function lockDevice(device: Device, readOnly: boolean, name: string): () => void {
  const { root, offset, fd } = device.location;
  const counts = openers.get(root) ?? new Map<number, number>();
  const count = counts.get(offset) ?? 0;
  if (count < 0 || (count > 0 && !readOnly)) throw busy(name, count < 0);
  const start = LOCK_BASE + 2 * offset;
  if (fd !== undefined && count === 0) lockFile(fd, start, readOnly, name);
  openers.set(root, counts.set(offset, readOnly ? count + 1 : -1));
  return (): void => {
    const left = readOnly ? (counts.get(offset) as number) - 1 : 0;
    counts.set(offset, left);
    // The number of a closed descriptor may belong to another file by now.
    if (fd !== undefined && left === 0 && isOpen(device)) unlock(fd, start, 2);
  };
}

function lockFile(fd: number, start: number, readOnly: boolean, name: string): void {
  let heldByWriter: boolean;
  try {
    if (readOnly ? tryLock(fd, start + 1, 1, false) : tryLock(fd, start, 2, true)) return;
    heldByWriter = readOnly || !tryLock(fd, start + 1, 1, false);
    if (!heldByWriter) unlock(fd, start + 1, 1);
  } catch (cause) {
    const reason = String((cause as Error).message).split('\n')[0];
    const advice = 'if nothing else can open it, pass the option lock: false';
    throw new WhioError('ENOLCK', `cannot lock ${name} (${reason}); ${advice}`, { cause });
  }
  throw busy(name, heldByWriter);
}

function isOpen(device: Device): boolean {
  try {
    return device.location.fd !== undefined;
  } catch {
    return false;
  }
}

function busy(name: string, byWriter: boolean): WhioError {
  return new WhioError('EBUSY', `${name} is busy: it is already open for ${byWriter ? 'writing' : 'reading'}`);
}
