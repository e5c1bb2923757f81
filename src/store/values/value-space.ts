import type { Key } from '../format/index.js';
import type { ExtentTarget, ExtentWriter, Packer } from './extent-writer.js';

/** What values need of the commit in progress, to keep bytes outside the tree. */
export interface ValueSpace extends ExtentTarget {
  readonly writer: ExtentWriter;
  /** How this handle stores what it is given, if not as it is. */
  readonly packer: Packer | undefined;
  /** For salvage: whether keys from `low` to `high` may be missing because their pages are. */
  readonly mayHaveLost: ((low: Key, high: Key) => boolean) | undefined;
  nextBlobId: number;
  /** Frees stored bytes that the value or piece at `key` no longer has, as far as no snapshot has them. */
  releaseBytes(key: Key, position: number, length: number, birth: number): void;
  /**
   * Cuts the resizable extent at `key`, where the tree is, to `size` bytes. This takes no room, so it works when full.
   * `tailKey` is the key that the bytes after the cut would have.
   */
  shortenHere(key: Key, size: number, tailKey?: Key): void;
}
