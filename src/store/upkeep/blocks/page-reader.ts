import { isDamage } from '../../../internal/damage.js';
import { BLOCK, type Header, Page, type Pointer } from '../../format/index.js';
import type { OrderedDevice } from '../../write-order/index.js';

/** A commit, and where its blocks are. */
export interface StoredCommit {
  readonly disk: OrderedDevice;
  readonly header: Header;
}

/** The most blocks that are read at once. */
const MAX_WINDOW = 64;

/** Reads and verifies the pages of a commit. While they lie in a row it reads ever more at once, which saves calls. */
export class PageReader {
  #first = 0;
  #window: Buffer = Buffer.alloc(0);
  /** How many pages were taken from the window. */
  #taken = 0;

  constructor(private readonly commit: StoredCommit) {}

  /** The page shares its memory with its neighbours, and must not be changed. */
  read(pointer: Pointer): Page {
    const { block } = pointer;
    const end = this.#first + this.#window.length / BLOCK;
    if (block < this.#first || block >= end)
      this.#moveTo(block, block >= end && block < end + MAX_WINDOW ? 2 * this.#taken : 1);
    this.#taken++;
    const start = (block - this.#first) * BLOCK;
    const { seal } = this.commit.disk;
    const stored = this.#window.subarray(start, start + BLOCK);
    // Opening an encrypted page changes its bytes, and it may be read again.
    const page = new Page(seal.encrypts ? Buffer.from(stored) : stored);
    const fault = page.fault(seal, pointer);
    if (fault) throw this.commit.disk.damage(`the page at byte ${block * BLOCK} ${fault}`);
    return page;
  }

  #moveTo(block: number, wanted: number): void {
    const { disk, header } = this.commit;
    const count = Math.max(1, Math.min(wanted, MAX_WINDOW, header.blockCount - block));
    const window = Buffer.allocUnsafeSlow(count * BLOCK);
    try {
      disk.read(window, block * BLOCK);
    } catch (error) {
      // A block that cannot be read may be a free one.
      if (count === 1 || !isDamage(error)) throw error;
      this.#moveTo(block, 1);
      return;
    }
    [this.#first, this.#window, this.#taken] = [block, window, 0];
  }
}
