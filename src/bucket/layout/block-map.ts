// The map from blocks to packs is a tree whose branches hold runs too, which are newer than those below. A push adds its
// runs to the root, and they move down a level only when many have gathered. So most pushes read and write no other node.
import { WhioError } from '../../errors.js';
import type { BlockRange } from '../../store/upkeep/blocks/index.js';
import type { Objects } from '../objects.js';
import { inParallel } from '../parallel.js';
import type { PackWriter } from './pack-writer.js';
import { authorOf, packUrl, type Ref, readPack } from './packs.js';
import { decodeRecord } from './records.js';
import { cut, inOrder, overlay, type Run } from './runs.js';

/** A node of the map. */
export interface MapNode {
  runs: Run[];
  /** Only a branch has them. Each covers the blocks from its own up to the next one's. */
  children?: Child[];
}

interface Child {
  block: number;
  node: Ref;
}

/** Far more levels than 2^36 blocks can fill, so that only a forged map meets it. */
const MAX_DEPTH = 40;
/** About 25 MB of memory. */
const MAX_KEPT_NODES = 256;
/** Fetching this much more costs less than another request. */
const NEAR_BYTES = 48 * 1024;

/** Reads and changes maps. It does not see runs and nodes in the packs of versions before `horizon`: the base has those. */
export class BlockMap {
  readonly #nodes = new Map<string, MapNode>();
  #lastFetched: { ref: Ref; bytes: Uint8Array } | undefined;

  constructor(
    private readonly objects: Objects,
    private readonly horizon = 0,
  ) {}

