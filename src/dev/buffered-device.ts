import { AT_CURSOR, checkInteger, refuseExtra, WHOLE_ARRAY } from '../internal/arguments.js';
import { copyBytes } from '../internal/bytes.js';
import { isExiting } from '../internal/exit.js';
import { checkOptionNames, refuseBareNumber } from '../internal/options.js';
import { isBytes } from '../internal/realms.js';
import { cancelFlushAtExit, drainTo, flushAtExit } from '../internal/write-behind.js';
import { IOBuf } from '../iobuf/index.js';
import type { WrapperOptions } from '../stream/index.js';
import type { DeviceControls } from './controls.js';
import { checkIsDevice, Device, type DeviceLocation } from './device.js';

/** Options of a {@link BufferedDevice}. */
export interface BufferedDeviceOptions extends WrapperOptions {
  /** The bytes buffered in each direction. Default 64 KiB. */
  bufferSize?: number;
}

/**
 * Stdio-style buffering, which makes small sequential reads and writes cheap. Switching between reading and writing
 * loses neither buffer, and a read always sees earlier writes.
 *
 * Writes reach the inner device at `flush`, `sync`, `truncate`, `close` and process exit, and when the buffer is full
 * or a write goes elsewhere; that is when its errors appear. Call `flush` before changing the inner device directly.
 *
 * @example
 * ```ts
 * using log = new BufferedDevice(FileDevice.open('events.log', 'a'), { owned: true });
 * for (const event of events) log.write(event);
 * log.sync();
 * ```
 */
export class BufferedDevice extends Device {
  readonly #inner: Device;
  readonly #owned: boolean;
  /**
   * The read facet holds a window of the device, and the write facet one run of pending bytes. Both start at index 0,
   * and the window already shows the pending bytes. Between calls the buffer is on its write facet.
   */
  readonly #buffer: IOBuf;
  readonly #window: Uint8Array;
  readonly #cursor = { position: 0 };
  #windowStart = 0;
  #windowEnd = 0;
  #pendingStart = 0;
  /** How far the run of pending bytes can reach; 0 if there is none. */
  #runLimit = 0;
  /** Whether the pending bytes go to the end of the inner device, wherever that is by then. */
  #pendingAppends = false;

