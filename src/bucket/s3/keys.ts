// The keys that requests are signed with.
import type { BucketOptions, Credentials } from '../options.js';

/** A source of keys. */
export interface Keys {
  /** Whether it may give other keys later. */
  readonly renews: boolean;
  /** The keys to sign with now, or none. `refused` are those that the server has just turned down. */
  get(refused?: Credentials): Promise<Credentials | undefined>;
}

/** Any of these, without keys in the environment, leaves finding them to Amazon's provider chain. */
const CHAIN_VARIABLES = [
  'AWS_PROFILE',
  'AWS_CONTAINER_CREDENTIALS_RELATIVE_URI',
  'AWS_CONTAINER_CREDENTIALS_FULL_URI',
  'AWS_WEB_IDENTITY_TOKEN_FILE',
];

/** Whether the environment names a profile or a role. As in the `aws` command, keys in it come first. */
export function wantsKeyChain(): boolean {
  return CHAIN_VARIABLES.some(variable) && !credentialsFromEnvironment();
}

/** The keys that the caller gave, or else those in the environment. */
export function givenKeys(option: BucketOptions['credentials']): Keys {
  const source = option ?? credentialsFromEnvironment();
  return {
    renews: typeof source === 'function',
    get: async () => source && checkedCredentials(typeof source === 'function' ? await source() : source),
  };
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

/** Whether two sets of keys are equal. */
export function areSameKeys(a: Credentials | undefined, b: Credentials | undefined): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** A variable of the environment. A file of them that was saved on Windows leaves a carriage return after each. */
export function variable(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}
