// From an s3:// URL, the options and the environment to where requests go.
import { checkInteger, describeValue } from '../internal/arguments.js';
import type { BucketOptions, Credentials, VersionChoice } from './options.js';

/** A place in a bucket, and how to ask for it. It holds no secret. */
export interface Address {
  /** What messages call it: `s3://bucket/app`. */
  name: string;
  /** The bucket's own URL, without a slash at its end. */
  bucketUrl: string;
  /** What every key starts with: empty, or ending in a slash. */
  prefix: string;
  region: string;
  timeoutMs: number | undefined;
  retries: number | undefined;
}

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

/** The keys in the environment, if it has any. */
export function credentialsFromEnvironment(): Credentials | undefined {
  const [accessKeyId, secretAccessKey] = [variable('AWS_ACCESS_KEY_ID'), variable('AWS_SECRET_ACCESS_KEY')];
  if (!accessKeyId && !secretAccessKey) return undefined;
  if (!accessKeyId || !secretAccessKey) {
    throw new TypeError('set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither for a public bucket');
  }
  return checkedCredentials({ accessKeyId, secretAccessKey, sessionToken: variable('AWS_SESSION_TOKEN') });
}

/** A plain copy of sound credentials. No message quotes them. */
export function checkedCredentials(given: Credentials): Credentials {
  const { accessKeyId, secretAccessKey, sessionToken } = given ?? {};
  const isWord = (text: unknown): boolean => typeof text === 'string' && /^[!-~]+$/.test(text);
  if (isWord(accessKeyId) && typeof secretAccessKey === 'string' && (!sessionToken || isWord(sessionToken))) {
    return { accessKeyId, secretAccessKey, sessionToken };
  }
  throw new TypeError(
    'credentials need an accessKeyId and a secretAccessKey; the id and a sessionToken are one word each',
  );
}

/** As in Amazon's tools, the text after the bucket is the key itself, with no escapes. */
function parse(url: string | URL, options: BucketOptions): [Address, VersionChoice | undefined] {
  const text = typeof url === 'object' && url?.href ? decodeURIComponent(url.href) : String(url);
  const [, bucket, path = '', chooser, chosen] =
    /^s3:\/\/([\w.-]{1,255})(?:\/(.*?))??\/*(?:\?(number|at)=([^/]*))?$/is.exec(text) ?? [];
  if (bucket === undefined || /^\.+$/.test(bucket)) {
    throw new TypeError('the URL must be s3://BUCKET/NAME, with no keys in it: those go in the AWS_* variables');
  }
  if (path !== '' && /(^|\/)\.{0,2}(\/|$)|[\p{Cc}\p{Cs}]/u.test(path)) {
    throw new TypeError(
      'the NAME in s3://BUCKET/NAME cannot have control characters, or parts that are empty, . or ..',
    );
  }
  if (Buffer.byteLength(path) > MAX_PREFIX_BYTES) {
    throw new RangeError(`the NAME in s3://BUCKET/NAME can have at most ${MAX_PREFIX_BYTES} bytes`);
  }
  const { timeoutMs, retries } = options;
  checkInteger(timeoutMs ?? 1, 'timeoutMs', 1, 2 ** 31 - 1);
  checkInteger(retries ?? 0, 'retries');
  const region = options.region ?? variable('AWS_REGION') ?? variable('AWS_DEFAULT_REGION') ?? 'us-east-1';
  if (typeof region !== 'string' || !/^[\w-]+$/.test(region)) {
    throw new TypeError('the region must be a name such as eu-west-1');
  }
  const endpoint = options.endpoint ?? variable('AWS_ENDPOINT_URL_S3') ?? variable('AWS_ENDPOINT_URL');
  const bucketUrl = endpoint === undefined ? atAmazon(bucket, region) : `${checkedEndpoint(endpoint)}/${bucket}`;
  const name = `s3://${bucket}${path && `/${path}`}`;
  const address = { name, bucketUrl, prefix: path && `${path}/`, region, timeoutMs, retries };
  return [address, chooser === undefined ? undefined : parseChoice(chooser.toLowerCase(), chosen)];
}

function parseChoice(chooser: string, text: string): VersionChoice {
  if (chooser === 'number' && /^\d+$/.test(text)) return { number: Number(text) };
  const at = chooser === 'at' ? parseTime(text) : undefined;
  if (at) return { at };
  throw new TypeError('a version is chosen like ?number=7 or ?at=2026-01-31T14:05');
}

/** Amazon's certificates cover a bucket as a host name only if it has no dots. */
function atAmazon(bucket: string, region: string): string {
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  return /^[a-z\d][a-z\d-]{1,61}[a-z\d]$/.test(bucket) ? `https://${bucket}.${host}` : `https://${host}/${bucket}`;
}

function checkedEndpoint(endpoint: string | URL): string {
  const url = URL.canParse(String(endpoint)) ? new URL(endpoint) : undefined;
  if ((url?.protocol !== 'http:' && url?.protocol !== 'https:') || url.username || url.password || url.search) {
    throw new TypeError(
      'the endpoint (AWS_ENDPOINT_URL) must be an http:// or https:// URL without a password or query',
    );
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}

/** A file of variables that was saved on Windows leaves a carriage return after each. */
function variable(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}
