import { copyBytes, viewOf } from '../../internal/bytes.js';
import { builtin } from '../../internal/runtime.js';
import {
  alignUp,
  BLOCK,
  byteAt,
  type Extent,
  MAX_EXTENT_BYTES,
  roundDown,
  type SealedSource,
} from '../format/index.js';

const { inflateRawSync } = builtin('node:zlib');

/** Reads extents. No byte leaves here before its checksum is verified. */
export class ExtentReader {
  readonly #disk: SealedSource;
  #buffer: Buffer | undefined;
  /** The extent that was inflated last, for reads that go through it in small steps. */
  #inflated: { position: number; birth: number; bytes: Buffer } | undefined;

  constructor(disk: SealedSource) {
    this.#disk = disk;
  }

  /** Copies `length` bytes from `offset` in the extent to `targetStart` in `target`. */
  read(extent: Extent, offset: number, target: Uint8Array, targetStart: number, length: number): void {
    if (extent.deflated) {
      copyBytes(this.#inflate(extent), offset, target, targetStart, length);
      return;
    }
    const from = roundDown(offset, BLOCK);
    const to = Math.min(alignUp(offset + length), extent.size);
    if (to - from === length) this.#readChunks(extent, from, viewOf(target, targetStart, length));
    else
      copyBytes(this.#readChunks(extent, from, this.#scratch(to - from)), offset - from, target, targetStart, length);
  }

  /** The bytes, still deflated if they are, valid until the next call. */
  readStored(extent: Extent): Uint8Array {
    return this.#readChunks(extent, 0, this.#scratch(extent.storedSize));
  }

  /** Reads the whole extent, to throw if it is damaged. */
  verify(extent: Extent): void {
    if (extent.deflated) this.#inflate(extent);
    else this.readStored(extent);
  }

  /** Call when deflated bytes are written, as they may take the place of others. */
  forget(): void {
    this.#inflated = undefined;
  }

  #scratch(length: number): Uint8Array {
    this.#buffer ??= Buffer.allocUnsafeSlow(MAX_EXTENT_BYTES);
    return viewOf(this.#buffer, 0, length);
  }

  #readChunks(extent: Extent, from: number, target: Uint8Array): Uint8Array {
    this.#disk.read(target, extent.position + from);
    const sound = this.#disk.seal.openData(target, from, extent);
    if (sound === target.length) return target;
    target.fill(0, sound);
    throw this.#disk.damage(`the data at ${byteAt(extent.position + from + sound)} fails its checksum`);
  }

  #inflate(extent: Extent): Buffer {
    const { position, birth, size } = extent;
    const last = this.#inflated;
    if (last?.position === position && last.birth === birth && last.bytes.length === size) return last.bytes;
    const stored = this.readStored(extent);
    let bytes: Buffer | undefined;
    try {
      // One byte more than is due lets zlib see the end without asking for a second buffer.
      bytes = inflateRawSync(stored, { maxOutputLength: size, chunkSize: Math.max(64, size + 1) });
    } catch {
      // Reported below, like any other wrong size.
    }
    if (bytes?.length !== size) throw this.#disk.damage(`the data at ${byteAt(position)} does not inflate to its size`);
    this.#inflated = { position, birth, bytes };
    return bytes;
  }
}
