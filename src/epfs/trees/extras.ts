// What a copy of a tree takes along only if it is asked to. It says what it leaves behind.
import { describeValue } from '../../internal/arguments.js';
import { typeWord, type XattrMap } from '../core/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { printable } from './names.js';
import type { TransferOptions } from './task.js';
import { type Entry, type FileType, isSpecialType, type Tree, TYPE_BITS } from './tree.js';
import { VolumeTree } from './volume-tree.js';

/** What a copy keeps besides files, folders and symlinks. */
export interface ExtraOptions {
  /** Keep extended attributes, and so ACLs. On the host this needs Linux or macOS, and the optional package koffi. */
  xattrs?: boolean;
  /** Keep FIFOs, sockets and device nodes. Only root makes a device on the host. */
  specials?: boolean;
}

/** Why the target of a copy cannot take a special file, if it cannot. */
export type Obstacle = (type: FileType) => string | undefined;

const MAX_NAMED_TABLES = 5;

/** `a FIFO`, `a socket` or `a device`. */
export function describeType(type: FileType): string {
  return `a ${typeWord(TYPE_BITS[type])}`;
}

/** The `admit` of a walk that copies `tree`. A `HostTree` leaves out special files by itself. */
export function admitting(
  tree: Tree,
  { xattrs, specials, onWarning }: ExtraOptions & TransferOptions,
  obstacle?: Obstacle,
): (entry: Entry) => boolean {
  const volume = tree instanceof VolumeTree ? tree : undefined;
  let hasWarned = false;
  return (entry) => {
    if (volume && isSpecialType(entry.type)) {
      const reason = obstacle?.(entry.type) ?? (specials ? undefined : '--specials or the option specials keeps it');
      if (reason) onWarning?.(`skipped ${volume.show(entry)}: it is ${describeType(entry.type)}, and ${reason}`);
      if (reason) return false;
    }
    if (xattrs) entry.xattrs ??= tree.xattrs?.(entry);
    else if (onWarning && !hasWarned && volume?.hasXattrs(entry)) {
      hasWarned = true;
      onWarning(
        `extended attributes, as of ${volume.show(entry)}, are left out; --xattrs or the option xattrs keeps them`,
      );
    }
    return true;
  };
}

/** For a copy of a whole volume to where only files can go. */
export function warnOfTables({ store }: VolumeEngine, { onWarning }: TransferOptions): void {
  const names = onWarning ? store.tables() : [];
  if (names.length === 0) return;
  const named = printable(names.slice(0, MAX_NAMED_TABLES).map(describeValue).join(', '));
  const more = names.length > MAX_NAMED_TABLES ? ` and ${names.length - MAX_NAMED_TABLES} more` : '';
  onWarning?.(`tables are left out, as only a container can hold them: ${named}${more}`);
}

/** Whether both have the same names and values. */
export function sameXattrs(first: XattrMap, second: XattrMap): boolean {
  return first.size === second.size && [...first].every(([name, value]) => second.get(name)?.equals(value));
}
