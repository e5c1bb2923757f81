// Values on their way between JavaScript and scripts. Data is copied; functions and handles stand for each other.

import { describeValue } from '../../internal/arguments.js';
import { isBytes, isPromise } from '../../internal/realms.js';
import { containerHandle, deviceHandle, Handle, ringHandle, storeHandle } from '../apis/index.js';
import { type Host, load } from '../host/index.js';
import { claim, spend } from '../limits/index.js';
import {
  Buf,
  Double,
  Exception,
  Func,
  fromBigInt,
  isNumber,
  List,
  Native,
  NativeFunc,
  numberText,
  Obj,
  ownEntries,
  plain,
  type Slot,
  type Value,
} from '../runtime/index.js';

/** What a converter needs of its session. */
interface Border extends Host {
  enter<Result>(work: () => Result): Result | undefined;
  errorFor(exception: Exception): Error;
}

/** Converts the values of one interpreter. */
export class Converter {
  readonly #scriptSide = new WeakMap<object, Obj>();
  readonly #hostSide = new WeakMap<Obj, object>();

  constructor(private readonly session: Border) {}

  /** Notes that the two are the same thing, so that it keeps its identity however often it crosses. */
  pair<Outside extends object>(outside: Outside, inside: Obj): Outside {
    this.#scriptSide.set(outside, inside);
    this.#hostSide.set(inside, outside);
    return outside;
  }

  /** The script's form of a JavaScript value. One that has none is a `TypeError`. */
  toScript(value: unknown, seen = new Map<unknown, Obj>()): Value {
    const { runtime } = this.session;
    if (typeof value === 'number') return Number.isSafeInteger(value) ? value + 0 : new Double(value);
    if (typeof value === 'string') return runtime.sized(value);
    if (typeof value === 'boolean' || value === undefined || value === null) return value;
    if (typeof value === 'bigint') {
      if (BigInt.asIntN(64, value) !== value) throw new RangeError(`${value} does not fit in a 64-bit integer`);
      return fromBigInt(value);
    }
    if (isBytes(value)) return runtime.buffer(value);
    const known = seen.get(value) ?? this.#scriptSide.get(value);
    if (known) return known;
    if (Array.isArray(value)) {
      runtime.checkLength(value.length);
      const array = runtime.array([]);
      seen.set(value, array);
      for (const item of value) array.push(this.toScript(item, seen));
      return array;
    }
    if (!isPlainObject(value)) return this.#wrap(value);
    const object = runtime.object();
    seen.set(value, object);
    for (const [key, item] of Object.entries(value)) object.define(key, this.toScript(item, seen));
    return object;
  }

  /** The JavaScript form of a script's value. */
  toHost(slot: Slot, seen = new Map<Obj, unknown>()): unknown {
    spend();
    const value = plain(slot);
    if (value instanceof Double) return value.value;
    if (!(value instanceof Obj)) return value;
    if (value instanceof Buf) {
      claim(value.bytes.size);
      return Buffer.from(value.view());
    }
    if (value instanceof Handle) return value.held;
    const known = seen.get(value) ?? this.#hostSide.get(value);
    if (known) return known;
    if (value instanceof Exception) return this.session.errorFor(value);
    if (value instanceof Func) return this.pair((...args: unknown[]): unknown => this.#callScript(value, args), value);
    if (value instanceof Native) return this.pair(Object.freeze({}), value);
    const result = value instanceof List ? [] : {};
    seen.set(value, result);
    if (value instanceof List) {
      for (let index = 0; index < value.length; index++) (result as unknown[]).push(this.toHost(value.at(index), seen));
      return result;
    }
    for (const [key, item] of ownEntries(value)) {
      if (typeof key !== 'string' && !isNumber(key)) continue;
      // Defined, not assigned, so that `__proto__` is a key like any other.
      const descriptor = { value: this.toHost(item, seen), enumerable: true, writable: true, configurable: true };
      Object.defineProperty(result, typeof key === 'string' ? key : numberText(key), descriptor);
    }
    return result;
  }

  #callScript(func: Func, args: unknown[]): unknown {
    const values = args.map((value) => this.toScript(value));
    return this.session.enter(() => this.toHost(func.call(undefined, values, false)));
  }

  #callHost(func: (...args: unknown[]) => unknown, args: Value[]): Value {
    const { runtime } = this.session;
    runtime.checkHeadroom();
    runtime.output.flush();
    runtime.poll();
    try {
      const result = func(...args.map((value) => this.toHost(value)));
      // The script is told that promises will not do; a later rejection must not end the process as well.
      if (isPromise(result)) result.catch(() => {});
      return this.toScript(result);
    } catch (error) {
      const exception = this.#scriptSide.get(error as object);
      throw exception instanceof Exception ? exception : error;
    }
  }

  #wrap(value: unknown): Obj {
    const wrapper = this.#wrapperFor(value);
    this.pair(value as object, wrapper);
    return wrapper;
  }

  #wrapperFor(value: unknown): Obj {
    const { session } = this;
    const lent = { borrowed: true };
    if (typeof value === 'function')
      return new NativeFunc(session.runtime, (_, args) => this.#callHost(value as () => unknown, args));
    if (isPromise(value)) throw new TypeError('a script cannot wait for a promise: host functions must be synchronous');
    if (value instanceof load('dev').Device) return deviceHandle(session, value, lent);
    if (value instanceof load('iobuf').IOBuf) return ringHandle(session, value, lent);
    if (value instanceof load('store').Store) return storeHandle(session, value, lent);
    if (value instanceof load('epfs').Volume) return containerHandle(session, value, lent);
    throw new TypeError(`a script cannot hold ${describeValue(value)}; pass plain data or a function`);
  }
}

/** From any realm. */
function isPlainObject(value: unknown): value is object {
  if (typeof value !== 'object') return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
