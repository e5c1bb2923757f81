import { AT_CURSOR, checkBytes, checkInteger, describeValue, refuseExtra, WHOLE_ARRAY } from '../internal/arguments.js';
import { descriptorFlags, openFlags } from '../internal/open-mode.js';
import { checkOptionNames } from '../internal/options.js';
import { hostFs } from '../internal/runtime.js';
import type { WrapperOptions } from '../stream/index.js';
import type { DeviceControls, FileFlags } from './controls.js';
import { Device, type DeviceLocation } from './device.js';
import { lockFile, unlockFile } from './file-lock.js';
import { checkSeekable, isLinked, isReplaced, OpenFile, SYNC_FLAGS } from './open-file.js';

/**
 * A host file or a raw block device, unbuffered. Errors of the host keep their Node codes.
 *
 * @example
 * ```ts
 * using file = FileDevice.open('data.bin', 'w+');
 * file.writeAt(Buffer.from('hello'), 4096);
 * file.sync();
 * ```
 */
export class FileDevice extends Device {
  readonly #file: OpenFile;

  private constructor(file: unknown) {
    super();
    if (!(file instanceof OpenFile)) throw new TypeError('use FileDevice.open or FileDevice.fromDescriptor');
    this.#file = file;
    this.keepCursorIn(file.cursor);
    file.users++;
  }

  /**
   * Opens a path. A folder is `EISDIR`, and a pipe `ESPIPE`.
   *
   * @param mode A stdio mode (`r`, `r+`, `w`, `w+`, `a`, `a+`; `x` refuses an existing file; `b` is ignored), or `O_*`
   * flags from `fs.constants`.
   * @param permissions Those of a new file, before the umask.
   */
  static open(path: string | Buffer | URL, mode: string | number = 'r', permissions = 0o666): FileDevice {
    const flags = openFlags(mode);
    // Opening a FIFO would wait for its other end.
    if (hostFs.existsSync(path) && (flags & hostFs.constants.O_EXCL) === 0) checkSeekable(hostFs.statSync(path), path);
    // The device syncs by itself, so that the flag can be turned off again.
    const fd = hostFs.openSync(path, flags & ~SYNC_FLAGS, permissions);
    try {
      const device = new FileDevice(new OpenFile(fd, flags, true, path));
      if (device.appendsWrites && !device.readable) device.seek(0, 'end');
      return device;
    } catch (error) {
      hostFs.closeSync(fd);
      throw error;
    }
  }

  /**
   * Wraps a descriptor, which is borrowed unless `owned`. The cursor is the device's own and starts at 0.
   * On Linux the access mode and flags are the descriptor's; elsewhere it is taken to be open for reading and writing.
   */
  static fromDescriptor(fd: number, options: WrapperOptions = {}): FileDevice {
    checkOptionNames(options, ['owned'], { readOnly: 'open the descriptor read-only' });
    checkInteger(fd, 'fd', 0, 2 ** 31 - 1);
    return new FileDevice(new OpenFile(fd, descriptorFlags(fd), options.owned ?? false));
  }

  /** The descriptor. */
  get fd(): number {
    this.checkOpen();
    return this.#file.fd;
  }

  get size(): number {
    this.checkOpen();
    return this.#file.size;
  }

  override get readable(): boolean {
    return this.#file.readable;
  }

  get writable(): boolean {
    return this.#file.writable;
  }

  override get fixedSize(): boolean {
    return this.#file.blockDeviceSize !== undefined;
  }

  /** @internal */
  override get location(): DeviceLocation {
    const { fd } = this;
    const { path } = this.#file;
    return {
      root: this.#file,
      offset: 0,
      fd,
      path,
      isLinked: () => isLinked(fd),
      isReplaced: () => isReplaced(fd, path),
    };
  }

  /** @internal */
  override get appendsWrites(): boolean {
    return this.#file.append;
  }

  /** The current flags. Change them with `setFlags`. */
  get flags(): Readonly<FileFlags> {
    this.checkOpen();
    return Object.freeze({ append: this.#file.append, syncOnWrite: this.#file.syncOnWrite });
  }

  /** Changes the flags that are given, for this device and its dups. */
  setFlags(flags: Partial<FileFlags>): void {
    const current = this.flags;
    if (typeof flags !== 'object') throw new TypeError(`flags must be an object, not ${describeValue(flags)}`);
    for (const [name, value] of Object.entries(flags)) {
      if (!Object.hasOwn(current, name) || (value !== undefined && typeof value !== 'boolean')) {
        throw new TypeError(`the flags are the booleans append and syncOnWrite, not ${name}: ${describeValue(value)}`);
      }
    }
    this.#file.append = flags.append ?? current.append;
    this.#file.syncOnWrite = flags.syncOnWrite ?? current.syncOnWrite;
  }

  /** Another device with the same descriptor, cursor and flags. The last of them to close closes the descriptor. */
  dup(): FileDevice {
    this.checkOpen();
    return new FileDevice(this.#file);
  }

  /**
   * Takes an advisory lock on the file, or throws `EBUSY` at once. It keeps out only other calls of `lock`, and lasts until
   * `unlock`, the last dup's `close` or the end of the process. It needs a device that writes, or if `shared`, that reads.
   */
  lock(options: { shared?: boolean } = {}): void {
    checkOptionNames(options, ['shared'], { 'exclusive: false': 'give shared: true', waitMs: 'it never waits' });
    if (options.shared) this.checkReadAt(new Uint8Array(0), 0);
    else this.checkWritable();
    lockFile(this.#file, Boolean(options.shared));
  }

  /** Gives up the lock, if this device or a dup holds it. */
  unlock(): void {
    this.checkOpen();
    unlockFile(this.#file);
  }

  readAt(target: Uint8Array, position: number): number {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkReadAt(target, position);
    return this.#file.readAt(target, position);
  }

  writeAt(source: Uint8Array, position: number): void {
    if (arguments.length > 2) refuseExtra(arguments, 2, WHOLE_ARRAY);
    this.checkWriteAt(source, position);
    this.#file.writeAt(source, position);
  }

  /** Writes all of `source` at the cursor, or with the append flag at the end, and leaves the cursor after it. */
  override write(source: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    if (!this.#file.append || this.fixedSize) return super.write(source);
    this.checkWritable();
    checkBytes(source, 'source');
    if (source.length === 0) return 0;
    this.#file.writeAtEnd(source);
    this.seek(0, 'end');
    return source.length;
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.#file.truncate(size);
  }

  /** Makes the data and the size durable (fdatasync). The name of a new file also needs `syncFolder`. */
  override sync(): void {
    this.checkOpen();
    if (this.writable) this.#file.sync();
  }

  override startSync(done: (error?: unknown) => void): (() => void) | undefined {
    this.checkOpen();
    return this.writable && this.sync === OWN_SYNC ? this.#file.startSync(done) : undefined;
  }

  override close(): void {
    if (this.closed) return;
    super.close();
    try {
      if (this.#file.users === 1) unlockFile(this.#file);
    } finally {
      this.#file.release();
    }
  }

  protected override controlHandlers(): Partial<DeviceControls> {
    return {
      descriptor: (): number => this.fd,
      getFlags: (): FileFlags => ({ ...this.flags }),
      setFlags: (flags: Partial<FileFlags>): void => this.setFlags(flags),
    };
  }
}

/** Whoever replaces `sync`, in a subclass or a test, expects every flush to go through it. */
const OWN_SYNC = FileDevice.prototype.sync;
