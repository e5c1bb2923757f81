import type { Clock } from '../../internal/clock.js';
import { BLOCK } from '../format/index.js';
import type { Allocator } from '../space/index.js';
import type { ExitGuard } from './exit-guard.js';

/** How long calls outside a transaction wait for their commit, once the event loop is free. */
const PROMPT_DELAY_MS = 40;
/** The longest that they wait, also in a thread that never yields. Header B is synced after as long a rest. */
const LONGEST_DELAY_MS = 1000;
/** The pause after a commit that nobody asked for, in multiples of the time that it took. */
const PAUSE_PER_COMMIT = 14;
/** They are committed sooner once they have written this much... */
const MAX_GATHERED_BYTES = 256 * 1024 * 1024;
/** ...or freed this much, and this part of the file, which only a commit makes available. */
const MAX_FREED_BLOCKS = (16 * 1024 * 1024) / BLOCK;
const MAX_FREED_SHARE = 1 / 4;

/** What the timer is set for: to commit the calls that have gathered, or to sync header B after a rest. */
export type Alarm = 'commit' | 'rest';

/** Says when the calls that have gathered outside a transaction are to be committed. */
export class CommitTimer {
  /** Whether there are such calls. */
  gathering = false;
  #dueAtMs = Number.POSITIVE_INFINITY;
  #pausedUntilMs = Number.NEGATIVE_INFINITY;
  #lastCostMs = 0;
  #alarm: { kind: Alarm; cancel(): void } | undefined;

  /** With `holdsOthersUp`, even a thread that never yields commits promptly. */
  constructor(
    private readonly clock: Clock,
    private readonly holdsOthersUp: boolean,
    private readonly exit: ExitGuard,
    private readonly onAlarm: (alarm: Alarm) => void,
  ) {}

  /** Call at the first change after a commit. */
  startGathering(): void {
    this.gathering = true;
    this.#dueAtMs = this.clock.now() + (this.holdsOthersUp ? this.#promptDelayMs() : LONGEST_DELAY_MS);
  }

  /** Whether they have waited long enough, or are many enough. A busy thread gives no timer its turn. */
  isDue({ map, end, takenBytes }: Allocator): boolean {
    const freed = map.heldBlocks - map.usedBlocks;
    if (freed > MAX_FREED_BLOCKS && freed > end * MAX_FREED_SHARE) return true;
    return takenBytes > MAX_GATHERED_BYTES || this.clock.now() >= this.#dueAtMs;
  }

  /** Runs a commit that nobody asked for, and spaces the next so that a slow disk takes under a tenth of the time. */
  pace(commit: () => void): void {
    const startMs = this.clock.now();
    commit();
    const endMs = this.clock.now();
    // One slow commit, such as a handle's first, says little of the disk.
    this.#pausedUntilMs = endMs + PAUSE_PER_COMMIT * Math.min(endMs - startMs, this.#lastCostMs);
    this.#lastCostMs = endMs - startMs;
  }

  /** Has `onAlarm` called once, unless it is set to be called sooner. At exit the duty of `exit` takes its place. */
  run(): void {
    const kind = this.gathering ? 'commit' : 'rest';
    if (this.#alarm?.kind === kind || this.#alarm?.kind === 'commit') return;
    this.#alarm?.cancel();
    const delayMs = kind === 'commit' ? this.#promptDelayMs() : LONGEST_DELAY_MS;
    this.#alarm = { kind, cancel: this.clock.schedule(delayMs, () => this.onAlarm(kind)) };
    this.exit.add('timer');
  }

  stop(): void {
    this.#alarm?.cancel();
    this.#alarm = undefined;
    this.exit.remove('timer');
  }

  #promptDelayMs(): number {
    return Math.min(LONGEST_DELAY_MS, Math.max(PROMPT_DELAY_MS, this.#pausedUntilMs - this.clock.now()));
  }
}
