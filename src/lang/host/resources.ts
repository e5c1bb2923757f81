import { errorCode } from '../../errors.js';
import { monotonicMs } from '../../internal/runtime.js';

/** A store commits by a timer, and no timer runs while a script does. */
const SETTLE_INTERVAL_MS = 1000;
/** A script that sleeps commits as promptly as a program whose event loop is free. */
const SLEEP_INTERVAL_MS = 50;

/** A container or a store. */
export interface Storage {
  readonly closed: boolean;
  readonly readOnly: boolean;
  sync(): void;
  refresh(): void;
}

/** Commits what is pending, where that can be done now. It throws a failure once, and then leaves the storage alone. */
export function settler(storage: Storage): () => void {
  let hasFailed = false;
  return () => {
    try {
      if (!hasFailed && !storage.closed && !storage.readOnly) storage.sync();
    } catch (error) {
      // A nested one has to wait for the end of the transaction around it.
      if (errorCode(error) === 'EBUSY') return;
      hasFailed = true;
      throw error;
    }
  };
}

/** Moves a container or store to the newest commit, if it is open and shared. */
export function refresher(storage: Storage, isShared: boolean): () => void {
  return () => {
    if (isShared && !storage.closed) storage.refresh();
  };
}

/** Something that a script opened. */
export interface Resource {
  /** What it is built on. Closing that closes this first. */
  readonly parent?: Resource | undefined;
  /** Commits and releases it. Safe to repeat. */
  close(): void;
  /** Commits what is pending. */
  settle?(): void;
  /** Moves to the newest commit, if it is shared. */
  refresh?(): void;
}

function restsOn(resource: Resource | undefined, base: Resource): boolean {
  return resource !== undefined && (resource === base || restsOn(resource.parent, base));
}

/** What scripts have left open, in the order they opened it. */
export class Resources {
  readonly #open = new Set<Resource>();
  #settledAtMs = monotonicMs();

  /** Keeps something that must be closed in the end. */
  add(resource: Resource): void {
    this.#open.add(resource);
  }

  /** Closes what rests on `base`, newest first, and then `base`. A failure leaves the rest open, for a later try. */
  close(base: Resource): void {
    const dependents = [...this.#open].filter((resource) => resource !== base && restsOn(resource, base));
    for (const resource of [...dependents.reverse(), base]) {
      resource.close();
      this.#open.delete(resource);
    }
  }

  /** Commits everything, before a long wait in which no timer can run. */
  settle(): void {
    try {
      for (const resource of [...this.#open].reverse()) resource.settle?.();
    } finally {
      this.#settledAtMs = monotonicMs();
    }
  }

  /** Runs `sleep` as a turn of the event loop would pass: changes are committed, and then those of others seen. */
  pause(durationMs: number, sleep: () => void): void {
    if (monotonicMs() + durationMs - this.#settledAtMs >= SLEEP_INTERVAL_MS) this.settle();
    sleep();
    for (const resource of this.#open) resource.refresh?.();
  }

  /** Whether it is time to settle again. */
  get isDue(): boolean {
    return this.#open.size > 0 && monotonicMs() - this.#settledAtMs >= SETTLE_INTERVAL_MS;
  }

  /** Closes everything, newest first, whatever fails. Then throws the first failure. */
  closeAll(): void {
    const failures: unknown[] = [];
    for (const resource of [...this.#open].reverse()) {
      try {
        resource.close();
      } catch (error) {
        failures.push(error);
      }
    }
    this.#open.clear();
    if (failures.length > 0) throw failures[0];
  }
}
