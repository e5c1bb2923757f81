import { errorCode } from '../../errors.js';
import { hostFs, monotonicMs, nextTurn } from '../../internal/runtime.js';
import type { Libc } from './libc.js';
import { MESSAGE_BYTES, Request } from './protocol.js';

/** How long the thread itself waits for the next request, which is three times as fast as having another wait. */
const LINGER_MS = 2;
/** Requests that never pause leave timers and signals a turn this often. */
const SLICE_MS = 10;
/** Another thread waits this long at a time, which is the most that stopping is delayed by. */
const IDLE_MS = 200;

/** How a read says that there is no request after all, and a write that nobody waits for it any more. */
const PASSING = new Set<string | undefined>(['EAGAIN', 'EINTR', 'ENOENT']);
/** How they say that the folder was unmounted. */
const ENDED = new Set<string | undefined>(['ENODEV', 'ECONNABORTED']);

/** An open `/dev/fuse` that belongs to a mount. */
export class Channel {
  readonly #request = new Request(Buffer.allocUnsafeSlow(MESSAGE_BYTES));
  #ended = false;

  /** Without `libc`, every request is read by another thread, and only unmounting ends `receive`. */
  constructor(
    private readonly fd: number,
    private readonly libc: Libc | undefined,
  ) {
    libc?.setNonBlocking(fd);
  }

  /** False after `stop`, and once the kernel has ended the mount. */
  get isOpen(): boolean {
    return !this.#ended;
  }

  /**
   * Calls `serve` with each request, which is valid during the call. It settles at the unmounting or after `stop`.
   * While `awaitsEvents`, it does not linger, which would hold those up.
   */
  async receive(serve: (request: Request) => void, awaitsEvents: () => boolean): Promise<void> {
    const { fd, libc } = this;
    while (!this.#ended) {
      if (!libc) {
        if (await this.#readElsewhere()) serve(this.#request);
        continue;
      }
      const sliceEndMs = monotonicMs() + SLICE_MS;
      let isBusy = true;
      while (isBusy && !this.#ended && monotonicMs() < sliceEndMs) {
        isBusy = libc.poll(fd, awaitsEvents() ? 0 : LINGER_MS);
        if (isBusy && this.#read()) serve(this.#request);
      }
      await (isBusy ? nextTurn() : libc.pollAsync(fd, IDLE_MS));
    }
  }

  /** Sends the first `length` bytes of a reply. */
  send(message: Buffer, length: number): void {
    try {
      if (!this.#ended) hostFs.writeSync(this.fd, message, 0, length);
    } catch (error) {
      this.#absorb(error);
    }
  }

  /**
   * Sends a notice from another thread, as the kernel may need answers to requests before it can act on it. A notice
   * fails if the kernel has forgotten what it is about, which is as good.
   */
  notify(message: Buffer): Promise<void> {
    return new Promise((resolve) => (this.#ended ? resolve() : hostFs.write(this.fd, message, () => resolve())));
  }

  /** Serves no more requests. */
  stop(): void {
    this.#ended = true;
  }

  #read(): boolean {
    try {
      return hostFs.readSync(this.fd, this.#request.message, 0, MESSAGE_BYTES, null) > 0;
    } catch (error) {
      return this.#absorb(error);
    }
  }

  async #readElsewhere(): Promise<boolean> {
    const error = await new Promise((resolve) =>
      hostFs.read(this.fd, this.#request.message, 0, MESSAGE_BYTES, null, resolve),
    );
    return error ? this.#absorb(error) : true;
  }

  #absorb(error: unknown): false {
    if (ENDED.has(errorCode(error))) this.#ended = true;
    else if (!PASSING.has(errorCode(error))) throw error;
    return false;
  }
}
