import type { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { BLOCK, type ChosenHeader, chooseHeader, FIRST_BLOCK, isTornFirstHeader, SECTOR } from '../format/index.js';

/** Whether the device has no bytes, or only the torn first header of a creation that a crash cut off. */
export function isBlank(device: Device): boolean {
  const size = device.size;
  if (size === 0 || size > SECTOR) return size === 0;
  const [block] = readBlocks(device);
  if (size === SECTOR && block.every((byte) => byte === 0)) return true;
  return isTornFirstHeader(block);
}

/** Whether the place of the headers holds nothing but zeros. */
export function hasNoHeaders(device: Device): boolean {
  return readBlocks(device).every((block) => block.every((byte) => byte === 0));
}

/** Reads both headers and takes the newest valid one. `name` stands for the container in errors. */
export function readHeader(device: Device, name: string): ChosenHeader {
  if (device.size === 0) throw new WhioError('EINVAL', `${name} is empty, not a whio container`);
  return chooseHeader(readBlocks(device), device.size, name);
}

/** The error for a read that ended before the device does: the device's fault, and no sign of damage. */
export function shortRead(name: string): WhioError {
  return new WhioError('EIO', `cannot read ${name}: the device returned fewer bytes than it has`);
}

function readBlocks(device: Device): Buffer[] {
  const bytes = Buffer.alloc(FIRST_BLOCK * BLOCK);
  if (device.readAt(bytes, 0) < Math.min(bytes.length, device.size)) throw shortRead('the container');
  return [bytes.subarray(0, BLOCK), bytes.subarray(BLOCK)];
}
