import { WhioError } from '../../errors.js';
import { checkBytes, checkInteger, describeValue } from '../../internal/arguments.js';
import { copyBytes, copyOf } from '../../internal/bytes.js';
import { isBytes } from '../../internal/realms.js';
import type { Bounds, Bytes, EngineTable, Slice } from '../engine.js';
import { CellKind, DEFLATE_BYTES, Key, MAX_KEY_BYTES, TableId } from '../format/index.js';
import { differingKeys, type KeyRange, rangesChangedSince } from '../history/index.js';
import { type Bound, Cursor } from '../tree/index.js';
import { deflateIfShorter, NO_TABLE, type Packer, prefixLength, startKey } from '../values/index.js';
import { KeptState, releasingAtEnd } from './kept-state.js';
import type { TableSource } from './table-source.js';

/** The cursor's key starts with `skipped` bytes that name the table. */
type ToItem<Item> = (cursor: Cursor, skipped: number, view: TableSource) => Item;

/** A table of bytes in one state of a container. `Table` and `EngineTable` have the contracts. */
export class ByteTable implements EngineTable {
  readonly #view: TableSource;
  readonly #name: string | undefined;
  readonly #key = new Key();
  #id = NO_TABLE;
  #generation = -1;

  /** Without a name, it is the system table. */
  constructor(view: TableSource, name?: string) {
    this.#view = view;
    this.#name = name;
  }

  get(key: Bytes): Buffer | undefined {
    return this.#view.values.get(this.#keyToRead(key));
  }

  has(key: Bytes): boolean {
    return this.#view.tree.find(this.#keyToRead(key));
  }

  size(key: Bytes): number | undefined {
    return this.#view.values.size(this.#keyToRead(key));
  }

  read(key: Bytes, target: Uint8Array, position: number): number {
    checkBytes(target, 'target');
    checkInteger(position, 'position');
    return this.#view.values.read(this.#keyToRead(key), target, position);
  }

  readRecord(key: Bytes, target: Uint8Array): number {
    return this.#view.values.readUncached(this.#keyToRead(key), target, 0);
  }

