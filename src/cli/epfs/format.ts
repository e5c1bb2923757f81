import type { Change, Counts, TableChanges } from '../../epfs/index.js';
import { encodeLosslessly, printable } from '../../epfs/trees/index.js';
import type { Listing } from '../../epfs/upkeep/index.js';

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
const TYPE_LETTERS = {
  file: '-',
  directory: 'd',
  symlink: 'l',
  fifo: 'p',
  socket: 's',
  'character-device': 'c',
  'block-device': 'b',
};
const NANOS_PER_SECOND = 1_000_000_000n;

/** A number of bytes for people: `1.5 MiB`. */
export function formatSize(bytes: number): string {
  let unit = 0;
  while (unit < UNITS.length - 1 && bytes >= 1023.95 * 1024 ** unit) unit++;
  return unit === 0 ? `${bytes} B` : `${(bytes / 1024 ** unit).toFixed(1)} ${UNITS[unit]}`;
}

/** A number of bytes as `ls -h` has it: rounded up, with one decimal below 10. */
export function formatShortSize(bytes: number): string {
  let unit = 0;
  while (Math.ceil(bytes / 1024 ** unit) >= 1024) unit++;
  const tenths = Math.ceil((10 * bytes) / 1024 ** unit);
  return unit === 0
    ? `${bytes}`
    : `${tenths < 100 ? (tenths / 10).toFixed(1) : Math.ceil(tenths / 10)}${UNITS[unit][0]}`;
}

/** `1 file`, `2 files`. */
export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** `3 files, 1 folder, 2.0 KiB`. */
export function formatCounts({ files, folders, symlinks, specials, bytes }: Counts): string {
  const links = symlinks > 0 ? `${plural(symlinks, 'symlink')}, ` : '';
  const others = specials ? `${plural(specials, 'special file')}, ` : '';
  return `${plural(files, 'file')}, ${plural(folders, 'folder')}, ${links}${others}${formatSize(bytes)}`;
}

/** A path that the library gave as text, as listings show it. */
export function formatPath(path: string): string {
  return printable(encodeLosslessly(path));
}

/** `drwxr-xr-x`, as `ls -l` has it. */
export function formatMode({ type, mode }: Listing): string {
  const triples = [2, 1, 0].map((index) => {
    const bits = mode >> (3 * index);
    const special = mode & (0o1000 << index) ? (index === 0 ? 'Tt' : 'Ss') : '-x';
    return `${bits & 4 ? 'r' : '-'}${bits & 2 ? 'w' : '-'}${special[bits & 1]}`;
  });
  return TYPE_LETTERS[type] + triples.join('');
}

/** ISO 8601 in UTC, to the nanosecond. A time that no Date can hold is given as `@SECONDS`. */
export function formatTime(timeNs: bigint): string {
  const nanos = ((timeNs % NANOS_PER_SECOND) + NANOS_PER_SECOND) % NANOS_PER_SECOND;
  const seconds = Number((timeNs - nanos) / NANOS_PER_SECOND);
  const date = new Date(seconds * 1000);
  if (Number.isNaN(date.getTime())) return `@${seconds}`;
  return `${date.toISOString().slice(0, -4)}${String(nanos).padStart(9, '0')}Z`;
}

/** `2026-01-31 14:05` in the local time zone. */
export function formatLocalTime(timeMs: number): string {
  const date = new Date(timeMs);
  if (Number.isNaN(date.getTime())) return `@${Math.floor(timeMs / 1000)}`;
  const [month, day, hour, minute] = [date.getMonth() + 1, date.getDate(), date.getHours(), date.getMinutes()].map(
    (part: number): string => String(part).padStart(2, '0'),
  );
  return `${date.getFullYear()}-${month}-${day} ${hour}:${minute}`;
}

/** `width` characters, shared among the parts by their amounts. */
export function formatBar(parts: [character: string, amount: number][], width: number): string {
  const total = parts.reduce((sum, [, amount]) => sum + amount, 0) || 1;
  let bar = '';
  let reached = 0;
  for (const [character, amount] of parts) {
    reached += amount;
    bar = bar.padEnd(Math.round((reached / total) * width), character);
  }
  return `[${bar.padEnd(width)}]`;
}

/** `added    /a/b`, with a slash after a folder, and then what changed if that is given. */
export function formatChange({ kind, path, type, changed }: Omit<Change, 'kind'> & { kind: string }): string {
  const name = `${formatPath(path)}${type === 'directory' && path !== '/' ? '/' : ''}`;
  return `${kind.padEnd(9)}${type === 'table' ? 'table ' : ''}${name}${changed ? ` (${changed.join(', ')})` : ''}`;
}

/** `table    tags (keys: 1 added, 0 modified, 2 removed)`. */
export function formatTableChanges({ name, added, modified, removed }: TableChanges): string {
  return `table    ${printable(name)} (keys: ${added} added, ${modified} modified, ${removed} removed)`;
}
