// The devices that only scripts need.
import { Device, MemoryDevice } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { allowsReading, allowsWriting, openFlags } from '../../internal/open-mode.js';
import { hostFs } from '../../internal/runtime.js';
import type { ScriptFileSystem } from './files.js';

const { constants } = hostFs;

/** A memory device that cannot outgrow the interpreter's limit on the size of a value. */
export class LimitedMemoryDevice extends MemoryDevice {
  constructor(
    initial: Uint8Array | undefined,
    private readonly maxSize: () => number,
  ) {
    super(initial);
  }

  override writeAt(source: Uint8Array, position: number): void {
    this.#checkSize(position + source.length);
    super.writeAt(source, position);
  }

  override truncate(size: number): void {
    this.#checkSize(size);
    super.truncate(size);
  }

  #checkSize(size: number): void {
    if (size > this.size && size > this.maxSize())
      throw new RangeError(`a device in memory would exceed the size limit of ${this.maxSize()}`);
  }
}

/** A file of any object that has the calls of `node:fs`. */
export class ForeignFileDevice extends Device {
  readonly #fd: number;
  readonly #flags: number;

  constructor(
    private readonly fs: ScriptFileSystem,
    path: string | Buffer,
    mode: string,
  ) {
    super();
    this.#flags = openFlags(mode);
    // With O_APPEND, a write at a position would go to the end too.
    this.#fd = fs.openSync(path, this.#flags & ~constants.O_APPEND);
  }

  get size(): number {
    this.checkOpen();
    return this.fs.fstatSync(this.#fd).size;
  }

  override get readable(): boolean {
    return allowsReading(this.#flags);
  }

  get writable(): boolean {
    return allowsWriting(this.#flags);
  }

  override get appendsWrites(): boolean {
    return (this.#flags & constants.O_APPEND) !== 0;
  }

  readAt(target: Uint8Array, position: number): number {
    this.checkReadAt(target, position);
    let done = 0;
    for (let count = 1; count > 0 && done < target.length; done += count) {
      count = this.fs.readSync(this.#fd, target, done, target.length - done, position + done);
    }
    return done;
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
    for (let done = 0; done < source.length; ) {
      const count = this.fs.writeSync(this.#fd, source, done, source.length - done, position + done);
      if (count === 0) throw new WhioError('EIO', `the file took only ${done} of ${source.length} bytes`);
      done += count;
    }
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.fs.ftruncateSync(this.#fd, size);
  }

  override sync(): void {
    this.checkOpen();
    if (this.writable) this.fs.fsyncSync(this.#fd);
  }

  override close(): void {
    if (this.closed) return;
    super.close();
    this.fs.closeSync(this.#fd);
  }
}
