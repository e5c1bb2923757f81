import type { AsyncLocalStorage } from 'node:async_hooks';
import { refusal } from '../../epfs/fs/index.js';
import { builtin, nowMs, setImmediate } from '../../internal/runtime.js';
import type { Call, Change, Effect, Event, Step } from './events.js';

/** The step that is to fail: the `nth`, from 0, of those that can fail with `code`. */
export interface PlannedFailure {
  code: 'EIO' | 'ENOSPC';
  nth: number;
}

/** Describes a step. It is called only if the step is recorded. */
type Words = () => string;

/** The call that the present code belongs to, or follows from. */
export const calls: AsyncLocalStorage<Call> = new (builtin('node:async_hooks').AsyncLocalStorage)();

/** Orders reports and flushes, across runs. */
let ticks = 0;

/** Writes down the steps of one run, and makes one of them fail. */
export class Recorder {
  readonly events: Event[] = [];
  /** How many steps so far could have failed with each code. */
  readonly attempts = { EIO: 0, ENOSPC: 0 };
  /** A check's steps are not written down, and none fails. */
  isRecording = true;
  /** How many steps have yet to be reported to the program. */
  unreported = 0;
  #steps = 0;
  #lastLookup: Call | undefined;

  constructor(private readonly planned?: PlannedFailure) {}

  /** Call before a step. Throws if it is the one to fail, after `doPart` has done what the failure leaves. */
  attempt(words: Words, needsRoom: boolean, doPart?: () => void): void {
    const code = this.#failure(needsRoom);
    if (!code) return;
    doPart?.();
    this.events.push({ kind: 'failure', ...this.#step(() => `${words()}: FAILS with ${code}`) });
    throw refusal(code);
  }

  /** `attempt` for a call's first lookup of a path. `exists` has no way to report a failure. */
  attemptLookup(words: Words): void {
    const call = calls.getStore();
    if (call === this.#lastLookup || call?.name.startsWith('exists')) return;
    this.#lastLookup = call;
    this.attempt(words, false);
  }

  changed(ino: number, effect: Effect, words: Words): void {
    if (!this.isRecording) return;
    // Spreading both into a literal would give each change a shape of its own, and slow every replay.
    const change: Change = Object.assign(this.#step(words), { ino, timeMs: nowMs(), reportedAt: Infinity }, effect);
    this.events.push(change);
    this.#whenReported(() => {
      change.reportedAt = ticks++;
    });
  }

  flush(ino: number, withAttributes: boolean, words: Words): void {
    if (!this.isRecording) return;
    const code = this.#failure(true);
    const step = this.#step(code ? () => `${words()}: FAILS with ${code}` : words);
    const flush = { ...step, ino, withAttributes, startedAt: ticks++ };
    if (code) {
      this.events.push({ kind: 'failed flush', ...flush });
      throw refusal(code);
    }
    this.#whenReported(() => this.events.push({ kind: 'flush', ...flush }));
  }

  #failure(needsRoom: boolean): string | undefined {
    const { attempts, planned } = this;
    if (!this.isRecording) return undefined;
    const numbers = { EIO: attempts.EIO++, ENOSPC: needsRoom ? attempts.ENOSPC++ : -1 };
    return planned && numbers[planned.code] === planned.nth ? planned.code : undefined;
  }

  #step(words: Words): Step {
    return { number: ++this.#steps, words: words(), call: calls.getStore() };
  }

  /** A volume makes an asynchronous call at once, and reports in the next turn of the event loop, just after this. */
  #whenReported(action: () => void): void {
    if (!calls.getStore()?.isAsync) {
      action();
      return;
    }
    this.unreported++;
    setImmediate(() => {
      this.unreported--;
      action();
    });
  }
}
