import { errorCode, WhioError } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import { quotePath } from '../../store/file/index.js';
import { useFasterChecksums } from '../../store/format/checksum.js';
import { isWebUrl, type OpenSource, openSource } from '../trees/index.js';
import { engineOf, Volume } from '../volume.js';
import { type Attached, attach, clearDeadMount } from './attach.js';
import { Channel } from './channel.js';
import { Libc } from './libc.js';
import { checkMountPoint, checkPlatform, ownPath, resolveFolder } from './mount-point.js';
import type { Mount, MountOptions } from './options.js';
import { sparingly } from './reporter.js';
import { Server } from './server.js';

/**
 * Mounts a container and serves it from this thread, which therefore must never use the mount itself. It resolves once
 * the folder shows the volume.
 */
export async function serve(
  file: string,
  folder: string,
  options: MountOptions & Required<Pick<MountOptions, 'onWarning'>>,
): Promise<Pick<Mount, 'closed' | 'close'> & { readOnly: boolean }> {
  checkPlatform();
  const realFolder = resolveFolder(folder);
  await clearDeadMount(realFolder);
  const hostPath = isWebUrl(file) ? undefined : realPathOf(file);
  checkMountPoint(realFolder, { 'the container': hostPath, 'whio itself': ownPath() });
  const opened = open(hostPath ?? file, hostPath !== undefined, options);
  try {
    const { readOnly } = opened.volume;
    const libc = Libc.load();
    useFasterChecksums();
    const name = hostPath ?? withoutSecrets(file);
    const attached = await attach(
      { folder: realFolder, name, readOnly, allowOther: options.allowOther ?? false, isLocal: hostPath !== undefined },
      libc,
    );
    return { readOnly, ...runUntilEnd(opened, attached, new Channel(attached.fd, libc), options.onWarning) };
  } catch (error) {
    opened.close();
    throw error;
  }
}

function runUntilEnd(
  opened: OpenSource,
  attached: Attached,
  channel: Channel,
  report: (message: string) => void,
): Pick<Mount, 'closed' | 'close'> {
  const server = new Server(engineOf(opened.volume), channel, sparingly(report));
  const closed = server.run().finally(async () => {
    try {
      opened.close();
    } finally {
      await attached.close();
    }
  });
  const close = async (): Promise<void> => {
    try {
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

function open(file: string, isLocal: boolean, options: MountOptions): OpenSource {
  const { snapshot, headers, compress, readOnly = false } = options;
  if (!isLocal || snapshot !== undefined) return openSource(file, { snapshot, headers });
  try {
    // A program that writes to the mount has no way to try again, so it waits as it would for a slow disk.
    const volume = Volume.open(file, { shared: true, readOnly, compress, waitMs: Number.POSITIVE_INFINITY });
    return { volume, close: () => volume.close() };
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
