import { fail } from '../errors/index.js';
import { spend, spendOnText } from '../limits/index.js';
import { writeThrough } from './alias.js';
import { characterAt } from './characters.js';
import { isContainer, List, Tuple } from './lists.js';
import { isInteger } from './numbers.js';
import type { Runtime } from './runtime.js';
import { constSlot, EMPTY, isAlias, isConst, isHidden, isIndirect, plain, type Slot } from './slots.js';
import { type Name, Table } from './table.js';
import { Buf, Double, describe, type Key, Obj, typeOf, type Value } from './values.js';

/** The key that stands for a value's prototype. */
export const PROTOTYPE_KEY = '__prototype';

// A double key is held as its bits plus 2^64: a bigint that no integer can equal, and that a Map compares by value.
const DOUBLE_KEYS = 1n << 64n;
const doubleBits = new DataView(new ArrayBuffer(8));

/** The table's form of a key, or nothing for values that cannot be keys. */
export function encodeKey(key: Value): Key | undefined {
  if (typeof key !== 'object') return key;
  if (!(key instanceof Double)) return key === null || key instanceof Buf ? undefined : key;
  doubleBits.setFloat64(0, key.value + 0);
  return doubleBits.getBigUint64(0) + DOUBLE_KEYS;
}

/** The value that a key in a table stands for. */
export function decodeKey(key: Key): Value {
  if (typeof key !== 'bigint' || key < DOUBLE_KEYS) return key;
  doubleBits.setBigUint64(0, key - DOUBLE_KEYS);
  return new Double(doubleBits.getFloat64(0));
}

/** The listed own properties, in the order they were made. */
export function ownEntries(object: Obj): [key: Value, slot: Slot][] {
  const entries: [Value, Slot][] = [];
  object.properties?.keys.forEach((key, position) => {
    const slot = object.properties?.slots[position];
    spend();
    if (key !== undefined && !isHidden(slot)) entries.push([decodeKey(key), slot]);
  });
  return entries;
}

/** What to store in another slot to copy this one: aliases stay aliases, and const is dropped. */
export function copyOf(slot: Slot): Value {
  if (isConst(slot)) return slot.value;
  return isAlias(slot) ? slot : plain(slot);
}

/** The prototype of any value. */
export function prototypeOf({ prototypes }: Runtime, value: Value): Obj | undefined {
  if (typeof value === 'string') return prototypes.String;
  if (isInteger(value)) return prototypes.Integer;
  if (value instanceof Obj) return value.prototype;
  return value instanceof Double ? prototypes.Double : undefined;
}

/** The value itself and then its prototypes. */
export function lineage(runtime: Runtime, value: Value): Value[] {
  const chain = [value];
  for (let link = prototypeOf(runtime, value); link; link = link.prototype) chain.push(link);
  return chain;
}

/** The first slot under `key` in an object or its prototypes. */
export function inheritedSlot(start: Obj | undefined, key: Key): Slot {
  for (let object = start; object !== undefined; object = object.prototype) {
    const properties = object.properties;
    if (properties === undefined) continue;
    const position = properties.find(key);
    if (position >= 0) return properties.slots[position];
  }
  return undefined;
}

/** Reads a property whose key is a string other than `__prototype`. */
export function getNamed(runtime: Runtime, value: Value, name: string): Value {
  return plain(findSlot(runtime, value, name));
}

/** As {@link getNamed}, for compiled code. */
export function getByName(runtime: Runtime, value: Value, name: Name): Value {
  let object: Obj | undefined;
  if (typeof value === 'string') object = runtime.prototypes.String;
  else if (value instanceof Obj) object = value;
  else return plain(findSlot(runtime, value, name.text));
  do {
    const { properties }: Obj = object;
    const position = properties === undefined ? -1 : properties.findName(name);
    if (position >= 0) return plain((properties as Table).slots[position]);
    object = object.prototype;
  } while (object !== undefined);
  return undefined;
}

/** The position of an own property that a plain store can replace, or -1. */
export function writablePosition(target: Value, name: Name): number {
  if (!(target instanceof Obj) || target.properties === undefined || target.visitors > 0) return -1;
  const position = target.properties.findName(name);
  return position < 0 || isIndirect(target.properties.slots[position]) ? -1 : position;
}

/** The slot that reading `value[key]` reaches. */
export function findSlot(runtime: Runtime, value: Value, key: Value): Slot {
  if (isInteger(key)) {
    if (value instanceof List) return value.at(Number(key));
    if (typeof value === 'string') return characterAt(value, Number(key));
  }
  if (key === PROTOTYPE_KEY) return prototypeOf(runtime, value);
  if (value === undefined || value === null || typeof value === 'boolean') {
    fail('TYPE', `cannot read the property ${describe(key)} of ${value}`);
  }
  const encoded = encodeKey(key);
  if (encoded === undefined) return undefined;
  return inheritedSlot(value instanceof Obj ? value : prototypeOf(runtime, value), encoded);
}

