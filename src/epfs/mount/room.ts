import { WhioError } from '../../errors.js';
import { hostFs, monotonicMs } from '../../internal/runtime.js';
import type { Engine } from '../../store/engine.js';
import { MAX_TRANSFER_BYTES } from './protocol.js';

/** More than the pages that one request adds to a commit. */
const BYTES_PER_CHANGE = 64 * 1024;
/** What is left for deleting, and for the error in the estimate. */
const MARGIN_BYTES = 128 * 1024;
/** A change may grow the file though there is room inside. So using that room takes this much on the disk too. */
const KEPT_ON_DISK_BYTES = MAX_TRANSFER_BYTES + 2 * MARGIN_BYTES;
/** Other programs fill the host's disk too, so it is looked at this often. */
const LOOK_MS = 100;

/**
 * The room of a volume, on the host's disk too. A write that meets a full disk ends all writing on a handle, and loses
 * the changes that wait for their commit. A mount has to outlive that, so it refuses a change just before.
 */
export class Room {
  /** At least this much fits on the host, with the changes so far. */
  #spareBytes = Number.POSITIVE_INFINITY;
  /** Whether that counts on the room inside the file. */
  #isTight = false;
  #nextLookMs = 0;

  constructor(private readonly store: Engine) {}

  /** The size and the free bytes of the volume: by its own limit, or by how far it can grow on the host. */
  measure(): { total: number; free: number } {
    const { total, free, used } = this.store.room();
    const { inside, onDisk } = this.#free();
    const reach = Math.min(used + inside + Math.max(0, onDisk - KEPT_ON_DISK_BYTES), Number.MAX_SAFE_INTEGER);
    return total <= reach ? { total, free } : { total: reach, free: Math.min(free, reach - used) };
  }

  /** Call before a change that stores `bytes`. Unless it `frees`, this throws `ENOSPC` if the host may lack the room. */
  prepare(bytes: number, frees: boolean): void {
    const needed = bytes + BYTES_PER_CHANGE;
    if (monotonicMs() >= this.#nextLookMs) {
      this.#nextLookMs = monotonicMs() + LOOK_MS;
      this.#spareBytes = Math.min(this.#spareBytes, this.#look());
    }
    if (this.#spareBytes < needed) {
      // Only a commit shows what the changes so far really take.
      this.store.sync();
      this.#spareBytes = this.#look();
    }
    if (this.#spareBytes < needed && !frees) throw new WhioError('ENOSPC', 'the disk that holds the container is full');
    this.#spareBytes -= needed;
    // A commit with a call that frees fills every gap before it grows the file.
    if (this.#isTight) this.store.atomically(() => {}, true);
  }

  /** How much can be written before the next commit. */
  #look(): number {
    const { inside, onDisk } = this.#free();
    const [byGrowing, byReusing] = [onDisk - KEPT_ON_DISK_BYTES, Math.min(inside, onDisk) - MARGIN_BYTES];
    this.#isTight = byReusing > byGrowing;
    return Math.max(byGrowing, byReusing);
  }

  /** What is free inside the container, and on its disk. That is Infinity if the disk does not tell its size. */
  #free(): { inside: number; onDisk: number } {
    const { device } = this.store;
    const fd = device.location?.fd;
    if (fd === undefined) return { inside: 0, onDisk: 0 };
    const { blocks, bavail, bsize } = hostFs.statfsSync(`/proc/self/fd/${fd}`);
    const inside = Math.max(0, device.size - this.store.room().used);
    return { inside, onDisk: blocks === 0 ? Number.POSITIVE_INFINITY : bavail * bsize };
  }
}
