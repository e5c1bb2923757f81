import { slotToDisplace } from '../../internal/admission.js';
import type { CacheRoom } from './cache-room.js';

/** A slot and a path of the usual length. Longer paths than this are not kept. */
const BYTES_PER_SLOT = 128;
const MAX_PATH_LENGTH = 320;
const BUCKET_SLOTS = 8;
const FIRST_SLOTS = 64;
/** Added to a slot's stamp once its path is used again. */
const USED = 1;
/** A short transaction would spend more on making the cache than it saves. */
const PATHS_BEFORE_CACHING = 8;
const [NO_TAGS, NO_INODES] = [new Int32Array(0), new Float64Array(0)];

/**
 * The inodes that paths have led to, for as long as a version stays the same. Paths that were used twice outlast a pass
 * over everything. A Map would make the first look at each path a third slower, as it reads other keys to add one.
 */
export class KnownPaths {
  /** For each slot, the hash of its path and a stamp. Only those stamped with `#stamp` count. */
  #tags = NO_TAGS;
  #inodes = NO_INODES;
  #paths: string[] = [];
  #stamp = 2;
  #version = 0;
  #added = 0;
  #offered = 0;

  /** It takes up to `share` of the cache. */
  constructor(
    private readonly room: CacheRoom,
    private readonly share: number,
  ) {}

  /** Forgets all if `version` is new. */
  get(path: string, version: number): number | undefined {
    if (version !== this.#version) this.#forget(version);
    if (this.#added === 0 || path.length > MAX_PATH_LENGTH) return undefined;
    const tags = this.#tags;
    const hash = hashOf(path);
    for (let slot = this.#firstSlot(hash), end = slot + BUCKET_SLOTS; slot < end; slot++) {
      if (tags[2 * slot] !== hash || !this.#counts(tags[2 * slot + 1]) || this.#paths[slot] !== path) continue;
      tags[2 * slot + 1] |= USED;
      // Without `floor`, V8 would keep this number as a double wherever it goes.
      return Math.floor(this.#inodes[slot]);
    }
    return undefined;
  }

  /** Adds a path that `get` has missed. */
  set(path: string, ino: number): void {
    if (path.length > MAX_PATH_LENGTH || ++this.#offered <= PATHS_BEFORE_CACHING) return;
    const slots = this.#paths.length;
    if (2 * ++this.#added > slots && 4 * slots * BYTES_PER_SLOT <= this.room.size * this.share) this.#grow();
    // A slice of a long string keeps all of that alive. Joining and slicing makes V8 copy the characters.
    this.#put(hashOf(path), this.#stamp, ` ${path}`.slice(1), ino);
  }

  #counts(stamp: number): boolean {
    return (stamp & ~USED) === this.#stamp;
  }

  #firstSlot(hash: number): number {
    return hash & (this.#paths.length - BUCKET_SLOTS);
  }

  #put(hash: number, stamp: number, path: string, ino: number): void {
    const tags = this.#tags;
    const first = this.#firstSlot(hash);
    const turn = this.#added;
    let chosen = slotToDisplace(turn, BUCKET_SLOTS);
    for (let step = 0; step < BUCKET_SLOTS; step++) {
      const slot = first + ((turn + step) % BUCKET_SLOTS);
      if (tags[2 * slot + 1] === (this.#stamp | USED)) continue;
      chosen = slot - first;
      if (tags[2 * slot + 1] !== this.#stamp) break;
    }
    if (chosen < 0) return;
    chosen += first;
    tags[2 * chosen] = hash;
    tags[2 * chosen + 1] = stamp;
    this.#paths[chosen] = path;
    this.#inodes[chosen] = ino;
  }

  #grow(): void {
    const [tags, inodes, paths] = [this.#tags, this.#inodes, this.#paths];
    const slots = Math.max(FIRST_SLOTS, 4 * paths.length);
    this.#tags = new Int32Array(2 * slots);
    this.#inodes = new Float64Array(slots);
    this.#paths = new Array<string>(slots).fill('');
    this.room.take(3 * paths.length * BYTES_PER_SLOT);
    for (let slot = 0; slot < paths.length; slot++)
      if (this.#counts(tags[2 * slot + 1])) this.#put(tags[2 * slot], tags[2 * slot + 1], paths[slot], inodes[slot]);
  }

  #forget(version: number): void {
    this.#version = version;
    if (this.#added === 0) return;
    this.#added = 0;
    // A stamp must not come round again while a slot still has it.
    if (this.#stamp >= 2 ** 29) this.#tags.fill(0);
    this.#stamp = (this.#stamp % 2 ** 29) + 2;
  }
}

function hashOf(path: string): number {
  let hash = 0;
  for (let at = 0; at < path.length; at++) hash = Math.imul(hash ^ path.charCodeAt(at), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
  return hash ^ (hash >>> 15);
}
