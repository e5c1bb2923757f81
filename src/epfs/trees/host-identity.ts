// Which file of the host something is. Names do not tell: links, mounts and case folding give a file many.
import type { BigIntStats } from 'node:fs';
import type { Device } from '../../dev/index.js';
import { hostFs } from '../../internal/runtime.js';
import type { Engine } from '../../store/engine.js';
import type { VolumeEngine } from '../volume-engine.js';

/** Which file a name on the host leads to. */
export type Identity = Pick<BigIntStats, 'dev' | 'ino'>;

/** Whether two names lead to the same file. A filesystem that has no inode numbers gives 0 for all. */
export function sameFile(first: Identity | undefined, second: Identity | undefined): boolean {
  if (first === undefined || second === undefined) return false;
  return first.ino === second.ino && sameDevice(first.dev, second.dev) && first.ino !== 0n;
}

/** On Windows, libuv 1.49 and 1.50 give a volume's number in 64 bits by name, and in 32 by descriptor. */
function sameDevice(first: bigint, second: bigint): boolean {
  return first === second || (process.platform === 'win32' && BigInt.asUintN(32, first ^ second) === 0n);
}

/** The file behind a descriptor, if there is a descriptor. */
export function fileBehind(fd: number | undefined): Identity | undefined {
  return fd === undefined ? undefined : hostFs.fstatSync(fd, { bigint: true });
}

/** The file that a device starts at the start of, if there is one. */
export function wholeFileOf(device: Device): Identity | undefined {
  const { location } = device;
  return location.offset === 0 ? fileBehind(location.fd) : undefined;
}

/** The container that has `device` as one of its files, if any does. */
export function containerAround(device: Device): Engine | undefined {
  return device.location.outer as Engine | undefined;
}

/** The host file that holds `volume`, through any containers around it, if one does. */
export function hostFileOf(volume: VolumeEngine): Identity | undefined {
  let { device } = volume.store;
  for (let outer = containerAround(device); outer; outer = containerAround(device)) device = outer.device;
  return fileBehind(device.location.fd);
}

/** All on the host that `volume` is read from: its file or the folder that it was pushed to, and the same of its base. */
export function hostPlacesOf(volume: VolumeEngine): Identity[] {
  const { device, baseDevice } = volume.store;
  const places = [hostFileOf(volume), fileBehind(baseDevice?.location.fd), pushedTo(device), pushedTo(baseDevice)];
  return places.filter((place) => place !== undefined);
}

function pushedTo(device: Device | undefined): Identity | undefined {
  const url = device && 'url' in device ? String(device.url) : '';
  return url.startsWith('file:') ? hostFs.statSync(new URL(url), { bigint: true, throwIfNoEntry: false }) : undefined;
}
