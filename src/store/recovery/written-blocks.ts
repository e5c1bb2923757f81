import { unlessDamaged } from '../../internal/damage.js';
import { BLOCK, CellKind, Extent, type Header, type Key, MapNode } from '../format/index.js';
import { PageCache, walk } from '../tree/index.js';
import { ExtentReader } from '../values/index.js';
import type { OrderedDevice } from '../write-order/index.js';

/** What one commit wrote. */
export interface WrittenBlocks {
  /** For each page, its tree and a key in its range. */
  readonly pages: { tree: number; key: Key }[];
  /** The keys of its extents. */
  readonly extents: Key[];
  /** A block that each leaf of the space map counts. */
  readonly mapLeaves: number[];
  bytes: number;
}

/** Reads and verifies all that the commit `header` wrote on top of `before`. It throws if any of that is damaged. */
export function writtenBy(disk: OrderedDevice, header: Header, before: Header): WrittenBlocks {
  const written: WrittenBlocks = { pages: [], extents: [], mapLeaves: [], bytes: 0 };
  const [cache, reader] = [new PageCache(disk, 0), new ExtentReader(disk)];
  for (const root of [header.root, header.snapshotRoot]) {
    if (!root || root.birth <= before.commit) continue;
    for (const { page, low } of walk(disk, cache, root, { skip: ({ pointer }) => pointer.birth <= before.commit })) {
      written.pages.push({ tree: page.tree, key: low });
      written.bytes += BLOCK;
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        const extent = page.kind(index) === CellKind.extent ? Extent.at(disk, page, index) : undefined;
        if (!extent || extent.birth <= before.commit) continue;
        written.bytes += reader.readStored(extent).length;
        written.extents.push(page.key(index));
      }
    }
  }
  visitMap(disk, new MapNode(header.map, 0), new MapNode(before.map, 0), written);
  return written;
}

/** Nodes have no birth, so they are compared with those of the earlier map. `former` is its node at or below this one. */
function visitMap(disk: OrderedDevice, node: MapNode, former: MapNode | undefined, written: WrittenBlocks): void {
  if (node.block === 0 || (node.block === former?.block && node.crc === former.crc)) return;
  node.load(disk);
  written.bytes += BLOCK;
  if (node.level === 0) written.mapLeaves.push(node.firstBlock);
  // The earlier map is overwritten only once this commit is durable.
  const formers = former?.level === node.level ? unlessDamaged(() => former.load(disk).children) : [former];
  for (const [index, child] of formers ? node.children.entries() : []) visitMap(disk, child, formers?.[index], written);
}
