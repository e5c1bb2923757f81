/** A commit of up to this many blocks waits for the disk once for each run that it writes, and for little else. */
export const LONGEST_SMALL_COMMIT = 32;
/** How fast the expected size of a commit falls after a larger one. */
const FADING_BLOCKS = 1 / 4;
/** The weight of the last commit in the average growth. */
const GROWTH_WEIGHT = 1 / 32;
/** Commits that add less than this many blocks' worth of live bytes, on average, mostly rewrite what is there. */
const MAX_REWRITING_GROWTH = 1 / 4;

/** What a handle's recent commits say about its next. */
export class RecentCommits {
  /** How many of the last were not small. */
  largeInARow = 0;
  #blocks = 0;
  #growth = 0;

  /** How many blocks the next probably takes, or 0 if it is not known to be a small one. */
  get expectedBlocks(): number {
    return Math.ceil(this.#blocks);
  }

  /** Whether they have added little data. */
  get rewrite(): boolean {
    return this.#growth < MAX_REWRITING_GROWTH;
  }

  /** Records a commit that wrote `blocks`, and added as many live bytes as `added` blocks hold. */
  note(blocks: number, added: number): void {
    const isSmall = blocks <= LONGEST_SMALL_COMMIT;
    this.largeInARow = isSmall ? 0 : this.largeInARow + 1;
    this.#blocks = isSmall ? Math.max(blocks, this.#blocks - FADING_BLOCKS) : 0;
    if (isSmall) this.#growth += (Math.max(added, -blocks) - this.#growth) * GROWTH_WEIGHT;
  }
}
