import { isDamage, unlessDamaged } from '../../internal/damage.js';
import { type BlockSource, LEAF_BLOCKS, MapNode, type PastCommit, type PastCommits } from '../format/index.js';

/** More leaves of pinned maps than this are not kept in memory. */
const MAX_LOADED_LEAVES = 512;

/** The space map of a pinned commit, and the leaves in which it keeps blocks that no older one does. */
interface PinnedMap {
  readonly commit: PastCommit;
  root: MapNode;
  readonly keepsIn: Set<number>;
}

/** The blocks that earlier commits keep from being used again, because readers have them pinned. */
export class PinnedBlocks {
  /** The block after the last one that they may need. */
  end = 0;
  /** Whether there are any. */
  any = false;
  #maps: PinnedMap[] = [];
  /** All blocks below this one are kept, for commits whose maps are not known. */
  #fence = 0;
  readonly #kept = new Map<MapNode, Uint16Array>();
  #loadedLeaves = 0;

  constructor(private readonly disk: BlockSource) {}

  /** Makes `past` the pinned commits. Returns a block in each leaf where more may be available now, or `all`. */
  set({ listed, unlisted }: PastCommits): number[] | 'all' {
    const former = this.#maps;
    const fence = unlisted?.blockCount ?? 0;
    const fenceFell = fence < this.#fence;
    this.#maps = listed.map(
      (commit) =>
        former.find((map) => map.commit.commit === commit.commit) ?? {
          commit,
          root: new MapNode(commit.map, 0),
          keepsIn: new Set(),
        },
    );
    this.#fence = fence;
    this.end = Math.max(fence, ...listed.map(({ blockCount }) => blockCount));
    this.any = this.end > 0;
    this.forgetLeaves();
    return fenceFell ? 'all' : former.flatMap((map) => (this.#maps.includes(map) ? [] : [...map.keepsIn]));
  }

  /** Call when the committed counts of leaves have changed. */
  forgetLeaves(): void {
    if (this.#kept.size > 0) this.#kept.clear();
    if (this.#loadedLeaves <= MAX_LOADED_LEAVES) return;
    for (const map of this.#maps) map.root = new MapNode(map.commit.map, 0);
    this.#loadedLeaves = 0;
  }

  /** For each block of a loaded leaf, 0 unless the last commit or a pinned one has it. */
  keptIn(leaf: MapNode): Uint16Array {
    if (!this.any || leaf.firstBlock >= this.end) return leaf.committed;
    let kept = this.#kept.get(leaf);
    if (!kept) {
      if (this.#kept.size > MAX_LOADED_LEAVES) this.forgetLeaves();
      kept = this.#merge(leaf);
      this.#kept.set(leaf, kept);
    }
    return kept;
  }

  /** Whether the pinned commits may keep blocks below a node of the present map that the last commit does not. */
  mayKeepBelow(node: MapNode): boolean {
    if (node.firstBlock >= this.end) return false;
    if (node.firstBlock < this.#fence || node.dirty) return true;
    return this.#maps.some(({ root }) => unlessDamaged(() => this.#differing(root, node) !== undefined) ?? true);
  }

  #merge(leaf: MapNode): Uint16Array {
    const { firstBlock } = leaf;
    const kept = leaf.committed.slice().fill(1, 0, Math.max(0, this.#fence - firstBlock));
    for (const map of this.#maps) {
      const counts = this.#countsOf(map, leaf);
      let keeps = false;
      for (let index = 0; counts && index < LEAF_BLOCKS; index++) {
        if (kept[index] !== 0 || counts[index] === 0) continue;
        kept[index] = 1;
        keeps = true;
      }
      if (keeps) map.keepsIn.add(firstBlock);
    }
    return kept;
  }

  /** A map that cannot be read keeps all that it might. */
  #countsOf({ root, commit }: PinnedMap, leaf: MapNode): Uint16Array | undefined {
    try {
      const pinned = this.#differing(root, leaf);
      if (pinned && !pinned.loaded) this.#loadedLeaves++;
      return pinned?.load(this.disk).counts;
    } catch (error) {
      if (!isDamage(error)) throw error;
      return new Uint16Array(LEAF_BLOCKS).fill(1, 0, Math.max(0, commit.blockCount - leaf.firstBlock));
    }
  }

  /** The node of a pinned map at the place of `node`, unless it is the same or has no blocks in use. */
  #differing(root: MapNode, node: MapNode): MapNode | undefined {
    if (node.firstBlock >= root.span) return undefined;
    let pinned = root;
    while (pinned.level > node.level && pinned.block !== 0) pinned = pinned.load(this.disk).childFor(node.firstBlock);
    return pinned.block === 0 || (pinned.block === node.block && pinned.crc === node.crc) ? undefined : pinned;
  }
}
