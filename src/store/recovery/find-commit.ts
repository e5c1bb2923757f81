import type { Device } from '../../dev/index.js';
import { isDamage } from '../../internal/damage.js';
import { type ContainerLocks, pinNewest, readHeader } from '../file/index.js';
import { BLOCK, type ChosenHeader, chooseEarlier, type Header } from '../format/index.js';
import { OrderedDevice } from '../write-order/index.js';
import { writtenBy } from './written-blocks.js';

/** The newest commit that is whole. Without the write lock, it is also pinned. */
export function findCommit(device: Device, locks: ContainerLocks): ChosenHeader {
  const recover = (chosen: ChosenHeader): ChosenHeader =>
    chosen.standing !== 'unconfirmed' || isWhole(device, locks.name, chosen) ? chosen : chooseEarlier(chosen);
  return locks.hasWriteLock ? recover(readHeader(device, locks.name)) : pinNewest(device, locks.name, locks, recover);
}

function isWhole(device: Device, name: string, { header, before }: ChosenHeader): boolean {
  if (device.size < header.blockCount * BLOCK) return false;
  try {
    writtenBy(new OrderedDevice(device, name, true), header, before as Header);
    return true;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}
