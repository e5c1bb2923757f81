import type { Clock } from '../../internal/clock.js';
import { BLOCK } from '../format/index.js';
import type { Allocator } from '../space/index.js';
import type { ExitGuard } from './exit-guard.js';

/** How long calls outside a transaction wait for their commit. */
const COMMIT_DELAY_MS = 1000;
/** They are committed sooner once they have written this much... */
const MAX_GATHERED_BYTES = 256 * 1024 * 1024;
/** ...or freed this much, and this part of the file, which only a commit makes available. */
const MAX_FREED_BLOCKS = (16 * 1024 * 1024) / BLOCK;
const MAX_FREED_SHARE = 1 / 4;

/** Says when the calls that have gathered outside a transaction are to be committed. */
export class CommitTimer {
  /** Whether there are such calls. */
  gathering = false;
  #dueAtMs = Number.POSITIVE_INFINITY;
  #cancel: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly exit: ExitGuard,
    private readonly onTick: () => void,
  ) {}

  /** Call at the first change after a commit. */
  startGathering(): void {
    this.gathering = true;
    this.#dueAtMs = this.clock.now() + COMMIT_DELAY_MS;
  }

  /** Whether they have waited long enough, or are many enough. A busy thread gives no timer its turn. */
  isDue({ map, end, takenBytes }: Allocator): boolean {
    const freed = map.heldBlocks - map.usedBlocks;
    if (freed > MAX_FREED_BLOCKS && freed > end * MAX_FREED_SHARE) return true;
    return takenBytes > MAX_GATHERED_BYTES || this.clock.now() >= this.#dueAtMs;
  }

  /** Has `onTick` called once: after the delay, or at exit. */
  run(): void {
    this.#cancel ??= this.clock.schedule(COMMIT_DELAY_MS, this.onTick);
    this.exit.add('timer');
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
    this.exit.remove('timer');
  }
}
