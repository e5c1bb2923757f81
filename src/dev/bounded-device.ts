import { checkBytes, refuseExtra, WHOLE_ARRAY } from '../internal/arguments.js';
import { checkOptionNames } from '../internal/options.js';
import type { DeviceControls } from './controls.js';
import { Device } from './device.js';

/** Options of a {@link BoundedDevice}. */
export interface BoundedDeviceOptions {
  /** Refuse writes with `EROFS`. Default false. */
  readOnly?: boolean;
}

/**
 * The caller's own memory as a device of fixed size, without a copy. A view of a `SharedArrayBuffer` works too.
 * A write past the end is `ENOSPC` and writes nothing.
 *
 * @example
 * ```ts
 * const image = new BoundedDevice(fs.readFileSync('app.epfs'), { readOnly: true });
 * ```
 */
export class BoundedDevice extends Device {
  readonly #memory: Uint8Array;
  readonly #writable: boolean;

  /** The device's bytes are those of `memory`: a change to one is a change to the other. */
  constructor(memory: Uint8Array, options: BoundedDeviceOptions = {}) {
    super();
    checkOptionNames(options, ['readOnly']);
    checkBytes(memory, 'memory');
    this.#memory = memory;
    this.#writable = !options.readOnly;
  }

  get size(): number {
    this.checkOpen();
    return this.#memory.length;
  }

  get writable(): boolean {
    return this.#writable;
  }

  override get fixedSize(): boolean {
    return true;
  }

  /** The memory that was given to the constructor. */
  bytes(): Uint8Array {
    if (arguments.length > 0) refuseExtra(arguments, 0, 'take a subarray of the result');
    this.checkOpen();
    return this.#memory;
  }

  readAt(target: Uint8Array, position: number): number {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkReadAt(target, position);
    const found = this.#memory.subarray(position, position + target.length);
    target.set(found);
    return found.length;
  }

  writeAt(source: Uint8Array, position: number): void {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkWriteAt(source, position);
    if (source.length > 0) this.#memory.set(source, position);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
  }

  protected override controlHandlers(): Partial<DeviceControls> {
    return { bytes: (): Uint8Array => this.bytes() };
  }
}
