// A device's number is kept as Linux's `stat` gives it: 32 bits, with 12 for the major number and 20 for the minor.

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