  /** The cursor starts where the inner device's is. `inner` stays open at `close` unless it is `owned`. */
  constructor(inner: Device, options: BufferedDeviceOptions = {}) {
    super();
    refuseBareNumber(options, 'bufferSize');
    checkOptionNames(options, ['owned', 'bufferSize'], { readOnly: 'open the inner device read-only' });
    const { bufferSize = 64 * 1024 } = options;
    checkIsDevice(inner, 'inner');
    checkInteger(bufferSize, 'bufferSize', 1, 2 ** 30);
    this.#inner = inner;
    this.#owned = options.owned ?? false;
    this.#buffer = IOBuf.shared(2 * bufferSize);
    this.#window = this.#buffer.memory;
    this.#buffer.ensureWrite();
    this.#cursor.position = inner.tell();
    this.keepCursorIn(this.#cursor);
  }

  get size(): number {
    this.checkOpen();
    const pending = this.#buffer.available;
    return Math.max(this.#inner.size, pending > 0 ? this.#pendingStart + pending : 0);
  }

  override get readable(): boolean {
    return this.#inner.readable;
  }

  get writable(): boolean {
    return this.#inner.writable;
  }

  override get fixedSize(): boolean {
    return this.#inner.fixedSize;
  }

  /** @internal */
  override get location(): DeviceLocation {
    return this.#inner.location;
  }

  /** @internal */
  override get appendsWrites(): boolean {
    return this.#inner.appendsWrites;
  }

  override get eof(): boolean {
    return this.tell() >= this.#windowEnd && super.eof;
  }

  override read(target: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    const { position } = this.#cursor;
    // A closed or unreadable device has no window, so a read from inside it needs no other check.
    const inWindow = isBytes(target) && position >= this.#windowStart && position + target.length < this.#windowEnd;
    if (!inWindow) return super.read(target);
    copyBytes(this.#window, position - this.#windowStart, target, 0, target.length);
    this.#cursor.position = position + target.length;
    return target.length;
  }

  readAt(target: Uint8Array, position: number): number {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkReadAt(target, position);
    if (position < this.#windowStart || position + target.length > this.#windowEnd) {
      return this.#readOutsideWindow(target, position);
    }
    copyBytes(this.#window, position - this.#windowStart, target, 0, target.length);
    return target.length;
  }

  writeAt(source: Uint8Array, position: number): void {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkWriteAt(source, position);
    if (source.length === 0) return;
    const pending = this.#buffer.available;
    const follows = position === this.#pendingStart + pending && !this.#pendingAppends;
    if (pending > 0 && (!follows || !this.#canHold(source))) this.#writePending();
    if (!this.#canHold(source)) {
      // Dropped first: after a failure, any part of the write may have happened.
      if (position < this.#windowEnd && position + source.length > this.#windowStart) this.#dropWindow();
      this.#inner.writeAt(source, position);
      return;
    }
    if (this.#buffer.available === 0) this.#startRun(position, false);
    this.#buffer.write(source);
    if (position < this.#windowEnd) overlay(source, position, this.#window, this.#windowStart, this.#windowEnd);
  }

  override write(source: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    const { position } = this.#cursor;
    const appends = this.#inner.appendsWrites;
    // A closed or read-only device has no run, so a write that only lengthens it needs no other check.
    const lengthensRun =
      isBytes(source) &&
      position + source.length < this.#runLimit &&
      position === this.#pendingStart + this.#buffer.available &&
      position >= this.#windowEnd &&
      appends === this.#pendingAppends;
    if (!lengthensRun) return appends && !this.fixedSize ? this.#append(source) : super.write(source);
    this.#cursor.position = position + source.length;
    return this.#buffer.write(source);
  }

  #append(source: Uint8Array): number {
    this.checkWriteAt(source, 0);
    if (source.length === 0) return 0;
    if (!this.#pendingAppends || !this.#canHold(source)) this.#writePending();
    if (!this.#canHold(source)) {
      this.#inner.write(source);
      this.seek(0, 'end');
    } else {
      if (this.#buffer.available === 0) this.#startRun(this.#inner.size, true);
      this.#buffer.write(source);
      this.seek(this.#pendingStart + this.#buffer.available);
    }
    return source.length;
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    // Pending bytes that are cut off anyway are not written: that is the way out if the inner device refuses them.
    if (size > this.#pendingStart) this.#writePending();
    this.#dropWindow();
    this.#inner.truncate(size);
    this.#dropPending();
  }

  /**
   * Passes on the buffered writes, and forgets what was read ahead, so that later reads see changes made to the inner
   * device. If writing fails the bytes are kept, and it can be tried again.
   */
  override flush(): void {
    this.checkOpen();
    this.#writePending();
    this.#dropWindow();
    cancelFlushAtExit(this);
    if (!this.#inner.closed) this.#inner.flush();
  }

  override sync(): void {
    this.flush();
    this.#inner.sync();
  }

  override startSync(done: (error?: unknown) => void): (() => void) | undefined {
    if (this.sync !== OWN_SYNC) return undefined;
    this.flush();
    return this.#inner.startSync(done);
  }

  /** Flushes and closes. If the flush fails, this closes all the same and throws that error. */
  override close(): void {
    if (this.closed) return;
    try {
      this.flush();
    } finally {
      cancelFlushAtExit(this);
      this.#dropPending();
      this.#dropWindow();
      super.close();
      this.#buffer.release();
      if (this.#owned) this.#inner.close();
    }
  }

  /** Flushes, and passes the command on to the inner device. */
  override control<Command extends keyof DeviceControls>(
    command: Command,
    ...argument: Parameters<DeviceControls[Command]>
  ): ReturnType<DeviceControls[Command]> {
    this.flush();
    if (Object.hasOwn(this.controlHandlers(), command)) return super.control(command, ...argument);
    return this.#inner.control(command, ...argument);
  }

  /** Bytes are held back only if they fit, and something will be there to pass them on to. */
  #canHold(source: Uint8Array): boolean {
    return source.length <= this.#buffer.room && !isExiting() && !this.#inner.closed;
  }

  #startRun(position: number, appends: boolean): void {
    // An append that failed part of the way leaves the start of the ring elsewhere.
    this.#buffer.clear();
    this.#pendingStart = position;
    this.#pendingAppends = appends;
    this.#runLimit = Math.min(position + this.#buffer.capacity, this.fixedSize ? this.size : Number.MAX_SAFE_INTEGER);
    flushAtExit(this);
  }

  #writePending(): void {
    const { available, memory } = this.#buffer;
    if (available === 0) return;
    if (this.#pendingAppends) {
      try {
        drainTo(this.#buffer, this.#inner);
      } finally {
        // A failure leaves only what did not get through.
        this.#pendingStart += available - this.#buffer.available;
      }
    } else this.#inner.writeAt(memory.subarray(0, available), this.#pendingStart);
    this.#dropPending();
  }

  #dropPending(): void {
    this.#buffer.clear();
    this.#runLimit = 0;
  }

  #dropWindow(): void {
    this.#buffer.ensureRead().clear().ensureWrite();
    this.#windowStart = 0;
    this.#windowEnd = 0;
  }

  #readOutsideWindow(target: Uint8Array, position: number): number {
    if (target.length === 0) return 0;
    // Where appended bytes land is known only once they are written.
    if (this.#pendingAppends) this.#writePending();
    const pending = this.#buffer.memory.subarray(0, this.#buffer.available);
    if (target.length >= this.#window.length) return this.#readThrough(target, position, pending);
    this.#dropWindow();
    let count: number;
    try {
      count = this.#buffer.ensureRead().fill((view) => this.#readThrough(view, position, pending));
    } finally {
      this.#buffer.ensureWrite();
    }
    if (count === 0) return 0;
    this.#windowStart = position;
    this.#windowEnd = position + count;
    count = Math.min(count, target.length);
    copyBytes(this.#window, 0, target, 0, count);
    return count;
  }

  /** Reads the inner device as it will be once `pending` is written. */
  #readThrough(target: Uint8Array, position: number, pending: Uint8Array): number {
    const found = this.#inner.readAt(target, position);
    if (pending.length === 0) return found;
    const count = Math.max(found, Math.min(target.length, this.#pendingStart + pending.length - position));
    target.fill(0, found, count);
    overlay(pending, this.#pendingStart, target, position, position + count);
    return count;
  }
}

/** Copies the part of `source` that lies in `[targetStart, targetEnd)`. Each array begins at its own device position. */
function overlay(
  source: Uint8Array,
  sourceStart: number,
  target: Uint8Array,
  targetStart: number,
  targetEnd: number,
): void {
  const start = Math.max(sourceStart, targetStart);
  const end = Math.min(sourceStart + source.length, targetEnd);
  if (start < end) copyBytes(source, start - sourceStart, target, start - targetStart, end - start);
}

/** Whoever replaces `sync`, in a subclass or a test, expects every flush to go through it. */
const OWN_SYNC = BufferedDevice.prototype.sync;
