// Which failures a follower waits out. It ends only for what a person must mend.
import { errorCode } from '../errors.js';
import { isError } from '../internal/realms.js';

/**
 * Whether a failure may end by itself. A `doubtful` one is taken for a mistake in the set-up at first, and for an outage
 * once the same call has worked.
 */
export type Outlook = 'passing' | 'doubtful' | 'lasting';

/** What the network, a server or this machine lacks for a while. */
const PASSING_CODES = `EAGAIN EAI_AGAIN EBUSY ECONNABORTED ECONNREFUSED ECONNRESET EDQUOT EHOSTDOWN EHOSTUNREACH EMFILE
  ENETDOWN ENETUNREACH ENFILE ENOMEM ENOSPC ENOTFOUND EPIPE ESTALE ETIMEDOUT EADDRNOTAVAIL`.split(/\s+/);
const LASTING_CODES =
  'EACCES ECONFLICT ECORRUPT EINVAL EISDIR EKEYREJECTED ELOOP ENOENT ENOKEY ENOTDIR ENOTSUP EPERM'.split(' ');
/** Damage that is met in so many rounds in a row is in the data, and not in its reading. */
const DAMAGED_ROUNDS = 3;

/** Marks an error whose code does not tell its outlook. The mark is a plain field, so that it crosses threads. */
export function withOutlook<Failure extends Error>(error: Failure, outlook: Outlook): Failure {
  return Object.assign(error, { outlook });
}

/** Judges the failures of one follower, and warns once for each spell of them. */
export class Patience {
  #hasWorked = false;
  #damagedRounds = 0;
  readonly #warned = new Set<string>();

  constructor(private readonly onWarning?: (message: string) => void) {}

  /** Whether any round has succeeded. */
  get hasWorked(): boolean {
    return this.#hasWorked;
  }

  /** Call after a round that succeeded. */
  succeeded(): void {
    this.#hasWorked = true;
    this.#damagedRounds = 0;
    this.#warned.clear();
  }

  /** Call after a round that failed. Throws `error` unless another round may succeed. */
  failed(error: unknown): void {
    const [outlook, code] = [outlookOf(error), errorCode(error)];
    this.#damagedRounds = outlook === 'lasting' && code === 'ECORRUPT' ? this.#damagedRounds + 1 : 0;
    if (this.#damagedRounds > 0 && this.#damagedRounds < DAMAGED_ROUNDS) return;
    if (outlook === 'lasting' || (outlook === 'doubtful' && !this.#hasWorked)) throw error;
    // An outage shows many codes in turn. Only one that calls for another remedy is news.
    const kind = code === 'ENOENT' || code === 'EACCES' || code === 'ENOSPC' ? code : '';
    if (!this.#warned.has(kind)) this.onWarning?.(`${(error as Error).message}; trying again until it works`);
    this.#warned.add(kind);
  }
}

function outlookOf(error: unknown): Outlook {
  if (!isError(error) || error.name === 'TypeError' || error.name === 'RangeError') return 'lasting';
  for (let link: unknown = error; isError(link); link = link.cause) {
    if ('outlook' in link) return link.outlook as Outlook;
  }
  const code = errorCode(error) ?? '';
  return PASSING_CODES.includes(code) ? 'passing' : LASTING_CODES.includes(code) ? 'lasting' : 'doubtful';
}
