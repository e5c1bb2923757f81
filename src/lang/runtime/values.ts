import { errorCode } from '../../errors.js';
import { ByteBuffer } from '../../iobuf/index.js';
import type { Alias } from './alias.js';
import type { ByteCharacters } from './byte-characters.js';
import type { Runtime } from './runtime.js';
import type { Slot } from './slots.js';
import { Table } from './table.js';

/** A 64-bit integer: a `number` while it is a safe integer, and a `bigint` only beyond. Never `-0`. */
export type Integer = number | bigint;

/** Anything that a command can produce. */
export type Value = undefined | null | boolean | Integer | string | Double | Obj | Alias;

/** A property key as the table holds it: see `encodeKey`. */
export type Key = boolean | Integer | string | Obj | Alias;

/** A double. Boxed, so that `1.0` differs from `1`. */
export class Double {
  constructor(readonly value: number) {}
}

/** An object, and the base of every value with identity. Properties live in a table, out of JavaScript's reach. */
export class Obj {
  declare prototype: Obj | undefined;
  declare properties: Table | undefined;
  /** How many `foreach` loops are running over the properties. */
  declare visitors: number;

  // Fields are assigned here because initialisers in a base class make every construction several times slower.
  constructor(prototype: Obj | undefined) {
    this.prototype = prototype;
    this.properties = undefined;
    this.visitors = 0;
  }

  /** The name of the type, before any `__typename`. */
  get type(): string {
    return 'object';
  }

  /** The memory that it holds apart from its properties and entries. */
  get hiddenBytes(): number {
    return 0;
  }

  /** An object that it holds apart from those. */
  get hiddenObject(): Obj | undefined {
    return undefined;
  }

  /** Stores an own property with no checks. */
  define(key: Key, slot: Slot): this {
    this.properties ??= new Table();
    this.properties.set(key, slot);
    return this;
  }
}

/** A function. */
export abstract class Func extends Obj {
  override get type(): string {
    return 'function';
  }

  /** Runs it, and may keep `args`. A `direct` call lets an `-xsym` function see its caller's variables. */
  abstract call(self: Value, args: Value[], direct: boolean): Value;

  /** Whether it is sure never to see some of this many arguments. */
  drops(_count: number): boolean {
    return false;
  }
}

/** What a library function does. */
export type Method = (self: Value, args: Value[], runtime: Runtime) => Value;

function withinBudget(method: Method): Method {
  return (self, args, runtime) => {
    runtime.budget.check();
    try {
      return method(self, args, runtime);
    } catch (error) {
      // A wait for another writer, or for input, ends at the deadline.
      if (errorCode(error) === 'EBUSY' || errorCode(error) === 'EAGAIN') runtime.budget.check();
      throw error;
    }
  };
}

/** A function of the library or the host. */
export class NativeFunc extends Func {
  readonly method: Method;

  constructor(
    readonly runtime: Runtime,
    method: Method,
  ) {
    super(runtime.prototypes.Function);
    this.method = runtime.budget.isSet ? withinBudget(method) : method;
  }

  call(self: Value, args: Value[], _direct: boolean): Value {
    return this.method(self, args, this.runtime);
  }
}

/** A buffer. */
export class Buf extends Obj {
  bytes: ByteBuffer = new ByteBuffer();
  /** Whoever changes the bytes, other than by appending, must tell it. */
  characters: ByteCharacters | undefined = undefined;

  constructor(readonly runtime: Runtime) {
    super(runtime.prototypes.Buffer);
  }

  override get type(): string {
    return 'buffer';
  }

  override get hiddenBytes(): number {
    return this.bytes.capacity;
  }

  /** The content as text. */
  text(): string {
    return this.runtime.decode(this.view());
  }

  /** Drops the content and its storage. */
  clear(): void {
    this.bytes.clear();
    this.characters = undefined;
  }

  /** The content without a copy. Valid until the buffer next changes. */
  view(): Buffer {
    const { buffer, byteOffset, length } = this.bytes.view();
    return Buffer.from(buffer, byteOffset, length);
  }
}

/** A container with state that only its methods reach. */
export abstract class Native extends Obj {
  override get type(): string {
    return 'native';
  }
}

/** The name of a value's type, before any `__typename`. */
export function typeOf(value: Value): string {
  if (value instanceof Obj) return value.type;
  if (value instanceof Double) return 'double';
  if (typeof value === 'function') return 'propref';
  if (typeof value === 'number' || typeof value === 'bigint') return 'integer';
  if (typeof value === 'boolean') return 'bool';
  return value === null ? 'null' : typeof value;
}

/** Whether a condition holds for this value. */
export function isTruthy(value: Value): boolean {
  if (typeof value === 'boolean') return value;
  if (typeof value !== 'object') return Boolean(value);
  return value instanceof Double ? value.value !== 0 : value !== null;
}

/** A value as a message names it, short and without running any script code. */
export function describe(value: Value): string {
  if (typeof value === 'string') return `'${value.length > 60 ? `${value.slice(0, 60)}...` : value}'`;
  if (value instanceof Double) return String(value.value);
  if (typeof value === 'function') return 'an alias';
  if (typeof value !== 'object' || value === null) return String(value);
  return `${/^[aeiou]/.test(typeOf(value)) ? 'an' : 'a'} ${typeOf(value)}`;
}
