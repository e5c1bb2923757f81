// GNU's four ways to say where the data of a sparse file belongs. Each gives positions and lengths in turn.
import type { Region } from './member.js';
import { BLOCK, decodeCount, FIELDS, type Field, readNumber } from './tar-header.js';

/** Gives the next block of the archive. */
export type NextBlock = () => Promise<Buffer>;

/** A file with more regions than this is refused, which bounds the memory for its map. */
export const MAX_REGIONS = 2 ** 20;

const NUMBER_BYTES = 12;
/** Where the blocks after GNU's header have their regions. As there, the next byte says whether a block follows. */
const FURTHER_REGIONS: Field = [0, 504];

/** The map in a header of type `S`, and in the blocks after it. */
export async function readHeaderMap(header: Buffer, next: NextBlock): Promise<number[]> {
  const numbers: number[] = [];
  let [block, [start, length]] = [header, FIELDS.regions as Field];
  while (numbers.length <= 2 * MAX_REGIONS) {
    for (let at = start; at < start + length && block[at] !== 0; at += NUMBER_BYTES) {
      numbers.push(readNumber(block, [at, NUMBER_BYTES]));
    }
    if (block[start + length] === 0) break;
    [block, [start, length]] = [await next(), FURTHER_REGIONS];
  }
  return numbers;
}

/** The map of version 1.0: lines at the start of the data, of which the first is the count of regions. */
export async function readDataMap(next: NextBlock): Promise<number[]> {
  const numbers: number[] = [];
  let count: number | undefined;
  let unfinished = '';
  while (count === undefined || (numbers.length < 2 * count && numbers.length <= 2 * MAX_REGIONS)) {
    const all = (unfinished + (await next()).toString('latin1')).split('\n');
    unfinished = all.pop() as string;
    // bsdtar allows comments.
    const lines = all.filter((line) => !line.startsWith('#'));
    if (lines.length > 0) count ??= decodeCount(lines.shift() as string);
    if (Number.isNaN(count) || unfinished.length > BLOCK) return [Number.NaN];
    if (count !== undefined) numbers.push(...lines.slice(0, 2 * count - numbers.length).map(decodeCount));
  }
  return numbers;
}

/** The lines that {@link readDataMap} reads. An empty region at the end is what gives the file its size in GNU tar. */
export function encodeDataMap(regions: Region[], size: number): string {
  const all = [...regions, { position: size, length: 0 }];
  return `${all.length}\n${all.map(({ position, length }) => `${position}\n${length}\n`).join('')}`;
}

/** The regions of a map. Undefined unless they are in order, lie within `size` and add up to `storedSize`. */
export function toRegions(numbers: number[], size: number, storedSize: number): Region[] | undefined {
  const regions: Region[] = [];
  let [end, total] = [0, 0];
  for (let index = 0; index < numbers.length; index += 2) {
    const [position, length] = [numbers[index], numbers[index + 1]];
    if (length === 0) continue;
    if (!(position >= end && length > 0)) return undefined;
    regions.push({ position, length });
    [end, total] = [position + length, total + length];
  }
  return end <= size && total === storedSize ? regions : undefined;
}
