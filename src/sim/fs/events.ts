// What a run of a program is recorded as.
import type { Attributes, ByteString, Inode } from '../../epfs/core/index.js';

/** One use of the API by the program. It may take several steps, as `writeFile` does. */
export interface Call {
  name: string;
  isAsync: boolean;
  /** Holds the stack, if that was taken. */
  trace: { stack?: string };
  /** The call that led to this one. A stream's own calls have none of the program's code on their stack. */
  cause: Call | undefined;
}

/** A step that changes or flushes something, or fails. Messages call it a call, as it is one to the system. */
export interface Step {
  /** From 1, in each run. */
  number: number;
  words: string;
  call: Call | undefined;
}

/** A name in a folder. */
export interface Name {
  folder: number;
  name: ByteString;
}

/** What a change does to the inode `ino`. */
export type Effect =
  | { kind: 'write'; position: number; bytes: Buffer; oldSize: number }
  | { kind: 'resize'; size: number }
  | { kind: 'attributes'; attributes: Attributes }
  | {
      /** Without `from` it adds a name, and without `to` it removes one. */
      kind: 'name';
      from?: Name;
      to?: Name;
      isFolder: boolean;
      /** The inode that had the name `to`, or 0. */
      replaced: number;
      /** Set if the inode is new. A symlink has its target from the start. */
      born?: { inode: Pick<Inode, 'mode' | 'uid' | 'gid'>; content: Uint8Array | undefined };
    };

/** Something that a power cut can undo until it is flushed. */
export type Change = Step &
  Effect & {
    ino: number;
    timeMs: number;
    /** The tick at which the program was told that it is made. Only a flush that starts later covers it. */
    reportedAt: number;
  };

/** A flush of one file or folder. It is recorded when the program is told that it is done. */
export interface Flush extends Step {
  kind: 'flush' | 'failed flush';
  ino: number;
  withAttributes: boolean;
  startedAt: number;
}

/** An entry in the record of a run. */
export type Event = Change | Flush | (Step & { kind: 'failure' }) | { kind: 'acknowledge'; progress: unknown };

/** What reaches the disk of a change that does not arrive whole. */
export interface Remains {
  /** The file is at least this long. */
  length: number;
  /** The ranges of the file that a write did fill. */
  parts: [start: number, end: number][];
}

/** Nothing at all arrives. Only a write can have other remains. */
export const LOST: Remains = { length: 0, parts: [] };

/** An outcome of a crash: the unflushed changes that do not arrive whole. */
export type Losses = Map<Change, Remains>;

/** Whether the event is a change. */
export function isChange(event: Event): event is Change {
  return 'reportedAt' in event;
}
