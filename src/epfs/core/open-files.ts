import type { Identity } from './identity.js';

/** An inode that descriptors or devices have open. One object serves them all. */
export interface OpenFile {
  readonly ino: number;
  users: number;
  /** Set for good once a restore or mirror may have given its number to another file. */
  stale: boolean;
  /** The `serial` of the last change to its contents. */
  changedAt: number;
  /** Where other handles write: tells it from a file that they have given the same number. */
  identity: Identity | undefined;
  /** Withdraws the word to other writers that it is in use. */
  unclaim: (() => void) | undefined;
}

const SLOTS = 4096;

/** Knows which inodes are open, and which of them a rollback pulls the contents from under. */
export class OpenFiles {
  /** Grows with each change to any file's contents. */
  serial = 0;
  readonly #files = new Map<number, OpenFile>();
  /** The last change to the files that share a slot: it bounds memory, and errs towards calling a file changed. */
  #changedAt: Float64Array | undefined;

  constructor(private readonly identify: (ino: number) => Identity | undefined) {}

  /** How many inodes are open. */
  get size(): number {
    return this.#files.size;
  }

  has(ino: number): boolean {
    return this.#files.has(ino);
  }

  /** Adds a user of `ino`. */
  acquire(ino: number): OpenFile {
    const known = this.#files.get(ino);
    if (known?.identity?.holds === false) this.invalidate((file) => file === known);
    const file = this.#files.get(ino) ?? {
      ino,
      users: 0,
      stale: false,
      changedAt: this.#changedAt?.[ino % SLOTS] ?? 0,
      identity: this.identify(ino),
      unclaim: undefined,
    };
    if (file.users++ === 0) this.#files.set(ino, file);
    return file;
  }

  /** Removes a user, and returns whether that leaves the inode closed. */
  release(file: OpenFile): boolean {
    if (--file.users > 0) return false;
    file.unclaim?.();
    return !file.stale && this.#files.delete(file.ino);
  }

  /** Has other writers told that an open inode is in use, until it is closed. */
  claim(ino: number, mark: () => () => void): void {
    const file = this.#files.get(ino);
    if (file) file.unclaim ??= mark();
  }

  /** Records that the contents of `ino` changed. */
  noteChange(ino: number): void {
    this.#changedAt ??= new Float64Array(SLOTS);
    this.#changedAt[ino % SLOTS] = ++this.serial;
    const file = this.#files.get(ino);
    if (file) file.changedAt = this.serial;
  }

  /** Call when the files that are still open are known to be the same ones, whatever their names are now. */
  identifyAgain(): void {
    for (const file of this.#files.values()) file.identity = this.identify(file.ino);
  }

  /** Makes the matching files stale. They no longer count as open. */
  invalidate(matches: (file: OpenFile) => boolean): void {
    for (const file of this.#files.values()) {
      if (!matches(file)) continue;
      file.stale = true;
      this.#files.delete(file.ino);
    }
  }
}
