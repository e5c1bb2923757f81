// Versions are dropped oldest first, and a block lives through one unbroken run of them. So whatever any kept version
// needs of the dropped ones, the oldest kept version needs too. The base is one map of just that, shared by them all.
import { type BlockRange, liveRanges, MAX_BLOCKS } from '../store/upkeep/blocks/index.js';
import { BlockMap, type MapNode } from './layout/block-map.js';
import type { Head } from './layout/head.js';
import type { Entry } from './layout/log.js';
import type { PackWriter } from './layout/pack-writer.js';
import { authorOf } from './layout/packs.js';
import { byPack, bytesOf, inOrder, type Run } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import type { Objects } from './s3/objects.js';

/** A base, and the packs that it names. */
export interface Base {
  root: MapNode | undefined;
  packs: Set<string>;
}

/** A pack with less than this part of it in use is rewritten. */
const MIN_LIVE_SHARE = 1 / 2;
/** Packs below this part of the usual size are joined, as each costs readers a request. */
const MIN_SIZE_SHARE = 1 / 16;

/** The base that `head` has. */
export async function presentBase(objects: Objects, { base }: Head): Promise<Base> {
  const packs = new Set<string>();
  if (!base) return { root: undefined, packs };
  const everything = [{ block: 0, count: MAX_BLOCKS }];
  const runs = await new BlockMap(objects).locate(base, everything, ({ pack }) => packs.add(pack));
  for (const { pack } of runs) packs.add(pack);
  return { root: base, packs };
}

/** Uploads the base for the versions from `oldest` on. `sizes` has the size of each pack in the bucket. */
export async function newBase(
  objects: Objects,
  head: Head,
  oldest: Entry,
  sizes: Map<string, number>,
  writer: PackWriter,
): Promise<Base> {
  const version = await VersionReader.of(objects, head, oldest);
  const inherited = (await version.locate(await liveRanges(version))).filter(({ pack }) => {
    const author = authorOf(pack);
    return author?.kind !== 'v' || author.number < oldest.number;
  });
  if (inherited.length === 0) return { root: undefined, packs: new Set() };
  const { packBytes } = objects.sizes;
  const kept: Run[][] = [];
  let moving: Run[] = [];
  let movingBytes = 0;
  const move = async (): Promise<void> => {
    const ranges = joined(inOrder(moving));
    kept.push(await writer.addBlocks(ranges, (target) => version.readInto(target, ranges)));
    [moving, movingBytes] = [[], 0];
  };
  for (const [pack, runs] of byPack(inherited)) {
    const [size, liveBytes] = [sizes.get(pack), bytesOf(runs)];
    if (size === undefined || (liveBytes >= size * MIN_LIVE_SHARE && size >= packBytes * MIN_SIZE_SHARE)) {
      kept.push(runs);
      continue;
    }
    if (movingBytes + liveBytes > packBytes) await move();
    moving.push(...runs);
    movingBytes += liveBytes;
  }
  await move();
  const runs = inOrder(kept.flat());
  const top = await new BlockMap(objects).withRuns({ runs: [] }, runs, writer);
  // The root goes along with every change of HEAD, so it holds no runs.
  const root = top.children ? top : { runs: [], children: [{ block: 0, node: await writer.addRecord(top) }] };
  await writer.finish();
  return { root, packs: new Set(runs.map(({ pack }) => pack)) };
}

function joined(runs: Run[]): BlockRange[] {
  const ranges: BlockRange[] = [];
  for (const { block, count } of runs) {
    const last = ranges.at(-1);
    if (last && last.block + last.count === block) last.count += count;
    else ranges.push({ block, count });
  }
  return ranges;
}
