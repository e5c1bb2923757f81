import type { Device } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { UnreadableError } from '../../internal/damage.js';
import {
  BLOCK,
  type ChosenHeader,
  chooseEarlier,
  chooseHeader,
  FIRST_BLOCK,
  hasNewerFeatures,
  isSameCommit,
  isTornFirstHeader,
  newerFormat,
  SECTOR,
} from '../format/index.js';
import { readAround } from './bad-blocks.js';

/** The locks that choosing a commit beside a writer takes. `ContainerLocks` describes each. */
export interface PinLocks {
  pin(commit: number): void;
  unpin(commit: number): void;
  isCommitting(): boolean;
}

/** A read can meet both headers in mid-write, but not this often in a row. */
const MAX_TORN_READS = 100;

/** Whether the device has no bytes, or only the torn first header of a creation that a crash cut off. */
export function isBlank(device: Device): boolean {
  const size = device.size;
  if (size === 0 || size > SECTOR) return size === 0;
  const { bytes, unreadable } = readBlocks(device);
  const block = bytes.subarray(0, BLOCK);
  if (unreadable) return false;
  return (size === SECTOR && block.every((byte) => byte === 0)) || isTornFirstHeader(block);
}

/** Whether the place of the headers holds nothing but zeros. */
export function hasNoHeaders(device: Device): boolean {
  const { bytes, unreadable } = readBlocks(device);
  return !unreadable && bytes.every((byte) => byte === 0);
}

/** Reads both headers and takes the newest valid one. `name` stands for the container in errors. */
export function readHeader(device: Device, name: string): ChosenHeader {
  device.flush();
  const { size } = device;
  if (size === 0) throw new WhioError('EINVAL', `${name} is empty, not a whio container`);
  for (let reads = 0, read = readBlocks(device); ; reads++) {
    const { bytes, unreadable } = read;
    try {
      return { ...chooseHeader(bytes, size, name), unreadable };
    } catch (error) {
      if (errorCode(error) === 'ENOTSUP') throw error;
      if (unreadable) throw new UnreadableError(`${name} is damaged: neither of its headers can be read`, error);
      device.flush();
      read = readBlocks(device);
      if (read.bytes.equals(bytes) || reads === MAX_TORN_READS) throw error;
    }
  }
}

/**
 * Pins the newest commit that a reader may see, and returns it. `recover` chooses where that is unconfirmed.
 *
 * A writer looks for a commit's pins only after it has made a later one durable. So a pin holds if its commit is still
 * the newest afterwards, or if the only later one is still under way.
 */
export function pinNewest(
  device: Device,
  name: string,
  locks: PinLocks,
  recover: (chosen: ChosenHeader) => ChosenHeader,
): ChosenHeader {
  let pinned: number | undefined;
  try {
    for (;;) {
      const found = readVisibleHeader(device, name, locks);
      const chosen = recover(found);
      const { commit } = chosen.header;
      // A commit also fails its verification if later ones have taken its blocks meanwhile.
      if (commit === pinned && (chosen === found || isSameCommit(readHeader(device, name).header, found.header)))
        return chosen;
      if (pinned !== undefined) locks.unpin(pinned);
      pinned = undefined;
      locks.pin(commit);
      pinned = commit;
    }
  } catch (error) {
    if (pinned !== undefined) locks.unpin(pinned);
    throw error;
  }
}

/** The error for a read that ended before the device does: the device's fault, and no sign of damage. */
export function shortRead(name: string): WhioError {
  return new WhioError('EIO', `cannot read ${name}: the device returned fewer bytes than it has`);
}

/** A header can be read before it is durable, so while its writer lives it counts only once its twin is there too. */
function readVisibleHeader(device: Device, name: string, locks: PinLocks): ChosenHeader {
  const first = readHeader(device, name);
  if (!first.before || !locks.isCommitting()) return first;
  // Read after asking: the headers that differed may have been those of a writer that has died since.
  const chosen = readHeader(device, name);
  return chosen.before ? { ...chooseEarlier(chosen), standing: 'twinned', heads: [] } : chosen;
}

/** A header that the device cannot read comes as zeros. */
function readBlocks(device: Device): { bytes: Buffer; unreadable?: ChosenHeader['unreadable'] } {
  // Taken first, as a writer may make the device longer.
  const { size } = device;
  const bytes = Buffer.alloc(FIRST_BLOCK * BLOCK);
  const { count, unreadable } = readAround(device, bytes, 0);
  if (count < Math.min(bytes.length, size)) throw shortRead('the container');
  return unreadable.length === 0 ? { bytes } : { bytes, unreadable: unreadable[0] === 0 ? 'A' : 'B' };
}

/** Throws unless this release may build on the commit. */
export function checkCanBeWritten(
  { header, unreadable, unconfirmedSlot }: Pick<ChosenHeader, 'header' | 'unreadable' | 'unconfirmedSlot'>,
  name: string,
): void {
  if (hasNewerFeatures(header)) throw newerFormat(name, 'has features that this release can only read');
  // Slot B gets a commit first only while commits come with one flush.
  if (unreadable === undefined || (unreadable === 'B' && unconfirmedSlot === undefined)) return;
  const reason = `its header ${unreadable} cannot be read, and may hold a later commit than the other`;
  throw new WhioError('EIO', `cannot write to ${name}: ${reason}; open it read-only, and back it up or salvage it`);
}
