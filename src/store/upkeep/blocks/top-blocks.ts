import { BLOCK, Key, type Page, type Pointer, TableId } from '../../format/index.js';
import { PageCache } from '../../tree/index.js';
import type { StoredCommit } from './page-reader.js';

/** The most pages that are taken as whole levels of the tree. With a million files, that is two levels of four. */
const MAX_LEVEL_PAGES = 12;

/**
 * The few blocks that nearly every reader needs, by their numbers: the upper levels of the data tree, the way to the
 * first key of a volume or to a store's list of tables, and the root of the space map.
 */
export function topBlocks({ disk, header }: StoredCommit): Map<number, Uint8Array> {
  const blocks = new Map<number, Uint8Array>();
  const cache = new PageCache(disk, 0);
  const take = (pointer: Pointer): Page => {
    const page = cache.read(pointer);
    blocks.set(pointer.block, page.bytes);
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
  if (header.map.level > 0 && header.map.block !== 0) {
    const bytes = new Uint8Array(BLOCK);
    disk.read(bytes, header.map.block * BLOCK);
    blocks.set(header.map.block, bytes);
  }
  return blocks;
}
