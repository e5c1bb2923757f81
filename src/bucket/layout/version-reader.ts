import { WhioError } from '../../errors.js';
import {
  BLOCK,
  type BlockRange,
  type CopiedCommit,
  decodeHeader,
  type Header,
  rangesOf,
} from '../../store/upkeep/blocks/index.js';
import type { Objects } from '../objects.js';
import type { VersionChoice } from '../options.js';
import { inParallel } from '../parallel.js';
import { BlockMap } from './block-map.js';
import { type Head, headAfterPrune, type Manifest, newestOf, rereading } from './head.js';
import { type Entry, findNumber, findTime } from './log.js';
import { Gone, type Ref, readPack, readRecord } from './packs.js';
import { byPack, bytesOf, cut, inOrder, type Run } from './runs.js';

/** Hears of blocks that have arrived, in any order. `bytes` is used again after the call. */
export type Receiver = (block: number, bytes: Uint8Array) => void;

/** Up to this much between two runs in a pack is fetched and dropped, which costs less than another request. */
const MAX_GAP_BYTES = 128 * 1024;

/** The blocks of one version. It follows them when a prune moves them, and is `ESTALE` once a prune has deleted them. */
export class VersionReader implements CopiedCommit {
  /** What messages call it. */
  readonly name: string;
  readonly headerBlock: Buffer;
  readonly header: Header;
  /** Some of its blocks, which came with `HEAD`. */
  readonly top: Map<number, Uint8Array>;
  #head: Head;
  #map: BlockMap;
  readonly #baseMap: BlockMap;

  private constructor(
    private readonly objects: Objects,
    head: Head,
    readonly entry: Entry,
    readonly manifest: Manifest,
  ) {
    this.name = `version ${entry.number} of ${objects.name}`;
    this.headerBlock = Buffer.from(manifest.header, 'base64');
    this.header = decodeHeader(this.headerBlock, this.name);
    this.top = manifest === head.manifest ? head.top : new Map();
    this.#head = head;
    this.#map = new BlockMap(objects, head.horizon);
    this.#baseMap = new BlockMap(objects);
  }

  /** Opens a version of the log. */
  static async of(objects: Objects, head: Head, entry: Entry): Promise<VersionReader> {
    const isNewest = entry.number === newestOf(head).number;
    return new VersionReader(objects, head, entry, isNewest ? head.manifest : await readRecord(objects, entry.ref));
  }

  /** Opens a listed version, or throws `ENOENT`. */
  static async chosen(objects: Objects, head: Head, { number, at }: VersionChoice): Promise<VersionReader> {
    const last = newestOf(head).number;
    const entry = await (at
      ? findTime(objects, head.log, head.first, at.getTime())
      : findNumber(objects, head.log, head.first, number ?? last));
    if (entry) return VersionReader.of(objects, head, entry);
    const wanted = at ? `from ${at.toISOString()} or before` : number;
    const kept = head.first === last ? `only version ${last}` : `versions ${head.first} to ${last}`;
    throw new WhioError('ENOENT', `${objects.name} has no version ${wanted}; it has ${kept}`);
  }

  damage(detail: string): WhioError {
    return new WhioError('ECORRUPT', `${this.name} is damaged: ${detail}`);
  }

  /** Where these blocks lie. A block that is not in use may have no place, or one with old contents. */
  async locate(ranges: BlockRange[]): Promise<Run[]> {
    const [map, { base }] = [this.#map, this.#head];
    const runs = await map.locate(this.manifest.map, ranges);
    const rest = cut(ranges, runs).outside;
    if (!base || rest.length === 0) return runs;
    return inOrder(runs.concat(await this.#baseMap.locate(base, rest)));
  }

  /** Fetches those of the blocks that have a place, or those that `select` keeps of them. Each arrives once. */
  async fetch(ranges: BlockRange[], receive: Receiver, select = (runs: Run[]): Run[] => runs): Promise<void> {
    // Fresh memory for each request would cost more time than all the checksums.
    const spare: Uint8Array[] = [];
    for (let left = ranges; ; ) {
      const done: Run[] = [];
      try {
        return await inParallel(
          requestsFor(select(await rereading(() => this.locate(left))), this.objects),
          async ({ ref, runs }) => {
            let room = spare.pop() ?? new Uint8Array(0);
            const bytes = await readPack(this.objects, ref, (length) => {
              if (room.length < length) room = new Uint8Array(length);
              return room;
            });
            for (const run of runs) {
              const start = run.offset - ref.offset;
              receive(run.block, bytes.subarray(start, start + run.count * BLOCK));
              done.push(run);
            }
            spare.push(room);
          },
        );
      } catch (error) {
        this.#moveTo(await headAfterPrune(this.objects, this.#head, error));
        left = cut(left, inOrder(done)).outside;
      }
    }
  }

  /** Fills `target` with the blocks, one after the other. All of them must have a place. */
  async readInto(target: Uint8Array, ranges: BlockRange[]): Promise<void> {
    const offsets = new Map<number, number>();
    for (const { block, count } of ranges) {
      for (let index = 0; index < count; index++) offsets.set(block + index, offsets.size * BLOCK);
    }
    let received = 0;
    await this.fetch(ranges, (block, bytes) => {
      target.set(bytes, offsets.get(block));
      received += bytes.length;
    });
    if (received < bytesOf(ranges)) throw this.damage('its map lacks blocks that are in use');
  }

  async readBlocks(blocks: number[]): Promise<Map<number, Uint8Array>> {
    const found = new Map(this.top);
    const missing = blocks.filter((block) => !found.has(block)).sort((a, b) => a - b);
    const bytes = new Uint8Array(missing.length * BLOCK);
    await this.readInto(bytes, rangesOf(missing));
    for (const [index, block] of missing.entries())
      found.set(block, bytes.subarray(index * BLOCK, (index + 1) * BLOCK));
    return found;
  }

  #moveTo(head: Head): void {
    if (this.entry.number < head.horizon) throw new Gone('ESTALE', `${this.name} has been pruned`);
    this.#head = head;
    this.#map = new BlockMap(this.objects, head.horizon);
  }
}

/** One request for each group of runs that lie near each other in a pack. */
function requestsFor(all: Run[], { sizes }: Objects): { ref: Ref; runs: Run[] }[] {
  const requests: { ref: Ref; runs: Run[] }[] = [];
  for (const [pack, runs] of byPack(all)) {
    let last: (typeof requests)[number] | undefined;
    for (const run of runs.sort((a, b) => a.offset - b.offset)) {
      const end = run.offset + run.count * BLOCK;
      const isNear = last && run.offset - last.ref.offset - last.ref.length <= MAX_GAP_BYTES;
      if (!last || !isNear || end - last.ref.offset > 1.5 * sizes.packBytes) {
        last = { ref: { pack, offset: run.offset, length: 0 }, runs: [] };
        requests.push(last);
      }
      last.ref.length = Math.max(last.ref.length, end - last.ref.offset);
      last.runs.push(run);
    }
  }
  return requests;
}
