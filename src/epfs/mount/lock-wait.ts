import { errorCode, WhioError } from '../../errors.js';
import { clearInterval, monotonicMs, setInterval } from '../../internal/runtime.js';
import type { Engine } from '../../store/engine.js';
import { isWriteBack } from './file-operations.js';
import type { Request } from './protocol.js';
import type { Waiting } from './waiting.js';

/** A page that was changed through `mmap` has no call that could fail, and holds up no folder. So it waits this long. */
const WRITE_BACK_WAIT_MS = 10 * 60 * 1000;
const TICK_MS = 50;

/** What becomes of a request that has waited. */
export interface Outcomes {
  serve(request: Request): void;
  fail(request: Request, error: unknown): void;
}

/**
 * Has changes wait while another process holds the write lock. The kernel keeps everyone out of their files and folders
 * meanwhile, and that process may be among those. So the limit counts from the first change that waited: once it has
 * passed, all fail at once until the lock comes free, and a holder that reads many names is held up only once.
 */
export class LockWait {
  /** When the mount began to wait, while it does. */
  #sinceMs: number | undefined;
  #isQueued = false;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(
    private readonly store: Engine,
    private readonly waiting: Waiting,
    private limitMs: number,
    private readonly outcomes: Outcomes,
  ) {}

  /** Whether a change can be served at once, and overtakes none. */
  get isClear(): boolean {
    return this.waiting.size === 0 && this.store.changeable;
  }

  /** `request` must own its bytes. */
  add(request: Request): void {
    this.waiting.add(request);
    this.#sinceMs ??= monotonicMs();
    this.#tick();
  }

  /** For the end of the mount: from now on only pages wait. */
  giveUp(): void {
    this.limitMs = 0;
    this.#tick();
  }

  #tick(): void {
    if (!this.#isQueued && this.waiting.size > 0) this.#queue();
    const waitedMs = monotonicMs() - (this.#sinceMs ?? Number.POSITIVE_INFINITY);
    for (const request of waitedMs < this.limitMs ? [] : this.waiting.list()) {
      if (isWriteBack(request) && waitedMs < WRITE_BACK_WAIT_MS) continue;
      this.outcomes.fail(request, new WhioError('EBUSY', 'another program has held the write lock for too long'));
    }
    if (this.waiting.size > 0) {
      this.#timer ??= setInterval(() => this.#tick(), TICK_MS);
    } else {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
  }

  #queue(): void {
    this.#isQueued = true;
    this.store.whenChangeable(
      () => {
        [this.#isQueued, this.#sinceMs] = [false, undefined];
        for (const request of this.waiting.list()) this.outcomes.serve(request);
      },
      (error) => {
        this.#isQueued = false;
        // The limit is this class's own, so the next tick queues again.
        if (errorCode(error) === 'EBUSY' && this.waiting.size > 0) return;
        this.#sinceMs = undefined;
        for (const request of this.waiting.list()) this.outcomes.fail(request, error);
      },
    );
  }
}
