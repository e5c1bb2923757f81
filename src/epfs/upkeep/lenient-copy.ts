import { errorCode } from '../../errors.js';
import type { EngineTable } from '../../store/engine.js';
import { joined, PIECE_SIZE } from '../trees/index.js';

/** Damage costs a value at least one aligned block of this size. */
const BLOCK_SIZE = 4096;

/** Copies values out of a damaged container, with zeros for what cannot be read. It writes only what differs. */
export class LenientCopier {
  doneBytes = 0;
  readonly #buffer = Buffer.allocUnsafe(PIECE_SIZE);
  readonly #oldBuffer = Buffer.allocUnsafe(PIECE_SIZE);

  /** Yields after each small step, and returns how many bytes could not be read. */
  *copy(from: EngineTable, to: EngineTable, key: Buffer, size: number): Generator<void, number> {
    if (size <= BLOCK_SIZE) {
      const bytes = this.#buffer.subarray(0, size);
      const lostBytes = readLeniently(from, key, bytes, 0);
      if (!to.get(key)?.equals(bytes)) to.put(key, bytes);
      this.doneBytes += size;
      return lostBytes;
    }
    const isNew = !to.has(key);
    to.truncate(key, size);
    // What the previous state had in this one's holes has to be cleared.
    for (const { position, length } of isNew ? [] : [...joined(to.spans(key))]) {
      yield* this.#copyRange(from, to, key, position, position + length);
    }
    let lostBytes = 0;
    for (const { position, length } of unlessUnreadable(() => [...joined(from.spans(key))]) ?? [
      { position: 0, length: size },
    ]) {
      lostBytes += yield* this.#copyRange(from, to, key, position, position + length);
    }
    return lostBytes;
  }

  *#copyRange(from: EngineTable, to: EngineTable, key: Buffer, start: number, end: number): Generator<void, number> {
    let lostBytes = 0;
    for (let position = start; position < end; position += PIECE_SIZE) {
      const bytes = this.#buffer.subarray(0, Math.min(PIECE_SIZE, end - position));
      const old = this.#oldBuffer.subarray(0, bytes.length);
      lostBytes += readLeniently(from, key, bytes, position);
      to.read(key, old, position);
      if (!bytes.equals(old)) to.write(key, bytes, position);
      this.doneBytes += bytes.length;
      yield;
    }
    return lostBytes;
  }
}

/** Fills `target`, with zeros for the blocks that are damaged. Returns how many bytes those are. */
function readLeniently(table: EngineTable, key: Buffer, target: Buffer, position: number): number {
  if (unlessUnreadable(() => table.read(key, target, position)) !== undefined) return 0;
  if (target.length <= BLOCK_SIZE) return target.fill(0).length;
  const half = Math.ceil(target.length / 2 / BLOCK_SIZE) * BLOCK_SIZE;
  return (
    readLeniently(table, key, target.subarray(0, half), position) +
    readLeniently(table, key, target.subarray(half), position + half)
  );
}

/** The result of `read`, or undefined if it meets damage. A failing disk gives `EIO` for its bad sectors. */
export function unlessUnreadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === 'ECORRUPT' || errorCode(error) === 'EIO') return undefined;
    throw error;
  }
}
