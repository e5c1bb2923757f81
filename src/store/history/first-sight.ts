import type { DamageReporter, Extent } from '../format/index.js';
import { type Guide, type PageCache, type PageSpan, type Visit, walk } from '../tree/index.js';
import type { Holder, SnapshotBlocks } from './snapshot-blocks.js';

/** Goes through many snapshots, and meets each page and extent once. The cost does not depend on how many share them. */
export class FirstSight {
  /** The checksum by block, and the size by position. */
  readonly #pages = new Map<number, number>();
  readonly #extents = new Map<number, number>();

  /** What `except` has is left out. */
  constructor(
    private readonly disk: DamageReporter,
    private readonly cache: PageCache,
    private readonly except?: SnapshotBlocks,
  ) {}

  /** Visits the pages of `holder` that no earlier one had. */
  pages(holder: Holder, onDamage?: Guide['onDamage']): Generator<Visit, void> {
    const skip = ({ pointer, level, low }: PageSpan): boolean => {
      if (this.#pages.get(pointer.block) === pointer.crc || this.except?.havePage(holder, pointer, level, low))
        return true;
      this.#pages.set(pointer.block, pointer.crc);
      return false;
    };
    return walk(this.disk, this.cache, holder.root, { skip, onDamage });
  }

  /** Whether this is the first call for these bytes. A later extent may still share some of them. */
  isNew({ position, storedSize }: Extent): boolean {
    if (this.#extents.get(position) === storedSize) return false;
    this.#extents.set(position, storedSize);
    return true;
  }
}
