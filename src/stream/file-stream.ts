import { AT_CURSOR, checkBytes, checkInteger, refuseExtra } from '../internal/arguments.js';
import { readSome, writeAll } from '../internal/descriptor.js';
import { allowsReading, allowsWriting, descriptorFlags, openFlags } from '../internal/open-mode.js';
import { checkOptionNames } from '../internal/options.js';
import { hostFs } from '../internal/runtime.js';
import { Stream, type WrapperOptions } from './stream.js';

/**
 * A descriptor of any kind, unbuffered: a file, pipe, terminal or socket. Calls block, also where the descriptor is
 * non-blocking and gives `EAGAIN`. Errors of the host keep their Node codes.
 *
 * @example
 * ```ts
 * using file = FileStream.open('report.txt');
 * file.copyTo(FileStream.fromDescriptor(1));
 * ```
 */
export class FileStream extends Stream {
  readonly #fd: number;
  readonly #flags: number;
  readonly #owned: boolean;

  private constructor(fd: number, flags: number, owned: boolean) {
    super();
    if (typeof flags !== 'number') throw new TypeError('use FileStream.open or FileStream.fromDescriptor');
    this.#fd = fd;
    this.#flags = flags;
    this.#owned = owned;
  }

  /**
   * Opens a path.
   *
   * @param mode A stdio mode or `O_*` flags, as for `FileDevice.open`.
   * @param permissions Those of a new file, before the umask.
   */
  static open(path: string | Buffer | URL, mode: string | number = 'r', permissions = 0o666): FileStream {
    const flags = openFlags(mode);
    return new FileStream(hostFs.openSync(path, flags, permissions), flags, true);
  }

  /** Wraps a descriptor (0 is standard input), which is borrowed unless `owned`. It goes on from where that stands. */
  static fromDescriptor(fd: number, options: WrapperOptions = {}): FileStream {
    checkOptionNames(options, ['owned'], {
      position: 'use a DeviceStream on a FileDevice',
      readOnly: 'open the descriptor read-only',
    });
    checkInteger(fd, 'fd', 0, 2 ** 31 - 1);
    return new FileStream(fd, descriptorFlags(fd), options.owned ?? false);
  }

  /** The descriptor. */
  get fd(): number {
    this.checkOpen();
    return this.#fd;
  }

  override get readable(): boolean {
    return allowsReading(this.#flags);
  }

  get writable(): boolean {
    return allowsWriting(this.#flags);
  }

  read(target: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkReadable();
    checkBytes(target, 'target');
    return target.length === 0 ? 0 : readSome(this.#fd, target, 0, null);
  }

  write(source: Uint8Array): number {
    if (arguments.length > 1) refuseExtra(arguments, 1, AT_CURSOR);
    this.checkWritable();
    checkBytes(source, 'source');
    writeAll(this.#fd, source, null);
    return source.length;
  }

  override close(): void {
    if (this.closed) return;
    super.close();
    if (this.#owned) hostFs.closeSync(this.#fd);
  }
}
