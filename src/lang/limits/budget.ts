import { errorCode } from '../../errors.js';
import { limitWaits } from '../../internal/deadline.js';
import { builtin, monotonicMs } from '../../internal/runtime.js';
import { HeapGuard, MemoryBudget } from './memory.js';

/** What one evaluation may use. */
export interface BudgetOptions {
  timeoutMs?: number | undefined;
  maxMemory?: number | undefined;
}

/** What a budget needs of its interpreter. */
export interface Spender {
  /** Ends the evaluation. */
  stop(reason: string): never;
  /** Throws if the stack is nearly full. */
  checkHeadroom(): void;
  /** Roughly the bytes that scripts hold between evaluations. It may stop counting at `enough`. */
  keptBytes(enough: number): number;
}

const MS_BETWEEN_LOOKS = 0.25;
/** The heap is far larger than a budget may be. */
const MS_BETWEEN_GUARD_LOOKS = 2;
/** Evaluations that are shorter, and allocate nothing large, cannot fill the heap. */
const UNGUARDED_MS = 20;
const UNGUARDED_BYTES = 1 << 20;
/** What an evaluation gets however much is kept, so that one can let go of it. */
const LEAST_ALLOWANCE = 1 << 20;
const [CACHE_SHARE, USUAL_CACHE_SIZE] = [8, 64 << 20];
const LONGEST_VM_TIMEOUT_MS = 2 ** 31 - 1;

let sandbox: { context: { work?: () => unknown }; script: import('node:vm').Script } | undefined;

/** The time and memory of an interpreter's evaluations. Once one is over its budget, every check stops it again. */
export class Budget {
  readonly timeoutMs: number;
  readonly maxMemory: number;
  /** Whether there is a budget. Without one, only the heap is guarded. */
  readonly isSet: boolean;
  #deadlineMs = Infinity;
  #nextLookMs = Infinity;
  #memory: MemoryBudget | undefined;
  #guard: HeapGuard | undefined;
  #verdict: string | undefined;
  #liftWaitLimit: (() => void) | undefined;
  /** No less than what earlier evaluations left in globals. */
  #keptBytes = 0;
  #countKeptAt: number;

  constructor(
    options: BudgetOptions,
    private readonly spender: Spender,
  ) {
    this.timeoutMs = options.timeoutMs ?? Infinity;
    this.maxMemory = options.maxMemory ?? Infinity;
    this.isSet = this.timeoutMs < Infinity || this.maxMemory < Infinity;
    this.#countKeptAt = this.maxMemory;
  }

  /** The time until the deadline. */
  get leftMs(): number {
    return Math.max(0, this.#deadlineMs - monotonicMs());
  }

  /** Begins an evaluation. It may add `maxMemory`, but together with earlier ones no more than twice that. */
  start(): void {
    this.#verdict = undefined;
    this.#guard = undefined;
    if (this.maxMemory < Infinity) this.#memory = new MemoryBudget(this.#allowance);
    const nowMs = monotonicMs();
    this.#deadlineMs = nowMs + this.timeoutMs;
    this.#liftWaitLimit = limitWaits(this.#deadlineMs);
    this.#nextLookMs = nowMs + (this.#memory ? MS_BETWEEN_LOOKS : UNGUARDED_MS);
  }

  /** Ends an evaluation. */
  finish(): void {
    this.#liftWaitLimit?.();
    if (!this.#memory) return;
    this.#keptBytes += this.#memory.growth();
    if (this.#keptBytes > this.#countKeptAt) this.#countKept();
  }

  /** Stops the evaluation if it is out of time or memory, or would be with `wantedBytes` more. */
  check(wantedBytes = 0): void {
    const nowMs = monotonicMs();
    if (nowMs >= this.#deadlineMs) this.#verdict ??= this.#outOfTime;
    else if (nowMs >= this.#nextLookMs || wantedBytes >= (this.#memory ? 1 : UNGUARDED_BYTES)) {
      this.#verdict ??= this.#judgeMemory(wantedBytes);
      this.#nextLookMs = monotonicMs() + (this.#memory ? MS_BETWEEN_LOOKS : MS_BETWEEN_GUARD_LOOKS);
    }
    if (this.#verdict !== undefined) this.spender.stop(this.#verdict);
  }

  /** Runs work that makes no checks, and ends it at the deadline. No `finally` runs then: it must change nothing. */
  abandonAtDeadline<Result>(work: () => Result): Result {
    this.spender.checkHeadroom();
    const { createContext, Script } = builtin('node:vm');
    sandbox ??= { context: createContext({}), script: new Script('work()') };
    sandbox.context.work = work;
    try {
      const timeout = Math.min(Math.ceil(this.leftMs) + 1, LONGEST_VM_TIMEOUT_MS);
      return sandbox.script.runInContext(sandbox.context, { timeout, displayErrors: false });
    } catch (error) {
      if (errorCode(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      this.#verdict ??= this.#outOfTime;
      return this.spender.stop(this.#verdict);
    } finally {
      sandbox.context.work = undefined;
    }
  }

  get #allowance(): number {
    return Math.min(this.maxMemory, Math.max(2 * this.maxMemory - this.#keptBytes, LEAST_ALLOWANCE));
  }

  /** Growth includes garbage, and a count includes shared text many times. Each corrects the other. */
  #countKept(): void {
    this.#keptBytes = Math.min(this.#keptBytes, this.spender.keptBytes(2 * this.maxMemory));
    this.#countKeptAt = Math.max(this.maxMemory, this.#keptBytes + this.maxMemory / 8);
  }

  #exceeds(memory: MemoryBudget, wantedBytes: number): boolean {
    if (!memory.isExceeded(wantedBytes)) return false;
    if (memory.bytes === this.maxMemory) return true;
    // What was kept may have been let go since it was counted.
    this.#countKept();
    memory.bytes = this.#allowance;
    return memory.isExceeded(wantedBytes) || memory.growth() > memory.bytes;
  }

  get #outOfTime(): string {
    return `the script took more than its time of ${this.timeoutMs} ms`;
  }

  #judgeMemory(wantedBytes: number): string | undefined {
    this.spender.checkHeadroom();
    if (this.#memory && this.#exceeds(this.#memory, wantedBytes))
      return `the script needs more than its memory of ${this.maxMemory} bytes`;
    this.#guard ??= new HeapGuard();
    return this.#guard.isExceeded() ? 'the script needs more memory than this process has' : undefined;
  }
}

/** The `cacheSize` of a container that is opened for a script, whose budget its cache counts against. */
export function cacheSizeWithin(maxMemory = Infinity): number | undefined {
  return maxMemory < CACHE_SHARE * USUAL_CACHE_SIZE ? Math.ceil(maxMemory / CACHE_SHARE) : undefined;
}
