import { FileDevice } from '../../dev/index.js';
import { copy, type ExtraOptions, type Place, Volume } from '../../epfs/index.js';
import { fileBehind, isWebUrl, OwnMounts, openSource, sameFile } from '../../epfs/trees/index.js';
import { builtin, hostFs, hostPath } from '../../internal/runtime.js';
import { FileStream, Stream } from '../../stream/index.js';
import {
  isStream,
  outputName,
  pathArgument,
  type ReadFlags,
  readableFile,
  sourceOptions,
  splitInside,
  UsageError,
  type WriteFlags,
  writableFile,
} from './arguments.js';
import { openToRead, writing } from './containers.js';
import { complain, standardOutput } from './output.js';
import { withCleanup, withProgress } from './progress.js';
import { isEncrypted } from './secrets.js';

interface CopyFlags extends ReadFlags, WriteFlags, ExtraOptions {
  recursive?: boolean;
  compress?: boolean;
}

/** Has a resource closed in the end. */
type Own = <Resource extends { close(): void }>(resource: Resource) => Resource;

/** `epfs cp`. */
export async function runCopy(places: string[], flags: CopyFlags): Promise<void> {
  const { recursive, xattrs, specials } = flags;
  const [sources, target] = [places.slice(0, -1), places[places.length - 1]];
  const inside = splitInside(target);
  if (sources.length === 0) throw new UsageError('missing the TARGET');
  if (places.some((place) => isWebUrl(place) && !splitInside(place))) {
    throw new UsageError('name a path in the container, as URL:/path');
  }
  if (!inside && !sources.every(splitInside)) {
    throw new UsageError('the source or the target must be in a container, written FILE:/path');
  }
  if (flags.snapshot !== undefined && !sources.every(splitInside)) {
    throw new UsageError('--snapshot needs sources in a container, written FILE:/path');
  }
  if (!inside) {
    if (flags.compress) complain('warning: --compress has no effect, as the target is not in a container');
    return withSources(sources, flags, undefined, (open) =>
      isStream(target)
        ? copyToStream(open(), target)
        : withCleanup('copying', (task) =>
            copy(open(), pathArgument(outputName(target)), { recursive, xattrs, specials, ...task }),
          ),
    );
  }
  // A transaction leaves nothing to clean up. A stream has no known length to draw a bar of.
  const copyIn = (opened: Place[], volume: Volume): Promise<unknown> =>
    withProgress('copying', ({ onProgress, onWarning }) => {
      const hasStream = opened.some((place) => place instanceof Stream);
      const options = { recursive, xattrs, specials, onWarning, onProgress: hasStream ? undefined : onProgress };
      return copy(opened, { volume, path: pathArgument(inside.path) }, options);
    });
  return withSources(sources, flags, writableFile(inside.file), (open) =>
    writing(inside.file, flags, (volume) => copyIn(open(volume), volume)),
  );
}

async function copyToStream(sources: Place[], target: string): Promise<void> {
  const stream = target === '-' ? standardOutput() : FileStream.open(pathArgument(target), hostFs.constants.O_WRONLY);
  await copy(sources, stream).finally(() => stream.close());
}

/**
 * Opens the places that the arguments name, before the container `targetFile` is locked: they may lie in its mount, which
 * would wait for that lock. `work` gets them by a function that takes the open target, for the sources that lie in it.
 */
async function withSources(
  sources: string[],
  flags: CopyFlags,
  targetFile: string | undefined,
  work: (open: (target?: Volume) => Place[]) => Promise<unknown>,
): Promise<void> {
  const opened: { close(): void }[] = [];
  const own: Own = (resource) => {
    opened.unshift(resource);
    return resource;
  };
  const views = new Map<string, Volume>();
  const viewOf = async (file: string): Promise<Volume> => {
    const identity = identify(file);
    const how = { ...flags, mayBePlain: targetFile !== undefined };
    if (!views.has(identity)) views.set(identity, own(await openToRead(file, how)).volume);
    return views.get(identity) as Volume;
  };
  let viewOfTarget: Volume | undefined;
  const toPlace = async (text: string): Promise<Place | ((target: Volume) => Place)> => {
    const inside = splitInside(text);
    if (inside) {
      const [file, path] = [readableFile(inside.file), pathArgument(inside.path)];
      if (targetFile === undefined || identify(file) !== identify(targetFile))
        return { volume: await viewOf(file), path };
      return (target: Volume): Place => {
        viewOfTarget ??= own(openSource(target, sourceOptions(flags))).volume;
        return { volume: viewOfTarget, path };
      };
    }
    if (text !== '-' && (flags.recursive || flags.specials || !isStream(text))) return pathArgument(text);
    const stream = own(text === '-' ? FileStream.fromDescriptor(0) : FileStream.open(pathArgument(text)));
    return targetFile !== undefined && isMounted(targetFile) ? spool(stream, targetFile, own) : stream;
  };
  try {
    const places: Awaited<ReturnType<typeof toPlace>>[] = [];
    for (const source of sources) places.push(await toPlace(source));
    await work((target) => places.map((place) => (typeof place === 'function' ? place(target as Volume) : place)));
  } finally {
    for (const each of opened) each.close();
  }
}

function isMounted(file: string): boolean {
  return OwnMounts.of(hostFs.statSync(file, { bigint: true, throwIfNoEntry: false })) !== undefined;
}

/** The rest of a stream, in a temporary file without a name. Whoever feeds the stream may be using the target's mount. */
function spool(stream: FileStream, targetFile: string, own: Own): Stream {
  if (sameFile(fileBehind(stream.fd), hostFs.statSync(targetFile, { bigint: true }))) return stream;
  const folder = hostFs.mkdtempSync(hostPath.join(builtin('node:os').tmpdir(), 'epfs-'));
  const file = own(FileDevice.open(hostPath.join(folder, 'input'), 'w+'));
  hostFs.rmSync(folder, { recursive: true });
  const encryptionKey = isEncrypted(targetFile) ? builtin('node:crypto').randomBytes(32) : undefined;
  const spooled = encryptionKey
    ? own(Volume.open(file, { create: true, lock: false, encryptionKey })).openDevice('/input', 'w+')
    : file;
  stream.copyTo(spooled);
  spooled.seek(0);
  return spooled;
}

/** The same for all names of one file. */
function identify(file: string): string {
  const stats = isWebUrl(file) ? undefined : hostFs.statSync(file, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.dev}:${stats.ino}` : file;
}
