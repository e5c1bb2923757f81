import { unlessDamaged } from '../../internal/damage.js';
import {
  blocksFor,
  fitIntoHeader,
  type Header,
  NO_PAST_COMMITS,
  type PastCommits,
  withPastCommit,
  withSpilledCommits,
} from '../format/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import type { Allocator } from './allocator.js';

/** The earlier commits whose blocks a writer must leave alone: those that readers pin, and the one to fall back on. */
export class Pins {
  /** Whether the allocator has been told since the last commit. */
  areKnown = false;
  #past: PastCommits;
  #fallback: number | undefined;

  constructor(
    private readonly disk: OrderedDevice,
    private header: Header,
  ) {
    this.#past = header.past;
  }

  /** The block after the list that the last header could not hold, or 0. */
  get spilledEnd(): number {
    const spilled = this.header.past.unlisted?.spilled;
    return spilled ? blocksFor(spilled.position + spilled.length) : 0;
  }

  /** Names the commit that a crash would go back to, while the last one is not known to be durable. */
  fallBackOn(commit: number | undefined): void {
    this.#fallback = commit;
    this.areKnown = false;
  }

  /** Looks which commits are still needed, so that `space` can use the blocks of the others again. */
  find(space: Allocator): void {
    const { disk } = this;
    const former = unlessDamaged(() => withSpilledCommits(disk, this.#past)) ?? this.#past;
    // Only a file that is open for writing can be asked. The header says what its writer found before that commit.
    const isPinned = (first: number, count: number): boolean =>
      disk.readOnly ? first !== this.header.past.listed.at(-1)?.commit : disk.locks.isPinned(first, count);
    const listed = former.listed.filter(({ commit }) => commit === this.#fallback || isPinned(commit, 1));
    const unlisted = former.unlisted && isPinned(0, former.unlisted.before) ? former.unlisted : undefined;
    const isSame = former === this.#past && listed.length === former.listed.length && unlisted === former.unlisted;
    if (isSame && this.areKnown) return;
    this.#past = { listed, unlisted };
    space.pin(this.#past);
    this.areKnown = true;
  }

  /** The list for the header of the next commit. What that cannot hold goes to `spill`, as in `fitIntoHeader`. */
  listForNextCommit(spill: (list: Uint8Array) => number): PastCommits {
    if (this.disk.unpublished) return NO_PAST_COMMITS;
    this.#past = withPastCommit(this.#past, this.header);
    return fitIntoHeader(this.#past, spill);
  }

  /** Call when that commit is sealed. */
  sealed(header: Header): void {
    this.fallBackOn(this.header.commit);
    this.header = header;
  }
}
