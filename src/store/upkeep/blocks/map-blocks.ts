import {
  BLOCK,
  type BlockSource,
  type DamageReporter,
  FIRST_BLOCK,
  type Header,
  LEAF_BLOCKS,
  MapNode,
} from '../../format/index.js';
import { appendBlock, type BlockRange, type BlockSet } from './block-set.js';

/** A commit whose blocks are kept elsewhere, and slow to get. */
export interface CopiedCommit extends DamageReporter {
  readonly header: Header;
  /** The contents of different blocks, by their numbers. */
  readBlocks(blocks: number[]): Promise<Map<number, Uint8Array>>;
}

/** How many nodes are read at once: 8 MiB. */
const NODES_AT_ONCE = 2048;

/**
 * The blocks of the space map that `earlier` lacks, verified. Nodes have no births, so they are told apart by place and
 * checksum. A node that counts one of the `born` blocks has changed, whatever those say.
 */
export async function* changedMapBlocks(
  disk: BlockSource,
  header: Header,
  earlier: CopiedCommit | undefined,
  born: BlockSet,
): AsyncGenerator<number, void> {
  async function* below(pointer: MapNode, old: MapNode | undefined): AsyncGenerator<number, void> {
    const { block, crc, level, firstBlock } = pointer;
    if (block === 0 || (old?.block === block && old.crc === crc && !born.reaches(pointer))) return;
    const { children } = new MapNode(pointer, firstBlock).load(disk);
    let oldChildren: MapNode[] = [];
    if (earlier && old && old.block !== 0 && level > 0) {
      if (old.level === level) oldChildren = (await load([old], earlier))[0].children;
      // A map that has grown has its old root as a first descendant.
      else if (old.level < level) oldChildren = [old];
    }
    for (const [index, child] of children.entries()) yield* below(child, oldChildren[index]);
    yield block;
  }
  yield* below(new MapNode(header.map, 0), earlier && new MapNode(earlier.header.map, 0));
}

/** The blocks that a commit uses, in order and without the headers. */
export async function liveRanges(commit: CopiedCommit): Promise<BlockRange[]> {
  const ranges: BlockRange[] = [];
  const { map, blockCount } = commit.header;
  const visit = async (all: MapNode[]): Promise<void> => {
    const pointers = all.filter(({ block, firstBlock }) => block !== 0 && firstBlock < blockCount);
    for (let at = 0; at < pointers.length; at += NODES_AT_ONCE) {
      const nodes = await load(pointers.slice(at, at + NODES_AT_ONCE), commit);
      for (const { level, counts, firstBlock } of nodes) {
        const end = level === 0 ? Math.min(LEAF_BLOCKS, blockCount - firstBlock) : 0;
        for (let index = firstBlock === 0 ? FIRST_BLOCK : 0; index < end; index++) {
          if (counts[index] !== 0) appendBlock(ranges, firstBlock + index);
        }
      }
      await visit(nodes.flatMap(({ children }) => children));
    }
  };
  await visit([new MapNode(map, 0)]);
  return ranges;
}

async function load(pointers: MapNode[], commit: CopiedCommit): Promise<MapNode[]> {
  const blocks = await commit.readBlocks([...new Set(pointers.map(({ block }) => block))]);
  const source: BlockSource = {
    read: (target, position) => target.set(blocks.get(position / BLOCK) as Uint8Array),
    damage: (detail) => commit.damage(detail),
  };
  return pointers.map((pointer) => new MapNode(pointer, pointer.firstBlock).load(source));
}
