// A slot that is more than a plain value holds a function that reads it. No value of a script is a JavaScript
// function, an alias aside, so one `typeof` tells the fast paths from all of these.
import type { Alias } from './alias.js';
import type { Value } from './values.js';

interface Reader<Kind extends string> {
  /** The plain value that a reader of the slot gets. */
  (): Value;
  readonly kind: Kind;
}

/** A const variable or property. */
export interface Const extends Reader<'const'> {
  readonly value: Value;
}

/** The content of a slot that is more than a plain value. */
export type Indirect = Reader<'empty' | 'hidden' | 'lazy'> | Const | Alias;

/** What a variable, property or list entry holds. */
export type Slot = Value | Indirect;

function reader<Kind extends string>(kind: Kind, read: () => Value): Reader<Kind> {
  (read as { kind?: Kind }).kind = kind;
  return read as Reader<Kind>;
}

/** A hole in a list, or a variable that does not exist. */
export const EMPTY: Indirect = reader('empty', () => undefined);

/** An `argv` that nothing has asked for yet. */
export const PENDING_ARGV: Indirect = reader('empty', () => undefined);

/** A slot that cannot be assigned. */
export function constSlot(value: Value): Const {
  const slot = reader('const', () => plain(value)) as Reader<'const'> & { value: Value };
  slot.value = value;
  return slot;
}

/** A property that can be read but is never listed. */
export function hiddenSlot(value: Value): Indirect {
  return reader('hidden', () => value);
}

/** A property whose value is made when it is first read. */
export function lazySlot(make: () => Value): Indirect {
  let value: Value;
  return reader('lazy', () => {
    value ??= make();
    return value;
  });
}

/** Whether a slot needs more than a plain read or write. */
export function isIndirect(slot: Slot): slot is Indirect {
  return typeof slot === 'function';
}

/** Whether a slot is const. */
export function isConst(slot: Slot): slot is Const {
  return typeof slot === 'function' && slot.kind === 'const';
}

/** Whether a slot or a value is an alias. */
export function isAlias(slot: Slot): slot is Alias {
  return typeof slot === 'function' && slot.kind === 'alias';
}

/** Whether a property is hidden. */
export function isHidden(slot: Slot): boolean {
  return typeof slot === 'function' && slot.kind === 'hidden';
}

/** The value that reading a slot gives. */
export function plain(slot: Slot): Value {
  return typeof slot === 'function' ? slot() : slot;
}
