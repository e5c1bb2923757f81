// What the reader and the writer of zip share, from PKWARE's APPNOTE and Info-ZIP's list of extra fields.

/** The first four bytes of each kind of record. */
export const SIGNATURES = {
  local: 0x04034b50,
  descriptor: 0x08074b50,
  central: 0x02014b50,
  end64: 0x06064b50,
  locator64: 0x07064b50,
  end: 0x06054b50,
} as const;

/** The lengths of the records, before their names and extra fields. */
export const LENGTHS = { local: 30, central: 46, end64: 56, locator64: 20, end: 22 } as const;

/** The ids of extra fields. */
export const EXTRAS = {
  zip64: 0x0001,
  ntfs: 0x000a,
  pkwareUnix: 0x000d,
  times: 0x5455,
  oldUnix: 0x5855,
  unicodeName: 0x7075,
  asiUnix: 0x756e,
  shortOwner: 0x7855,
  owner: 0x7875,
} as const;

/** The bits of an entry's flags. */
export const FLAGS = { encrypted: 0x1, lzmaEndMark: 0x2, descriptor: 0x8, utf8: 0x800 } as const;

/** The method that does not compress. */
export const STORED = 0;
/** The one method of compression that every reader knows. */
export const DEFLATED = 8;
/** The system that made an entry, if the upper half of its attributes is a mode. */
export const UNIX = 3;
/** The attributes of MS-DOS, in the lower half. */
export const DOS = { readOnly: 0x01, folder: 0x10 } as const;
/** In a field of four bytes: the number is in the zip64 field. */
export const IN_ZIP64 = 0xffff_ffff;
/** Tools that do not know zip64 let sizes and offsets start again from 0 here. */
export const WRAP = 2 ** 32;
/** NTFS counts ticks of 100 ns from 1601, this many of them up to 1970. */
export const NTFS_TICKS_TO_1970 = 116_444_736_000_000_000n;

/** The milliseconds since 1970 of a DOS time, which is local and has its date in the upper half. */
export function fromDosTime(time: number): number {
  const bits = (shift: number, count: number): number => (time >>> shift) & ((1 << count) - 1);
  const [month, day] = [bits(21, 4) || 1, bits(16, 5) || 1];
  return new Date(1980 + bits(25, 7), month - 1, day, bits(11, 5), bits(5, 6), 2 * bits(0, 5)).getTime();
}

/** The nearest DOS time at or before `timeMs`, within its years from 1980 to 2107. */
export function toDosTime(timeMs: number): number {
  const [first, last] = [new Date(1980, 0, 1).getTime(), new Date(2107, 11, 31, 23, 59, 58).getTime()];
  const at = new Date(Math.min(Math.max(timeMs, first), last));
  const date = ((at.getFullYear() - 1980) << 9) | ((at.getMonth() + 1) << 5) | at.getDate();
  return date * 2 ** 16 + ((at.getHours() << 11) | (at.getMinutes() << 5) | (at.getSeconds() >> 1));
}
