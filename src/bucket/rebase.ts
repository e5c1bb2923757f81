// Versions are dropped oldest first, and a block lives through one unbroken run of them. So whatever any kept version
// needs of the dropped ones, the oldest kept version needs too. The base is one map of just that, shared by them all.
import { BLOCK, liveRanges, MAX_BLOCKS } from '../store/upkeep/blocks/index.js';
import { BlockMap, type MapNode } from './layout/block-map.js';
import { type Head, rereading } from './layout/head.js';
import type { Entry } from './layout/log.js';
import type { PackWriter } from './layout/pack-writer.js';
import { authorOf, missingPack, packUrl, readVerifiedPack } from './layout/packs.js';
import { damagedObject } from './layout/records.js';
import { byPack, bytesOf, cut, inOrder, type Run } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import type { Objects } from './objects.js';
import { inParallel } from './parallel.js';

/** The size of each pack in the bucket, by its name. */
export type PackSizes = Map<string, number>;

/** The runs of a new base, by their packs: those that stay where they are, and those that are to be copied. */
export interface BasePlan {
  staying: Map<string, Run[]>;
  moving: Map<string, Run[]>;
}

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

/** Where the blocks lie that a version uses. Throws `ECORRUPT` unless the bucket has them all. */
export async function runsInUse(objects: Objects, head: Head, entry: Entry, sizes: PackSizes): Promise<Run[]> {
  const version = await VersionReader.of(objects, head, entry);
  const ranges = await liveRanges(version);
  const runs = await version.locate(ranges);
  if (cut(ranges, runs).outside.length > 0) throw version.damage('its map lacks blocks that are in use');
  for (const { pack, offset, count } of runs) {
    const size = sizes.get(pack);
    if (size === undefined) throw missingPack(objects, pack);
    if (size < offset + count * BLOCK) throw damagedObject(packUrl(objects, pack), 'is cut short');
  }
  return runs;
}

/** Plans the base for the versions from `oldest` on, given the runs that this one uses. */
export function planBase({ sizes: { packBytes } }: Objects, oldest: number, inUse: Run[], sizes: PackSizes): BasePlan {
  const plan: BasePlan = { staying: new Map(), moving: new Map() };
  for (const [pack, runs] of byPack(inUse)) {
    const [author, size] = [authorOf(pack), sizes.get(pack) ?? 0];
    if (author?.kind === 'v' && author.number >= oldest) continue;
    const stays = bytesOf(runs) >= size * MIN_LIVE_SHARE && size >= packBytes * MIN_SIZE_SHARE;
    plan[stays ? 'staying' : 'moving'].set(pack, runs);
  }
  return plan;
}

/** Uploads a base. Blocks are copied only out of a pack that was verified, and otherwise stay where they are. */
export async function uploadBase(objects: Objects, { staying, moving }: BasePlan, writer: PackWriter): Promise<Base> {
  if (staying.size + moving.size === 0) return { root: undefined, packs: new Set() };
  const placed = [...staying.values()];
  let copying = Promise.resolve();
  await inParallel([...moving], async ([pack, runs]) => {
    const bytes = await rereading(() => readVerifiedPack(objects, pack));
    // The writer takes one call at a time.
    copying = copying.then(async () => void placed.push(bytes ? await copy(runs, bytes, writer) : runs));
    await copying;
  });
  const runs = inOrder(placed.flat());
  const top = await new BlockMap(objects).withRuns({ runs: [] }, runs, writer);
  // The root goes along with every change of HEAD, so it holds no runs.
  const root = top.children ? top : { runs: [], children: [{ block: 0, node: await writer.addRecord(top) }] };
  await writer.finish();
  return { root, packs: new Set(runs.map(({ pack }) => pack)) };
}

function copy(runs: Run[], pack: Buffer, writer: PackWriter): Promise<Run[]> {
  return writer.addBlocks(runs, (target) => {
    let filled = 0;
    for (const { offset, count } of runs) filled += pack.copy(target, filled, offset, offset + count * BLOCK);
  });
}
