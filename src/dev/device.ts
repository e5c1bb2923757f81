import { WhioError } from '../errors.js';
import { AT_CURSOR, checkBytes, checkInteger, describeValue, refuseExtra } from '../internal/arguments.js';
import { Stream } from '../stream/index.js';
import type { DeviceControls } from './controls.js';

/** What a `seek` counts from. */
export type Whence = 'start' | 'current' | 'end';

/**
 * Whose bytes a device's really are, for locks and alignment.
 * @internal
 */
export interface DeviceLocation {
  /** The same object for all devices over the same bytes. */
  root: object;
  /** Where the device's position 0 lies in the root. */
  offset: number;
  /** The descriptor, if the root is a host file. */
  fd?: number;
  /** The name under which that file was opened, if it is known. */
  path?: string | Buffer | URL;
  /** Whether the root still has a name, if it is a file. */
  isLinked?(): boolean;
  /** For a file that has no name: whether another file has the one that it had. */
  isReplaced?(): boolean;
  /** Throws `ESTALE` if the bytes were changed under the device, as by a restore of the volume around it. */
  checkIsCurrent?(): void;
  /** The store that holds the root, if it is a file in a volume. */
  outer?: object;
}

/**
 * Random-access bytes. A new device supplies `size`, `writable`, `readAt`, `writeAt` and `truncate`, and may override
 * `sync` and `close`; the cursor and the rest come from here. `checkDevice` tests one against these contracts.
 */
export abstract class Device extends Stream {
  #cursor = { position: 0 };
  #wrapped: { device: Device; offset: number } | undefined;

  /** The length in bytes. */
  abstract get size(): number;

  /** Whether writing and truncating are allowed. If not, they are `EROFS`. */
  abstract override get writable(): boolean;

  /** Fills `target` from `position` and returns the count, which is short only at the end. The cursor stays. */
  abstract readAt(target: Uint8Array, position: number): number;

  /**
   * Writes all of `source` at `position`, or throws. A gap after the old end reads as zeros. The cursor stays.
   */
  abstract writeAt(source: Uint8Array, position: number): void;

  /** Cuts the device to `size` bytes, or extends it with zeros. The cursor stays. */
  abstract truncate(size: number): void;

  /** Whether the size is fixed. If so, growing is `ENOSPC`, shrinking is `EINVAL`, and neither changes anything. */
  get fixedSize(): boolean {
    return false;
  }

