import { AbstractIterator, type AbstractIteratorOptions } from 'abstract-level';
import { copyBytes, copyOf } from '../../internal/bytes.js';
import { nextTurn } from '../../internal/runtime.js';
import type { Bounds, Bytes, Slice } from '../../store/engine.js';
import { type Item, isWithin, type Moment } from './moment.js';

/** The forms in which abstract-level hands over and takes back keys and values. */
export type Format = 'utf8' | 'buffer' | 'view';

/** The options of an iterator, once abstract-level has encoded them. */
export interface IteratorOptions extends Bounds {
  keyEncoding: Format;
  valueEncoding: Format;
  keys?: boolean;
  values?: boolean;
  signal?: AbortSignal | null;
  /** classic-level's: reading ahead, and `nextv`, stop once the entries hold more than this. */
  highWaterMarkBytes?: number;
}

type Entry = [key: Bytes | undefined, value: Bytes | undefined];

/** The default `highWaterMarkBytes`. */
const BATCH_BYTES = 4 * 1024 * 1024;

const MAX_READ_AHEAD = 256;

/** Bytes to keep, in the form that was asked for. */
export function fromSlice({ bytes, start, end }: Slice, format: Format): Bytes {
  if (format === 'utf8') return bytes.toString(undefined, start, end);
  return end - start === bytes.length ? bytes : copyOf(bytes, start, end - start);
}

/** The bounds of a range. Level lets an end have two, and then takes the one that includes its key. */
export function boundsOf({ gt, gte, lt, lte, reverse }: Bounds): Bounds {
  return { gte, lte, gt: gte === undefined ? gt : undefined, lt: lte === undefined ? lt : undefined, reverse };
}

/** Goes through a range of one moment. */
export class EntryIterator<Database> extends AbstractIterator<Database, Bytes, Bytes> {
  readonly #moment: Moment;
  readonly #options: IteratorOptions;
  readonly #whole: Bounds;
  /** The range from the start or the last seek on, or undefined after a seek that left it. */
  #rest: Bounds | undefined;
  #items: Iterator<Item> | undefined;
  /** The version of the moment that `#items` is valid for. */
  #version: number | undefined;
  /** Starts with the last key that was read since the start or a seek. Its length is -1 until there is one. */
  #lastKey = Buffer.allocUnsafe(32);
  #lastLength = -1;
  /** Entries that were read ahead. The next is last. */
  #ahead: Entry[] = [];
  /** How many `next` has read since the start or a seek. */
  #runLength = 0;

  constructor(database: Database, options: IteratorOptions, moment: Moment) {
    super(database, options as AbstractIteratorOptions<Bytes, Bytes>);
    this.#moment = moment.acquire();
    this.#options = options;
    this.#whole = copied(boundsOf(options));
    this.#rest = this.#whole;
  }

  /** abstract-level awaits the result, so most entries need no promise of their own. */
  _next(): Entry | undefined | Promise<Entry | undefined> {
    const { signal } = this.#options;
    return this.#ahead.pop() ?? (signal ? heed(signal).then(() => this.#readAhead()) : this.#readAhead());
  }

  async _nextv(size: number): Promise<Entry[]> {
    if (this.#options.signal) await heed(this.#options.signal);
    return this.#ahead.length > 0 ? this.#ahead.splice(-size).reverse() : this.#take(size);
  }

  _seek(target: Bytes): void {
    const key = Buffer.from(target);
    const { gt, gte, lt, lte, reverse } = this.#whole;
    this.#rest = isWithin(key, this.#whole)
      ? reverse
        ? { gt, gte, lte: key, reverse }
        : { gte: key, lt, lte }
      : undefined;
    this.#version = undefined;
    this.#lastLength = -1;
    this.#ahead = [];
    this.#runLength = 0;
  }

  async _close(): Promise<void> {
    this.#moment.release();
  }

  /** It reads no further ahead than it has come, so a short look costs little. */
  #readAhead(): Entry | undefined {
    this.#ahead = this.#take(Math.min(this.#runLength + 1, MAX_READ_AHEAD, this.limit - this.count)).reverse();
    this.#runLength += this.#ahead.length;
    return this.#ahead.pop();
  }

  #take(size: number): Entry[] {
    const { keyEncoding, valueEncoding, keys } = this.#options;
    const batchBytes = Math.max(0, this.#options.highWaterMarkBytes ?? BATCH_BYTES) || 0;
    const items = this.#currentItems();
    const entries: Entry[] = [];
    try {
      for (let bytes = 0; items && entries.length < size && bytes <= batchBytes; ) {
        const { done, value: item } = items.next();
        if (done) break;
        const key = item[0];
        const value = item[1];
        entries.push([
          keys === false ? undefined : fromSlice(key, keyEncoding),
          value && fromSlice(value, valueEncoding),
        ]);
        this.#noteKey(key);
        bytes += this.#lastLength + (value ? value.end - value.start : 0);
      }
    } catch (error) {
      // The entries before the failure still count. The next call starts anew after them, and meets it again.
      this.#version = undefined;
      if (entries.length === 0) throw error;
    }
    return entries;
  }

  /** The key that the caller got will not do: a Buffer may be altered, and a string has lost bytes that are no UTF-8. */
  #noteKey({ bytes, start, end }: Slice): void {
    this.#lastLength = end - start;
    if (this.#lastLength > this.#lastKey.length) this.#lastKey = Buffer.allocUnsafe(2 * this.#lastLength);
    copyBytes(bytes, start, this.#lastKey, 0, this.#lastLength);
  }

  /** They start anew after a seek, and after a write. */
  #currentItems(): Iterator<Item> | undefined {
    const moment = this.#moment;
    if (moment.version === this.#version) return this.#items;
    const rest = this.#rest;
    const last = this.#lastLength < 0 ? undefined : copyOf(this.#lastKey, 0, this.#lastLength);
    const after = rest?.reverse ? { lt: last, lte: undefined } : { gt: last, gte: undefined };
    const bounds = last === undefined ? rest : { ...rest, ...after };
    this.#items = bounds && moment.items(bounds, this.#options.values !== false);
    this.#version = moment.version;
    return this.#items;
  }
}

/** Reading is synchronous, so this gives the caller, and a timer, the chance to abort first. */
async function heed(signal: AbortSignal): Promise<void> {
  await nextTurn();
  if (!signal.aborted) return;
  const error = new Error('the iterator was aborted', { cause: signal.reason });
  throw Object.assign(error, { name: 'AbortError', code: 'LEVEL_ABORTED' });
}

/** The same bounds in Buffers of their own. */
function copied(bounds: Bounds): Bounds {
  for (const name of ['gt', 'gte', 'lt', 'lte'] as const) {
    const bound = bounds[name];
    if (bound !== undefined) bounds[name] = Buffer.from(bound);
  }
  return bounds;
}
