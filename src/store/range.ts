import { checkInteger, describeValue } from '../internal/arguments.js';
import { asBuffer } from '../internal/bytes.js';
import { checkOptions, type Misplaced } from '../internal/options.js';
import type { Bounds, Bytes } from './engine.js';

/** Which entries of a table to take. Each end has at most one bound, and all that is given applies together. */
export interface RangeOptions<Key = Bytes> {
  /** Only keys after this one. */
  gt?: Key;
  /** Only this key and those after it. */
  gte?: Key;
  /** Only keys before this one. */
  lt?: Key;
  /** Only this key and those before it. */
  lte?: Key;
  /** Only keys whose bytes start with those of this one. */
  prefix?: Key;
  /** Go from the highest key down. Default false. */
  reverse?: boolean;
  /** At most this many entries. Default: all, as with `Infinity` or -1. */
  limit?: number;
}

/** The options that are keys. */
export const BOUNDS = ['gt', 'gte', 'lt', 'lte', 'prefix'] as const;
const NAMES = [...BOUNDS, 'reverse', 'limit'] as const;
const MISPLACED: Misplaced = {
  offset: 'go on after the last key with gt',
  skip: 'go on after the last key with gt',
  snapshot: 'take the table from store.openSnapshot(name)',
};

/** Throws unless `options` is an object with no mistaken names. */
export function checkRange<Key>(options: RangeOptions<Key>): void {
  checkOptions(options, NAMES, MISPLACED);
  // `table.clear(key)` must not be taken for an empty set of options.
  if (ArrayBuffer.isView(options) || Array.isArray(options)) {
    throw new TypeError(`options must be an object such as { prefix }, not ${describeValue(options)}`);
  }
}

/** Like `checkRange`, for removing: options that are all unknown must not come to mean everything. */
export function checkRangeToClear<Key>(options: RangeOptions<Key>): void {
  checkRange(options);
  const given = Object.keys(options).filter((name) => options[name as keyof RangeOptions] !== undefined);
  const unknown = given.find((name) => !(NAMES as readonly string[]).includes(name));
  if (unknown !== undefined && !BOUNDS.some((name) => options[name] !== undefined))
    throw new TypeError(
      `there is no option ${unknown}; choose with ${BOUNDS.join(', ')}, or with nothing to clear all`,
    );
}

/** The items that `options` select, given how to go through the keys between two bounds. */
export function select<Item>(
  options: RangeOptions,
  between: (bounds: Bounds) => IterableIterator<Item>,
): IterableIterator<Item> {
  checkRange(options);
  const limit = options.limit ?? -1;
  const isLimited = limit !== -1 && limit !== Number.POSITIVE_INFINITY;
  if (isLimited) checkInteger(limit, 'limit');
  const items = between(options.prefix === undefined ? options : narrowed(options, bytesOf(options.prefix, 'prefix')));
  return isLimited ? firstOf(items, limit) : items;
}

/** The bounds of `options`, each kept only where it is tighter than that of the prefix. */
function narrowed({ gt, gte, lt, lte, reverse }: RangeOptions, prefix: Buffer): Bounds {
  const [low, high, end] = [gt ?? gte, lt ?? lte, afterAllWith(prefix)];
  const keepsLow = low !== undefined && bytesOf(low, 'key').compare(prefix) >= 0;
  const keepsHigh = !end || (high !== undefined && bytesOf(high, 'key').compare(end) < 0);
  return { ...(keepsLow ? { gt, gte } : { gte: prefix }), ...(keepsHigh ? { lt, lte } : { lt: end }), reverse };
}

/** The lowest key above all that start with `prefix`, if there is one. */
function afterAllWith(prefix: Buffer): Buffer | undefined {
  const last = prefix.findLastIndex((byte) => byte !== 0xff);
  if (last < 0) return undefined;
  const end = Buffer.from(prefix.subarray(0, last + 1));
  end[last]++;
  return end;
}

function bytesOf(value: Bytes, name: string): Buffer {
  if (typeof value === 'string') return Buffer.from(value);
  if (ArrayBuffer.isView(value)) return asBuffer(value);
  throw new TypeError(`${name} must be a Uint8Array or a string, not ${describeValue(value)}`);
}

/** It reads no item beyond the last, and ends `items` as soon as it has that. */
function firstOf<Item>(items: IterableIterator<Item>, limit: number): IterableIterator<Item> {
  let left = limit;
  const end = (): IteratorResult<Item> => items.return?.() ?? { done: true, value: undefined };
  if (left === 0) end();
  // It inherits the helpers, such as `map`, that newer versions of Node give to iterators.
  return Object.assign(Object.create(Object.getPrototypeOf(Object.getPrototypeOf([].values()))), {
    next(): IteratorResult<Item> {
      const step = items.next();
      if (--left === 0) end();
      return step;
    },
    return: end,
  });
}