  /** @internal */
  get location(): DeviceLocation {
    if (!this.#wrapped) return { root: this, offset: 0 };
    const inner = this.#wrapped.device.location;
    return { ...inner, offset: inner.offset + this.#wrapped.offset };
  }

  /**
   * Whether `write` goes to the end, wherever the cursor is. Wrappers with their own cursor must do the same.
   * @internal
   */
  get appendsWrites(): boolean {
    return false;
  }

  /** Whether the cursor is at or past the end. */
  get eof(): boolean {
    return this.tell() >= this.size;
  }

  /** Returns once everything written so far is durable. */
  sync(): void {
    this.checkOpen();
  }

  /**
   * Starts a `sync` that does not block the thread. A device that cannot do that returns undefined, as this one does.
   * Otherwise it calls `done` once, later, with the error if there was one. It returns a function that blocks until the
   * outcome is known and calls `done` at once, if that has not happened yet. Meanwhile the device is read and written.
   */
  startSync(_done: (error?: unknown) => void): (() => void) | undefined {
    return undefined;
  }

  /** Reads at the cursor and advances it. The count is short only at the end. */
  read(target: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkReadable();
    checkBytes(target, 'target');
    const count = this.readAt(target, this.#cursor.position);
    this.#cursor.position += count;
    return count;
  }

  /** Writes all of `source` at the cursor, advances it and returns the length. If this throws, the cursor stays. */
  write(source: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkWritable();
    checkBytes(source, 'source');
    if (source.length === 0) return 0;
    const position = this.appendsWrites ? this.size : this.#cursor.position;
    this.writeAt(source, position);
    this.#cursor.position = position + source.length;
    return source.length;
  }

  /** Moves the cursor and returns its new position. Past the end is allowed; before the start is a `RangeError`. */
  seek(offset: number, whence: Whence = 'start'): number {
    this.checkOpen();
    checkInteger(offset, 'offset', Number.MIN_SAFE_INTEGER);
    let origin = 0;
    if (whence === 'current') origin = this.#cursor.position;
    else if (whence === 'end') origin = this.size;
    else if (whence !== 'start') {
      throw new TypeError(`whence must be 'start', 'current' or 'end', not ${describeValue(whence)}`);
    }
    checkInteger(origin + offset, 'the position to seek to');
    this.#cursor.position = origin + offset;
    return this.#cursor.position;
  }

  /** The position of the cursor. */
  tell(): number {
    this.checkOpen();
    return this.#cursor.position;
  }

  /** Does what only some kinds of device can, like ioctl. A command that this one does not know is `ENOTTY`. */
  control<Command extends keyof DeviceControls>(
    command: Command,
    ...argument: Parameters<DeviceControls[Command]>
  ): ReturnType<DeviceControls[Command]> {
    this.checkOpen();
    const handlers = this.controlHandlers();
    if (!Object.hasOwn(handlers, command)) {
      throw new WhioError('ENOTTY', `the ${this.constructor.name} has no command ${describeValue(command)}`);
    }
    return Reflect.apply(handlers[command] as DeviceControls[Command], handlers, argument);
  }

  /** Flushes, and releases what the device holds. Safe to repeat. An override ends with `super.close()`. */
  override close(): void {
    if (this.closed) return;
    super.close();
    // A subclass's own methods give EBADF from now on, whether or not they check.
    const refuse = { value: (): void => this.checkOpen(), configurable: true, writable: true };
    Object.defineProperties(this, { readAt: refuse, writeAt: refuse, truncate: refuse, sync: refuse });
  }

  /**
   * For the constructor of a wrapper: declares that this device's bytes are kept in `inner`, from `offset` on. A container
   * on the wrapper then takes the locks of `inner`, so that other openers of that file know of it. A wrapper that
   * buffers must, in `flush`, pass on its writes and forget what it has read.
   */
  protected shareLocksWith(inner: Device, offset = 0): void {
    checkIsDevice(inner, 'inner');
    checkInteger(offset, 'offset');
    this.#wrapped = { device: inner, offset };
  }

  /** The commands that `control` accepts. Override it to offer some. */
  protected controlHandlers(): Partial<DeviceControls> {
    return {};
  }

  /** What `readAt` starts with: throws unless the device is open and readable, and the arguments are sound. */
  protected checkReadAt(target: Uint8Array, position: number): void {
    this.checkReadable();
    checkBytes(target, 'target');
    checkInteger(position, 'position');
  }

  /** What `writeAt` starts with: throws unless the device is open and writable, and the bytes are within its reach. */
  protected checkWriteAt(source: Uint8Array, position: number): void {
    this.checkWritable();
    checkBytes(source, 'source');
    checkInteger(position, 'position', 0, Number.MAX_SAFE_INTEGER - source.length);
    if (this.fixedSize && source.length > 0 && position + source.length > this.size) {
      throw new WhioError('ENOSPC', `cannot write ${source.length} bytes at ${position}: the device has ${this.size}`);
    }
  }

  /** What `truncate` starts with: throws unless the device is open and writable, and can take that size. */
  protected checkTruncate(size: number): void {
    this.checkWritable();
    checkInteger(size, 'size');
    if (this.fixedSize && size !== this.size) {
      const code = size > this.size ? 'ENOSPC' : 'EINVAL';
      throw new WhioError(code, `cannot truncate to ${size} bytes: the size of the device is fixed at ${this.size}`);
    }
  }

  /**
   * Keeps the cursor in an object that the subclass can share or move by itself.
   * @internal
   */
  protected keepCursorIn(cursor: { position: number }): void {
    this.#cursor = cursor;
  }
}

/** Throws a `TypeError` unless `value` is a device. */
export function checkIsDevice(value: Device, name: string): void {
  if (!(value instanceof Device)) throw new TypeError(`${name} must be a Device, not ${describeValue(value)}`);
}
