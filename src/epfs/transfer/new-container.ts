// What pack and import share: a container that is filled under a temporary name.
import { WhioError } from '../../errors.js';
import { checkInteger, describeValue } from '../../internal/arguments.js';
import { systemClock } from '../../internal/clock.js';
import type { Permissions } from '../../store/file/index.js';
import type { Secret } from '../../store/index.js';
import type { Attributes } from '../core/index.js';
import {
  type Counts,
  type Entry,
  type ExtraOptions,
  type FilterOptions,
  secretIn,
  type Task,
  type TransferOptions,
  warnIfNothingIncluded,
} from '../trees/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { draftVolume } from '../volume-handle.js';

/** Options of {@link pack}. With a password or key, the container is encrypted. */
export interface PackOptions extends Secret, TransferOptions, FilterOptions, ExtraOptions {
  /** Replace the file if it exists. It stays as it is until the new container is whole. */
  force?: boolean;
  /** Compress the data, on all cores. */
  compress?: boolean;
  /** The volume's label. */
  label?: string;
  /**
   * Seconds since 1970. With it, the same tree always gives the same bytes, unless encrypted: later modification times are set back to
   * this one, and access times are not kept. Default: the environment's `SOURCE_DATE_EPOCH`, if that is set.
   */
  sourceDateEpoch?: number;
}

/** The last second that a Date can hold. */
const MAX_EPOCH = 8.64e12;
/** A pack comes back to few of its pages, so more cache would only hold memory. */
const CACHE_SIZE = 16 * 1024 * 1024;

/** How a new container is made. */
export class ContainerPlan {
  /** Says what is kept of an entry. */
  readonly attributesOf: (entry: Entry) => Attributes;
  readonly #epoch: number | undefined;

  constructor(
    private readonly options: PackOptions,
    private readonly task: Task,
  ) {
    const epoch = options.sourceDateEpoch ?? epochFromEnvironment();
    if (epoch !== undefined) checkInteger(epoch, 'sourceDateEpoch', 0, MAX_EPOCH);
    this.#epoch = epoch;
    this.attributesOf = epoch === undefined ? (entry) => entry : clampedTo(epoch);
  }

  /** Whether the same tree has to give the same bytes. */
  get reproducible(): boolean {
    return this.#epoch !== undefined;
  }

  /** Has `fill` write the tree, and moves the container to `file` if all goes well. */
  async build(
    file: string | URL,
    limits: Permissions & { maxSize?: number },
    fill: (volume: VolumeEngine) => Promise<Counts>,
  ): Promise<Counts> {
    const { force: replace, compress, label } = this.options;
    const [epoch, { reproducible }] = [this.#epoch, this];
    const clock = epoch === undefined ? systemClock : { ...systemClock, now: (): number => epoch * 1000 };
    const volume = draftVolume(file, {
      ...limits,
      ...secretIn(this.options),
      replace,
      compress,
      label,
      clock,
      reproducible,
      cacheSize: CACHE_SIZE,
    });
    try {
      const counts = await fill(volume);
      warnIfNothingIncluded(counts, this.options);
      await this.task.pause();
      volume.store.publish();
      return counts;
    } finally {
      volume.store.close();
    }
  }
}

function epochFromEnvironment(): number | undefined {
  const text = process.env.SOURCE_DATE_EPOCH;
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= MAX_EPOCH) return Number(text);
  throw new WhioError('EINVAL', `SOURCE_DATE_EPOCH must be whole seconds since 1970, not ${describeValue(text)}`);
}

function clampedTo(epoch: number): (entry: Entry) => Attributes {
  const limitNs = BigInt(epoch) * 1_000_000_000n;
  return ({ mode, uid, gid, mtimeNs, rdev, xattrs }: Entry): Attributes => {
    const timeNs = mtimeNs < limitNs ? mtimeNs : limitNs;
    return { mode, uid, gid, atimeNs: timeNs, mtimeNs: timeNs, rdev, xattrs };
  };
}
