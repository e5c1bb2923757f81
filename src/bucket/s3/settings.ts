// Where requests go and who signs them, from the options, the environment and the profile, in that order.
import { checkInteger, describeValue } from '../../internal/arguments.js';
import { ownFile } from '../../internal/native.js';
import type { BucketOptions } from '../options.js';
import { variable, wantsKeyChain } from './keys.js';
import { readProfile } from './profile.js';

/** How to reach a bucket. It holds no secret. */
export interface S3Settings {
  /** The bucket's own URL, without a slash at its end. */
  bucketUrl: string;
  region: string;
  timeoutMs: number | undefined;
  retries: number | undefined;
  /** Set if the keys come from Amazon's provider chain: the file from which its package is looked for. */
  keyChainFrom: string | undefined;
}

/** The domains of Amazon's partitions other than the first, by how their regions begin. */
const PARTITIONS = {
  'cn-': 'amazonaws.com.cn',
  'eusc-': 'amazonaws.eu',
  'us-iso-': 'c2s.ic.gov',
  'us-isob-': 'sc2s.sgov.gov',
  'us-isof-': 'csp.hci.ic.gov',
  'eu-isoe-': 'cloud.adc-e.uk',
};

/** The settings for a bucket of this name. Throws a `TypeError` for one that is not valid. */
export function settingsFor(bucket: string, options: BucketOptions): S3Settings {
  const { timeoutMs, retries } = options;
  checkInteger(timeoutMs ?? 1, 'timeoutMs', 1, 2 ** 31 - 1);
  checkInteger(retries ?? 0, 'retries');
  const usesChain = !options.credentials && wantsKeyChain();
  const profileName = usesChain ? variable('AWS_PROFILE') : undefined;
  const profile = profileName === undefined ? {} : readProfile(profileName);
  const region =
    options.region ?? variable('AWS_REGION') ?? variable('AWS_DEFAULT_REGION') ?? profile.region ?? 'us-east-1';
  if (typeof region !== 'string' || !/^[\w-]+$/.test(region)) {
    throw new TypeError('the region must be a name such as eu-west-1');
  }
  const endpoint =
    options.endpoint ?? variable('AWS_ENDPOINT_URL_S3') ?? variable('AWS_ENDPOINT_URL') ?? profile.endpoint;
  const inPath = forcesPathStyle(options) ?? profile.forcePathStyle ?? endpoint !== undefined;
  const { protocol, host, pathname } = checkedEndpoint(endpoint ?? atAmazon(region));
  const folder = pathname.replace(/\/+$/, '');
  // A certificate covers a bucket as a host name only if it has no dots, and an IP address has no names below it.
  const canBeHost = /^[a-z\d][a-z\d-]{1,61}[a-z\d]$/.test(bucket) && !/^(\[|[\d.:]+$)/.test(host);
  const bucketUrl = `${protocol}//${canBeHost && !inPath ? `${bucket}.${host}${folder}` : `${host}${folder}/${bucket}`}`;
  return { bucketUrl, region, timeoutMs, retries, keyChainFrom: usesChain ? ownFile : undefined };
}

function forcesPathStyle({ forcePathStyle }: BucketOptions): boolean | undefined {
  if (typeof forcePathStyle === 'boolean') return forcePathStyle;
  if (forcePathStyle !== undefined) {
    throw new TypeError(`forcePathStyle must be true or false, not ${describeValue(forcePathStyle)}`);
  }
  const text = variable('AWS_S3_FORCE_PATH_STYLE');
  if (text === undefined) return undefined;
  if (/^(true|false|1|0)$/i.test(text)) return /^[t1]/i.test(text);
  throw new TypeError('AWS_S3_FORCE_PATH_STYLE must be true or false');
}

function atAmazon(region: string): string {
  const [, domain = 'amazonaws.com'] = Object.entries(PARTITIONS).find(([start]) => region.startsWith(start)) ?? [];
  return `https://s3.${region}.${domain}`;
}

function checkedEndpoint(endpoint: string | URL): URL {
  const url = URL.canParse(String(endpoint)) ? new URL(endpoint) : undefined;
  if ((url?.protocol !== 'http:' && url?.protocol !== 'https:') || url.username || url.password || url.search) {
    throw new TypeError(
      'the endpoint (AWS_ENDPOINT_URL) must be an http:// or https:// URL without a password or query',
    );
  }
  return url;
}
