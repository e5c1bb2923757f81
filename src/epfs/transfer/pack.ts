import { WhioError } from '../../errors.js';
import { checkInteger, describeValue } from '../../internal/arguments.js';
import { systemClock } from '../../internal/clock.js';
import { hostFs } from '../../internal/runtime.js';
import { type Attributes, ROOT } from '../core/index.js';
import {
  type ByteString,
  type Counts,
  compileFilter,
  type Entry,
  type FilterOptions,
  HostTree,
  hostFileOf,
  type Identity,
  type Path,
  quote,
  sameFile,
  Tally,
  Task,
  type TransferOptions,
  toByteString,
  toPath,
  VolumeWriter,
  walk,
  warnIfNothingIncluded,
} from '../trees/index.js';
import { draftVolume } from '../volume-handle.js';
import { CHUNK_SIZE, putDeflated } from './deflater.js';

/** Options of {@link pack}. */
export interface PackOptions extends TransferOptions, FilterOptions {
  /** Replace the file if it exists. It stays as it is until the new container is whole. */
  force?: boolean;
  /** Compress the data, on all cores. */
  compress?: boolean;
  /** The volume's label. */
  label?: string;
  /**
   * Seconds since 1970. With it, the same tree always gives the same bytes: later modification times are set back to
   * this one, and access times are not kept. Default: the environment's `SOURCE_DATE_EPOCH`, if that is set.
   */
  sourceDateEpoch?: number;
}

/** The last second that a Date can hold. */
const MAX_EPOCH = 8.64e12;
/** A pack comes back to few of its pages, so more cache would only hold memory. */
const CACHE_SIZE = 16 * 1024 * 1024;

/**
 * Makes a new container whose root holds the entries of a host folder, with their modes, owners, times, symlinks, hard
 * links and holes. The file appears only once it is whole and durable: a failure or an abort leaves nothing.
 *
 * @example
 * ```ts
 * const { files } = await pack('node_modules', 'modules.epfs', { compress: true, exclude: ['*.map'] });
 * ```
 */
export async function pack(folder: Path, file: string | URL, options: PackOptions = {}): Promise<Counts> {
  const { compress, label, onWarning } = options;
  const task = new Task(options);
  const filter = compileFilter(options);
  const epoch = options.sourceDateEpoch ?? epochFromEnvironment();
  const reproducible = epoch !== undefined;
  if (reproducible) checkInteger(epoch, 'sourceDateEpoch', 0, MAX_EPOCH);

  const path = toByteString(folder, 'folder');
  const isReplaced = replacedAt(toByteString(file, 'file'));
  let draftFile: Identity | undefined;
  const omit = (found: Identity, at: ByteString): boolean => sameFile(found, draftFile) || isReplaced(found, at);
  const holeSize = compress ? CHUNK_SIZE : undefined;
  const tree = new HostTree(path, { omit, holeSize, alwaysFindHoles: reproducible, onWarning });
  if (tree.root.type !== 'directory') throw new WhioError('ENOTDIR', `cannot pack ${quote(path)}: it is not a folder`);

  const clock = reproducible ? { ...systemClock, now: (): number => epoch * 1000 } : systemClock;
  const settings = { replace: options.force, compress, label, clock, reproducible, cacheSize: CACHE_SIZE };
  const volume = draftVolume(file, settings);
  try {
    draftFile = hostFileOf(volume);
    await task.measure(walk(tree, tree.root, { ...filter, data: false }));
    const attributesOf = reproducible ? clampedTo(epoch) : (entry: Entry): Attributes => entry;
    const tally = new Tally();
    const writer = tally.through(new VolumeWriter(volume, { folder: ROOT, name: '', path: '' }, attributesOf), task);
    const items = walk(tree, tree.root, filter);
    if (compress) await putDeflated(items, writer, () => task.pause());
    else await task.forEach(items, writer.put);
    volume.inodes.setAttributes(ROOT, attributesOf(tree.root));
    warnIfNothingIncluded(tally.counts, options);
    await task.pause();
    volume.store.publish();
    return tally.counts;
  } finally {
    volume.store.close();
  }
}

/** Knows the file that a new container at `path` replaces. Its other hard links stay, and are packed like any file. */
function replacedAt(path: ByteString): (found: Identity, at: ByteString) => boolean {
  const old = hostFs.statSync(toPath(path), { bigint: true, throwIfNoEntry: false });
  const real = (name: ByteString): ByteString => hostFs.realpathSync.native(toPath(name), 'latin1');
  return (found, at) => sameFile(found, old) && (old?.nlink === 1n || real(at) === real(path));
}

function epochFromEnvironment(): number | undefined {
  const text = process.env.SOURCE_DATE_EPOCH;
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= MAX_EPOCH) return Number(text);
  throw new WhioError('EINVAL', `SOURCE_DATE_EPOCH must be whole seconds since 1970, not ${describeValue(text)}`);
}

function clampedTo(epoch: number): (entry: Entry) => Attributes {
  const limitNs = BigInt(epoch) * 1_000_000_000n;
  return ({ mode, uid, gid, mtimeNs }: Entry): Attributes => {
    const timeNs = mtimeNs < limitNs ? mtimeNs : limitNs;
    return { mode, uid, gid, atimeNs: timeNs, mtimeNs: timeNs };
  };
}
