import { type Device, HttpDevice } from '../dev/index.js';
import { lazy } from '../internal/lazy.js';

const bucketDevice = lazy<typeof import('../bucket/device.js')>(() => require('../bucket/device.js'));

/** A file on a web server, or the newest version in a bucket. */
export function openRemote(url: string | URL, headers?: Record<string, string>): Device {
  if (/^http/i.test(String(url))) return HttpDevice.open(url, { headers });
  if (Object.keys(headers ?? {}).length === 0) return bucketDevice().BucketDevice.open(url);
  throw new TypeError('headers are for web servers; a bucket takes its keys from the AWS_* variables');
}
