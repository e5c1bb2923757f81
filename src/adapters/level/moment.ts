import { asBuffer } from '../../internal/bytes.js';
import type { Bounds, Bytes, Engine, EngineTable, Slice } from '../../store/engine.js';

/** A key and its value, which is left out where it is not wanted. It is lent until the next step or call on the store. */
export type Item = [key: Slice, value: Slice | undefined];

type Copies = [key: Buffer, value: Buffer | undefined];

/** Past these, remembering former values costs more than the commit that freezing takes. */
const MAX_FORMER_VALUES = 256;
const MAX_FORMER_BYTES = 1024 * 1024;

/**
 * The database as it was between two writes, for as long as an iterator or a snapshot looks at it. It is the present
 * table, but for the former values of the keys written since. Once those are too many, the table is a frozen one.
 */
export class Moment {
  /** Grows whenever the items that it is giving out become void. */
  version = 0;
  #table: EngineTable;
  /** By key, with a character for each byte. Undefined stands for a key that was missing. */
  readonly #former = new Map<string, Buffer | undefined>();
  #formerBytes = 0;
  #users = 0;
  #frozen: Engine | undefined;

  constructor(table: EngineTable) {
    this.#table = table;
  }

  /** Whether it has to hear of writes. */
  get followsWrites(): boolean {
    return this.#users > 0 && !this.#frozen;
  }

  /** Adds a user, who must `release` it. */
  acquire(): this {
    this.#users++;
    return this;
  }

  release(): void {
    if (--this.#users === 0) this.#frozen?.close();
  }

  get(key: Bytes): Buffer | undefined {
    if (!this.#remembers(key)) return this.#table.get(key);
    const value = this.#former.get(textOf(key));
    return value && Buffer.from(value);
  }

  has(key: Bytes): boolean {
    return this.#remembers(key) ? this.#former.get(textOf(key)) !== undefined : this.#table.has(key);
  }

  /** The items in a range. They are valid until `version` grows. */
  items(bounds: Bounds, withValues: boolean): IterableIterator<Item> {
    if (withValues && this.#former.size === 0) return this.#table.slices(bounds);
    const stored = withValues ? this.#table.range(bounds) : withoutValues(this.#table.keys(bounds));
    return asItems(this.#former.size === 0 ? stored : this.#merged(stored, bounds, withValues));
  }

  /** Call before these keys are written. Returns false if it cannot keep their values, and must be frozen. */
  remember(keys: readonly Bytes[]): boolean {
    this.version++;
    if (this.#former.size + keys.length > MAX_FORMER_VALUES) return false;
    for (const key of keys) {
      if (this.#remembers(key)) continue;
      this.#formerBytes += this.#table.size(key) ?? 0;
      if (this.#formerBytes > MAX_FORMER_BYTES) return false;
      this.#former.set(textOf(key), this.#table.get(key));
    }
    return true;
  }

  /** Goes on in the table `name` of the last commit, which must hold all writes so far. */
  freeze(engine: Engine, name: string): void {
    this.version++;
    this.#frozen = engine.freeze();
    this.#table = this.#frozen.table(name);
  }

  #remembers(key: Bytes): boolean {
    return this.#former.size > 0 && this.#former.has(textOf(key));
  }

  *#merged(stored: Iterable<Copies>, bounds: Bounds, withValues: boolean): Generator<Copies, void> {
    const order = bounds.reverse ? -1 : 1;
    // The next to come is last.
    const former = Array.from(this.#former, ([text, value]): Copies => [Buffer.from(text, 'latin1'), value])
      .filter(([key, value]) => value && isWithin(key, bounds))
      .sort(([a], [b]) => order * b.compare(a));
    const nextFormer = (): Copies => {
      const [key, value] = former.pop() as [Buffer, Buffer];
      return [key, withValues ? Buffer.from(value) : undefined];
    };
    for (const item of stored) {
      while (former.length > 0 && order * former[former.length - 1][0].compare(item[0]) <= 0) yield nextFormer();
      if (!this.#remembers(item[0])) yield item;
    }
    while (former.length > 0) yield nextFormer();
  }
}

/** Whether `key` lies in a range. */
export function isWithin(key: Buffer, { gt, gte, lt, lte }: Bounds): boolean {
  const order = (bound: Bytes | undefined, without: number): number =>
    bound === undefined ? without : key.compare(bytesOf(bound));
  return order(gt, 1) > 0 && order(gte, 1) >= 0 && order(lt, -1) < 0 && order(lte, -1) <= 0;
}

function* withoutValues(keys: Iterable<Buffer>): Generator<Copies, void> {
  for (const key of keys) yield [key, undefined];
}

function* asItems(entries: Iterable<Copies>): Generator<Item, void> {
  const whole = (bytes: Buffer): Slice => ({ bytes, start: 0, end: bytes.length });
  for (const [key, value] of entries) yield [whole(key), value && whole(value)];
}

function bytesOf(key: Bytes): Buffer {
  return typeof key === 'string' ? Buffer.from(key) : asBuffer(key);
}

function textOf(key: Bytes): string {
  return bytesOf(key).toString('latin1');
}
