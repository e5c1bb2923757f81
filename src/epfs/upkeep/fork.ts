import { checkOptions } from '../../internal/options.js';
import type { Secret } from '../../store/index.js';
import { engineOf, Volume } from '../volume.js';

/** Options of {@link fork}. A password or key is that of the base, and opens the fork too. */
export interface ForkOptions extends Secret {
  /** Fork this snapshot instead of the present state. */
  snapshot?: string;
  /** The most bytes that the fork's own file may take. Default: the limit of the base. */
  maxSize?: number;
}

/** Makes a writable copy of a volume at `path`, in constant time and space. It reads what it has not changed from `base`. */
export function fork(base: Volume | string | URL, path: string | URL, options: ForkOptions = {}): void {
  checkOptions(options, ['snapshot', 'maxSize', 'password', 'encryptionKey']);
  const { password, encryptionKey } = options;
  const volume = base instanceof Volume ? base : Volume.open(base, { shared: true, password, encryptionKey });
  try {
    engineOf(volume).store.fork(path, options);
  } finally {
    if (volume !== base) volume.close();
  }
}
