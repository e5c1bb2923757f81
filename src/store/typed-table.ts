import { WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import { isBytes } from '../internal/realms.js';
import type { Bytes } from './engine.js';
import { BOUNDS, checkRange, checkRangeToClear, type RangeOptions } from './range.js';
import type { Table } from './table.js';

/**
 * Turns keys or values into bytes and back. Keys are ordered by their bytes.
 *
 * @example
 * ```ts
 * import { fromBufferKey, toBufferKey } from 'ordered-binary';
 * const key: Codec<number> = { encode: toBufferKey, decode: fromBufferKey };
 * ```
 */
export interface Codec<Item> {
  /** The bytes of `item`. They may be overwritten by the next call. */
  encode(item: Item): Bytes;
  /** The item that has these bytes, which it may keep. */
  decode(bytes: Buffer): Item;
}

/** What the keys and values of a table are. One that is left out stays bytes. */
export interface TableOptions<Key = unknown, Value = unknown> {
  /** Strings, or what a codec takes. */
  key?: 'utf8' | Codec<Key>;
  /** Strings, what JSON can hold, or what a codec takes. */
  value?: 'utf8' | 'json' | Codec<Value>;
}

/** The type that `Options` gives to the keys or the values. */
export type Decoded<Options, Side extends keyof TableOptions> =
  Options extends Record<Side, infer Kind>
    ? Kind extends 'utf8'
      ? string
      : Kind extends { decode(bytes: Buffer): infer Item }
        ? Item
        : unknown
    : Buffer;

/** What may be given where `Item` is returned: for a Buffer, any bytes or a string. */
export type Accepted<Item> = Item extends Buffer ? Bytes : Item;

const BYTES: Codec<Bytes> = { encode: (bytes) => bytes, decode: (bytes) => bytes };

const UTF8: Codec<string> = {
  encode(text): string {
    if (typeof text === 'string') return text;
    throw new TypeError(`this table takes a string, not ${describeValue(text)}`);
  },
  decode: (bytes) => bytes.toString(),
};

const JSON_TEXT: Codec<unknown> = {
  encode(value): string {
    const text: string | undefined = JSON.stringify(value);
    if (text === undefined) throw new TypeError(`JSON cannot hold ${describeValue(value)}`);
    return text;
  },
  decode(bytes): unknown {
    try {
      return JSON.parse(bytes.toString());
    } catch (cause) {
      throw new WhioError('EINVAL', `the table holds a value that is no JSON: ${describeValue(`${bytes}`)}`, {
        cause,
      });
    }
  },
};

/**
 * A table whose keys and values are encoded and decoded on their way. The store does not record how, so open it with
 * the same options each time.
 *
 * @example
 * ```ts
 * const users = store.table<string, { born: number }>('users', { key: 'utf8', value: 'json' });
 * users.put('ada', { born: 1815 });
 * users.get('ada')?.born; // 1815
 * ```
 */
export class TypedTable<Key, Value> {
  readonly #table: Table;
  readonly #keys: Codec<unknown>;
  readonly #values: Codec<unknown>;

  /** @internal */
  constructor(table: Table, { key, value }: TableOptions) {
    this.#table = table;
    this.#keys = codecOf(key, "key must be 'utf8'");
    this.#values = value === 'json' ? JSON_TEXT : codecOf(value, "value must be 'utf8', 'json'");
  }

  /** The value of `key`, or undefined. */
  get(key: Accepted<Key>): Value | undefined {
    const bytes = this.#table.get(this.#keys.encode(key));
    return bytes && (this.#values.decode(bytes) as Value);
  }

  /** Whether `key` has a value. */
  has(key: Accepted<Key>): boolean {
    return this.#table.has(this.#keys.encode(key));
  }

  /** Sets the value of `key`. */
  put(key: Accepted<Key>, value: Accepted<Value>): void {
    this.#table.put(this.#keptKey(key), this.#values.encode(value));
  }

  /** Removes `key`, and returns whether it had a value. */
  delete(key: Accepted<Key>): boolean {
    return this.#table.delete(this.#keys.encode(key));
  }

  /** As {@link Table.range}. */
  range(options: RangeOptions<Accepted<Key>> = {}): IterableIterator<[key: Key, value: Value]> {
    const entries = this.#table.range(this.#encodeRange(options));
    return mapped(entries, ([key, value]) => [this.#keys.decode(key) as Key, this.#values.decode(value) as Value]);
  }

  /** Like `range`, without reading the values. */
  keys(options: RangeOptions<Accepted<Key>> = {}): IterableIterator<Key> {
    return mapped(this.#table.keys(this.#encodeRange(options)), (key) => this.#keys.decode(key) as Key);
  }

  /** As {@link Table.count}. */
  count(options: RangeOptions<Accepted<Key>> = {}): number {
    return this.#table.count(this.#encodeRange(options));
  }

  /** As {@link Table.clear}. */
  clear(options: RangeOptions<Accepted<Key>> = {}): number {
    checkRangeToClear(options);
    return this.#table.clear(this.#encodeRange(options));
  }

  /** The bytes of a key, safe from the next call of a codec. */
  #keptKey(key: unknown): Bytes {
    const bytes = this.#keys.encode(key);
    return isBytes(bytes) ? Buffer.from(bytes) : bytes;
  }

  #encodeRange(options: RangeOptions<unknown>): RangeOptions {
    checkRange(options);
    const encoded: RangeOptions = { reverse: options.reverse, limit: options.limit };
    for (const name of BOUNDS) {
      if (options[name] !== undefined) encoded[name] = this.#keptKey(options[name]);
    }
    return encoded;
  }
}

function codecOf(given: TableOptions['value'], demand: string): Codec<unknown> {
  if (given === undefined) return BYTES;
  if (given === 'utf8') return UTF8;
  const codec = given as Codec<unknown> | null;
  if (typeof codec?.encode === 'function' && typeof codec.decode === 'function') return codec;
  throw new TypeError(`${demand} or an object with the methods encode and decode, not ${describeValue(given)}`);
}

function* mapped<From, To>(items: Iterable<From>, convert: (item: From) => To): Generator<To, void> {
  for (const item of items) yield convert(item);
}
