import type { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { isDamage } from '../../internal/damage.js';
import { type ContainerLocks, pinNewest, readHeader } from '../file/index.js';
import { BLOCK, type ChosenHeader, chooseEarlier, type Header, type Seal } from '../format/index.js';
import { readerOf } from '../write-order/index.js';
import { writtenBy } from './written-blocks.js';

/** The newest commit that is whole. Without the write lock, it is also pinned. `sealFor` may throw. */
export function findCommit(device: Device, locks: ContainerLocks, sealFor: (header: Header) => Seal): ChosenHeader {
  const { name } = locks;
  const recover = (found: ChosenHeader): ChosenHeader => {
    const seal = sealFor(found.header);
    checkIsAuthentic(found.header, seal, name);
    if (found.standing !== 'unconfirmed') return found;
    checkIsAuthentic(found.before as Header, seal, name);
    return isWhole(device, name, found, seal) ? found : chooseEarlier(found);
  };
  return locks.hasWriteLock ? recover(readHeader(device, name)) : pinNewest(device, name, locks, recover);
}

/** Throws `ECORRUPT` unless the header is one of the container that has this seal. */
export function checkIsAuthentic(header: Header, seal: Seal, name: string): void {
  if (seal.ownsHeader(header)) return;
  throw new WhioError('ECORRUPT', `${name} is damaged: its header was altered, or belongs to another key`);
}

function isWhole(device: Device, name: string, { header, before }: ChosenHeader, seal: Seal): boolean {
  if (device.size < header.blockCount * BLOCK) return false;
  try {
    writtenBy(readerOf(device, name, seal), header, before as Header);
    return true;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}
