import { errorCode, WhioError } from '../../errors.js';
import { withoutWaiting } from '../../internal/deadline.js';
import { runAll } from '../../internal/run-all.js';
import { hostFs, monotonicMs, sleep } from '../../internal/runtime.js';
import { quotePath } from '../../store/file/index.js';
import { useFasterChecksums } from '../../store/format/checksum.js';
import { ROOT } from '../core/index.js';
import { isWebUrl, locateBase, type OpenSource, openSource, secretIn } from '../trees/index.js';
import { engineOf, Volume } from '../volume.js';
import { type Attached, attach, clearDeadMount } from './attach.js';
import { Channel } from './channel.js';
import { Libc } from './libc.js';
import { checkMountPoint, checkPlatform, ownPath, resolveFolder } from './mount-point.js';
import type { Mount, MountOptions } from './options.js';
import { Programs } from './programs.js';
import { RemoteDevice } from './remote-device.js';
import { sparingly } from './reporter.js';
import { Server, type ServerOptions } from './server.js';

/** Long enough for the transactions of other programs, and short enough not to look like a hang. */
const DEFAULT_WAIT_MS = 10_000;
const RETRY_MS = 50;

/**
 * Mounts a container and serves it from this thread, which therefore must never use the mount itself. It resolves once
 * the folder shows the volume. If `stopping` settles while it waits to open it, it gives up.
 */
export async function serve(
  file: string,
  folder: string,
  options: MountOptions & Required<Pick<MountOptions, 'onWarning'>>,
  stopping: Promise<unknown>,
): Promise<Pick<Mount, 'closed' | 'close'> & { readOnly: boolean }> {
  checkPlatform();
  const realFolder = resolveFolder(folder);
  const programs = new Programs(realFolder);
  await clearDeadMount(realFolder, programs);
  const hostPath = isWebUrl(file) ? undefined : realPathOf(file);
  checkMountPoint(realFolder, { 'the container': hostPath, 'whio itself': ownPath() });
  const remote = hostPath === undefined ? new RemoteDevice(file, options.headers) : undefined;
  const waitMs = options.waitMs ?? DEFAULT_WAIT_MS;
  const opened = await (remote
    ? openRemote(remote, options, stopping)
    : onceFree(() => openLocal(hostPath as string, options), waitMs, stopping));
  try {
    const { readOnly } = opened.volume;
    const libc = Libc.load();
    useFasterChecksums();
    const name = hostPath ?? withoutSecrets(file);
    const attached = await attach(
      { folder: realFolder, name, readOnly, allowOther: options.allowOther ?? false, isLocal: !remote, programs },
      libc,
    );
    const settings = { remote, waitMs, report: sparingly(options.onWarning) };
    return { readOnly, ...runUntilEnd(opened, attached, new Channel(attached.fd, libc), settings) };
  } catch (error) {
    opened.close();
    throw error;
  }
}

function runUntilEnd(
  opened: OpenSource,
  attached: Attached,
  channel: Channel,
  settings: ServerOptions,
): Pick<Mount, 'closed' | 'close'> {
  const server = new Server(engineOf(opened.volume), channel, settings);
  const closed = server.run().finally(async () => {
    try {
      opened.close();
    } finally {
      await attached.close();
    }
  });
  const close = async (): Promise<void> => {
    try {
      server.stopWaiting();
      if (channel.isOpen) await attached.detach();
    } finally {
      await server.stop();
      await closed;
    }
  };
  let closing: Promise<void> | undefined;
  return { closed, close: () => (closing ??= close()) };
}

/** A file that cannot be resolved cannot be opened either, and opening has the better words for why. */
function realPathOf(file: string): string {
  return hostFs.existsSync(file) ? hostFs.realpathSync.native(file) : file;
}

async function openRemote(
  remote: RemoteDevice,
  options: MountOptions,
  stopping: Promise<unknown>,
): Promise<OpenSource> {
  void stopping.then(() => remote.disconnect());
  try {
    const { volume, close } = await remote.complete(() => openSource(remote, options));
    // Then `df` and `umount`, which look at the root, need no network.
    await remote.complete(() => engineOf(volume).inodes.get(ROOT));
    return { volume, close: () => runAll([close, () => remote.disconnect()]) };
  } catch (error) {
    remote.disconnect();
    throw error;
  }
}

/** Waits while a program such as `compact` has the container to itself, and hears signals meanwhile. */
async function onceFree(open: () => OpenSource, waitMs: number, stopping: Promise<unknown>): Promise<OpenSource> {
  let endMs = monotonicMs() + waitMs;
  void stopping.then(() => {
    endMs = 0;
  });
  for (; ; await sleep(RETRY_MS)) {
    try {
      return withoutWaiting(open);
    } catch (error) {
      if (errorCode(error) !== 'EBUSY' || monotonicMs() >= endMs) throw error;
    }
  }
}

function openLocal(file: string, options: MountOptions): OpenSource {
  const { snapshot, compress, readOnly = false } = options;
  if (snapshot !== undefined) return openSource(file, options);
  try {
    // The server limits its waits by itself, and keeps its place in the queue of writers meanwhile.
    const volume = Volume.open(file, {
      ...secretIn(options),
      base: locateBase(options.base, options.headers),
      shared: true,
      readOnly,
      compress,
      waitMs: Number.POSITIVE_INFINITY,
    });
    // All that can still wait for the lock at the end is the turn of requests that have failed, and the space of deleted files.
    return { volume, close: () => withoutWaiting(() => volume.close()) };
  } catch (error) {
    const code = errorCode(error);
    if (readOnly || (code !== 'EACCES' && code !== 'EROFS')) throw error;
    throw new WhioError(code, `cannot write to ${quotePath(file)}; try mounting it read-only`, { cause: error });
  }
}

/** Every user can read the table of mounts. */
function withoutSecrets(url: string): string {
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname}`;
}
