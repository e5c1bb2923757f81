// What library functions share: defining them, and checking what they are given.

import { type CodeName, fail } from '../errors/index.js';
import { claim } from '../limits/index.js';
import {
  Buf,
  constSlot,
  describe,
  type Func,
  functionOf,
  hiddenSlot,
  isNumber,
  type Method,
  NativeFunc,
  Obj,
  type Runtime,
  toInteger,
  toText,
  type Value,
} from '../runtime/index.js';

import { decodeText } from '../syntax/index.js';

/** Library functions by name. */
export type Methods = Record<string, Method>;

/** Adds functions to an object. */
export function defineMethods<Target extends Obj>(
  runtime: Runtime,
  target: Target,
  methods: Methods,
  makesConst = false,
): Target {
  for (const [name, method] of Object.entries(methods)) {
    const func = new NativeFunc(runtime, method);
    target.define(name, makesConst ? constSlot(func) : func);
  }
  return target;
}

/** An object without a prototype, whose functions can be called as `object name arguments`. */
export function namespace(runtime: Runtime, methods: Methods): Obj {
  return defineMethods(runtime, new Obj(undefined).define('__command', hiddenSlot(runtime.dispatcher)), methods);
}

/** The prototype of a native type. It inherits from Object. */
export function classPrototype(runtime: Runtime, typeName: string, methods: Methods): Obj {
  return defineMethods(runtime, runtime.object({ __typename: hiddenSlot(typeName) }), methods);
}

/** A function that makes an instance with or without `new`, and through which the class's methods can be reached. */
export function constructorFor(runtime: Runtime, prototype: Obj, make: (args: Value[]) => Value): Func {
  const func = new NativeFunc(runtime, (_, args) => make(args));
  func.prototype = prototype;
  return func;
}

/** Refuses an argument. `wanted` reads like "a string for the separator". */
export function refuse(wanted: string, value: Value, code: CodeName = 'MISUSE'): never {
  return fail(code, value === undefined ? `expected ${wanted}` : `expected ${wanted}, not ${describe(value)}`);
}

/** Refuses a `this` of the wrong type. */
export function wrongThis(wanted: string, self: Value): never {
  return fail('TYPE', `'this' must be ${wanted}, not ${describe(self)}`);
}

/** Refuses a wrong number of arguments. */
export function expectCount(args: readonly Value[], least: number, most: number, usage: string): void {
  if (args.length >= least && args.length <= most) return;
  fail('MISUSE', `too ${args.length < least ? 'few' : 'many'} arguments; expected: ${usage}`);
}

/** The same methods, of which those in `usages` refuse more arguments than their usage there has words. */
export function refusingExtra(usages: Record<string, string>, methods: Methods): Methods {
  const limited = Object.entries(usages).map(([name, usage]): [string, Method] => {
    const [method, most] = [methods[name], usage === '' ? 0 : usage.split(' ').length];
    const checked: Method = (self, args, runtime) => {
      if (args.length > most) expectCount(args, 0, most, `${name} ${usage}`.trim());
      return method(self, args, runtime);
    };
    return [name, checked];
  });
  return { ...methods, ...Object.fromEntries(limited) };
}

/** Splits off the leading arguments that are among `known`. */
export function takeFlags<Flag extends string>(args: readonly Value[], known: readonly Flag[]): [Set<Flag>, Value[]] {
  let count = 0;
  while (known.includes(args[count] as Flag)) count++;
  return [new Set(args.slice(0, count) as Flag[]), args.slice(count)];
}

/** The text of a string or buffer, and nothing for any other value. */
export function optionalString(value: Value): string | undefined {
  if (typeof value === 'string') return value;
  return value instanceof Buf ? value.text() : undefined;
}

/** The text of an argument that must be a string or buffer. */
export function stringArgument(value: Value, name: string, code?: CodeName): string {
  return optionalString(value) ?? refuse(`a string for ${name}`, value, code);
}

/** As {@link stringArgument}, for text that a person may have saved: UTF-8 or UTF-16, perhaps with a byte-order mark. */
export function textArgument(value: Value, name: string): string {
  return value instanceof Buf ? decodeText(value.view(), name) : stringArgument(value, name).replace(/^\ufeff/, '');
}

/** The bytes of an argument that must be a string or buffer. Valid until script code next runs. */
export function bytesArgument(value: Value, name: string): Buffer {
  if (typeof value === 'string') {
    claim(value.length);
    return Buffer.from(value);
  }
  return value instanceof Buf ? value.view() : refuse(`a string or buffer for ${name}`, value);
}

/** An argument that must be a number, truncated. */
export function numberArgument(value: Value, name: string): number {
  return isNumber(value) ? Number(toInteger(value)) : refuse(`a number for ${name}`, value);
}

/** Refuses a negative number with `code`. */
export function notNegative(number: number, name: string, code: CodeName = 'MISUSE'): number {
  return number < 0 ? fail(code, `${name} cannot be negative, but is ${number}`) : number;
}

/** An argument that must be a number and not negative. */
export function sizeArgument(value: Value, name: string, code?: CodeName): number {
  return notNegative(numberArgument(value, name), name, code);
}

/** An optional argument, by integer coercion. */
export function optionalInteger(value: Value, fallback: number): number {
  return value === undefined ? fallback : Number(toInteger(value));
}

/** A required argument, by integer coercion. */
export function coercedArgument(value: Value, name: string): number {
  return value === undefined ? refuse(`a number for ${name}`, value) : Number(toInteger(value));
}

/** An argument that must be a function. */
export function functionArgument(value: Value, code?: CodeName): Func {
  return functionOf(value) ?? refuse('a function', value, code);
}

/** The text of a value, except that a buffer's bytes stay as they are. */
export function contentOf(runtime: Runtime, value: Value): string | Uint8Array {
  if (typeof value === 'string') return value;
  return value instanceof Buf ? value.bytes.view() : toText(runtime, value);
}

/** The part of `length` items that starts at `from`, counted from the end if negative. A negative count is the rest. */
export function clipRange(length: number, from: number, count: number): [start: number, end: number] {
  const start = from < 0 ? Math.max(0, length + from) : Math.min(from, length);
  return [start, count < 0 ? length : Math.min(length, start + count)];
}
