// `epfs sync --follow`.
import { Patience } from '../../bucket/patience.js';
import { wait } from '../../dev/http-client.js';
import type { Volume } from '../../epfs/index.js';
import { engineOf } from '../../epfs/volume.js';
import { hostFs, monotonicMs } from '../../internal/runtime.js';
import { UsageError, writableFile } from './arguments.js';
import { type Reading, reading } from './containers.js';
import { complain, flush } from './output.js';
import { abortable, supervisor } from './signals.js';

const PERIOD_MS = 1000;

/** Has `mirrorFrom` bring `target` up to date whenever the source has changed, until a signal or a lasting failure. */
export async function followSource(
  source: string,
  target: string,
  flags: Reading,
  mirrorFrom: (source: Volume) => Promise<void>,
): Promise<never> {
  writableFile(target);
  if (hostFs.existsSync(source) && hostFs.statSync(source).isDirectory()) {
    throw new UsageError('--follow needs a container or a URL as its source, not a folder');
  }
  const patience = new Patience((message) => complain(`warning: ${message}`));
  let mirrored: string | undefined;
  for (;;) {
    const startMs = monotonicMs();
    try {
      await reading(source, flags, async (volume) => {
        const { revision } = engineOf(volume).store;
        if (revision !== mirrored || !hostFs.existsSync(target)) await mirrorFrom(volume);
        mirrored = revision;
      });
      patience.succeeded();
    } catch (error) {
      if (supervisor()?.signalled[0]) throw error;
      patience.failed(error);
    }
    flush();
    const restMs = Math.max(0, startMs + PERIOD_MS - monotonicMs());
    await abortable(
      (signal) => wait(restMs, signal).then(() => signal.throwIfAborted()),
      () => {},
    );
  }
}
