import type { Device } from '../../dev/index.js';
import { errorCode } from '../../errors.js';
import { BLOCK, roundDown } from '../format/index.js';

/** What a read gave, in spite of blocks that the device refuses. */
export interface PartialRead {
  /** As `readAt` returns it. Unreadable blocks count. */
  count: number;
  /** Where each unreadable block starts. */
  unreadable: number[];
}

/** Reads all that can be read, and fills the rest with zeros. */
export function readAround(device: Device, target: Uint8Array, position: number): PartialRead {
  try {
    return { count: device.readAt(target, position), unreadable: [] };
  } catch (error) {
    return readAgain(device, target, position, error);
  }
}

/** After a read threw `error`: tries it again block by block, or throws it if it cannot be the fault of a block. */
export function readAgain(device: Device, target: Uint8Array, position: number, error: unknown): PartialRead {
  // A web server has been asked several times already, and its silence says nothing about the file.
  if (!isRefusal(error) || 'revalidate' in device.location.root) throw error;
  const count = Math.max(0, Math.min(target.length, device.size - position));
  const unreadable: number[] = [];
  for (let done = 0; done < count; ) {
    const start = roundDown(position + done, BLOCK);
    const part = target.subarray(done, Math.min(count, start + BLOCK - position));
    try {
      const length = device.readAt(part, position + done);
      if (length < part.length) return { count: done + length, unreadable };
    } catch (again) {
      if (!isRefusal(again)) throw again;
      part.fill(0);
      unreadable.push(start);
    }
    done += part.length;
  }
  return { count, unreadable };
}

/** Bad sectors, and the checksums of btrfs and ZFS, give `EIO`. A damaged container around this one gives `ECORRUPT`. */
function isRefusal(error: unknown): boolean {
  return errorCode(error) === 'EIO' || errorCode(error) === 'ECORRUPT';
}
