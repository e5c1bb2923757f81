import type { Transform } from 'node:stream';
import { errorCode, WhioError } from '../errors.js';
import { checkInteger } from '../internal/arguments.js';
import { toNodeReadable, toNodeWritable } from './bridges.js';
import { CHUNK_SIZE, type Stream } from './stream.js';

/** Options of {@link gunzip}. */
export interface GunzipOptions {
  /** Stops the work, and rejects with an `AbortError`. */
  signal?: AbortSignal;
}

/** Options of {@link gzip}. */
export interface GzipOptions extends GunzipOptions {
  /** From 0 (none) to 9 (smallest). Default 6. */
  level?: number;
}

/**
 * Compresses the rest of `source` into `destination`, in constant memory. Both stay open, and `destination` is flushed.
 *
 * @example
 * ```ts
 * using source = FileStream.open('log.txt');
 * using destination = FileStream.open('log.txt.gz', 'wx');
 * await gzip(source, destination);
 * ```
 */
export async function gzip(source: Stream, destination: Stream, options: GzipOptions = {}): Promise<void> {
  const { level = 6, signal } = options;
  checkInteger(level, 'level', 0, 9);
  const { createGzip } = process.getBuiltinModule('node:zlib');
  await pipeThrough(source, createGzip({ level, chunkSize: CHUNK_SIZE }), destination, signal);
}

/**
 * The reverse of {@link gzip}. Data that is not gzip, is cut short or fails its checksum is `ECORRUPT`; what came
 * before the fault may have been written by then.
 */
export async function gunzip(source: Stream, destination: Stream, options: GunzipOptions = {}): Promise<void> {
  const { createGunzip } = process.getBuiltinModule('node:zlib');
  try {
    await pipeThrough(source, createGunzip({ chunkSize: CHUNK_SIZE }), destination, options.signal);
  } catch (cause) {
    if (errorCode(cause) !== 'Z_DATA_ERROR' && errorCode(cause) !== 'Z_BUF_ERROR') throw cause;
    throw new WhioError('ECORRUPT', `the data is not valid gzip: ${(cause as Error).message}`, { cause });
  }
}

async function pipeThrough(source: Stream, codec: Transform, destination: Stream, signal?: AbortSignal): Promise<void> {
  const { pipeline } = process.getBuiltinModule('node:stream/promises');
  const [input, output] = [toNodeReadable(source), toNodeWritable(destination)];
  if (source === destination) throw new TypeError('the source and the destination are the same stream');
  // Refuses a closed or read-only destination before any input is used up.
  destination.write(new Uint8Array(0));
  await pipeline(input, codec, output, { signal });
}
