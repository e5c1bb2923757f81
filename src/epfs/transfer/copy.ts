import { WhioError } from '../../errors.js';
import { checkOptionNames } from '../../internal/options.js';
import { hostFs, hostPath } from '../../internal/runtime.js';
import type { Secret } from '../../store/index.js';
import { FileStream, Stream } from '../../stream/index.js';
import {
  admitting,
  type ByteString,
  type Counts,
  type Destination,
  describeType,
  destinationsOf,
  type ExtraOptions,
  type Frozen,
  fileBehind,
  find,
  freeze,
  HostTree,
  hostFileOf,
  inTurn,
  isFolder,
  isSpecialType,
  lastName,
  OwnMounts,
  omitContainer,
  type Path,
  parentOf,
  quote,
  refuseIdleSecret,
  resolve,
  StreamTree,
  StreamWriter,
  sameFile,
  Tally,
  Task,
  type TransferOptions,
  type Tree,
  toByteString,
  toHostPath,
  toPath,
  VolumeTree,
  VolumeWriter,
  walk,
  wholeFileOf,
} from '../trees/index.js';
import {
  EXTRAS,
  SECRET,
  TRANSFER,
  WITHOUT_DRY_RUN,
  WITHOUT_FILTER,
  WITHOUT_FOLLOWING,
  WITHOUT_SPARING,
} from '../trees/option-names.js';
import { engineOf, Volume } from '../volume.js';
import type { VolumeEngine } from '../volume-engine.js';
import { HostOutput } from './to-host.js';

/** A path in an open volume. */
export interface VolumePath {
  /** The volume, or a snapshot of one. */
  volume: Volume;
  /** From its root. */
  path: string | Buffer;
}

/** What {@link copy} reads or writes: a host path, a path in a volume, or a stream for the bytes of a file. */
export type Place = Path | VolumePath | Stream;

/** Options of {@link copy}. */
export interface CopyOptions extends TransferOptions, ExtraOptions {
  /** Copy folders too. A source that is a symlink is then copied as one; otherwise it is followed. */
  recursive?: boolean;
}

/** One source, opened. */
interface Origin {
  tree: Tree;
  path: ByteString;
  volume?: VolumeEngine;
}

/** The public `copy`, which epfs/tools.ts describes. */
export async function copy(
  sources: Place | readonly Place[],
  target: Place,
  options: CopyOptions = {},
): Promise<Counts> {
  const places: readonly Place[] = Array.isArray(sources) ? sources : [sources];
  // A program may pass the options that it opened the volume with.
  const volumes = (inVolume(target) ? [target] : places.filter(inVolume)).map(({ volume }) => volume);
  const compresses = volumes.some((volume) => engineOf(volume).store.compress);
  checkOptionNames(options as CopyOptions & Secret, [...SECRET, ...TRANSFER, ...EXTRAS, 'recursive'], {
    ...WITHOUT_DRY_RUN,
    ...WITHOUT_FILTER,
    ...WITHOUT_SPARING,
    ...WITHOUT_FOLLOWING,
    'force: false': 'files that exist are always replaced',
    ...(compresses ? {} : { compress: 'give it when opening the target' }),
    snapshot: 'copy from what openSnapshot returns',
  });
  const task = new Task(options);
  if (!inVolume(target) && !places.every(inVolume)) throw new TypeError('the source or the target must be in a volume');
  refuseIdleSecret(options as Secret, ...volumes);
  const into = inVolume(target) ? engineOf(target.volume) : undefined;
  const mounts = into && places.some(isHostPath) ? OwnMounts.of(wholeFileOf(into.store.device)) : undefined;
  // A mount has committed all that was written to it when it hands over the write lock.
  if (into && mounts && !into.store.changeable) await inTurn(into, () => {});
  const views = new Map<VolumeEngine, Frozen>();
  const viewOf = (volume: VolumeEngine): VolumeEngine => {
    if (!views.has(volume)) views.set(volume, freeze(volume));
    return (views.get(volume) as Frozen).volume;
  };
  try {
    return await copyAll(
      places.map((place) => openOrigin(place, target, options, viewOf, mounts)),
      target,
      task,
      options,
    );
  } finally {
    for (const { close } of views.values()) close();
  }
}

async function copyAll(origins: Origin[], target: Place, task: Task, options: CopyOptions): Promise<Counts> {
  for (const { tree } of origins) await task.measure(walk(tree, tree.root, { data: false }));
  const tally = new Tally();
  if (inVolume(target)) await inTurn(engineOf(target.volume), () => copyIn(origins, target, tally, task, options));
  else if (target instanceof Stream) await copyToStream(origins, target, tally, task);
  else await copyOut(origins, toHostPath(target, 'target'), new HostOutput(tally, task, options));
  return tally.counts;
}

function inVolume(place: Place): place is VolumePath {
  return (place as VolumePath | undefined)?.volume instanceof Volume;
}

function isHostPath(place: Place): boolean {
  return !inVolume(place) && !(place instanceof Stream);
}

