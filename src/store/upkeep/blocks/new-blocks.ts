import type { WhioError } from '../../../errors.js';
import { copyBytes } from '../../../internal/bytes.js';
import { BLOCK, blocksFor, CellKind, Extent, type Pointer, type SealedSource } from '../../format/index.js';
import { snapshotAt } from '../../history/index.js';
import { type PageSpan, type Visit, walk } from '../../tree/index.js';
import { ExtentReader } from '../../values/index.js';
import { type BlockRange, BlockSet, rangesOf } from './block-set.js';
import { type CopiedCommit, changedMapBlocks } from './map-blocks.js';
import { PageReader, type StoredCommit } from './page-reader.js';

/** Some of the blocks that `newBlocks` finds. */
export interface Batch {
  /** In order. */
  readonly ranges: BlockRange[];
  readonly byteLength: number;
  /** Without values it holds only pages and nodes, which were verified as they were found. */
  readonly hasValues: boolean;
  /** Fills `target` with the blocks, one after the other. Throws `ECORRUPT` if a value in them fails its checksum. */
  read(target: Uint8Array): void;
}

/**
 * The blocks that a commit reaches and `earlier` lacks, or all that it reaches, each once, in batches of about
 * `batchBytes`. The commit must descend from `earlier`. Reading every batch verifies every checksum in those blocks.
 */
export async function* newBlocks(
  commit: StoredCommit,
  earlier: CopiedCommit | undefined,
  batchBytes: number,
): AsyncGenerator<Batch, void> {
  const gatherer = new Gatherer(commit, earlier?.header.commit ?? 0, batchBytes / BLOCK);
  yield* gatherer.trees();
  for await (const block of changedMapBlocks(commit.disk, commit.header, earlier, gatherer.found)) {
    gatherer.add(block);
    if (gatherer.full) yield gatherer.take();
  }
  yield gatherer.take();
}

/** Follows the pointers that were born after commit `since`. */
class Gatherer {
  readonly found = new BlockSet();
  readonly #pages: PageReader;
  #blocks: number[] = [];
  #extents: Extent[] = [];

  constructor(
    private readonly commit: StoredCommit,
    private readonly since: number,
    private readonly batchBlocks: number,
  ) {
    this.#pages = new PageReader(commit);
  }

  get full(): boolean {
    return this.#blocks.length >= this.batchBlocks;
  }

  add(block: number): void {
    if (this.found.add(block)) this.#blocks.push(block);
  }

  take(): Batch {
    const batch = new GatheredBatch(this.commit.disk, rangesOf(this.#blocks), this.#extents);
    this.#blocks = [];
    this.#extents = [];
    return batch;
  }

  /** A snapshot on an old page of the list is old itself. */
  *trees(): Generator<Batch, void> {
    const { disk, header } = this.commit;
    yield* this.#dataTree(header.root);
    for (const { page, pointer } of this.#newPages(header.snapshotRoot)) {
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        yield* this.#dataTree(snapshotAt(disk, page, index).root);
      }
      this.add(pointer.block);
      if (this.full) yield this.take();
    }
  }

  *#dataTree(root: Pointer | undefined): Generator<Batch, void> {
    for (const { page, pointer } of this.#newPages(root)) {
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        if (page.kind(index) === CellKind.extent) this.#addExtent(Extent.at(this.commit.disk, page, index));
        if (this.full) yield this.take();
      }
      this.add(pointer.block);
      if (this.full) yield this.take();
    }
  }

  #addExtent(extent: Extent): void {
    const { position, storedSize, birth } = extent;
    if (birth <= this.since) return;
    const before = this.#blocks.length;
    for (let block = Math.floor(position / BLOCK); block < blocksFor(position + storedSize); block++) this.add(block);
    // Values share only the blocks at their ends. So a long one with no new block was verified under another page.
    if (this.#blocks.length > before || storedSize < 2 * BLOCK) this.#extents.push(extent);
  }

  #newPages(root: Pointer | undefined): Iterable<Visit> {
    const isOld = ({ birth, block }: Pointer): boolean => birth <= this.since || this.found.has(block);
    if (!root || isOld(root)) return [];
    return walk(this.commit.disk, this.#pages, root, { skip: ({ pointer }: PageSpan) => isOld(pointer) });
  }
}

class GatheredBatch implements Batch {
  readonly byteLength: number = 0;
  /** Where each range starts among the batch's bytes. */
  readonly #offsets: number[] = [];

  constructor(
    private readonly disk: SealedSource,
    readonly ranges: BlockRange[],
    private readonly extents: Extent[],
  ) {
    for (const { count } of ranges) {
      this.#offsets.push(this.byteLength);
      this.byteLength += count * BLOCK;
    }
  }

  get hasValues(): boolean {
    return this.extents.length > 0;
  }

  read(target: Uint8Array): void {
    const { disk } = this;
    for (const [index, { block, count }] of this.ranges.entries()) {
      disk.read(target.subarray(this.#offsets[index], this.#offsets[index] + count * BLOCK), block * BLOCK);
    }
    const reader = new ExtentReader({
      seal: disk.seal,
      read: (bytes: Uint8Array, position: number): void => {
        const offset = this.#offsetOf(position, bytes.length);
        if (offset < 0) disk.read(bytes, position);
        else copyBytes(target, offset, bytes, 0, bytes.length);
      },
      damage: (detail: string): WhioError => disk.damage(detail),
    });
    for (const extent of this.extents) reader.readStored(extent);
  }

  /** Where these bytes of the container lie among the batch's, or -1 if it lacks any of them. */
  #offsetOf(position: number, length: number): number {
    let low = 0;
    for (let high = this.ranges.length; high - low > 1; ) {
      const middle = (low + high) >>> 1;
      if (this.ranges[middle].block * BLOCK <= position) low = middle;
      else high = middle;
    }
    const { block, count } = this.ranges[low] ?? { block: 0, count: 0 };
    const inRange = position - block * BLOCK;
    return inRange >= 0 && inRange + length <= count * BLOCK ? this.#offsets[low] + inRange : -1;
  }
}
