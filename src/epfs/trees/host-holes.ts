// Node cannot ask where a file's holes are. With the optional package koffi, Linux can be asked directly.
import { lazy } from '../../internal/lazy.js';
import { requireNative } from '../../internal/native.js';

/** The part of the package koffi that is used. */
interface Koffi {
  load(path: null): { func(prototype: string): (...values: number[]) => number | bigint };
  sizeof(type: string): number;
  errno(): number;
}

type DataFinder = (fd: number, position: number) => number;

const SEEK_END = 2;
const SEEK_DATA = 3;
/** There is no data from the position to the end. */
const ENXIO = 6;

const finder = lazy((): DataFinder => {
  try {
    const koffi = process.platform === 'linux' ? (requireNative('koffi') as Koffi) : undefined;
    if (koffi?.sizeof('long') === 8) return askingKernel(koffi);
  } catch {
    // Without it the holes are read, which only takes longer.
  }
  return (_, position) => position;
});

/** How far the file is known to be a hole from `position` on. That is `position` itself if the host does not tell. */
export function endOfHole(fd: number, position: number): number {
  return finder()(fd, position);
}

function askingKernel(koffi: Koffi): DataFinder {
  const lseek = koffi.load(null).func('long lseek(int, long, int)');
  return (fd, position) => {
    const data = Number(lseek(fd, position, SEEK_DATA));
    return Math.max(position, data < 0 && koffi.errno() === ENXIO ? Number(lseek(fd, 0, SEEK_END)) : data);
  };
}
