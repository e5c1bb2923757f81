import type { EngineTable } from '../../store/engine.js';
import type { Inode } from './inode.js';
import { type Keys, Kind } from './keys.js';

/** A synchronous transaction. */
export interface Attempt {
  readonly outer: Attempt | undefined;
  /** Once it is undone: the first number that another writer may give out again. */
  lostFrom?: number;
}

/** What an identity needs of `Inodes`, which describes each. */
interface Records {
  readonly table: EngineTable;
  readonly keys: Keys;
  readonly era: string;
  readonly attempt: Attempt | undefined;
  readonly stateVersion: number;
  find(ino: number): Inode | undefined;
}

/**
 * Tells an inode from another that has been given its number. That happens only after the rollback of the transaction
 * that made it, or when history breaks (see `Inodes.era`). Birth times can be equal, so across a break it counts as the
 * same only if it also has the same name.
 */
export class Identity {
  readonly #birthtimeNs: bigint | undefined;
  readonly #attempt: Attempt | undefined;
  #link: string;
  #era: string;
  #checkedAt: number;
  #holds = true;

  constructor(
    private readonly inodes: Records,
    private readonly ino: number,
  ) {
    this.#birthtimeNs = inodes.find(ino)?.birthtimeNs;
    this.#attempt = inodes.attempt;
    this.#link = this.#firstLink();
    this.#era = inodes.era;
    this.#checkedAt = inodes.stateVersion;
  }

  /** Whether the number still stands for the same inode. Once false, it stays so. */
  get holds(): boolean {
    const { inodes } = this;
    if (!this.#holds || this.#checkedAt === inodes.stateVersion) return this.#holds;
    const [link, era] = [this.#firstLink(), inodes.era];
    this.#holds =
      !this.#isUndone() &&
      inodes.find(this.ino)?.birthtimeNs === this.#birthtimeNs &&
      (era === this.#era || link === this.#link);
    [this.#link, this.#era, this.#checkedAt] = [link, era, inodes.stateVersion];
    return this.#holds;
  }

  /** Like `holds`, but an inode that is merely gone has not lost its number. */
  get keepsNumber(): boolean {
    return this.inodes.find(this.ino) ? this.holds : this.#holds;
  }

  #isUndone(): boolean {
    for (let attempt = this.#attempt; attempt; attempt = attempt.outer)
      if (attempt.lostFrom !== undefined && this.ino >= attempt.lostFrom) return true;
    return false;
  }

  #firstLink(): string {
    for (const key of this.inodes.table.keys(this.inodes.keys.range(this.ino, Kind.link)))
      return key.toString('latin1');
    return '';
  }
}
