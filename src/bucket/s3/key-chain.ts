// Keys from Amazon's own provider chain: profiles, single sign-on, and the roles of containers and pods.
import { errorCode, WhioError } from '../../errors.js';
import { builtin, clearTimeout, nowMs, setTimeout, withHostFs } from '../../internal/runtime.js';
import type { Credentials } from '../options.js';
import { withOutlook } from '../patience.js';
import { areSameKeys, checkedCredentials, type Keys, variable } from './keys.js';

type Provided = Credentials & { expiration?: Date };

/** What is used of the package. */
interface ChainPackage {
  defaultProvider(settings: object): () => Promise<Provided>;
}

const PACKAGE = '@aws-sdk/credential-provider-node';
/** Keys are renewed this long before they expire, or halfway there if they live less than twice as long. */
const MARGIN_MS = 5 * 60_000;
/** Keys with no known end are looked up again this often, as a file of them may have been rewritten. */
const UNDATED_MS = 15 * 60_000;
/** A `credential_process` that hangs must not hold up a follower for good. */
const TIMEOUT_MS = 60_000;

/** All calls share one chain, so that they need not each fetch keys. Other variables make another. */
let shared: { variables: string; chain: KeyChain } | undefined;

/** The chain for the present environment. Its package is looked for as `require` would from the file `from`. */
export function keyChain(from: string, region: string): Keys {
  const variables = JSON.stringify([
    region,
    Object.entries(process.env).filter(([name]) => /^(AWS_|HOME$)/.test(name)),
  ]);
  if (shared?.variables !== variables) shared = { variables, chain: new KeyChain(load(from), region) };
  return shared.chain;
}

class KeyChain implements Keys {
  readonly renews = true;
  readonly #profile = variable('AWS_PROFILE');
  #held: { keys: Credentials; renewAtMs: number; endMs: number } | undefined;
  #fetching: Promise<Credentials> | undefined;

  constructor(
    private readonly chain: ChainPackage,
    private readonly region: string,
  ) {}

  async get(refused?: Credentials): Promise<Credentials> {
    if (areSameKeys(refused, this.#held?.keys)) this.#held = undefined;
    if (this.#held && nowMs() < this.#held.renewAtMs) return this.#held.keys;
    this.#fetching ??= this.#renew().finally(() => {
      this.#fetching = undefined;
    });
    return this.#fetching;
  }

  /** While the provider fails, the old keys serve until they expire. */
  async #renew(): Promise<Credentials> {
    let next: Provided;
    try {
      next = await this.#ask();
    } catch (cause) {
      if (!this.#held || nowMs() >= this.#held.endMs) throw this.#failure(cause as Error);
      next = { ...this.#held.keys, expiration: new Date(this.#held.endMs) };
    }
    const endMs = next.expiration?.getTime() || nowMs() + UNDATED_MS + MARGIN_MS;
    const renewAtMs = endMs - Math.min(MARGIN_MS, (endMs - nowMs()) / 2);
    this.#held = { keys: checkedCredentials(next), renewAtMs, endMs };
    return this.#held.keys;
  }

  /** A new provider each time, since one remembers its keys also after the server has refused them. */
  #ask(): Promise<Provided> {
    const settings = { profile: this.#profile, ignoreCache: true, parentClientConfig: { region: this.region } };
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error(`no answer came in ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
      this.chain
        .defaultProvider(settings)()
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }

  /** The service of a role may start later than its container, whereas a profile may be misspelt. */
  #failure({ message }: Error): WhioError {
    const source = this.#profile === undefined ? 'the role' : `the profile '${this.#profile}'`;
    // The line of a command may hold a secret.
    const reason = String(message).startsWith('Command failed') ? 'its credential_process failed' : message;
    const error = new WhioError('EACCES', `cannot get keys for ${source}: ${String(reason).split('\n')[0]}`);
    return withOutlook(error, this.#profile === undefined ? 'passing' : 'doubtful');
  }
}

function load(from: string): ChainPackage {
  try {
    return withHostFs(() => builtin('node:module').createRequire(from)(PACKAGE));
  } catch (cause) {
    if (errorCode(cause) !== 'MODULE_NOT_FOUND') throw cause;
    const advice = `install it beside whio with: npm install ${PACKAGE}`;
    throw new WhioError('ENOTSUP', `a profile or a role needs Amazon's package to find keys; ${advice}`, { cause });
  }
}
