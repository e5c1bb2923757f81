// Methods that several prototypes have.
import { asBuffer } from '../../internal/bytes.js';
import { formatWith } from '../../iobuf/format.js';
import type { FormatValues } from '../../iobuf/format-values.js';
import { Fault } from '../errors/index.js';
import { spendOnText } from '../limits/index.js';
import {
  Buf,
  compare,
  compareTypes,
  isNumber,
  isNumericText,
  isTruthy,
  type Method,
  parseNumber,
  type Runtime,
  toDouble,
  toInteger,
  toJson,
  toText,
  typeName,
  type Value,
} from '../runtime/index.js';
import { expectCount, notNegative, optionalInteger, optionalString } from './arguments.js';

const MAX_INDENT = 1024;

/** The library's ordering: that of `<`, except that a number and a numeric string are compared as numbers. */
export function order(left: Value, right: Value): number {
  if (isNumber(left) && isNumericText(right)) return compare(left, parseNumber(right)) || 0;
  if (isNumber(right) && isNumericText(left)) return compare(parseNumber(left), right) || 0;
  return compare(left, right) || 0;
}

/** `compare b` and `compare a b [strict]` */
export const compareMethod: Method = (self, args) => {
  expectCount(args, 1, Infinity, 'compare [A] B');
  const [left, right] = args.length === 1 ? [self, args[0]] : args;
  return order(left, right) || (isTruthy(args[2]) ? compareTypes(left, right) : 0);
};

function indentText(indent: Value): string {
  const count = optionalInteger(indent, 0);
  const text = optionalString(indent);
  if (text !== undefined) return text;
  if (Math.abs(count) > MAX_INDENT) throw new Fault('RANGE', `an indent cannot be wider than ${MAX_INDENT}`);
  return (count < 0 ? '\t' : ' ').repeat(Math.abs(count));
}

/** The JSON of a value, given the arguments `[indent [cycles]]`. */
export function stringify(runtime: Runtime, value: Value, indent?: Value, cycles?: Value): string {
  return toJson(runtime, value, { style: 'data', indent: indentText(indent), cycles: isTruthy(cycles) });
}

/** `to-json [indent [cycles]]` */
export const toJsonMethod: Method = (self, [indent, cycles], runtime) => stringify(runtime, self, indent, cycles);

/** `to-string` */
export const toStringMethod: Method = (self, _, runtime) => toText(runtime, self);

/** Applies a format. The result is bytes if a buffer went into it. */
export function formatBytes(runtime: Runtime, template: string, values: readonly Value[]): string | Uint8Array {
  let reached = 0;
  const view: FormatValues<Value> = {
    integer: toInteger,
    double: toDouble,
    text: (value) => (value instanceof Buf ? value.bytes.view() : optionalString(value)),
    truthy: isTruthy,
    typeName: (value) => toText(runtime, typeName(runtime, value)),
    json: (value, indent) => toJson(runtime, value, { style: 'format', indent: indentText(indent) }),
    grow(length) {
      runtime.checkTextLength(length);
      spendOnText(Math.abs(length - reached));
      reached = length;
    },
    error: (code, message) => new Fault(code, message),
  };
  return formatWith(template, values, view);
}

/** Applies a format. */
export function formatText(runtime: Runtime, template: string, values: readonly Value[]): string {
  const output = formatBytes(runtime, template, values);
  return runtime.sized(typeof output === 'string' ? output : runtime.decode(asBuffer(output)));
}

/** An optional offset or count, by integer coercion. A negative one is MISUSE. */
export function optionalSize(value: Value, name: string, fallback: number): number {
  return notNegative(optionalInteger(value, fallback), name);
}
