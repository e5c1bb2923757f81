import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { CellKind, type DamageReporter, get24, Key, type Page, set24, TableId } from '../format/index.js';
import { type Bound, Cursor, type Tree } from '../tree/index.js';

const MAX_NAME_BYTES = 255;
const ID_BYTES = 3;
/** Lower table numbers take one byte in a key, others three. */
const FIRST_LONG_ID = 0x80;
const MAX_ID = 2 ** 23 - 3;
/** No key starts with this number, so a table that does not exist reads as empty. */
export const NO_TABLE = MAX_ID + 1;

/** Throws unless `name` can be the name of a table or snapshot. */
export function checkName(name: string, what: string): void {
  if (typeof name !== 'string')
    throw new TypeError(`the name of a ${what} must be a string, not ${describeValue(name)}`);
  if (name === '' || Buffer.byteLength(name) > MAX_NAME_BYTES || /[\0\p{Cs}]/u.test(name)) {
    throw new RangeError(
      `the name of a ${what} must be 1 to ${MAX_NAME_BYTES} bytes of text without NUL, not ${describeValue(name)}`,
    );
  }
}

/** How many bytes at the start of a key give the number of its table. */
export function prefixLength(id: number): number {
  return id < FIRST_LONG_ID ? 1 : ID_BYTES;
}

/** Starts `key` with a table's number, and leaves `length` bytes after it to fill. */
export function startKey(key: Key, id: number, length: number): Key {
  const bytes = key.resize(prefixLength(id) + length);
  if (id < FIRST_LONG_ID) bytes[0] = id;
  else bytes.writeUIntBE(FIRST_LONG_ID * 2 ** 16 + id, 0, ID_BYTES);
  return key;
}

/** The number of the table that a key belongs to. */
export function tableOf({ bytes }: Key): number {
  return bytes[0] < FIRST_LONG_ID ? bytes[0] : bytes.readUIntBE(0, ID_BYTES) - FIRST_LONG_ID * 2 ** 16;
}

/** The numbers of the named tables. The empty name has the next number to give out. */
export class Catalog {
  /** The tables whose names damage has taken, by the names that they go by instead. */
  #nameless: Map<string, number> | undefined;

  constructor(
    private readonly disk: DamageReporter,
    private readonly tree: Tree,
  ) {}

  /** The number of a table, or 0 if it does not exist. */
  find(name: string): number {
    const { tree } = this;
    return tree.find(keyOf(name)) ? this.#idAt(tree.leaf, tree.index) : (this.#nameless?.get(name) ?? 0);
  }

  /** The names and numbers of the tables, in order. */
  all(): Map<string, number> {
    const tables = new Map<string, number>();
    const to = { key: startKey(new Key(), TableId.catalog + 1, 0), inclusive: false };
    for (const cursor = new Cursor(this.tree, { key: keyOf(''), inclusive: false }, to); cursor.next(); ) {
      tables.set(cursor.key.view().toString('utf8', 1), this.#idAt(cursor.leaf, cursor.index));
    }
    return tables;
  }

  /** For salvage: calls each table that has entries and no name `lost+found.NUMBER`, and returns those names. */
  adoptNameless(): string[] {
    const named = new Set(this.all().values());
    const from = (id: number): Bound => ({ key: startKey(new Key(), id, 0), inclusive: true });
    this.#nameless = new Map();
    for (let id: number = TableId.firstOfUser; ; id++) {
      const cursor = new Cursor(this.tree, from(id), from(NO_TABLE));
      if (!cursor.next()) return [...this.#nameless.keys()];
      id = tableOf(cursor.key);
      if (named.has(id)) continue;
      let name = `lost+found.${id}`;
      while (this.find(name)) name += '+';
      this.#nameless.set(name, id);
    }
  }

  /** Gives a new table its number. */
  add(name: string): number {
    const id = this.find('') || TableId.firstOfUser;
    if (id >= MAX_ID) throw new WhioError('ENOSPC', `a store can create at most ${MAX_ID} tables`);
    this.#put('', id + 1);
    this.#put(name, id);
    return id;
  }

  remove(name: string): void {
    const key = keyOf(name);
    if (this.tree.find(key)) this.tree.deleteHere(key);
  }

  #put(name: string, id: number): void {
    const value = Buffer.alloc(ID_BYTES);
    set24(value, 0, id);
    this.tree.put(keyOf(name), CellKind.inline, value);
  }

  #idAt(leaf: Page, index: number): number {
    const id = get24(leaf.bytes, leaf.valueStart(index));
    if (leaf.valueLength(index) === ID_BYTES && id >= TableId.firstOfUser && id <= MAX_ID) return id;
    throw this.disk.damage('the record of a table is malformed');
  }
}

function keyOf(name: string): Key {
  const key = startKey(new Key(), TableId.catalog, Buffer.byteLength(name));
  key.bytes.write(name, 1);
  return key;
}
