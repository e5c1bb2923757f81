import { type Device, HttpDevice } from '../../dev/index.js';
import { Volume, type VolumeOptions } from '../volume.js';

/** A container to read: an open volume, a device, a path, or a `file:`, `http:` or `https:` URL. */
export type Source = Volume | Device | string | URL;

/** How to open a {@link Source}. */
export interface SourceOptions {
  /** Read this snapshot instead of the current tree. */
  snapshot?: string;
  /** Sent with each request, if the source is on a web server. */
  headers?: Record<string, string>;
}

/** A volume to read. `close` closes only what was opened to get it. */
export interface OpenSource {
  volume: Volume;
  close(): void;
}

/** Whether `source` names a file on a web server. */
export function isWebUrl(source: Source): source is string | URL {
  return (typeof source === 'string' || source instanceof URL) && /^https?:\/\//i.test(String(source));
}

/** Opens `source` for reading. With `salvage`, damage is skipped where that is possible. */
export function openSource(source: Source, options: SourceOptions & { salvage?: boolean } = {}): OpenSource {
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
    const local: Source = isWebUrl(source) ? own(HttpDevice.open(source, { headers })) : source;
    const whole =
      local instanceof Volume ? local : own(Volume.open(local, { readOnly: true, salvage } as VolumeOptions));
    return { volume: snapshot === undefined ? whole : own(whole.openSnapshot(snapshot)), close };
  } catch (error) {
    close();
    throw error;
  }
}
