import type { Transform } from 'node:stream';
import { errorCode } from '../../../errors.js';
import type { Reading } from './member.js';

/** What a stream of zlib makes of `chunks`. It works on another thread, ahead of the caller. */
export async function* through(
  chunks: Iterable<Buffer> | AsyncIterable<Buffer>,
  transform: Transform,
  explain: (error: unknown) => unknown = (error) => error,
): AsyncGenerator<Buffer> {
  const feed = async (): Promise<void> => {
    for await (const chunk of chunks) {
      // Waiting for each chunk to be used up lets its source reuse the memory.
      await new Promise((resolve) => transform.write(chunk, resolve));
      if (transform.destroyed) return;
    }
    transform.end();
  };
  feed().catch((error) => transform.destroy(error));
  try {
    yield* transform;
  } catch (error) {
    throw explain(error);
  }
}

/** Puts a failure of zlib in the archive's terms. `what` names the data. */
export function explainZlib(error: unknown, reading: Reading, what: string): unknown {
  if (!errorCode(error)?.startsWith('Z_')) return error;
  const failsChecksum = /incorrect (data|length) check/.test((error as Error).message);
  return reading.damaged(`${what} ${failsChecksum ? 'fails its checksum' : 'cannot be inflated'}`);
}
