import type { Gzip } from 'node:zlib';
import { errorCode, WhioError } from '../errors.js';
import { checkInteger } from '../internal/arguments.js';
import { checkOptionNames, refuseBareNumber } from '../internal/options.js';
import { builtin, nextTurn } from '../internal/runtime.js';
import { toNodeWritable } from './bridges.js';
import { CHUNK_SIZE, checkIsStream, type Stream } from './stream.js';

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
  refuseBareNumber(options, 'level');
  checkOptionNames(options, ['level', 'signal']);
  const { level = 6, signal } = options;
  checkInteger(level, 'level', 0, 9);
  const { createGzip } = builtin('node:zlib');
  await pipeThrough(source, createGzip({ level, chunkSize: CHUNK_SIZE }), destination, signal);
}

/**
 * The reverse of {@link gzip}. Data that is not gzip, is cut short, fails its checksum or is followed by anything but
 * zeros is `ECORRUPT`; what came before the fault may have been written by then.
 */
export async function gunzip(source: Stream, destination: Stream, options: GunzipOptions = {}): Promise<void> {
  checkOptionNames(options, ['signal'], { maxOutputLength: 'write to a destination of fixed size' });
  const { createGunzip } = builtin('node:zlib');
  try {
    await pipeThrough(source, createGunzip({ chunkSize: CHUNK_SIZE }), destination, options.signal);
  } catch (cause) {
    if (errorCode(cause) !== 'Z_DATA_ERROR' && errorCode(cause) !== 'Z_BUF_ERROR') throw cause;
    throw new WhioError('ECORRUPT', `the data is not valid gzip: ${(cause as Error).message}`, { cause });
  }
}

async function pipeThrough(source: Stream, codec: Gzip, destination: Stream, signal?: AbortSignal): Promise<void> {
  const { pipeline } = builtin('node:stream/promises');
  try {
    checkIsStream(source, 'source');
    checkIsStream(destination, 'destination');
    if (source === destination) throw new TypeError('the source and the destination are the same stream');
    // Refuses a closed or read-only destination before any input is used up.
    destination.write(new Uint8Array(0));
    await Promise.all([pipeline(codec, toNodeWritable(destination), { signal }), feed(source, codec, signal)]);
  } finally {
    codec.destroy();
  }
}

/** Fed by hand, because zlib takes a zero after a member as the end, and would drop all that follows in silence. */
async function feed(source: Stream, codec: Gzip, signal?: AbortSignal): Promise<void> {
  const memory = new Uint8Array(CHUNK_SIZE);
  let offered = 0;
  for (;;) {
    await nextTurn();
    signal?.throwIfAborted();
    if (codec.destroyed) return;
    const chunk = memory.subarray(0, source.read(memory));
    if (chunk.length === 0) break;
    if (codec.bytesWritten === offered) await new Promise((resolve) => codec.write(chunk, resolve));
    if (codec.destroyed) return;
    if (chunk.subarray(Math.max(0, codec.bytesWritten - offered)).some((byte) => byte !== 0)) {
      throw new WhioError('ECORRUPT', `the gzip data ends at byte ${codec.bytesWritten}, and other data follows`);
    }
    offered += chunk.length;
  }
  if (codec.bytesWritten === offered) codec.end();
}
