import { WhioError } from '../../errors.js';
import { hostFs, monotonicMs } from '../../internal/runtime.js';
import type { Engine } from '../../store/engine.js';

/** More than the pages that one request adds to a commit. */
const BYTES_PER_CHANGE = 64 * 1024;
/** What is left for deleting, and for the error in the estimate. */
const MARGIN_BYTES = 256 * 1024;
/** Other programs fill the host's disk too, so it is looked at this often. */
const LOOK_MS = 100;

/**
 * The room of a volume, on the host's disk too. A write that meets a full disk ends all writing on a handle, and loses
 * the changes that wait for their commit. A mount has to outlive that, so it refuses a change just before.
 */
export class Room {
  /** At least this much fits on the host, with the changes so far. */
  #spareBytes = Number.POSITIVE_INFINITY;
  #nextLookMs = 0;

  constructor(private readonly store: Engine) {}

  /** The size and the free bytes of the volume: by its own limit, or by how far it can grow on the host. */
  measure(): { total: number; free: number } {
    const { total, free, used } = this.store.room();
    const reach = Math.min(used + this.#freeOnHost(), Number.MAX_SAFE_INTEGER);
    return total <= reach ? { total, free } : { total: reach, free: Math.min(free, reach - used) };
  }

  /** Call before a change that stores `bytes`. Unless it `frees`, this throws `ENOSPC` if the host may lack the room. */
  prepare(bytes: number, frees: boolean): void {
    const needed = bytes + BYTES_PER_CHANGE;
    if (monotonicMs() >= this.#nextLookMs) {
      this.#nextLookMs = monotonicMs() + LOOK_MS;
      this.#spareBytes = Math.min(this.#spareBytes, this.#freeOnHost() - MARGIN_BYTES);
    }
    if (this.#spareBytes < needed) {
      // Only a commit shows what the changes so far really take.
      this.store.sync();
      this.#spareBytes = this.#freeOnHost() - MARGIN_BYTES;
    }
    if (this.#spareBytes < needed && !frees) throw new WhioError('ENOSPC', 'the disk that holds the container is full');
    this.#spareBytes -= needed;
  }

  /** What is free on the disk and inside the container. Infinity if the disk does not tell its size. */
  #freeOnHost(): number {
    const { device } = this.store;
    const fd = device.location?.fd;
    if (fd === undefined) return 0;
    const { blocks, bavail, bsize } = hostFs.statfsSync(`/proc/self/fd/${fd}`);
    return blocks === 0 ? Number.POSITIVE_INFINITY : Math.max(0, device.size - this.store.room().used) + bavail * bsize;
  }
}
