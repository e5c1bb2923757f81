import type { Transform } from 'node:stream';
import type { Zlib } from 'node:zlib';
import { errorCode } from '../../../errors.js';
import type { Reading } from './member.js';

/**
 * What a stream of zlib makes of `chunks`. It works on another thread, ahead of the caller. No chunk is taken after one
 * that goes on past the end of the compressed data.
 */
export async function* through(
  chunks: Iterable<Buffer> | AsyncIterable<Buffer>,
  transform: Transform & Zlib,
  explain: (error: unknown) => unknown = (error) => error,
): AsyncGenerator<Buffer> {
  const feed = async (): Promise<void> => {
    let fedBytes = 0;
    for await (const chunk of chunks) {
      fedBytes += chunk.length;
      // Waiting for each chunk to be used up lets its source reuse the memory.
      await new Promise((resolve) => transform.write(chunk, resolve));
      if (transform.destroyed || transform.bytesWritten < fedBytes) return;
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
  return reading.damaged(`${what} cannot be inflated`);
}
