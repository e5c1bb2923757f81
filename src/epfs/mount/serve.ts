import { WhioError } from '../../errors.js';
import { isError } from '../../internal/realms.js';
import { hostFs } from '../../internal/runtime.js';
import { isWebUrl, type OpenSource, openSource } from '../trees/index.js';
import { engineOf, Volume } from '../volume.js';
import { attach, clearDeadMount } from './attach.js';
import { Channel } from './channel.js';
import { Libc } from './libc.js';
import { checkMountPoint, checkPlatform, ownPath, resolveFolder } from './mount-point.js';
import type { Mount, MountOptions } from './options.js';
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
    const name = hostPath ?? withoutSecrets(file);
    const attached = await attach(
      { folder: realFolder, name, readOnly, allowOther: options.allowOther ?? false },
      libc,
    );
    const channel = new Channel(attached.fd, libc);
    const closed = new Server(engineOf(opened.volume), channel, options.onWarning).run().finally(() => {
      // Committing comes first: it matters more, and whoever sees the mount go may read the container at once.
      try {
        opened.close();
      } finally {
        attached.close();
      }
    });
    let closing: Promise<void> | undefined;
    const close = async (): Promise<void> => {
      try {
        await attached.detach();
      } finally {
        channel.stop();
        await closed;
      }
    };
    return { readOnly, closed, close: () => (closing ??= close()) };
  } catch (error) {
    opened.close();
    throw error;
  }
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
    if (readOnly || !isError(error) || !/^(EACCES|EROFS):/.test(error.message)) throw error;
    const code = error.message.slice(0, error.message.indexOf(':'));
    throw new WhioError(code, `${error.message.slice(code.length + 2)}; it may be mounted read-only`, { cause: error });
  }
}

/** Every user can read the table of mounts. */
function withoutSecrets(url: string): string {
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname}`;
}
