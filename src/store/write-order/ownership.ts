import type { Device } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { copyBytes, viewOf } from '../../internal/bytes.js';
import { isDamage } from '../../internal/damage.js';
import { readHeader } from '../file/index.js';
import {
  BLOCK,
  type ChosenHeader,
  HEAD_BYTES,
  type Header,
  hasPastCommit,
  isSameCommit,
  type Slot,
} from '../format/index.js';

const SAMPLE_BYTES = 64;

/**
 * Tells whether the device still holds the container as this handle knows it. No lock keeps a user from deleting the
 * file or copying another over it, and a commit after that would be lost, or spoil the other.
 */
export class Ownership {
  /** Undefined if the container is a scratch file, which had no name to lose. */
  readonly #isLinked: (() => boolean) | undefined;
  readonly #scratch = Buffer.allocUnsafe(BLOCK + HEAD_BYTES);
  /** The start of each slot, where it is known. */
  #heads: (Uint8Array | undefined)[] = [];
  /** The start of the last write since the last commit. A copy of that same commit differs only there. */
  readonly #sample = new Uint8Array(SAMPLE_BYTES);
  #samplePosition: number | undefined;

  constructor(
    private readonly device: Device,
    private readonly name: string,
  ) {
    const { isLinked, isReplaced } = device.location;
    this.#isLinked = isLinked?.() || (device.size > 0 && isReplaced?.()) ? isLinked : undefined;
  }

  /** Call when the slots have been read. Where a head is missing, each question reads the headers in full. */
  expect(heads: ChosenHeader['heads']): void {
    this.#heads = [...heads];
    this.forgetWrites();
  }

  /** Call after writing a header. */
  noteHeader(slot: Slot, block: Uint8Array): void {
    this.#heads[slot] = new Uint8Array(block.subarray(0, HEAD_BYTES));
    this.forgetWrites();
  }

  /** Call after writing blocks that no commit has yet. */
  noteWrite(bytes: Uint8Array, position: number): void {
    copyBytes(bytes, 0, this.#sample, 0, SAMPLE_BYTES);
    this.#samplePosition = position;
  }

  /** Call when those blocks no longer matter. */
  forgetWrites(): void {
    this.#samplePosition = undefined;
  }

  /** Whether both slots are as they were, at the cost of one read. It may err towards no. */
  hasSameHeaders(): boolean {
    const [a, b] = this.#heads;
    this.device.flush();
    if (!a || !b || this.#tryRead(this.#scratch, 0) < this.#scratch.length) return false;
    return this.#wasRead(a, 0) && this.#wasRead(b, BLOCK);
  }

  /** The device's size. If that is `likely`, a read tells, which disturbs a file less than a stat. */
  sizeNear(likely: number): number {
    const isRight = likely > 0 && this.#tryRead(this.#scratch.subarray(0, 2), likely - 1) === 1;
    return isRight ? likely : this.device.size;
  }

  /**
   * The `ESTALE` for a container that is no longer this handle's to write, which left it at `header` and `size`
   * bytes long. Without `size` it looks only for the work of another writer.
   */
  loss(header: Header | undefined, size: number | undefined): WhioError | undefined {
    const reason = this.#reason(header, size);
    if (!reason) return undefined;
    return new WhioError('ESTALE', `${this.name} ${reason} while it was open, so the last changes cannot be kept`);
  }

  /**
   * For a reader of `header` that has met wrong bytes. Where no writer sees its pin, as over HTTP, those may only mean
   * that there was a commit. It then throws `ESTALE`.
   */
  checkStillReadable(header: Header, isPinned: boolean): void {
    (this.device.location.root as { revalidate?(): void }).revalidate?.();
    let current: ChosenHeader;
    try {
      current = readHeader(this.device, this.name);
    } catch (error) {
      if (isDamage(error) || errorCode(error) === 'EINVAL') return;
      throw error;
    }
    if (isSameCommit(current.header, header) || (current.before && isSameCommit(current.before, header))) return;
    if (isPinned && hasPastCommit(current.header.past, header)) return;
    throw new WhioError('ESTALE', `${this.name} has changed since it was opened; open it again`);
  }

  #reason(header: Header | undefined, size: number | undefined): string | undefined {
    // The number of a closed descriptor may belong to another file.
    this.device.flush();
    if (size !== undefined && this.#isLinked?.() === false) return 'was deleted, or another file was moved over it,';
    if (!header) return undefined;
    if (!this.#hasSameSlotA() && !this.#holdsSameCommit(header))
      return 'was overwritten, or changed by another writer,';
    if ((size !== undefined && this.#isShorterThan(size)) || !this.#holdsSample())
      return 'was overwritten or cut short';
    return undefined;
  }

  #isShorterThan(size: number): boolean {
    return size > 0 && this.#tryRead(viewOf(this.#scratch, 0, 1), size - 1) !== 1 && this.device.size < size;
  }

  /** Every commit writes both slots, so one tells of any that is complete. */
  #hasSameSlotA(): boolean {
    const [head] = this.#heads;
    return !!head && this.#tryRead(viewOf(this.#scratch, 0, HEAD_BYTES), 0) === HEAD_BYTES && this.#wasRead(head, 0);
  }

  /** Headers that have rotted, or cannot be read, are mended by the next commit. */
  #holdsSameCommit(header: Header): boolean {
    try {
      const found = readHeader(this.device, this.name);
      const written = this.#heads[found.slot];
      // The newest may be this handle's next commit, which is on its way.
      return (
        isSameCommit(found.header, header) ||
        (written && Buffer.compare(written, found.heads[found.slot] as Uint8Array)) === 0
      );
    } catch (error) {
      if (errorCode(error) === 'ECORRUPT' || errorCode(error) === 'EIO') return true;
      if (errorCode(error) === 'EINVAL' || errorCode(error) === 'ENOTSUP') return false;
      throw error;
    }
  }

  #holdsSample(): boolean {
    const position = this.#samplePosition;
    if (position === undefined || this.#tryRead(viewOf(this.#scratch, 0, SAMPLE_BYTES), position) < 0) return true;
    return this.#wasRead(this.#sample, 0);
  }

  #wasRead(bytes: Uint8Array, start: number): boolean {
    for (let at = 0; at < bytes.length; at++) if (this.#scratch[start + at] !== bytes[at]) return false;
    return true;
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
