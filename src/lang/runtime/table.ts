import type { Slot } from './slots.js';
import type { Key } from './values.js';

/** Up to this many keys, looking at each is faster than hashing. */
const MAX_SCANNED = 8;

/** A property name in compiled code, and where in a table it was found last time. */
export class Name {
  hint = 0;
  /** The keys of a large table that lacked it, and their number at that time. */
  missedIn: unknown[] | undefined = undefined;
  missedCount = 0;

  constructor(readonly text: string) {}
}

/** Properties in the order they were made. Unlike a `Map` it is cheap while small, and entries have positions. */
export class Table {
  /** By position; undefined where an entry was deleted. Deleting may move the others. */
  keys: (Key | undefined)[] = [];
  slots: Slot[] = [];
  size = 0;
  private latest = -1;
  private index: Map<Key | undefined, number> | undefined = undefined;

  /** The position of a key, or -1. */
  find(key: Key): number {
    const { keys } = this;
    if (this.index !== undefined) {
      // A read is often followed by a write of the same key.
      if (this.latest >= 0 && keys[this.latest] === key) return this.latest;
      this.latest = this.index.get(key) ?? -1;
      return this.latest;
    }
    for (let position = 0; position < keys.length; position++) if (keys[position] === key) return position;
    return -1;
  }

  /** As {@link Table.find}. Objects that were built alike have a name in the same position. */
  findName(name: Name): number {
    if (name.hint < this.keys.length && this.keys[name.hint] === name.text) return name.hint;
    return this.searchName(name);
  }

  private searchName(name: Name): number {
    const { keys } = this;
    if (name.missedIn === keys && name.missedCount === keys.length) return -1;
    const position = this.find(name.text);
    if (position >= 0) name.hint = position;
    else if (this.index !== undefined) [name.missedIn, name.missedCount] = [keys, keys.length];
    return position;
  }

  has(key: Key): boolean {
    return this.find(key) >= 0;
  }

  get(key: Key): Slot {
    const position = this.find(key);
    return position < 0 ? undefined : this.slots[position];
  }

  set(key: Key, slot: Slot): void {
    const position = this.find(key);
    if (position < 0) this.add(key, slot);
    else this.slots[position] = slot;
  }

  /** Adds a key that is not there. */
  add(key: Key, slot: Slot): void {
    this.index?.set(key, this.keys.length);
    this.keys = extended(this.keys, key);
    this.slots = extended(this.slots, slot);
    this.size++;
    if (this.index === undefined && this.keys.length > MAX_SCANNED) this.compact();
  }

  delete(key: Key): void {
    const position = this.find(key);
    if (position < 0) return;
    this.index?.delete(key);
    this.keys[position] = undefined;
    this.slots[position] = undefined;
    if (--this.size * 2 < this.keys.length) this.compact();
  }

  private compact(): void {
    this.slots = this.slots.filter((_, position) => this.keys[position] !== undefined);
    this.keys = this.keys.filter((key) => key !== undefined);
    this.index = this.size > MAX_SCANNED ? new Map(this.keys.map((key, position) => [key, position])) : undefined;
  }
}

/** `push` would make room for 16 more, which most objects never need. */
function extended<Item>(list: Item[], item: Item): Item[] {
  if (list.length === 0) return [item];
  if (list.length === 1) return [list[0], item];
  if (list.length === 2) return [list[0], list[1], item];
  if (list.length === 3) return [list[0], list[1], list[2], item];
  list.push(item);
  return list;
}
