import type { Device } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { UnreadableError } from '../../internal/damage.js';
import { BLOCK, type ChosenHeader, chooseHeader, FIRST_BLOCK, isTornFirstHeader, SECTOR } from '../format/index.js';
import { readAround } from './bad-blocks.js';

/** Whether the device has no bytes, or only the torn first header of a creation that a crash cut off. */
export function isBlank(device: Device): boolean {
  const size = device.size;
  if (size === 0 || size > SECTOR) return size === 0;
  const { blocks, unreadable } = readBlocks(device);
  const [block] = blocks;
  if (unreadable.length > 0) return false;
  if (size === SECTOR && block.every((byte) => byte === 0)) return true;
  return isTornFirstHeader(block);
}

/** Whether the place of the headers holds nothing but zeros. */
export function hasNoHeaders(device: Device): boolean {
  const { blocks, unreadable } = readBlocks(device);
  return unreadable.length === 0 && blocks.every((block) => block.every((byte) => byte === 0));
}

/** Reads both headers and takes the newest valid one. `name` stands for the container in errors. */
export function readHeader(device: Device, name: string): ChosenHeader {
  if (device.size === 0) throw new WhioError('EINVAL', `${name} is empty, not a whio container`);
  const { blocks, unreadable } = readBlocks(device);
  if (unreadable.length === 0) return chooseHeader(blocks, device.size, name);
  try {
    return { ...chooseHeader(blocks, device.size, name), unreadable: unreadable[0] === 0 ? 'A' : 'B' };
  } catch (error) {
    if (errorCode(error) === 'ENOTSUP') throw error;
    throw new UnreadableError(`${name} is damaged: neither of its headers can be read`, error);
  }
}

/** The error for a read that ended before the device does: the device's fault, and no sign of damage. */
export function shortRead(name: string): WhioError {
  return new WhioError('EIO', `cannot read ${name}: the device returned fewer bytes than it has`);
}

function readBlocks(device: Device): { blocks: Buffer[]; unreadable: number[] } {
  const bytes = Buffer.alloc(FIRST_BLOCK * BLOCK);
  const { count, unreadable } = readAround(device, bytes, 0);
  if (count < Math.min(bytes.length, device.size)) throw shortRead('the container');
  return { blocks: [bytes.subarray(0, BLOCK), bytes.subarray(BLOCK)], unreadable };
}
