import { Device } from '../dev/index.js';
import { WhioError } from '../errors.js';
import { describeValue, refuseExtra, WHOLE_ARRAY } from '../internal/arguments.js';
import { viewOf } from '../internal/bytes.js';
import { checkOptions } from '../internal/options.js';
import { type AccessHandle, failureTo, openAccessHandle } from './access-handle.js';

/** Options of {@link OpfsDevice.open}. */
export interface OpfsDeviceOptions {
  /** Create the file, and the folders on the way to it, if it is missing. Default true. */
  create?: boolean;
  /** How long to wait for another tab or worker to close the file before `EBUSY`, in milliseconds. Default 0. */
  waitMs?: number;
}

/** Chromium moves less than 2 GiB in one call. */
const MAX_TRANSFER = 2 ** 30;

const OPENING = Symbol('opening');

/**
 * A file in the browser's origin private file system. It works only in a dedicated worker, and has the file to itself
 * until it is closed or the worker ends.
 *
 * @example
 * ```ts
 * const device = await OpfsDevice.open('notes.epfs');
 * const volume = Volume.open(device, { create: true });
 * ```
 */
export class OpfsDevice extends Device {
  readonly #handle: AccessHandle;
  readonly #name: string;

  private constructor(key: unknown, handle: unknown, name: string) {
    super();
    if (key !== OPENING) throw new TypeError('use await OpfsDevice.open(name)');
    this.#handle = handle as AccessHandle;
    this.#name = name;
  }

  /**
   * Opens a file by its name, which may have folders in front, as in `projects/a.epfs`.
   *
   * @throws `EBUSY` if it is open elsewhere, and `ENOTSUP` outside a dedicated worker.
   */
  static async open(name: string, options: OpfsDeviceOptions = {}): Promise<OpfsDevice> {
    if (typeof name !== 'string') throw new TypeError(`name must be a string, not ${describeValue(name)}`);
    checkOptions(options, ['create', 'waitMs'], {
      readOnly: 'give it to Volume.open or Store.open',
      shared: 'the browser lets only one worker open a file',
    });
    const { create = true, waitMs = 0 } = options;
    if (typeof create !== 'boolean') throw new TypeError(`create must be true or false, not ${describeValue(create)}`);
    if (typeof waitMs !== 'number') throw new TypeError(`waitMs must be a number, not ${describeValue(waitMs)}`);
    if (!(waitMs >= 0)) throw new RangeError(`waitMs must be 0 or more, not ${waitMs}`);
    return new OpfsDevice(OPENING, await openAccessHandle(name, create, waitMs), name);
  }

  get size(): number {
    this.checkOpen();
    return this.#attempt('measure', () => this.#handle.getSize());
  }

  get writable(): boolean {
    return true;
  }

  readAt(target: Uint8Array, position: number): number {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkReadAt(target, position);
    let done = 0;
    while (done < target.length) {
      const [part, at] = [partFrom(target, done), position + done];
      const count = this.#attempt('read', () => this.#handle.read(part, { at }));
      // The standard has a read that fails return 0, as one at the end does.
      if (count === 0 && at >= this.size) break;
      if (count <= 0 || count > part.length) throw new WhioError('EIO', `cannot read '${this.#name}' at byte ${at}`);
      done += count;
    }
    return done;
  }

  writeAt(source: Uint8Array, position: number): void {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkWriteAt(source, position);
    for (let done = 0; done < source.length; ) {
      const [part, at] = [partFrom(source, done), position + done];
      const count = this.#attempt('write to', () => this.#handle.write(part, { at }));
      // Some versions of Chromium return the system's error number as the count.
      if (count <= 0 || count > part.length)
        throw new WhioError('EIO', `cannot write to '${this.#name}' at byte ${at}`);
      done += count;
    }
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.#attempt('resize', () => this.#handle.truncate(size));
  }

  /** Has the browser flush the file. docs/reference/browser.md says what that promises. */
  override sync(): void {
    this.checkOpen();
    this.#attempt('flush', () => this.#handle.flush());
  }

  /** Releases the file to other tabs and workers. Close the container on it first. Safe to repeat. */
  override close(): void {
    if (this.closed) return;
    super.close();
    this.#attempt('close', () => this.#handle.close());
  }

  #attempt<Result>(action: string, call: () => Result): Result {
    try {
      return call();
    } catch (cause) {
      throw failureTo(`${action} '${this.#name}'`, cause);
    }
  }
}

function partFrom(bytes: Uint8Array, start: number): Uint8Array {
  return viewOf(bytes, start, Math.min(bytes.length - start, MAX_TRANSFER));
}
