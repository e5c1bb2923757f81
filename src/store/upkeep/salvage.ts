import type { Device } from '../../dev/index.js';
import { errorCode } from '../../errors.js';
import { isDamage, unlessDamaged } from '../../internal/damage.js';
import type { WorkingState } from '../commit/index.js';
import { readAround, readHeader } from '../file/index.js';
import {
  BLOCK,
  CHECKSUMS,
  type ChosenHeader,
  type ContainerKind,
  ENTRY_OVERHEAD,
  FIRST_BLOCK,
  firstHeader,
  intoFork,
  isPlausible,
  Key,
  MAX_BLOCKS,
  PAGE_ROOM,
  Page,
  POINTER_BYTES,
  type Pointer,
  type Seal,
  setPointer,
  TreeId,
} from '../format/index.js';
import { type PageSpan, walk } from '../tree/index.js';

/** An intact page of the data tree that a scan found, and the keys at its ends. */
interface Found {
  pointer: Pointer;
  level: number;
  first: Buffer;
  last: Buffer;
}

const SCAN_BLOCKS = 256;

/** Reads the header. If neither is valid, it makes one up for the newest top page that the device has. */
export function guessHeader(device: Device, name: string, kind: ContainerKind = 'store'): ChosenHeader {
  try {
    return readHeader(device, name);
  } catch (error) {
    if (!isDamage(error) && errorCode(error) !== 'EINVAL') throw error;
    const [top] = scan(device, CHECKSUMS).sort((a, b) => b.pointer.birth - a.pointer.birth || b.level - a.level);
    if (!top) throw error;
    const blockCount = Math.floor(device.size / BLOCK);
    return {
      header: { ...firstHeader(kind), commit: top.pointer.birth, root: top.pointer, blockCount },
      slot: 0,
      standing: 'single',
      heads: [],
    };
  }
}

/**
 * Makes the data tree of a read-only container readable: a damaged leaf becomes an empty one, and a damaged branch is
 * built again from the children that a scan finds. Returns what was damaged.
 */
export function mendTree(state: WorkingState): string[] {
  const { disk, cache } = state;
  const mender = new Mender(state);
  const damaged: PageSpan[] = [];
  const lost: string[] = [];
  cache.substitutes = mender.substitutes;
  const onDamage = (error: Error, place: PageSpan): void => {
    if (damaged.some(({ pointer }) => pointer.block === place.pointer.block)) return;
    damaged.push(place);
    lost.push(disk.detailOf(error));
    mender.mend(place);
  };
  // What lies below a rebuilt branch is seen by the next round.
  for (let known = -1; known < damaged.length; ) {
    known = damaged.length;
    for (const _ of walk(disk, cache, state.tree.root, { onDamage }));
  }
  state.mayHaveLost = (from: Key, to: Key): boolean =>
    damaged.some(
      ({ low, high }): boolean => low.view().compare(to.view()) <= 0 && (!high || high.view().compare(from.view()) > 0),
    );
  return lost;
}

class Mender {
  readonly substitutes = new Map<number, Page>();
  #found: Found[] | undefined;
  /** Pages that are made up need numbers that no real block has. */
  #unusedBlock = MAX_BLOCKS;

  constructor(private readonly state: WorkingState) {}

  mend({ pointer, level, low, high }: PageSpan): void {
    const isRoot = pointer === this.state.tree.root;
    const inRange = ({ first, last }: Found): boolean =>
      first.compare(low.view()) >= 0 && (!high || last.compare(high.view()) < 0);
    const older =
      level > 0 || isRoot
        ? this.#livePages().filter(
            (page): boolean => page.pointer.birth <= pointer.birth && page.pointer.block !== pointer.block,
          )
        : [];
    const below = isRoot ? older.reduce((top, page) => Math.max(top, page.level), -1) : level - 1;
    const children = disjoint(older.filter((page) => page.level === below && inRange(page)));
    this.substitutes.set(pointer.block, this.#build(below + 1, low, children));
  }

