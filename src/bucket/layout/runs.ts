import { BLOCK, type BlockRange } from '../../store/upkeep/blocks/index.js';

/** Blocks that lie in a row both in the container and in a pack. */
export interface Run extends BlockRange {
  pack: string;
  /** Where the first of them starts in the pack. */
  offset: number;
}

/** Sorts ranges in place. Every function here takes and gives ranges that are in order and do not overlap. */
export function inOrder<Range extends BlockRange>(ranges: Range[]): Range[] {
  return ranges.sort((a, b) => a.block - b.block);
}

/** How many bytes the ranges have. */
export function bytesOf(ranges: BlockRange[]): number {
  return ranges.reduce((sum, { count }) => sum + count * BLOCK, 0);
}

/** The parts of `ranges` that lie inside those of `by`, and the others. */
export function cut<Range extends BlockRange>(
  ranges: Range[],
  by: BlockRange[],
): { inside: Range[]; outside: Range[] } {
  const inside: Range[] = [];
  const outside: Range[] = [];
  let index = 0;
  for (const range of ranges) {
    const end = range.block + range.count;
    for (let at = range.block; at < end; ) {
      while (index < by.length && by[index].block + by[index].count <= at) index++;
      const next: BlockRange | undefined = by[index];
      const isInside = next !== undefined && next.block <= at;
      const stop = Math.min(end, isInside ? next.block + next.count : (next?.block ?? end));
      (isInside ? inside : outside).push(slice(range, at, stop));
      at = stop;
    }
  }
  return { inside, outside };
}

/** `newer`, and what it leaves to be seen of `older`. */
export function overlay(older: Run[], newer: Run[]): Run[] {
  return inOrder(cut(older, newer).outside.concat(newer));
}

/** The runs of each pack. */
export function byPack(runs: Run[]): Map<string, Run[]> {
  const groups = new Map<string, Run[]>();
  for (const run of runs) {
    const group = groups.get(run.pack);
    if (group) group.push(run);
    else groups.set(run.pack, [run]);
  }
  return groups;
}

function slice<Range extends BlockRange>(range: Range, from: number, to: number): Range {
  if (to - from === range.count) return range;
  const part: Range & Partial<Run> = { ...range, block: from, count: to - from };
  if (part.offset !== undefined) part.offset += (from - range.block) * BLOCK;
  return part;
}
