/** Something that a script opened. */
export interface Resource {
  /** What it is built on. Closing that closes this first. */
  readonly parent?: Resource | undefined;
  /** Commits and releases it. Safe to repeat. */
  close(): void;
  /** Commits what is pending. */
  settle?(): void;
}

function restsOn(resource: Resource | undefined, base: Resource): boolean {
  return resource !== undefined && (resource === base || restsOn(resource.parent, base));
}

/** What scripts have left open, in the order they opened it. */
export class Resources {
  readonly #open = new Set<Resource>();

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
    for (const resource of [...this.#open].reverse()) resource.settle?.();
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
