import { describeValue } from '../internal/arguments.js';
import type { Misplaced } from '../internal/options.js';
import type { Secret } from '../store/index.js';
import type { Sizes, Surroundings } from './surroundings.js';

/** The keys that requests are signed with. */
export interface Credentials {
  /** As in `AWS_ACCESS_KEY_ID`. */
  accessKeyId: string;
  /** As in `AWS_SECRET_ACCESS_KEY`. */
  secretAccessKey: string;
  /** As in `AWS_SESSION_TOKEN`, for keys that expire. */
  sessionToken?: string;
}

/**
 * How to reach a bucket, of which a folder needs nothing, and the password or key of an encrypted container. Only
 * `push`, `follow` and `pull` need that. The other calls check it if it is given.
 */
export interface BucketOptions extends Secret {
  /** The server's URL. Default: `AWS_ENDPOINT_URL_S3`, `AWS_ENDPOINT_URL`, or else Amazon's. */
  endpoint?: string | URL;
  /** Default: `AWS_REGION`, `AWS_DEFAULT_REGION`, or else `us-east-1`. */
  region?: string;
  /**
   * Whether the bucket's name goes in the path of requests, and not in the host name. Default:
   * `AWS_S3_FORCE_PATH_STYLE`, or else true with an `endpoint` and false at Amazon.
   */
  forcePathStyle?: boolean;
  /**
   * A function is asked before each request, and so should remember its answer. Default: the keys, the profile or the
   * role that the `AWS_*` variables name. Without any of those, requests are not signed.
   */
  credentials?: Credentials | (() => Credentials | Promise<Credentials>);
  /** The longest wait for a reply to begin, and for each further 64 KiB. Default 10,000; in a large upload 60,000. */
  timeoutMs?: number;
  /** How often to try a request again after a passing fault. Default 4, and 10 once a large upload is under way. */
  retries?: number;
  /**
   * For the simulation.
   * @internal
   */
  simulated?: Partial<Surroundings> & { sizes?: Partial<Sizes> };
}

/** Which version to read. With neither, it is the newest. */
export interface VersionChoice {
  /** The version with this number. */
  number?: number;
  /** The last version that was pushed by this time. */
  at?: Date;
}

/** One state of a container in a bucket. */
export interface Version {
  /** It counts from 1. */
  number: number;
  /** When it was pushed. A push gives this by its own clock; the bucket keeps the server's time, if the two differ. */
  time: Date;
  /** How many bytes its push uploaded. */
  bytes: number;
}

/** The names of the {@link BucketOptions}. */
export const BUCKET_OPTIONS = [
  'endpoint',
  'region',
  'forcePathStyle',
  'credentials',
  'timeoutMs',
  'retries',
  'simulated',
  'password',
  'encryptionKey',
] as const;

/** What no call that lacks it may ignore. */
export const MISPLACED: Misplaced = {
  accessKeyId: 'keys go in credentials',
  secretAccessKey: 'keys go in credentials',
  endpointUrl: 'use endpoint',
  dryRun: 'this call has no dry run',
  profile: 'set AWS_PROFILE',
  follow: 'call follow instead of push',
  snapshot: 'a version has all the snapshots',
  version: 'pull and BucketDevice choose a version by number or at',
  time: 'pull and BucketDevice choose a version by number or at',
  number: 'only pull and BucketDevice choose a version',
  at: 'only pull and BucketDevice choose a version',
  keep: 'that is for prune',
  keepFor: 'prune takes keepForMs',
  grace: 'prune takes graceMs',
};

/** An option that is off by default, and that no other value than true may turn on. */
export function isOn<Name extends string>(options: { [Key in Name]?: boolean }, name: Name): boolean {
  const value = options[name] === undefined ? false : options[name];
  if (typeof value !== 'boolean') throw new TypeError(`${name} must be true or false, not ${describeValue(value)}`);
  return value;
}