  put(key: Bytes, value: Bytes): void {
    const bytes = toBytes(value, 'value');
    const pipeline = this.#view.writer();
    const { values } = this.#view;
    pipeline.step(
      () => values.put(this.#keyToWrite(key), bytes, pipeline.state.packer),
      'grow',
      () => this.#findId() !== NO_TABLE && values.tryPutInline(encode(this.#findId(), key, this.#key), bytes),
    );
  }

  delete(key: Bytes): boolean {
    const view = this.#view;
    return view.writer().step(() => view.values.delete(encode(this.#findId(), key, this.#key)), 'shrink');
  }

  write(key: Bytes, source: Bytes, position: number): void {
    this.#write(key, toBytes(source, 'source'), position, this.#view.pipeline.state.packer);
  }

  truncate(key: Bytes, size: number): void {
    checkInteger(size, 'size');
    const view = this.#view;
    view.writer();
    const purpose = size < (this.size(key) ?? 0) ? 'shrink' : 'grow';
    view.writer().step(() => view.values.truncate(this.#keyToWrite(key), size), purpose);
  }

  range(options: Bounds = {}): IterableIterator<[key: Buffer, value: Buffer]> {
    return this.#iterate(options, (cursor, skipped, { values }) => [
      copyOfKey(cursor, skipped),
      values.valueAt(cursor.leaf, cursor.index),
    ]);
  }

  keys(options: Bounds = {}): IterableIterator<Buffer> {
    return this.#iterate(options, copyOfKey);
  }

  slices(options: Bounds): IterableIterator<[key: Slice, value: Slice]> {
    const { bytes } = this.#key;
    const entry: [Slice, Slice] = [
      { bytes, start: 0, end: 0 },
      { bytes, start: 0, end: 0 },
    ];
    const [key, value] = entry;
    return this.#iterate(options, ({ key: current, leaf, index }, skipped, { values }) => {
      const isInline = leaf.kind(index) === CellKind.inline;
      value.bytes = isInline ? leaf.bytes : values.valueAt(leaf, index);
      value.start = isInline ? leaf.valueStart(index) : 0;
      value.end = isInline ? value.start + leaf.valueLength(index) : value.bytes.length;
      key.bytes = current.bytes;
      key.start = skipped;
      key.end = current.length;
      return entry;
    });
  }

  *spans(
    key: Bytes,
    since?: string,
    from = 0,
  ): IterableIterator<{ position: number; length: number; changed: boolean }> {
    const kept = Buffer.from(key as Uint8Array);
    const commit = (since === undefined ? undefined : this.#view.ancestor(since)) ?? 0;
    for (let end = from; ; ) {
      const span = this.#view.values.spanFrom(this.#keyToRead(kept), end);
      if (!span) return;
      end = span.position + span.length;
      yield { position: span.position, length: span.length, changed: span.birth > commit };
    }
  }

  punch(key: Bytes, start: number, end: number): void {
    const view = this.#view;
    view.writer().step(() => view.values.punch(encode(this.#findId(), key, this.#key), start, end), 'shrink');
  }

  writeDeflated(key: Bytes, source: Uint8Array, position: number, deflated: (Uint8Array | undefined)[]): void {
    this.#write(key, source, position, (piece: Uint8Array, offset: number): Uint8Array => {
      const start = offset - position;
      const isGiven =
        start >= 0 && start % DEFLATE_BYTES === 0 && piece.length === Math.min(DEFLATE_BYTES, source.length - start);
      const packed = isGiven ? (deflated[start / DEFLATE_BYTES] ?? piece) : deflateIfShorter(piece);
      return packed.length < piece.length ? packed : piece;
    });
  }

  changedAfter(key: Bytes, revision: string): boolean {
    const birth = this.#view.values.birthOf(this.#keyToRead(key));
    return birth > (this.#view.ancestor(revision) ?? -1);
  }

  changedSince(revision: string): Bounds[] | undefined {
    this.#view.poll();
    const since = this.#view.ancestor(revision);
    if (since === undefined) return undefined;
    const whole = this.#wholeRange();
    const strip = (key: Key): Buffer => key.view().subarray(whole.low.length);
    return rangesChangedSince(this.#view, whole, since).map(
      ({ low, high }: KeyRange): Bounds =>
        high === whole.high ? { gte: strip(low) } : { gte: strip(low), lt: strip(high) },
    );
  }

  *differingKeys(other: ByteTable): Generator<Buffer, void> {
    this.#view.poll();
    if (this.#view.pipeline === other.#view.pipeline && this.#findId() === other.#findId()) {
      const whole = this.#wholeRange();
      for (const key of differingKeys(this.#view, other.#view, whole))
        yield Buffer.from(key.view().subarray(whole.low.length));
      return;
    }
    const [ours, theirs] = [this.keys(), other.keys()];
    for (let a = ours.next(), b = theirs.next(); !a.done || !b.done; ) {
      const order = a.done ? 1 : b.done ? -1 : a.value.compare(b.value);
      yield order <= 0 ? a.value : b.value;
      if (order <= 0) a = ours.next();
      if (order >= 0) b = theirs.next();
    }
  }

  #write(key: Bytes, source: Uint8Array, position: number, packer: Packer | undefined): void {
    checkInteger(position, 'position');
    if (position + source.length > Number.MAX_SAFE_INTEGER)
      throw new WhioError('EFBIG', 'a value can have at most 2^53 - 1 bytes');
    const view = this.#view;
    view.writer().step(() => view.values.write(this.#keyToWrite(key), source, position, packer), 'grow');
  }

  #iterate<Item>(options: Bounds, toItem: ToItem<Item>): IterableIterator<Item> {
    if (typeof options !== 'object' || options === null)
      throw new TypeError(`options must be an object, not ${describeValue(options)}`);
    this.#view.poll();
    const id = this.#findId();
    const { gt, gte, lt, lte, reverse = false } = options;
    const low = toBound(id, gt, gte, 'gt and gte') ?? { key: startKey(new Key(), id, 0), inclusive: true };
    const high = toBound(id, lt, lte, 'lt and lte') ?? { key: startKey(new Key(), id + 1, 0), inclusive: false };
    const { tree } = this.#view;
    const cursor = reverse ? new Cursor(tree, high, low, true) : new Cursor(tree, low, high);
    // The filesystem leaves its iterators unfinished, and keeps a version by itself where it has to.
    if (!this.#view.shared || this.#name === undefined) return this.#steps(cursor, id, toItem);
    const kept = new KeptState(this.#view);
    return releasingAtEnd(this.#steps(cursor, id, toItem, kept), kept);
  }

  *#steps<Item>(cursor: Cursor, id: number, toItem: ToItem<Item>, kept?: KeptState): Generator<Item, void> {
    const skipped = prefixLength(id);
    for (let last = this.#view; ; ) {
      (kept?.view ?? this.#view).poll();
      const view = kept?.view ?? this.#view;
      // After a rollback, the number may be another table's.
      if (view === this.#view ? this.#findId() !== id : view !== last && view.catalog.find(this.#name as string) !== id)
        return;
      last = view;
      cursor.continueIn(view.tree);
      if (!cursor.next()) return;
      yield toItem(cursor, skipped, view);
    }
  }

  #wholeRange(): KeyRange {
    const id = this.#findId();
    return { low: startKey(new Key(), id, 0), high: startKey(new Key(), id + 1, 0) };
  }

  #findId(): number {
    if (this.#name === undefined) return TableId.system;
    const { catalog, pipeline } = this.#view;
    if (this.#id === NO_TABLE || this.#generation !== pipeline.generation) {
      this.#id = catalog.find(this.#name) || NO_TABLE;
      this.#generation = pipeline.generation;
    }
    return this.#id;
  }

  #keyToRead(key: Bytes): Key {
    this.#view.poll();
    return encode(this.#findId(), key, this.#key);
  }

  #keyToWrite(key: Bytes): Key {
    if (this.#findId() === NO_TABLE) this.#view.catalog.add(this.#name as string);
    return encode(this.#findId(), key, this.#key);
  }
}

function copyOfKey({ key }: Cursor, skipped: number): Buffer {
  return copyOf(key.bytes, skipped, key.length - skipped);
}

function toBytes(value: Bytes, name: string): Uint8Array {
  if (isBytes(value)) return value;
  if (typeof value === 'string') return Buffer.from(value);
  if (!ArrayBuffer.isView(value))
    throw new TypeError(`${name} must be a Uint8Array or a string, not ${describeValue(value)}`);
  checkBytes(value, name);
  return value;
}

/** Makes `target` the tree's key for `key` in the table `id`. */
function encode(id: number, key: Bytes, target: Key): Key {
  const start = prefixLength(id);
  if (typeof key === 'string' && key.length <= MAX_KEY_BYTES) {
    const { bytes } = startKey(target, id, key.length);
    let index = 0;
    for (; index < key.length && key.charCodeAt(index) < 0x80; index++) bytes[start + index] = key.charCodeAt(index);
    if (index === key.length) return target;
  }
  const source = toBytes(key, 'key');
  if (source.length > MAX_KEY_BYTES)
    throw new RangeError(`a key can have at most ${MAX_KEY_BYTES} bytes, not ${source.length}`);
  copyBytes(source, 0, startKey(target, id, source.length).bytes, start, source.length);
  return target;
}

function toBound(id: number, open: Bytes | undefined, closed: Bytes | undefined, names: string): Bound | undefined {
  if (open !== undefined && closed !== undefined) throw new TypeError(`a range cannot have both ${names}`);
  const key = open === undefined ? closed : open;
  return key === undefined ? undefined : { key: encode(id, key, new Key()), inclusive: open === undefined };
}
