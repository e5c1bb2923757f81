import { builtin } from '../../internal/runtime.js';
import { BLOCK, Extent, MAX_EXTENT_RECORD_BYTES, roundDown } from '../format/index.js';
import type { Allocator } from '../space/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import type { ExtentReader } from './extent-reader.js';

const { deflateRawSync } = builtin('node:zlib');

/** What writing an extent needs of the commit in progress. */
export interface ExtentTarget {
  readonly disk: OrderedDevice;
  readonly space: Allocator;
  readonly reader: ExtentReader;
  /** The number of that commit. */
  readonly birth: number;
}

/** Writes extents. The record of one that it returns is valid until the next call. */
export class ExtentWriter {
  /** How many extents it has stored. */
  writes = 0;
  /** How many bytes they have, without those that start at a block of their own. */
  smallBytes = 0;
  readonly #state: ExtentTarget;
  readonly #record = Buffer.alloc(MAX_EXTENT_RECORD_BYTES);

  constructor(state: ExtentTarget) {
    this.#state = state;
  }

  /** Stores `size` bytes, of which `stored` is the plain or the deflated form. Undefined if no free run is long enough. */
  write(stored: Uint8Array, size: number, aligned: boolean): Extent | undefined {
    const { space, disk, reader, birth } = this.#state;
    const position = space.allocate(stored.length, aligned);
    if (position < 0) return undefined;
    this.writes++;
    if (!aligned) this.smallBytes += stored.length;
    if (stored.length < size) reader.forget();
    disk.write(disk.seal.sealData(stored, 0, this.#record), position);
    return Extent.write(this.#record, position, birth, size, stored.length, disk.seal.encrypts);
  }

  /** Adds bytes to a resizable extent in place, which works if it is the last thing that this commit wrote. */
  extend(extent: Extent, source: Uint8Array): Extent | undefined {
    const { space, disk, birth } = this.#state;
    const { position, size } = extent;
    if (!extent.resizable || extent.birth !== birth || !space.extend(position + size, source.length)) return undefined;
    extent.slice(0, size, this.#record);
    disk.write(disk.seal.sealData(source, size, this.#record), position + size);
    return Extent.write(this.#record, position, birth, size + source.length, size + source.length, false);
  }

  /** The first `size` bytes of a resizable extent, where they are. The caller releases the rest. */
  shorten(extent: Extent, size: number): Extent {
    const lastChunk = roundDown(size - 1, BLOCK);
    const bytes = Buffer.allocUnsafe(size - lastChunk);
    this.#state.reader.read(extent, lastChunk, bytes, 0, bytes.length);
    const shorter = extent.slice(0, size, this.#record);
    this.#state.disk.seal.sealData(bytes, lastChunk, this.#record);
    return shorter;
  }
}

/** Chooses the form in which to store a piece that starts at `offset` in its value. */
export type Packer = (piece: Uint8Array, offset: number) => Uint8Array;

/** The deflated form, if that is shorter. */
export function deflateIfShorter(piece: Uint8Array): Uint8Array {
  const deflated = deflateRawSync(piece);
  return deflated.length < piece.length ? deflated : piece;
}
