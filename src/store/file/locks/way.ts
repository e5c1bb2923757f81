/**
 * The numbered bytes that can be locked in a file. With byte ranges each is the byte at that position, far beyond any
 * data because Windows enforces locks. docs/internals/format.md lists them.
 */
export const LockByte = {
  /** Plus a ticket: a writer that waits for the write lock. */
  queue: 2 ** 49,
  /** Plus the container's offset: the writer's commits are under way whenever the headers differ. */
  committing: 2 ** 50,
  /** Plus a commit's number: a reader needs that commit. */
  pins: 2 ** 51,
  /** Plus a number of the layer above: that thing is in use. */
  marks: 2 ** 51 + 2 ** 50,
  /** Plus twice the container's offset: it is open. The byte after that is the write lock. */
  containers: 2 ** 52,
} as const;

/** How many bytes each kind has. */
export const BYTES_OF_A_KIND = 2 ** 48;

/** Whether `byte` is one of those from `LockByte.committing` on. */
export function isCommitting(byte: number): boolean {
  return byte >= LockByte.committing && byte < LockByte.pins;
}

/** `unavailable` means that this opener has no way to lock the byte, whoever else does. */
export type LockOutcome = 'locked' | 'busy' | 'unavailable';

/** Locks of the kernel on the bytes of one open file. They end with the process, and no call waits. */
export interface LockWay {
  /** Locks a byte that this opener does not hold yet. */
  tryLock(byte: number, exclusive: boolean): LockOutcome;
  /** Releases a byte that it holds, or for which `tryLock` was `unavailable`. */
  unlock(byte: number): void;
  /**
   * Whether another opener holds one of `count` bytes, of which this one holds none. Asking may lock them for a
   * moment. Only an opener that can write may ask without `onlyExclusive`.
   */
  isTaken(first: number, count: number, onlyExclusive: boolean): boolean;
  /** Releases what it has open besides the file itself, which was closed with its locks still held. */
  abandon(): void;
}
