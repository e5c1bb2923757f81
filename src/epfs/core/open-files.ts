/** An inode that descriptors or devices have open. One object serves them all. */
export interface OpenFile {
  readonly ino: number;
  users: number;
  /** Set for good once a restore or mirror may have given its number to another file. */
  stale: boolean;
  /** The `serial` of the last change to its contents. */
  changedAt: number;
}

const SLOTS = 4096;

/** Knows which inodes are open, and which of them a rollback pulls the contents from under. */
export class OpenFiles {
  /** Grows with each change to any file's contents. */
  serial = 0;
  readonly #files = new Map<number, OpenFile>();
  /** The last change to the files that share a slot: it bounds memory, and errs towards calling a file changed. */
  readonly #changedAt = new Float64Array(SLOTS);

  /** How many inodes are open. */
  get size(): number {
    return this.#files.size;
  }

  has(ino: number): boolean {
    return this.#files.has(ino);
  }

  /** Adds a user of `ino`. */
  acquire(ino: number): OpenFile {
    const file = this.#files.get(ino) ?? { ino, users: 0, stale: false, changedAt: this.#changedAt[ino % SLOTS] };
    if (file.users++ === 0) this.#files.set(ino, file);
    return file;
  }

  /** Removes a user, and returns whether that leaves the inode closed. */
  release(file: OpenFile): boolean {
    return --file.users === 0 && !file.stale && this.#files.delete(file.ino);
  }

  /** Records that the contents of `ino` changed. */
  noteChange(ino: number): void {
    this.#changedAt[ino % SLOTS] = ++this.serial;
    const file = this.#files.get(ino);
    if (file) file.changedAt = this.serial;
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
