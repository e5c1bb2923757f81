import { type Device, HttpDevice } from '../../dev/index.js';
import { lazy } from '../../internal/lazy.js';
import { hostFs } from '../../internal/runtime.js';
import type { Secret } from '../../store/index.js';
import { Volume, type VolumeOptions } from '../volume.js';
import { SALVAGE } from '../volume-handle.js';
import { refuseIdleSecret, secretIn } from './secrets.js';

/** A container to read: an open volume, a device, a path, or a `file:`, `http:`, `https:` or `s3:` URL. A `file:` URL may name a folder that was pushed to. */
export type Source = Volume | Device | string | URL;

/** How to open a {@link Source}. */
export interface SourceOptions extends Secret {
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

const bucketDevice = lazy<typeof import('../../bucket/device.js')>(() => require('../../bucket/device.js'));

/** Whether `source` names a file on a web server, or a place that is pushed to: in a bucket, or in a folder. */
export function isWebUrl(source: Source): source is string | URL {
  if (source instanceof URL && source.protocol === 'file:') {
    // As an object it may also name a container, or any other folder.
    return ['HEAD', 'packs'].every((name) => hostFs.existsSync(new URL(`${source.pathname}/${name}`, source)));
  }
  return (typeof source === 'string' || source instanceof URL) && /^(https?|s3|file):\/\//i.test(String(source));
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
    const whole =
      local instanceof Volume
        ? local
        : own(Volume.open(local, { ...secret, readOnly: true, [SALVAGE]: salvage } as VolumeOptions));
    return { volume: snapshot === undefined ? whole : own(whole.openSnapshot(snapshot)), close };
  } catch (error) {
    close();
    throw error;
  }
}

/** A file on a web server, or the newest version in a bucket. */
export function openRemote(url: string | URL, headers: SourceOptions['headers']): Device {
  if (/^http/i.test(String(url))) return HttpDevice.open(url, { headers });
  if (Object.keys(headers ?? {}).length === 0) return bucketDevice().BucketDevice.open(url);
  throw new TypeError('headers are for web servers; a bucket takes its keys from the AWS_* variables');
}
