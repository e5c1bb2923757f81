import type { Device } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { readHeader } from '../file/index.js';
import { HEAD_BYTES, type Header, isSameCommit } from '../format/index.js';

const SAMPLE_BYTES = 64;

/**
 * Tells whether the device still holds the container as this handle knows it. No lock keeps a user from deleting the
 * file or copying another over it, and a commit after that would be lost, or spoil the other.
 */
export class Ownership {
  /** Undefined if the container had no name to lose. */
  readonly #isLinked: (() => boolean) | undefined;
  readonly #scratch = Buffer.allocUnsafe(SAMPLE_BYTES);
  /** The start of header A, if it is known. */
  #head: Uint8Array | undefined;
  /** The start of the last write since the last commit. A copy of that same commit differs only there. */
  #sample: { position: number; bytes: Buffer } | undefined;

  constructor(
    private readonly device: Device,
    private readonly name: string,
    private header: Header | undefined,
    head: Uint8Array | undefined,
  ) {
    this.#head = head;
    const { isLinked } = device.location;
    this.#isLinked = isLinked?.() ? isLinked : undefined;
  }

  /** Call when the device's commit is known anew. Without `head`, the next question reads the headers in full. */
  expect(header: Header, head: Uint8Array | undefined): void {
    this.header = header;
    this.#head = head;
    this.#sample = undefined;
  }

  /** Call after writing blocks that no commit has yet. */
  noteWrite(bytes: Uint8Array, position: number): void {
    this.#sample = { position, bytes: Buffer.from(bytes.subarray(0, SAMPLE_BYTES)) };
  }

  /** Call when those blocks no longer matter. */
  forgetWrites(): void {
    this.#sample = undefined;
  }

  /** Whether header A is as it was, at the cost of one short read. It may err towards no. */
  hasNoNewCommit(): boolean {
    const [head, found] = [this.#head, this.#scratch];
    this.device.flush();
    if (!head || this.#tryRead(found, 0) < HEAD_BYTES) return false;
    for (let at = 0; at < HEAD_BYTES; at++) if (found[at] !== head[at]) return false;
    return true;
  }

  /** The device's size. If that is `likely`, a read tells, which disturbs a file less than a stat. */
  sizeNear(likely: number): number {
    const isRight = likely > 0 && this.#tryRead(this.#scratch.subarray(0, 2), likely - 1) === 1;
    return isRight ? likely : this.device.size;
  }

  /**
   * The `ESTALE` for a container that is no longer this handle's to write, which has made it `size` bytes long. Without
   * `size` it looks only for the work of another writer.
   */
  loss(size: number | undefined): WhioError | undefined {
    const reason = this.#reason(size);
    if (!reason) return undefined;
    return new WhioError('ESTALE', `${this.name} ${reason} while it was open, so the last changes cannot be kept`);
  }

  #reason(size: number | undefined): string | undefined {
    // The number of a closed descriptor may belong to another file.
    this.device.flush();
    if (size !== undefined && this.#isLinked?.() === false) return 'was deleted, or another file was moved over it,';
    if (!this.header) return undefined;
    if (!this.hasNoNewCommit() && !this.#holdsSameCommit(this.header))
      return 'was overwritten, or changed by another writer,';
    if ((size !== undefined && this.sizeNear(size) < size) || !this.#holdsSample())
      return 'was overwritten or cut short';
    return undefined;
  }

  /** Headers that have rotted, or cannot be read, are mended by the next commit. */
  #holdsSameCommit(header: Header): boolean {
    try {
      return isSameCommit(readHeader(this.device, this.name).header, header);
    } catch (error) {
      if (errorCode(error) === 'ECORRUPT' || errorCode(error) === 'EIO') return true;
      if (errorCode(error) === 'EINVAL' || errorCode(error) === 'ENOTSUP') return false;
      throw error;
    }
  }

  #holdsSample(): boolean {
    if (!this.#sample) return true;
    const { position, bytes } = this.#sample;
    const found = this.#scratch.subarray(0, bytes.length);
    return this.#tryRead(found, position) < 0 || found.equals(bytes);
  }

  /** -1 if the device cannot read there. */
  #tryRead(target: Uint8Array, position: number): number {
    try {
      return this.device.readAt(target, position);
    } catch (error) {
      if (errorCode(error) === 'EIO') return -1;
      throw error;
    }
  }
}
