// From an s3: or file: URL to the place that it names.
import { checkInteger, describeValue } from '../internal/arguments.js';
import { builtin, hostPath } from '../internal/runtime.js';
import type { FolderAddress } from './folder/folder-reader.js';
import type { BucketOptions, VersionChoice } from './options.js';
import type { S3Address } from './s3/s3-objects.js';
import { settingsFor } from './s3/settings.js';

/** A place, and how to reach it. It holds no secret. */
export type Address = S3Address | FolderAddress;

/** S3 allows keys of 1,024 bytes, and the layout needs some of them. */
const MAX_PREFIX_BYTES = 900;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** The place that a URL names, for a call that deals with all its versions. */
export function addressOf(url: string | URL, options: BucketOptions): Address {
  const [address, choice] = parse(url, options);
  if (choice) throw new TypeError(`only a version to read is chosen in the URL, so give ${address.name} alone`);
  return address;
}

/** The place that a URL names, and the version that it or the options choose. */
export function versionAddressOf(url: string | URL, options: BucketOptions & VersionChoice): [Address, VersionChoice] {
  const [address, inUrl] = parse(url, options);
  const { number, at } = { ...options, ...inUrl };
  if ([options.number, options.at, inUrl].filter((given) => given !== undefined).length > 1) {
    throw new TypeError('choose the version in one way: by its number or by a time');
  }
  if (number !== undefined) checkInteger(number, 'number', 1);
  if (at !== undefined && !Number.isFinite(at?.getTime?.())) {
    throw new TypeError(`at must be a valid Date, not ${describeValue(at)}`);
  }
  return [address, { number, at }];
}

/** A time in ISO 8601, which is local unless it names a zone. Undefined for any other text. */
export function parseTime(text: string): Date | undefined {
  const [, day, clock = '00:00', zone = ''] = ISO_TIME.exec(text) ?? [];
  const time = new Date(`${day}T${clock}${zone.toUpperCase()}`);
  // A Date takes 31 February for a day in March.
  return Number.isNaN(time.getTime()) || !new Date(day).toISOString().startsWith(day) ? undefined : time;
}

function parse(url: string | URL, options: BucketOptions): [Address, VersionChoice | undefined] {
  const isFolder = /^file:/i.test(String(url));
  const text = typeof url === 'object' && url?.href && !isFolder ? decodeURIComponent(url.href) : String(url);
  const [, place, chooser, chosen] = /^(.*?)(?:\?(number|at)=([^/]*))?$/is.exec(text) ?? [];
  const address = isFolder ? inFolder(place) : inBucket(place, options);
  return [address, chooser === undefined ? undefined : parseChoice(chooser.toLowerCase(), chosen.replace('%20', ' '))];
}

/** As in Amazon's tools, the text after the bucket is the key itself, with no escapes. */
function inBucket(url: string, options: BucketOptions): S3Address {
  const [, bucket, path = ''] = /^s3:\/\/([\w.-]{1,255})(?:\/(.*?))??\/*$/is.exec(url) ?? [];
  if (bucket === undefined || /^\.+$/.test(bucket)) {
    const forms = 's3://BUCKET/NAME, with no keys in it (those go in the AWS_* variables), or file:///FOLDER';
    throw new TypeError(`the URL must be ${forms}`);
  }
  if (path !== '' && /(^|\/)\.{0,2}(\/|$)|[\p{Cc}\p{Cs}]/u.test(path)) {
    throw new TypeError(
      'the NAME in s3://BUCKET/NAME cannot have control characters, or parts that are empty, . or ..',
    );
  }
  if (Buffer.byteLength(path) > MAX_PREFIX_BYTES) {
    throw new RangeError(`the NAME in s3://BUCKET/NAME can have at most ${MAX_PREFIX_BYTES} bytes`);
  }
  return { name: `s3://${bucket}${path && `/${path}`}`, prefix: path && `${path}/`, ...settingsFor(bucket, options) };
}

/** A URL's parser would take `file:backups` for `/backups`, and drop what follows a `#`. Either names another folder. */
function inFolder(url: string): FolderAddress {
  const { fileURLToPath, pathToFileURL } = builtin('node:url');
  const form = 'a folder is named by file:// and its whole path, such as file:///mnt/nas/app';
  if (/[?#]|%(?![\da-f]{2})/i.test(url)) throw new TypeError(`${form}; write ? as %3F, # as %23 and % as %25`);
  const hasHost = /^file:\/\/(?!\/|localhost\/)/i.test(url) && process.platform !== 'win32';
  if (hasHost || !/^file:\//i.test(url)) throw new TypeError(form);
  const path = hostPath.resolve(fileURLToPath(url));
  return { name: pathToFileURL(path).href, path };
}

function parseChoice(chooser: string, text: string): VersionChoice {
  if (chooser === 'number' && /^\d+$/.test(text)) return { number: Number(text) };
  const at = chooser === 'at' ? parseTime(text) : undefined;
  if (at) return { at };
  throw new TypeError('a version is chosen like ?number=7 or ?at=2026-01-31T14:05');
}