  /** The runs that hold these blocks, in order. Blocks that the map lacks are left out. */
  async locate(root: MapNode, ranges: BlockRange[], onNode?: (ref: Ref) => void, depth = 0): Promise<Run[]> {
    if (depth > MAX_DEPTH) throw new WhioError('ECORRUPT', `${this.objects.name} is damaged: its map has no end`);
    const own = this.#visible(root.runs);
    const found = [cut(own, ranges).inside];
    const children = root.children ?? [];
    const shares = shareOut(cut(ranges, own).outside, children).filter(({ ranges }) => ranges.length > 0);
    const descend = async ({ index, ranges }: Share<BlockRange>): Promise<void> => {
      const { node } = children[index];
      onNode?.(node);
      found.push(await this.locate(await this.#load(node, children), ranges, onNode, depth + 1));
    };
    // Only one level at a time fans out, which bounds the requests under way.
    if (depth > 0) for (const share of shares) await descend(share);
    else await inParallel(shares, descend);
    return inOrder(found.flat());
  }

  /** The root of a map that has `runs` over those of `root`. Its other new nodes go to `writer`. */
  async withRuns(root: MapNode, runs: Run[], writer: PackWriter): Promise<MapNode> {
    let parts = await this.#update(root, 0, runs, writer);
    while (parts.length > 1) parts = this.#split({ runs: [], children: await store(parts, writer) }, 0);
    return parts[0].node;
  }

  async #load(ref: Ref, siblings: Child[] = []): Promise<MapNode> {
    if (this.#isHidden(ref.pack)) return { runs: [] };
    const key = `${ref.pack}@${ref.offset}`;
    const node = this.#nodes.get(key) ?? (await this.#fetch(ref, siblings));
    this.#nodes.delete(key);
    this.#nodes.set(key, node);
    if (this.#nodes.size > MAX_KEPT_NODES) this.#nodes.delete(this.#nodes.keys().next().value as string);
    return node;
  }

  /** Siblings that lie near come along, since a reader's next block is often under one of them. */
  async #fetch({ pack, offset, length }: Ref, siblings: Child[]): Promise<MapNode> {
    let last = this.#lastFetched;
    if (last?.ref.pack !== pack || offset < last.ref.offset || offset + length > last.ref.offset + last.ref.length) {
      const near = siblings
        .map(({ node }) => node)
        .filter((ref) => ref.pack === pack && Math.abs(ref.offset - offset) <= NEAR_BYTES);
      const start = Math.min(offset, ...near.map((ref) => ref.offset));
      const end = Math.max(offset + length, ...near.map((ref) => ref.offset + ref.length));
      const ref = { pack, offset: start, length: end - start };
      last = { ref, bytes: await readPack(this.objects, ref) };
    }
    const at = offset - last.ref.offset;
    // Bytes that turn out to be damaged are fetched again next time.
    this.#lastFetched = undefined;
    const [node] = decodeRecord<MapNode>(last.bytes.subarray(at, at + length), packUrl(this.objects, pack));
    this.#lastFetched = last;
    return node;
  }

  /** The nodes that take the place of one that starts at `block`. */
  async #update(node: MapNode, block: number, added: Run[], writer: PackWriter): Promise<Part[]> {
    const runs = overlay(this.#visible(node.runs), added);
    if (!node.children) return this.#split({ runs }, block);
    const most = this.objects.sizes.leafRuns / 4;
    const children = node.children.map((child) => [child]);
    const shares = shareOut(runs, node.children).sort((a, b) => a.ranges.length - b.ranges.length);
    // Each child costs a request, so one will do unless the branch is far too full.
    for (let left = runs.length, limit = most; left > limit && shares.length > 0; limit = 2 * most) {
      const { index, ranges } = shares.pop() as Share<Run>;
      const child = node.children[index];
      children[index] = await store(
        await this.#update(await this.#load(child.node), child.block, ranges, writer),
        writer,
      );
      left -= ranges.length;
    }
    const kept = shares.length < children.length ? inOrder(shares.flatMap(({ ranges }) => ranges)) : runs;
    return this.#split({ runs: kept, children: children.flat() }, block);
  }

  /** Divides a node that is too large into equal parts. */
  #split({ runs, children }: MapNode, block: number): Part[] {
    const { leafRuns, fanout } = this.objects.sizes;
    if (!children) {
      return divide(runs, leafRuns).map((part, at) => ({ block: at ? part[0].block : block, node: { runs: part } }));
    }
    const groups = divide(children, fanout);
    const shares = shareOut(
      runs,
      Array.from(groups, ([first]) => first),
    );
    return groups.map((group, at) => ({ block: group[0].block, node: { runs: shares[at].ranges, children: group } }));
  }

  #visible(runs: Run[]): Run[] {
    return this.horizon > 1 ? runs.filter(({ pack }) => !this.#isHidden(pack)) : runs;
  }

  #isHidden(pack: string): boolean {
    return this.horizon > 1 && (authorOf(pack)?.number ?? this.horizon) < this.horizon;
  }
}

/** A node that is not yet stored, and the first block that it covers. */
interface Part {
  block: number;
  node: MapNode;
}

/** What falls to one child. */
interface Share<Range> {
  index: number;
  ranges: Range[];
}

function shareOut<Range extends BlockRange>(ranges: Range[], children: Child[]): Share<Range>[] {
  const spans = children.map(({ block }, at) => ({ block, count: (children[at + 1]?.block ?? 2 ** 52) - block }));
  const shares = children.map((_, index): Share<Range> => ({ index, ranges: [] }));
  let index = 0;
  for (const range of cut(ranges, spans).inside) {
    while (range.block >= spans[index].block + spans[index].count) index++;
    shares[index].ranges.push(range);
  }
  return shares;
}

function divide<Item>(items: Item[], most: number): Item[][] {
  const count = Math.max(1, Math.ceil(items.length / most));
  const border = (part: number): number => Math.floor((items.length * part) / count);
  return Array.from({ length: count }, (_, part) => items.slice(border(part), border(part + 1)));
}

async function store(parts: Part[], writer: PackWriter): Promise<Child[]> {
  const children: Child[] = [];
  for (const { block, node } of parts) children.push({ block, node: await writer.addRecord(node) });
  return children;
}