function openOrigin(
  place: Place,
  target: Place,
  { recursive, specials, onWarning }: CopyOptions,
  viewOf: (volume: VolumeEngine) => VolumeEngine,
  mounts: OwnMounts | undefined,
): Origin {
  if (place instanceof Stream) {
    if (inVolume(target)) refuseOwnFile(place, engineOf(target.volume));
    return { tree: new StreamTree(place), path: '' };
  }
  const volume = inVolume(place) ? engineOf(place.volume) : undefined;
  if (volume && target instanceof Stream) refuseOwnFile(target, volume);
  const path = inVolume(place) ? toByteString(place.path, 'source') : toHostPath(place, 'source');
  const follow = !recursive || target instanceof Stream;
  const container = inVolume(target) ? hostFileOf(engineOf(target.volume)) : undefined;
  const own = mounts && !volume && inVolume(target) ? viewOf(engineOf(target.volume)) : undefined;
  const inner = volume ? path : own && mounts?.locate(own, path, follow);
  let tree: Tree;
  if (inner === undefined) {
    const stats = (follow ? hostFs.statSync : hostFs.lstatSync)(toPath(path), { bigint: true });
    if (sameFile(stats, container)) throw new WhioError('EINVAL', `cannot copy ${quote(path)} into itself`);
    const omit = omitContainer(container, mounts?.holds(stats) ? undefined : mounts, onWarning);
    tree = new HostTree(path, { follow, omit, specials, onWarning });
  } else {
    const view = own ?? viewOf(volume as VolumeEngine);
    tree = new VolumeTree(view, resolve(view, inner, follow), path);
  }
  if (isSpecialType(tree.root.type) && (!specials || target instanceof Stream)) {
    throw new WhioError('EINVAL', `${quote(path)} is ${describeType(tree.root.type)}, not a file or a folder`);
  }
  if (tree.root.type === 'directory' && follow) {
    throw new WhioError(
      'EISDIR',
      `${quote(path)} is a folder${target instanceof Stream ? '' : ': copy it recursively'}`,
    );
  }
  return { tree, path, volume };
}

/** Reading the container into itself would never end, and writing over it would destroy it. */
function refuseOwnFile(stream: Stream, volume: VolumeEngine): void {
  if (stream instanceof FileStream && sameFile(fileBehind(stream.fd), hostFileOf(volume))) {
    throw new WhioError('EINVAL', "cannot copy between a container and a stream of the container's own file");
  }
}

function copyIn(origins: Origin[], target: VolumePath, tally: Tally, task: Task, options: CopyOptions): void {
  const volume = engineOf(target.volume);
  const path = toByteString(target.path, 'target');
  volume.transaction(() => {
    const paths = destinationsFor(origins, path, isFolder(volume, find(volume, path)));
    origins.forEach((origin, index) => {
      const { tree } = origin;
      const destination = locate(volume, paths[index], tree);
      if (origin.volume === volume) refuseOverlap(volume, origin, destination);
      const writer = tally.through(new VolumeWriter(volume, destination), task);
      for (const item of walk(tree, tree.root, { admit: admitting(tree, options) })) writer.put(item);
    });
  });
}

/** Where `tree` goes if it is to be at `path`. A symlink there is followed, unless it dangles or a symlink is copied. */
function locate(volume: VolumeEngine, path: ByteString, tree: Tree): Destination {
  const old = find(volume, path, tree.root.type !== 'symlink');
  if (isFolder(volume, old) && tree.root.type === 'directory') return { folder: old, name: '', path };
  if (old !== 0 && tree instanceof StreamTree) tree.inheritFrom(volume.inodes.get(old), volume.inodes.xattrs.all(old));
  const isLinked = old !== find(volume, path, false) && old !== 0;
  const real = isLinked ? volume.fs.realpathSync.native(toPath(path), 'latin1') : path;
  const folder = parentOf(volume, real);
  if (lastName(real) === '') throw new WhioError('EISDIR', `cannot replace the folder ${quote(path)} with a file`);
  return { folder, name: lastName(real), path };
}

function refuseOverlap(volume: VolumeEngine, { tree, path }: Origin, { folder, name }: Destination): void {
  const ino = tree.root.id as number;
  const overlaps =
    tree.root.type === 'directory'
      ? volume.folders.contains(ino, folder)
      : volume.folders.lookup(folder, Buffer.from(name, 'latin1')) === ino;
  if (overlaps) throw new WhioError('EINVAL', `cannot copy ${quote(path)} into itself`);
}

async function copyOut(origins: Origin[], target: ByteString, output: HostOutput): Promise<void> {
  const targetIsFolder = hostFs.statSync(toPath(target), { throwIfNoEntry: false })?.isDirectory() ?? false;
  const paths = destinationsFor(origins, target, targetIsFolder);
  // Unlike unpack, a copy makes no missing parents.
  hostFs.statSync(toPath(hostPath.dirname(target)));
  for (const [index, { tree, volume }] of origins.entries()) {
    // Only a symlink that the caller named is followed, not one that has the name of a source.
    const follow = paths[index] === target && tree.root.type !== 'symlink';
    await output.write(tree, paths[index], { container: volume && hostFileOf(volume), follow });
  }
  output.finish();
}

async function copyToStream(origins: Origin[], target: Stream, tally: Tally, task: Task): Promise<void> {
  for (const { tree } of origins) await task.forEach(walk(tree), tally.through(new StreamWriter(target), task).put);
  target.flush();
}

function destinationsFor(origins: Origin[], target: ByteString, targetIsFolder: boolean): ByteString[] {
  if (targetIsFolder && origins.some(({ tree }) => tree instanceof StreamTree)) {
    throw new WhioError('EISDIR', `${quote(target)} is a folder: a stream needs the name of a file`);
  }
  if (!targetIsFolder && target.endsWith('/') && origins.some(({ tree }) => tree.root.type !== 'directory')) {
    throw new WhioError('ENOENT', `there is no folder ${quote(target)}`);
  }
  return destinationsOf(
    origins.map(({ path }) => path),
    target,
    targetIsFolder,
  );
}
