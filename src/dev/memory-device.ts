import { WhioError } from '../errors.js';
import { checkBytes, refuseExtra, WHOLE_ARRAY } from '../internal/arguments.js';
import { builtin } from '../internal/runtime.js';
import { ByteBuffer } from '../iobuf/index.js';
import type { DeviceControls } from './controls.js';
import { Device } from './device.js';

const { constants } = builtin('node:buffer');

/**
 * A device in memory that grows in amortised constant time. Growing past the longest `Uint8Array` (4 GiB in Node 20),
 * or past what can be allocated, is `ENOSPC` and changes nothing. Closing it frees the memory.
 *
 * @example
 * ```ts
 * const device = new MemoryDevice();
 * device.writeAt(Uint8Array.of(7), 2);
 * device.bytes(); // [0, 0, 7]
 * ```
 */
export class MemoryDevice extends Device {
  readonly #contents = new ByteBuffer();

  /** Starts empty, or with a copy of `initial`. The cursor is at 0. */
  constructor(initial?: Uint8Array) {
    super();
    if (arguments.length > 1)
      refuseExtra(arguments, 1, 'for a device that is read-only or of fixed size, use a BoundedDevice');
    if (initial === undefined) return;
    checkBytes(initial, 'initial');
    this.#contents.append(initial);
  }

  get size(): number {
    this.checkOpen();
    return this.#contents.size;
  }

  get writable(): boolean {
    return true;
  }

  /** The contents, without a copy. The view outlives `close`; after the size changes, ask again. */
  bytes(): Uint8Array {
    if (arguments.length > 0) refuseExtra(arguments, 0, 'take a subarray of the result');
    this.checkOpen();
    return this.#contents.view();
  }

  readAt(target: Uint8Array, position: number): number {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkReadAt(target, position);
    const found = this.#contents.view(position, Math.min(position + target.length, this.#contents.size));
    target.set(found);
    return found.length;
  }

  writeAt(source: Uint8Array, position: number): void {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkWriteAt(source, position);
    if (source.length === 0) return;
    const end = position + source.length;
    if (end > this.#contents.size) this.#resize(end);
    this.#contents.view(position, end).set(source);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.#resize(size);
  }

  override close(): void {
    super.close();
    this.#contents.clear();
  }

  protected override controlHandlers(): Partial<DeviceControls> {
    return { bytes: (): Uint8Array => this.bytes() };
  }

  #resize(size: number): void {
    try {
      this.#contents.resize(size);
    } catch (cause) {
      const reason = size > constants.MAX_LENGTH ? `the limit is ${constants.MAX_LENGTH}` : 'out of memory';
      throw new WhioError('ENOSPC', `cannot grow a MemoryDevice to ${size} bytes: ${reason}`, { cause });
    }
  }
}
