import type { Clock } from '../../internal/clock.js';
import { BLOCK } from '../format/index.js';
import type { Allocator } from '../space/index.js';

/** How long calls outside a transaction wait for their commit, once the event loop is free. */
const PROMPT_DELAY_MS = 40;
/** The longest that they wait, also in a thread that never yields. The headers are settled after as long a rest. */
const LONGEST_DELAY_MS = 1000;
/** A handle that holds up other writers waits only this much longer for a timer that is late. */
const GRACE_MS = 60;
/** The pause after a commit that nobody asked for, in multiples of the time for which it blocked. */
const PAUSE_PER_COMMIT = 14;
/** They are committed sooner once they have written this much... */
const MAX_GATHERED_BYTES = 256 * 1024 * 1024;
/** ...or freed this much, and this part of the file, which only a commit makes available. */
const MAX_FREED_BLOCKS = (16 * 1024 * 1024) / BLOCK;
const MAX_FREED_SHARE = 1 / 4;

/** What the timer is set for: to commit the calls that have gathered, or to settle the headers after a rest. */
export type Alarm = 'commit' | 'rest';

/** Says when the calls that have gathered outside a transaction are to be committed. */
export class CommitTimer {
  #alarm: { kind: Alarm; cancel(): void } | undefined;
  #lateAtMs = Number.POSITIVE_INFINITY;
  #pausedUntilMs = Number.NEGATIVE_INFINITY;
  #lastCostMs = 0;

  /** With `holdsOthersUp`, even a thread that never yields commits promptly. */
  constructor(
    private readonly clock: Clock,
    private readonly holdsOthersUp: boolean,
    private readonly onAlarm: (alarm: Alarm) => void,
  ) {}

  /** Whether calls have gathered, or a flush is under way, and the timer is set to see to that. */
  get isGathering(): boolean {
    return this.#lateAtMs < Number.POSITIVE_INFINITY;
  }

  /** Whether the alarm should have come by now, so the thread is not yielding. */
  get isLate(): boolean {
    return this.clock.now() >= this.#lateAtMs;
  }

  /** Sets the alarm for a commit. One that is set already stays, as a timer costs more than a small commit gains. */
  gather(): void {
    const nowMs = this.clock.now();
    const delayMs = Math.min(LONGEST_DELAY_MS, Math.max(PROMPT_DELAY_MS, this.#pausedUntilMs - nowMs));
    this.#lateAtMs =
      nowMs +
      (this.holdsOthersUp ? delayMs + GRACE_MS : LONGEST_DELAY_MS + (delayMs < LONGEST_DELAY_MS ? 0 : GRACE_MS));
    if (this.#alarm?.kind !== 'commit') this.#set('commit', delayMs);
  }

  /** Call when nothing is left to commit. It sets the alarm for a rest, unless one of either kind is set. */
  rest(): void {
    this.#lateAtMs = Number.POSITIVE_INFINITY;
    if (!this.#alarm) this.#set('rest', LONGEST_DELAY_MS);
  }

  stop(): void {
    this.#alarm?.cancel();
    this.#alarm = undefined;
    this.#lateAtMs = Number.POSITIVE_INFINITY;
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

  #set(kind: Alarm, delayMs: number): void {
    this.#alarm?.cancel();
    const ring = (): void => {
      this.stop();
      this.onAlarm(kind);
    };
    this.#alarm = { kind, cancel: this.clock.schedule(delayMs, ring) };
  }
}

/** Whether the calls since the last commit have written or freed so much that they should not wait for the timer. */
export function hasGatheredMuch({ map, end, takenBytes }: Allocator): boolean {
  const freed = map.heldBlocks - map.usedBlocks;
  return takenBytes > MAX_GATHERED_BYTES || (freed > MAX_FREED_BLOCKS && freed > end * MAX_FREED_SHARE);
}
