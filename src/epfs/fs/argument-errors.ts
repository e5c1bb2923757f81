import { errorCode } from '../../errors.js';
import { builtin } from '../../internal/runtime.js';

// Programs and their tests match on these messages, so they have Node's words.

const ARGUMENT_CODE = /^ERR_(INVALID_(ARG|URL|FILE_URL)|OUT_OF_RANGE|INCOMPATIBLE_OPTION|FS_INVALID)/;
const foundLate = new WeakSet<object>();

function toStringWithCode(this: Error & { code: string }): string {
  return `${this.name} [${this.code}]: ${this.message}`;
}

/** Adds one of Node's `ERR_*` codes to an error. */
export function coded<E extends Error>(code: string, error: E): E {
  Object.defineProperty(error, 'toString', { value: toStringWithCode, writable: true, configurable: true });
  return Object.assign(error, { code });
}

function shortened(text: string, limit: number, kept: number): string {
  return text.length > limit ? `${text.slice(0, kept)}...` : text;
}

/** A value of the wrong type, as an error message shows it. */
export function describeType(value: unknown): string {
  if (value === null || value === undefined) return `${value}`;
  if (typeof value === 'function') return `function ${value.name}`;
  const { inspect } = builtin('node:util');
  if (typeof value === 'object') {
    return value.constructor?.name ? `an instance of ${value.constructor.name}` : inspect(value, { depth: -1 });
  }
  if (typeof value !== 'string') return `type ${typeof value} (${inspect(value)})`;
  const text = shortened(value, 28, 25);
  return `type string (${text.includes("'") ? JSON.stringify(text) : `'${text}'`})`;
}

function roleOf(name: string): string {
  return name.includes('.') ? 'property' : 'argument';
}

/** `ERR_INVALID_ARG_TYPE`. */
export function wrongType(name: string, expected: string, value: unknown): TypeError {
  const message = `The "${name}" ${roleOf(name)} must be ${expected}. Received ${describeType(value)}`;
  return coded('ERR_INVALID_ARG_TYPE', new TypeError(message));
}

/** `ERR_INVALID_ARG_VALUE`. */
export function wrongValue(name: string, reason: string, value: unknown, Kind: ErrorConstructor = TypeError): Error {
  const shown = shortened(builtin('node:util').inspect(value), 128, 128);
  return coded('ERR_INVALID_ARG_VALUE', new Kind(`The ${roleOf(name)} '${name}' ${reason}. Received ${shown}`));
}

/** `ERR_OUT_OF_RANGE`. */
export function outOfRange(name: string, range: string, value: number | bigint): RangeError {
  const isLong = (typeof value === 'bigint' || Number.isInteger(value)) && Math.abs(Number(value)) > 2 ** 32;
  const shown = builtin('node:util').inspect(value, { numericSeparator: isLong });
  const message = `The value of "${name}" is out of range. It must be ${range}. Received ${shown}`;
  return coded('ERR_OUT_OF_RANGE', new RangeError(message));
}

/** `ERR_INVALID_STATE`. */
export function wrongState(message: string, Kind: ErrorConstructor = Error): Error {
  return coded('ERR_INVALID_STATE', new Kind(`Invalid state: ${message}`));
}

/** `ERR_METHOD_NOT_IMPLEMENTED`. */
export function notImplemented(method: string): Error {
  return coded('ERR_METHOD_NOT_IMPLEMENTED', new Error(`The ${method} method is not implemented`));
}

/** Marks a fault of an argument that only the file reveals, so that a callback gets it like any other failure. */
export function late(error: Error): Error {
  foundLate.add(error);
  return error;
}

/** Whether a call was refused for its arguments, which the callback form throws rather than passes on. */
export function isArgumentError(error: unknown): boolean {
  return ARGUMENT_CODE.test(errorCode(error) ?? '') && !foundLate.has(error as object);
}
