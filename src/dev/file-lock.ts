// The advisory lock of `FileDevice.lock`.
import { errorCode, WhioError } from '../errors.js';
import { tryLock, unlock } from '../internal/native-locks.js';
import type { OpenFile } from './open-file.js';

type Range = readonly [offset: number, length: number];

/** Windows enforces locks, so this byte lies beyond any data. It lies below those that containers lock. */
const FAR_BYTE: Range = [2 ** 48, 1];
/** All that macOS can lock. */
const WHOLE_FILE: Range = [0, 0];

const held = new WeakMap<OpenFile, { range: Range; shared: boolean }>();

/** Takes the lock, or throws `EBUSY`. One of the other kind is given up first, as no system changes it atomically. */
export function lockFile(file: OpenFile, shared: boolean): void {
  if (held.get(file)?.shared === shared) return;
  unlockFile(file);
  const name = file.path === undefined ? `descriptor ${file.fd}` : `'${file.path}'`;
  for (const range of [FAR_BYTE, WHOLE_FILE]) {
    try {
      if (!tryLock(file.fd, ...range, !shared)) break;
      held.set(file, { range, shared });
      return;
    } catch (cause) {
      if (range === FAR_BYTE && errorCode(cause) === 'EINVAL') continue;
      throw new WhioError('ENOLCK', `cannot lock ${name}: ${(cause as Error).message}`, { cause });
    }
  }
  throw new WhioError('EBUSY', `${name} is locked by another process, or another device in this one`);
}

/** Gives up the lock, if it is held. */
export function unlockFile(file: OpenFile): void {
  const lock = held.get(file);
  if (lock && held.delete(file)) unlock(file.fd, ...lock.range);
}
