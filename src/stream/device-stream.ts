import { AT_CURSOR, checkBytes, checkInteger, describeValue, refuseExtra } from '../internal/arguments.js';
import { checkOptions } from '../internal/options.js';
import { Stream, type WrapperOptions } from './stream.js';

/** What a {@link DeviceStream} needs of a device. Every `Device` has it. */
export interface RandomAccess extends Stream {
  /** Fills `target` from `position`. The count is short only at the end. */
  readAt(target: Uint8Array, position: number): number;
  /** Writes all of `source` at `position`. */
  writeAt(source: Uint8Array, position: number): void;
  /** @internal */
  readonly appendsWrites?: boolean;
}

/** Options of a {@link DeviceStream}. */
export interface DeviceStreamOptions extends WrapperOptions {
  /** Where on the device to start. Default 0. */
  position?: number;
}

/**
 * Sequential access to a device, with a cursor of its own, so that several can work on one device at once.
 * If the device was opened to append, writes go through its `write`, to the end.
 *
 * @example
 * ```ts
 * const body = new DeviceStream(device, { position: headerSize });
 * ```
 */
export class DeviceStream extends Stream {
  readonly #device: RandomAccess;
  readonly #owned: boolean;
  #position: number;

  /** The device stays open at `close` unless it is `owned`. */
  constructor(device: RandomAccess, options: DeviceStreamOptions = {}) {
    super();
    checkOptions(options, ['owned', 'position'], {
      end: 'give it a SubDevice',
      length: 'give it a SubDevice',
      readOnly: 'open the device read-only',
    });
    if (typeof device?.readAt !== 'function')
      throw new TypeError(`device must be a Device, not ${describeValue(device)}`);
    this.#device = device;
    this.#owned = options.owned ?? false;
    this.#position = options.position ?? 0;
    checkInteger(this.#position, 'position');
  }

  override get readable(): boolean {
    return this.#device.readable;
  }

  get writable(): boolean {
    return this.#device.writable;
  }

  /** The device's position that the next read or write will use. */
  tell(): number {
    this.checkOpen();
    return this.#position;
  }

  read(target: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkReadable();
    checkBytes(target, 'target');
    const count = this.#device.readAt(target, this.#position);
    this.#position += count;
    return count;
  }

  write(source: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkWritable();
    checkBytes(source, 'source');
    if (this.#device.appendsWrites) return this.#device.write(source);
    if (source.length > 0) this.#device.writeAt(source, this.#position);
    this.#position += source.length;
    return source.length;
  }

  override flush(): void {
    this.checkOpen();
    this.#device.flush();
  }

  override close(): void {
    if (this.closed) return;
    super.close();
    if (this.#owned) this.#device.close();
  }
}
