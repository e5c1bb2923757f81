import { WhioError } from '../../errors.js';
import type { Activity } from './activity.js';

/** A handle's place among containers that are files of each other: its host lies around it, and its guests inside. */
export class Nesting {
  /** How many containers lie around this one. */
  readonly depth: number;
  /** Whether the outermost of them is a file of the host. */
  readonly onHostFile: boolean;
  readonly #guests = new Set<Nesting>();

  /** `commitGathered` commits this handle's calls if it can, and keeps a failure for its next call. */
  constructor(
    private readonly host: Nesting | undefined,
    hasDescriptor: boolean,
    private readonly activity: Activity,
    private readonly commitGathered: () => void,
  ) {
    this.depth = host ? host.depth + 1 : 0;
    this.onHostFile = host ? host.onHostFile : hasDescriptor;
    if (host) host.#guests.add(this);
  }

  /** Whether a container around this one is in a transaction, which could undo a commit of this one. */
  get hostIsBusy(): boolean {
    return this.host !== undefined && (this.host.activity.inTransaction || this.host.hostIsBusy);
  }

  /** Whether that transaction spans awaits, so that this container cannot even write blocks ahead of its commit. */
  get hostIsLent(): boolean {
    return this.host !== undefined && (this.host.activity.lent || this.host.hostIsLent);
  }

  /** Throws `EBUSY` if `hostIsBusy`. */
  checkHostIsIdle(): void {
    if (!this.hostIsBusy) return;
    throw new WhioError('EBUSY', 'cannot commit a nested container during a transaction of the one around it');
  }

  /** Commits the containers inside this one, innermost first. */
  commitGuests(): void {
    for (const guest of this.#guests) {
      guest.commitGuests();
      guest.commitGathered();
    }
  }

  /** Call when the handle closes. */
  leave(): void {
    if (this.host) this.host.#guests.delete(this);
  }
}
