import { addExitDuty, type ExitDuty, removeExitDuty } from '../../internal/exit.js';

/** Why the end of the process concerns a handle. */
export type ExitReason = 'timer' | 'transaction' | 'unreported failure';

/** Keeps a handle's exit duty registered for as long as there is a reason, so that an idle handle can be collected. */
export class ExitGuard {
  readonly #reasons = new Set<ExitReason>();

  constructor(private readonly duty: ExitDuty) {}

  add(reason: ExitReason): void {
    if (this.#reasons.size === 0) addExitDuty(this.duty);
    this.#reasons.add(reason);
  }

  /** Without a reason, removes all. */
  remove(reason?: ExitReason): void {
    if (reason) this.#reasons.delete(reason);
    else this.#reasons.clear();
    if (this.#reasons.size === 0) removeExitDuty(this.duty);
  }
}
