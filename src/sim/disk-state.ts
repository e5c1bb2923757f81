import { BLOCK_SIZE, type DiskImage } from './disk-image.js';
import type { Random } from './random.js';

/** Which unsynced changes outlive a power cut: none, all, only the last one made, or a mix chosen by the seed. */
export type Survivors = 'none' | 'all' | 'last' | 'random';

/** Every value of {@link Survivors}, with `random` last. */
export const SURVIVORS: readonly Survivors[] = ['none', 'all', 'last', 'random'];

/** The ways in which a disk damages a write that it does not finish. */
export interface Damage {
  sectorSize: number;
  garble: boolean;
}

/** A write, or without `bytes` a change of length. `size` is the length that the disk had after it. */
interface Change {
  size: number;
  position: number;
  bytes?: Uint8Array;
}

/** A list of changes, newest first, which versions of a state share. */
interface Unsynced {
  change: Change;
  earlier: Unsynced | undefined;
}

/** A disk behind a write cache, as an immutable value. */
export class DiskState {
  /** What reads see. */
  readonly visible: DiskImage;
  readonly #durable: DiskImage;
  readonly #unsynced: Unsynced | undefined;

  constructor(visible: DiskImage, durable = visible, unsynced?: Unsynced) {
    this.visible = visible;
    this.#durable = durable;
    this.#unsynced = unsynced;
  }

  /** Whether the outcome of a power cut is in doubt. */
  get dirty(): boolean {
    return this.#unsynced !== undefined;
  }

  /** Growing is a change of its own, so the new length can reach the disk without the data. */
  written(source: Uint8Array, position: number): DiskState {
    if (source.length === 0) return this;
    const grown = this.resized(Math.max(this.visible.size, position + source.length));
    return grown.#changed({ size: grown.visible.size, position, bytes: new Uint8Array(source) });
  }

  resized(size: number): DiskState {
    return size === this.visible.size ? this : this.#changed({ size, position: size });
  }

  synced(): DiskState {
    return new DiskState(this.visible, this.#changes().reduce(apply, this.#durable));
  }

  /** As on Linux, the writes that failed stay readable but count as clean: no later sync will store them. */
  afterFailedSync(random: Random, damage: Damage): DiskState {
    const keepRate = random.pick([0, 0, 0.5, 1]);
    let unsynced: Unsynced | undefined;
    for (const change of this.#changes()) {
      const parts = !change.bytes || random.chance(keepRate) ? [change] : wreck(change, random, damage);
      for (const part of parts) unsynced = { change: part, earlier: unsynced };
    }
    return new DiskState(this.visible, this.#durable, unsynced);
  }

  afterPowerCut(survivors: Survivors, random: Random, damage: Damage): DiskState {
    return new DiskState(select(this.#changes(), survivors, random, damage).reduce(apply, this.#durable));
  }

  /** Flips a bit both on the disk and in the cache. */
  rotted(position: number, bit: number): DiskState {
    const flip = (image: DiskImage): DiskImage => {
      const byte = new Uint8Array(1);
      if (image.read(byte, position) === 0) return image;
      byte[0] ^= 1 << bit;
      return image.written(byte, position);
    };
    return new DiskState(flip(this.visible), flip(this.#durable), this.#unsynced);
  }

  #changed(change: Change): DiskState {
    return new DiskState(apply(this.visible, change), this.#durable, { change, earlier: this.#unsynced });
  }

  /** The unsynced changes, oldest first. */
  #changes(): Change[] {
    const changes: Change[] = [];
    for (let link = this.#unsynced; link; link = link.earlier) changes.push(link.change);
    return changes.reverse();
  }
}

function apply(image: DiskImage, { size, position, bytes }: Change): DiskImage {
  return bytes ? image.written(bytes, position) : image.resized(size);
}

/** What reaches the disk of `changes`, in the order in which it arrives. */
function select(changes: Change[], survivors: Survivors, random: Random, damage: Damage): Change[] {
  if (survivors === 'none' || changes.length === 0) return [];
  if (survivors === 'all') return changes;
  if (survivors === 'last') return changes.slice(-1);
  const victim = random.integer(0, changes.length - 1);
  const wrecked = (change: Change): Change[] => wreck(change, random, damage);
  // A coin for each change would seldom give the near misses that expose bugs, so those are styles of their own.
  switch (random.pick(['prefix', 'one victim', 'coins', 'coins'] as const)) {
    case 'prefix':
      return changes.slice(0, victim).concat(wrecked(changes[victim]));
    case 'one victim':
      return changes.flatMap((change, index) => (index === victim ? wrecked(change) : [change]));
    case 'coins':
      return random.shuffle(changes).flatMap((change) => (random.chance(0.5) ? [change] : wrecked(change)));
  }
}

/** What is left of a change that was not finished: nothing, some of its sectors, or noise in its blocks. */
function wreck(change: Change, random: Random, { sectorSize, garble }: Damage): Change[] {
  const { size, position, bytes } = change;
  if (!bytes || random.chance(1 / 3)) return [];
  const end = position + bytes.length;
  const garbled = garble && random.chance(0.5);
  const unit = garbled ? BLOCK_SIZE : sectorSize;
  const tearAt = random.chance(0.5) ? random.integer(position, end) : undefined;
  const parts: Change[] = [];
  for (let start = position - (position % unit); start < end; start += unit) {
    const from = Math.max(start, position);
    const to = Math.min(start + unit, end);
    if (tearAt === undefined ? random.chance(0.5) : to <= tearAt) {
      parts.push({ size, position: from, bytes: bytes.subarray(from - position, to - position) });
    } else if (garbled) {
      parts.push({ size, position: start, bytes: random.bytes(Math.min(unit, size - start)) });
    }
  }
  return parts;
}
