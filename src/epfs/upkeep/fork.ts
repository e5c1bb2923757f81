import { errorCode } from '../../errors.js';
import { checkOptions } from '../../internal/options.js';
import type { Secret } from '../../store/index.js';
import {
  isWebUrl,
  openRemote,
  refuseIdleSecret,
  type Source,
  type SourceOptions,
  type TransferOptions,
} from '../trees/index.js';
import { engineOf, Volume } from '../volume.js';

/** Options of {@link fork}. A password or key is that of the base, and opens the fork too. */
export interface ForkOptions extends Secret, Pick<SourceOptions, 'headers'>, Pick<TransferOptions, 'onWarning'> {
  /** Fork this snapshot instead of the present state. A base that cannot be written needs one. */
  snapshot?: string;
  /** The most bytes that the fork's own file may take. Default: the limit of the base. */
  maxSize?: number;
  /** How long to wait while another program writes the base, unless that is an open volume. Default: 5000. */
  waitMs?: number;
}

/** The public `fork`, which epfs/tools.ts describes. */
export function fork(base: Source, path: string | URL, options: ForkOptions = {}): void {
  checkOptions(options, ['snapshot', 'maxSize', 'waitMs', 'headers', 'onWarning', 'password', 'encryptionKey'], {
    force: 'a fork replaces no file',
    include: 'a fork has the whole tree',
    exclude: 'a fork has the whole tree',
  });
  if (base instanceof Volume) refuseIdleSecret(options, base);
  const volume = base instanceof Volume ? base : openBase(base, options);
  try {
    engineOf(volume).store.fork(path, options);
    const { snapshot, onWarning } = options;
    if (volume.snapshots().some(({ name, hasForks }) => name === snapshot && !hasForks)) {
      onWarning?.(
        `the base is read-only here, so it does not know of the fork: keep its snapshot '${snapshot}', and do not compact it`,
      );
    }
  } finally {
    if (volume !== base) volume.close();
  }
}

/** For writing if that is allowed, so that the base can mark the snapshot. */
function openBase(base: Exclude<Source, Volume>, { headers, waitMs, password, encryptionKey }: ForkOptions): Volume {
  const secret = { password, encryptionKey };
  if (isWebUrl(base)) return Volume.open(openRemote(base, headers), { ...secret, readOnly: true });
  try {
    return Volume.open(base, { ...secret, shared: true, waitMs });
  } catch (error) {
    if (!['EACCES', 'EPERM', 'EROFS'].includes(errorCode(error) ?? '')) throw error;
    return Volume.open(base, { ...secret, readOnly: true });
  }
}
