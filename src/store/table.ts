import type { Bytes, Engine, EngineTable } from './engine.js';
import { checkRangeToClear, type RangeOptions, select } from './range.js';

/**
 * Values by key, in bytewise order of the keys. A key has at most 1,024 bytes, and a value up to 2^53 - 1. Each call
 * is all or nothing. No call keeps an array that it was given, and what one returns belongs to the caller.
 *
 * @example
 * ```ts
 * const users = store.table('users');
 * users.put('ada', '{"born":1815}');
 * for (const [key, value] of users.range({ prefix: 'a' })) console.log(`${key}: ${value}`);
 * ```
 */
export class Table {
  readonly #engine: Engine;
  readonly #table: EngineTable;

  /** @internal */
  constructor(engine: Engine, name: string) {
    this.#engine = engine;
    this.#table = engine.table(name);
  }

  /** The value of `key`, or undefined. One too large for a Buffer is `EFBIG`: use `read`. */
  get(key: Bytes): Buffer | undefined {
    return this.#table.get(key);
  }

  /** Whether `key` has a value. */
  has(key: Bytes): boolean {
    return this.#table.has(key);
  }

  /** The length of the value of `key`, or undefined. */
  size(key: Bytes): number | undefined {
    return this.#table.size(key);
  }

  /** Fills `target` from `position` in the value, and returns the count: short at the end, and 0 for a missing key. */
  read(key: Bytes, target: Uint8Array, position = 0): number {
    return this.#table.read(key, target, position);
  }

  /** Sets the value of `key`. */
  put(key: Bytes, value: Bytes): void {
    this.#table.put(key, value);
  }

  /** Removes `key`, and returns whether it had a value. This works in a full store too. */
  delete(key: Bytes): boolean {
    return this.#table.delete(key);
  }

  /** Writes `source` at `position` in the value, which is created if need be. A gap reads as zeros and takes no space. */
  write(key: Bytes, source: Bytes, position: number): void {
    this.#table.write(key, source, position);
  }

  /** Cuts the value to `size` bytes, or extends it with zeros that take no space. It is created if need be. */
  truncate(key: Bytes, size: number): void {
    this.#table.truncate(key, size);
  }

  /** The entries in a range. The table may change meanwhile: no entry that stays is skipped or repeated. */
  range(options: RangeOptions = {}): IterableIterator<[key: Buffer, value: Buffer]> {
    return select(options, (bounds) => this.#table.range(bounds));
  }

  /** Like `range`, without reading the values. */
  keys(options: RangeOptions = {}): IterableIterator<Buffer> {
    return select(options, (bounds) => this.#table.keys(bounds));
  }

  /** How many entries there are in a range, or in all. It goes through their keys. */
  count(options: RangeOptions = {}): number {
    let count = 0;
    for (const _ of this.keys(options)) count++;
    return count;
  }

  /** Removes the entries in a range, or all, and returns how many there were. */
  clear(options: RangeOptions = {}): number {
    checkRangeToClear(options);
    return this.#engine.atomically(() => {
      let count = 0;
      for (const key of this.keys(options)) if (this.#table.delete(key)) count++;
      return count;
    }, true);
  }
}