/** Reads `value[key]`. */
export function getProperty(runtime: Runtime, value: Value, key: Value): Value {
  return plain(findSlot(runtime, value, key));
}

/** What `info type-name` gives. */
export function typeName(runtime: Runtime, value: Value): Value {
  const named = plain(inheritedSlot(value instanceof Obj ? value : prototypeOf(runtime, value), '__typename'));
  return named ?? typeOf(value);
}

/** Writes `target[key]`. */
export function setProperty(runtime: Runtime, target: Value, key: Value, value: Value, makeConst = false): void {
  if (isInteger(key) && key >= 0 && target instanceof List) setEntry(runtime, target, Number(key), value);
  else if (key === PROTOTYPE_KEY) setPrototype(containerFor(target, key), value);
  else setOwn(runtime, containerFor(target, key), key, value, makeConst);
}

function containerFor(target: Value, key: Value): Obj {
  return isContainer(target)
    ? target
    : fail('TYPE', `cannot change the property ${describe(key)} of ${describe(target)}`);
}

/** Writes an own property, through its alias if it holds one. */
export function setOwn(runtime: Runtime, object: Obj, key: Value, value: Value, makeConst: boolean): void {
  const encoded = encodeKey(key) ?? fail('TYPE', `${describe(key)} cannot be a property key`);
  checkNotVisited(object);
  object.properties ??= new Table();
  const { properties } = object;
  const position = properties.find(encoded);
  if (position < 0) {
    runtime.checkSize(properties.size + 1);
    if (typeof encoded === 'string') spendOnText(encoded.length);
    properties.add(encoded, makeConst ? constSlot(value) : value);
    return;
  }
  const old = properties.slots[position];
  if (isConst(old)) fail('CONST_VIOLATION', `${describe(key)} is const`);
  if (isAlias(old)) {
    writeThrough(old, value);
    if (makeConst) properties.set(encoded, constSlot(old));
  } else properties.slots[position] = makeConst ? constSlot(value) : value;
}

/** Refuses changes to properties that a `foreach` is running over. */
export function checkNotVisited(object: Obj): void {
  if (object.visitors > 0) fail('IS_VISITING', 'cannot change properties while a foreach is running over them');
}

/** Refuses changes to a list that is being sorted. */
export function checkNotSorting(list: List): void {
  if (list.sorting) fail('LOCKED', 'cannot change an array while it is being sorted');
}

/** Writes a list entry, through its alias if it holds one. An array grows with holes. */
export function setEntry(runtime: Runtime, list: List, index: number, value: Value): void {
  checkNotSorting(list);
  if (index >= list.length) {
    extend(runtime, list, index, value);
    return;
  }
  const old = runtime.hasAliases ? list.at(index) : undefined;
  if (isAlias(old)) writeThrough(old, value);
  else list.put(index, value);
}

function extend(runtime: Runtime, list: List, index: number, value: Value): void {
  if (list instanceof Tuple) fail('RANGE', `index ${index} is past the end of a tuple of ${list.length}`);
  runtime.checkLength(index + 1);
  list.padTo(index);
  list.push(value);
}

function setPrototype(object: Obj, prototype: Value): void {
  if (prototype === null || prototype === undefined) {
    object.prototype = undefined;
    return;
  }
  if (!isContainer(prototype)) fail('TYPE', `${describe(prototype)} cannot be a prototype`);
  if (prototype === object) fail('MISUSE', 'a value cannot be its own prototype');
  for (let link = prototype.prototype; link; link = link.prototype) {
    if (link === object) fail('CYCLES_DETECTED', 'the prototypes would form a loop');
  }
  object.prototype = prototype;
}

/** Removes an own property, or leaves a hole in a list. */
export function unsetProperty(target: Value, key: Value): void {
  if (isInteger(key) && key >= 0 && target instanceof List) {
    checkNotSorting(target);
    if (key < target.length) target.put(Number(key), EMPTY);
  } else if (key === PROTOTYPE_KEY) {
    setPrototype(containerFor(target, key), undefined);
  } else {
    const object = containerFor(target, key);
    checkNotVisited(object);
    object.properties?.delete(encodeKey(key) as Key);
  }
}

/** Copies the listed own properties, keeping const and aliases. */
export function copyProperties(runtime: Runtime, source: Obj, target: Obj): void {
  if (source === target) return;
  for (const [key, slot] of ownEntries(source)) setOwn(runtime, target, key, copyOf(slot), isConst(slot));
}
