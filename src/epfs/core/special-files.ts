// What a special file has beside its record.
// A device's number is kept as Linux's `stat` gives it: 32 bits, with 12 for the major number and 20 for the minor.
import { Feature } from '../../store/engine.js';
import type { Holder } from './holdings.js';
import { type Inode, isDevice } from './inode.js';
import { Kind } from './keys.js';

/** The length of a stored number. */
export const DEVICE_NUMBER_BYTES = 4;

/** The number with these parts, or undefined if they do not fit. */
export function joinDeviceNumber(major: number, minor: number): number | undefined {
  if (!(major >= 0 && major < 2 ** 12 && minor >= 0 && minor < 2 ** 20)) return undefined;
  return ((minor & 0xff) | (major << 8) | ((minor >> 8) << 20)) >>> 0;
}

/** The parts of a number. */
export function splitDeviceNumber(rdev: number): [major: number, minor: number] {
  return [(rdev >>> 8) & 0xfff, (rdev & 0xff) | ((rdev >>> 20) << 8)];
}

/** Inside a change: stores what a special file that was just made has beside its record. */
export function makeSpecial({ store, table, keys }: Holder, inode: Inode, rdev = 0): void {
  store.useFeatures(Feature.specialFiles);
  if (!isDevice(inode.type)) return;
  const value = Buffer.alloc(DEVICE_NUMBER_BYTES);
  value.writeUInt32LE(rdev);
  table.put(keys.of(inode.ino, Kind.device), value);
  inode.rdev = rdev;
}

/** 0 if it is missing, which `check` reports: the node can still be listed and removed. */
export function readDeviceNumber({ table, keys }: Holder, ino: number): number {
  const value = table.get(keys.of(ino, Kind.device));
  return value?.length === DEVICE_NUMBER_BYTES ? value.readUInt32LE() : 0;
}