  #build(level: number, low: Key, children: Found[]): Page {
    const page = new Page();
    page.reset(TreeId.data, level);
    const add = (key: Key, pointer: Pointer): void => {
      const value = Buffer.alloc(POINTER_BYTES);
      setPointer(value, 0, pointer);
      if (page.usedBytes + ENTRY_OVERHEAD + key.length + POINTER_BYTES <= PAGE_ROOM)
        page.insert(page.count, key, 0, value, POINTER_BYTES);
    };
    if (level > 0 && (children.length === 0 || (level > 1 && !children[0].first.equals(low.view())))) {
      const filler = { block: --this.#unusedBlock, birth: 1, crc: 0 };
      this.substitutes.set(filler.block, this.#build(level - 1, low, []));
      add(low, filler);
    }
    for (const [index, { first, pointer }] of children.entries()) {
      if (level > 1) add(Key.of(first), pointer);
      else
        add(index === 0 ? low : Key.of(first.subarray(0, sharedLength(children[index - 1].last, first) + 1)), pointer);
    }
    return page;
  }

  /** Freed blocks keep their old pages, and the top page of a snapshot is nobody's child. */
  #livePages(): Found[] {
    const { disk, space, snapshots, header } = this.state;
    const tops = new Set(unlessDamaged(() => snapshots.all().map(({ root }) => root?.block)));
    const isLive = (block: number): boolean =>
      header.map.block === 0 || (unlessDamaged(() => space.map.liveIn(block)) ?? BLOCK) === BLOCK;
    this.#found ??= scan(disk.device, disk.seal)
      .filter(({ pointer }): boolean => isLive(pointer.block) && !tops.has(pointer.block))
      .concat(this.#pagesOfBase());
    return this.#found;
  }

  /** Nothing tells which of these a fork still has, so what it has deleted may come back. Its own pages are newer, and win. */
  #pagesOfBase(): Found[] {
    const { disk, cache, header } = this.state;
    const root = intoFork(header.base?.root);
    const found: Found[] = [];
    for (const { page, pointer } of walk(disk, cache, root, { onDamage: () => {} }))
      if (pointer !== root && page.count > 0) found.push(foundAs(page));
    return found;
  }
}

/** Of pages whose keys overlap, keeps the newest. The result is in the order of keys. */
function disjoint(pages: Found[]): Found[] {
  const kept: Found[] = [];
  for (const page of pages.sort((a, b) => b.pointer.birth - a.pointer.birth)) {
    if (kept.every(({ first, last }) => last.compare(page.first) < 0 || page.last.compare(first) < 0)) kept.push(page);
  }
  return kept.sort((a, b) => a.first.compare(b.first));
}

function sharedLength(a: Buffer, b: Buffer): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

function foundAs(page: Page): Found {
  return { pointer: page.pointer, level: page.level, first: page.key(0).view(), last: page.key(page.count - 1).view() };
}

/** Every page says where it is and carries its own checksum, so it can be told from data. */
function scan(device: Device, seal: Seal): Found[] {
  const found: Found[] = [];
  const bytes = Buffer.alloc(SCAN_BLOCKS * BLOCK);
  for (let start = FIRST_BLOCK, size = device.size; start * BLOCK < size; start += SCAN_BLOCKS) {
    const blocks = Math.floor(readAround(device, bytes, start * BLOCK).count / BLOCK);
    for (let index = 0; index < blocks; index++) {
      const page = new Page(bytes.subarray(index * BLOCK, (index + 1) * BLOCK));
      const block = start + index;
      if ((!seal.encrypts && page.pointer.block !== block) || !seal.openPage(page.bytes, page.pointer.crc, block))
        continue;
      const { pointer, count } = page;
      if (pointer.block !== block || page.tree !== TreeId.data || count === 0) continue;
      if (!isPlausible(pointer, pointer.birth) || page.flaw(pointer)) continue;
      found.push(foundAs(page));
    }
  }
  return found;
}
