import type { Device } from '../../dev/index.js';
import type { Secret } from '../../store/index.js';
import { openRemote } from '../remote.js';
import { isWebUrl, locateBase, withBaseIfFork } from '../urls.js';
import { Volume, type VolumeOptions } from '../volume.js';
import { SALVAGE } from '../volume-handle.js';
import { refuseIdleSecret, secretIn } from './secrets.js';

/** A container to read: an open volume, a device, a path, or a `file:`, `http:`, `https:` or `s3:` URL. A `file:` URL may name a folder that was pushed to. */
export type Source = Volume | Device | string | URL;

/** How to open a {@link Source}. */
export interface SourceOptions extends Secret {
  /** Read this snapshot instead of the current tree. */
  snapshot?: string;
  /** If the source is a fork: where its base is now. A path, a URL or a device. */
  base?: string | URL | Device;
  /** Sent with each request, if the source or its base is on a web server. */
  headers?: Record<string, string>;
}

/** A volume to read. `close` closes only what was opened to get it. */
export interface OpenSource {
  volume: Volume;
  close(): void;
}

/** Opens `source` for reading. With `salvage`, damage is skipped where that is possible. `unlocked` is an engine's `secret`. */
export function openSource(
  source: Source,
  options: SourceOptions & { salvage?: boolean; unlocked?: Secret } = {},
): OpenSource {
  if (source instanceof Volume) refuseIdleSecret(options, source);
  const opened: { close(): void }[] = [];
  const own = <Resource extends { close(): void }>(resource: Resource): Resource => {
    opened.unshift(resource);
    return resource;
  };
  const close = (): void => {
    for (const resource of opened) resource.close();
  };
  try {
    const { headers, salvage, snapshot } = options;
    const secret = { ...secretIn(options), ...options.unlocked };
    const local: Source = isWebUrl(source) ? own(openRemote(source, headers)) : source;
    const open = (base: SourceOptions['base']): Volume =>
      Volume.open(
        local as Exclude<Source, Volume>,
        { ...secret, readOnly: true, base, [SALVAGE]: salvage } as VolumeOptions,
      );
    const whole = local instanceof Volume ? local : own(withBaseIfFork(locateBase(options.base, headers), open));
    return { volume: snapshot === undefined ? whole : own(whole.openSnapshot(snapshot)), close };
  } catch (error) {
    close();
    throw error;
  }
}
