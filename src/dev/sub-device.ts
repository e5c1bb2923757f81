import { checkInteger, refuseExtra, WHOLE_ARRAY } from '../internal/arguments.js';
import { checkOptionNames } from '../internal/options.js';
import type { WrapperOptions } from '../stream/index.js';
import type { Bounds, DeviceControls } from './controls.js';
import { checkIsDevice, Device, type DeviceLocation } from './device.js';

/** Options of a {@link SubDevice}. */
export interface SubDeviceOptions extends WrapperOptions {
  /** Refuse writes with `EROFS`, even if the parent allows them. Default false. */
  readOnly?: boolean;
}

/**
 * A fence around `[start, end)` of a parent device, with its own cursor. Its size is the fence's, and it never touches
 * a byte outside: a write past the end is `ENOSPC` and writes nothing. The fence may reach past the end of a parent
 * that can grow; that part reads as zeros until it is written.
 *
 * @example
 * ```ts
 * const secondPage = new SubDevice(file, 4096, 8192);
 * ```
 */
export class SubDevice extends Device {
  readonly #parent: Device;
  readonly #owned: boolean;
  readonly #readOnly: boolean;
  #start = 0;
  #end = 0;

  /** `end` defaults to the parent's size now. A fence that leaves a parent of fixed size is a `RangeError`. */
  constructor(parent: Device, start: number, end?: number, options: SubDeviceOptions = {}) {
    super();
    checkOptionNames(options, ['owned', 'readOnly']);
    checkIsDevice(parent, 'parent');
    this.#parent = parent;
    this.#owned = options.owned ?? false;
    this.#readOnly = options.readOnly ?? false;
    this.setBounds(start, end);
  }

  /** The parent's position of the first byte inside the fence. */
  get start(): number {
    return this.#start;
  }

  /** The parent's position of the first byte after the fence. */
  get end(): number {
    return this.#end;
  }

  get size(): number {
    this.checkOpen();
    return this.#end - this.#start;
  }

  override get readable(): boolean {
    return this.#parent.readable;
  }

  get writable(): boolean {
    return !this.#readOnly && this.#parent.writable;
  }

  override get fixedSize(): boolean {
    return true;
  }

  /** @internal */
  override get location(): DeviceLocation {
    const inner = this.#parent.location;
    return { ...inner, offset: inner.offset + this.#start };
  }

  /** Moves the fence, under the constructor's rules, and puts the cursor at 0. */
  setBounds(start: number, end: number = this.#parent.size): void {
    this.checkOpen();
    const canGrow = this.#parent.writable && !this.#parent.fixedSize;
    const limit = canGrow ? Number.MAX_SAFE_INTEGER : this.#parent.size;
    checkInteger(start, 'start', 0, limit);
    checkInteger(end, 'end', start, limit);
    this.#start = start;
    this.#end = end;
    this.seek(0);
  }

  readAt(target: Uint8Array, position: number): number {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkReadAt(target, position);
    const length = Math.min(target.length, this.size - position);
    if (length <= 0) return 0;
    const inside = length === target.length ? target : target.subarray(0, length);
    const count = this.#parent.readAt(inside, this.#start + position);
    if (count < length) inside.fill(0, count);
    return length;
  }

  writeAt(source: Uint8Array, position: number): void {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkWriteAt(source, position);
    if (source.length > 0) this.#parent.writeAt(source, this.#start + position);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
  }

  override flush(): void {
    this.checkOpen();
    this.#parent.flush();
  }

  override sync(): void {
    this.checkOpen();
    this.#parent.sync();
  }

  override startSync(done: (error?: unknown) => void): (() => void) | undefined {
    this.checkOpen();
    return this.sync === OWN_SYNC ? this.#parent.startSync(done) : undefined;
  }

  override close(): void {
    if (this.closed) return;
    super.close();
    if (this.#owned) this.#parent.close();
  }

  protected override controlHandlers(): Partial<DeviceControls> {
    return {
      getBounds: (): Bounds => ({ start: this.#start, end: this.#end }),
      setBounds: (bounds: Bounds): void => this.setBounds(bounds.start, bounds.end),
    };
  }
}

/** Whoever replaces `sync`, in a subclass or a test, expects every flush to go through it. */
const OWN_SYNC = SubDevice.prototype.sync;
