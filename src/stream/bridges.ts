import type { Readable, Writable } from 'node:stream';
import { checkBytes } from '../internal/arguments.js';
import { checkOptionNames } from '../internal/options.js';
import { builtin, nextTurn, setImmediate } from '../internal/runtime.js';
import { CHUNK_SIZE, checkIsStream, type Stream, type WrapperOptions } from './stream.js';

type Done = (error?: Error | null) => void;

/** The next chunk, which the receiver may keep, or null at the end. */
function readChunk(stream: Stream): Buffer | null {
  const chunk = Buffer.allocUnsafeSlow(CHUNK_SIZE);
  const count = stream.read(chunk);
  if (count === 0) return null;
  // A view of a short read would keep the whole chunk alive, and its uninitialised rest in reach.
  return count === CHUNK_SIZE ? chunk : Buffer.from(new Uint8Array(chunk.subarray(0, count)).buffer);
}

function attempt(action: () => unknown, done: Done): void {
  try {
    action();
  } catch (error) {
    done(error as Error);
    return;
  }
  done();
}

/** What a bridge does when it ends, fails or is cancelled. */
function closerOf(stream: Stream, options: WrapperOptions): () => void {
  checkOptionNames(options, ['owned'], { encoding: 'a bridge carries bytes, so decode them on its other side' });
  checkIsStream(stream, 'stream');
  return (): void => (options.owned ? stream.close() : undefined);
}

/** Runs `action`, and `close` too if it throws. */
function closingOnError<Result>(action: () => Result, close: () => void): Result {
  try {
    return action();
  } catch (error) {
    attempt(close, () => {});
    throw error;
  }
}

/**
 * A Node `Readable` that reads `stream` only as fast as it is consumed, and lets the event loop turn between chunks.
 * Each read blocks, so for a pipe or terminal that may stay silent, prefer Node's own streams.
 *
 * @example
 * ```ts
 * await pipeline(toNodeReadable(device), response);
 * ```
 */
export function toNodeReadable(stream: Stream, options: WrapperOptions = {}): Readable {
  const close = closerOf(stream, options);
  const readable: Readable = new (builtin('node:stream').Readable)({
    read(): void {
      setImmediate(() => {
        try {
          if (!readable.destroyed) readable.push(readChunk(stream));
        } catch (error) {
          readable.destroy(error as Error);
        }
      });
    },
    destroy: (error: Error | null, done: Done): void => attempt(close, (failure) => done(error ?? failure)),
  });
  return readable;
}

/** A Node `Writable` that writes to `stream`, and flushes it at the end. */
export function toNodeWritable(stream: Stream, options: WrapperOptions = {}): Writable {
  const close = closerOf(stream, options);
  return new (builtin('node:stream').Writable)({
    write: (chunk: Buffer, _encoding: string, done: Done): void => attempt(() => stream.write(chunk), done),
    final: (done: Done): void => attempt(() => stream.flush(), done),
    destroy: (error: Error | null, done: Done): void => attempt(close, (failure) => done(error ?? failure)),
  });
}

/**
 * A Web `ReadableStream` that reads a chunk of `stream` only when one is asked for.
 *
 * @example
 * ```ts
 * new Response(toWebReadable(FileStream.open('big.bin'), { owned: true }));
 * ```
 */
export function toWebReadable(stream: Stream, options: WrapperOptions = {}): ReadableStream<Uint8Array> {
  const close = closerOf(stream, options);
  let cancelled = false;
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller): Promise<void> {
        await nextTurn();
        if (cancelled) return;
        const chunk = closingOnError(() => readChunk(stream), close);
        if (chunk) return controller.enqueue(new Uint8Array(chunk.buffer));
        close();
        controller.close();
      },
      cancel(): void {
        cancelled = true;
        close();
      },
    },
    { highWaterMark: 0 },
  );
}

/** A Web `WritableStream` of `Uint8Array` chunks that writes to `stream`, and flushes it at the end. */
export function toWebWritable(stream: Stream, options: WrapperOptions = {}): WritableStream<Uint8Array> {
  const close = closerOf(stream, options);
  return new WritableStream<Uint8Array>({
    write(chunk: Uint8Array): void {
      closingOnError(() => {
        checkBytes(chunk, 'chunk');
        stream.write(chunk);
      }, close);
    },
    close(): void {
      closingOnError(() => stream.flush(), close);
      close();
    },
    abort: close,
  });
}
