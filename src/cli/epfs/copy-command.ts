import { copy, type Place, type Volume } from '../../epfs/index.js';
import { isWebUrl, openSource } from '../../epfs/trees/index.js';
import { hostFs } from '../../internal/runtime.js';
import { FileStream } from '../../stream/index.js';
import {
  isStream,
  pathArgument,
  type ReadFlags,
  readableFile,
  sourceOptions,
  splitInside,
  UsageError,
  type WriteFlags,
} from './arguments.js';
import { writing } from './containers.js';
import { standardOutput } from './output.js';
import { withCleanup, withProgress } from './progress.js';

interface CopyFlags extends ReadFlags, WriteFlags {
  recursive?: boolean;
  compress?: boolean;
}

/** `epfs cp`. */
export async function runCopy(places: string[], flags: CopyFlags): Promise<void> {
  const { recursive } = flags;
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
    return withSources(sources, flags, new Map(), (opened) =>
      isStream(target)
        ? copyToStream(opened, target)
        : withCleanup('copying', (task) => copy(opened, pathArgument(target), { recursive, ...task })),
    );
  }
  // A transaction leaves nothing to clean up. A stream has no known length to draw a bar of.
  const copyIn = (volume: Volume): Promise<void> =>
    withSources(sources, flags, new Map([[identify(inside.file), volume]]), (opened) =>
      withProgress('copying', ({ onProgress, onWarning }) => {
        const options = {
          recursive,
          onWarning,
          onProgress: opened.some((place) => place instanceof FileStream) ? undefined : onProgress,
        };
        return copy(opened, { volume, path: pathArgument(inside.path) }, options);
      }),
    );
  return writing(inside.file, flags, copyIn);
}

async function copyToStream(sources: Place[], target: string): Promise<void> {
  const stream = target === '-' ? standardOutput() : FileStream.open(pathArgument(target), hostFs.constants.O_WRONLY);
  await copy(sources, stream).finally(() => stream.close());
}

/** Runs `work` on the places that the arguments name. A container is opened once, as a second writer would be refused. */
async function withSources(
  sources: string[],
  flags: CopyFlags,
  volumes: Map<string, Volume>,
  work: (places: Place[]) => Promise<unknown>,
): Promise<void> {
  const opened: { close(): void }[] = [];
  const views = new Map<string, Volume>();
  const open = (file: string): Volume => {
    const identity = identify(file);
    if (!views.has(identity)) {
      const source = openSource(volumes.get(identity) ?? readableFile(file), sourceOptions(flags));
      opened.push(source);
      views.set(identity, source.volume);
    }
    return views.get(identity) as Volume;
  };
  const toPlace = (text: string): Place => {
    const inside = splitInside(text);
    if (inside) return { volume: open(inside.file), path: pathArgument(inside.path) };
    if (text === '-') return FileStream.fromDescriptor(0);
    if (flags.recursive || !isStream(text)) return pathArgument(text);
    const stream = FileStream.open(pathArgument(text));
    opened.push(stream);
    return stream;
  };
  try {
    await work(sources.map(toPlace));
  } finally {
    for (const each of opened) each.close();
  }
}

/** The same for all names of one file. */
function identify(file: string): string {
  const stats = isWebUrl(file) ? undefined : hostFs.statSync(file, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.dev}:${stats.ino}` : file;
}
