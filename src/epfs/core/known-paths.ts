const MAX_BYTES = 3 * 1024 * 1024;
const BYTES_PER_ENTRY = 100;

/** The inodes that paths have led to, for as long as a version stays the same. It starts afresh when it is full. */
export class KnownPaths {
  readonly #inodes = new Map<string, number>();
  #bytes = 0;
  #version = 0;

  /** Forgets all if `version` is new. */
  get(path: string, version: number): number | undefined {
    if (version !== this.#version || this.#bytes > MAX_BYTES) {
      if (this.#bytes > 0) this.#inodes.clear();
      this.#bytes = 0;
      this.#version = version;
    }
    return this.#inodes.get(path);
  }

  set(path: string, ino: number): void {
    this.#inodes.set(path, ino);
    this.#bytes += path.length + BYTES_PER_ENTRY;
  }
}
