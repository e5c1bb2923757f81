import { BLOCK, Key, Page, type Pointer, TableId } from '../../format/index.js';
import type { StoredCommit } from './page-reader.js';

/** The most pages that are taken as whole levels of the tree. With a million files, that is two levels of four. */
const MAX_LEVEL_PAGES = 12;

/**
 * The few blocks that nearly every reader needs, by their numbers: the upper levels of the data tree, the way to the
 * first key of a volume or to a store's list of tables, and the root of the space map.
 */
export function topBlocks({ disk, header }: StoredCommit): Map<number, Uint8Array> {
  const blocks = new Map<number, Uint8Array>();
  const takeBlock = (block: number): Buffer => {
    const stored = Buffer.allocUnsafeSlow(BLOCK);
    disk.read(stored, block * BLOCK);
    blocks.set(block, stored);
    return stored;
  };
  // What is returned is as it is stored, which an encrypted page no longer is once it has been opened.
  const take = (pointer: Pointer): Page => {
    const page = new Page(Buffer.from(takeBlock(pointer.block)));
    const fault = page.fault(disk.seal, pointer);
    if (fault) throw disk.damage(`the page at byte ${pointer.block * BLOCK} ${fault}`);
    return page;
  };
  const firstKey = Key.of(Uint8Array.of(header.kind === 'volume' ? TableId.system : TableId.catalog));
  if (header.root) {
    const root = take(header.root);
    for (let pages = [root]; pages[0].level > 1; ) {
      const children = pages.flatMap((page) => Array.from({ length: page.count }, (_, index) => page.child(index)));
      if (blocks.size + children.length > MAX_LEVEL_PAGES) break;
      pages = children.map(take);
    }
    for (let page = root; page.level > 0; ) {
      let index = page.count - 1;
      while (index > 0 && page.compare(index, firstKey) > 0) index--;
      page = take(page.child(index));
    }
  }
  if (header.map.level > 0 && header.map.block !== 0) takeBlock(header.map.block);
  return blocks;
}
