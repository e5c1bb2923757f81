import type { Engine } from '../../store/engine.js';

/** The part of `cacheSize` that each of a volume's two may take, and the bounds of that. */
const CACHE_SHARE = 1 / 20;
const [LEAST_BYTES, MOST_BYTES] = [16 * 1024, 256 * 1024 * 1024];
const BYTES_PER_ENTRY = 100;

/** The inodes that paths have led to, for as long as a version stays the same. It starts afresh when it is full. */
export class KnownPaths {
  readonly #inodes = new Map<string, number>();
  readonly #maxBytes: number;
  #bytes = 0;
  #version = 0;

  constructor(private readonly store: Engine) {
    this.#maxBytes = Math.min(Math.max(store.cacheSize * CACHE_SHARE, LEAST_BYTES), MOST_BYTES);
  }

  /** Forgets all if `version` is new. */
  get(path: string, version: number): number | undefined {
    if (version !== this.#version || this.#bytes > this.#maxBytes) {
      if (this.#bytes > 0) this.#inodes.clear();
      this.#bytes = 0;
      this.#version = version;
    }
    return this.#inodes.get(path);
  }

  set(path: string, ino: number): void {
    this.#inodes.set(path, ino);
    this.#bytes += path.length + BYTES_PER_ENTRY;
    // The room for both is taken at once, when either begins to matter.
    if (this.#bytes > this.#maxBytes / 8) this.store.spareCache(2 * this.#maxBytes);
  }
}
