import { toBoolean, toOptions } from './arguments.js';

const CHUNK_BYTES = 64 * 1024;

/** What the stream needs of a file handle. */
interface Handle {
  read(view: unknown): Promise<{ bytesRead: number }>;
  close(): Promise<void>;
  once(event: 'close', listener: () => void): unknown;
}

/** `filehandle.readableWebStream`. It ends early if the handle is closed. */
export function webStreamOf(handle: Handle, options: unknown): ReadableStream<Uint8Array> {
  const { autoClose = false, type = 'bytes' } = toOptions(options);
  toBoolean(autoClose, 'options.autoClose');
  if (type !== 'bytes') {
    // Spelt as in Node.
    const warning = 'A non-"bytes" options.type has no effect. A byte-oriented steam is always created.';
    process.emitWarning(warning, 'ExperimentalWarning');
  }
  let hasEnded = false;
  const end = (controller: ReadableByteStreamController): void => {
    if (hasEnded) return;
    hasEnded = true;
    controller.close();
    requestOf(controller)?.respond(0);
  };
  return new ReadableStream({
    type: 'bytes',
    autoAllocateChunkSize: CHUNK_BYTES,
    start: (controller) => void handle.once('close', () => end(controller)),
    async pull(controller): Promise<void> {
      const request = requestOf(controller) as ReadableStreamBYOBRequest;
      const { bytesRead } = await handle.read(request.view).catch(async (error) => {
        hasEnded = true;
        if (autoClose) await handle.close();
        throw error;
      });
      if (hasEnded) return;
      if (bytesRead > 0) request.respond(bytesRead);
      else if (autoClose) await handle.close();
      else end(controller);
    },
    async cancel(): Promise<void> {
      hasEnded = true;
      if (autoClose) await handle.close();
    },
  });
}

function requestOf(controller: ReadableByteStreamController): ReadableStreamBYOBRequest | null {
  return controller.byobRequest as unknown as ReadableStreamBYOBRequest | null;
}
