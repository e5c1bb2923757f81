import type { Dirent, Stats } from 'node:fs';

/** What just-bash is told of an entry of a folder. */
export interface ShellEntry {
  /** Its name in the folder. */
  name: string;
  /** Whether it is a file. */
  isFile: boolean;
  /** Whether it is a folder. */
  isDirectory: boolean;
  /** Whether it is a symlink. */
  isSymbolicLink: boolean;
}

/** What just-bash is told of a path. */
export interface ShellStat extends Omit<ShellEntry, 'name'> {
  /** The permission bits. */
  mode: number;
  /** In bytes, and 0 for a folder. */
  size: number;
  /** When the contents last changed. */
  mtime: Date;
  /** The number of the volume. */
  dev: number;
  /** The number of the inode. */
  ino: number;
}

/** An entry of a folder, in the shell's form. */
export function toShellEntry(entry: Dirent): ShellEntry {
  return { name: entry.name, ...kindOf(entry) };
}

/** Attributes, in the shell's form. */
export function toShellStat(stats: Stats): ShellStat {
  const { mode, size, mtime, dev, ino } = stats;
  return { ...kindOf(stats), mode: mode & 0o7777, size: stats.isDirectory() ? 0 : size, mtime, dev, ino };
}

function kindOf(entry: Dirent | Stats): Omit<ShellEntry, 'name'> {
  return { isFile: entry.isFile(), isDirectory: entry.isDirectory(), isSymbolicLink: entry.isSymbolicLink() };
}
