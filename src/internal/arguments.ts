import { isBytes } from './realms.js';

/** A short rendering of a rejected argument, for an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'object' && value !== null) return `an instance of ${value.constructor?.name ?? 'Object'}`;
  return String(value);
}

/** Throws unless `value` is a Uint8Array, from any realm. */
export function checkBytes(value: Uint8Array, name: string): void {
  if (isBytes(value)) return;
  throw new TypeError(`${name} must be a Uint8Array, not ${describeValue(value)}`);
}

/** Throws unless `value` is an integer from `min` to `max`: by default, any size or position. */
export function checkInteger(value: number, name: string, min = 0, max: number = Number.MAX_SAFE_INTEGER): void {
  if (Number.isInteger(value) && value >= min && value <= max) return;
  if (typeof value !== 'number') throw new TypeError(`${name} must be a number, not ${describeValue(value)}`);
  throw new RangeError(`${name} must be an integer from ${min} to ${max}, not ${value}`);
}

/** What a call that has no use for a position or a length says instead. */
export const AT_CURSOR =
  'to choose the position, use readAt or writeAt of a device, and for a part of an array, its subarray';
/** What `readAt` and `writeAt` say of a length. */
export const WHOLE_ARRAY = 'for a part of an array, pass its subarray';
/** What a call that has no use for an encoding says instead. */
export const ONLY_UTF8 = 'text is always UTF-8 here; convert other encodings with a Buffer';

/**
 * Throws a `TypeError` for the arguments after the first `count`, which the call would ignore. It bears those that ask
 * for nothing: UTF-8, the whole of an array, and what `forEach` adds. Call it only if there are more, as it is slow.
 */
export function refuseExtra(given: IArguments, count: number, advice: string): void {
  const extra = Array.from(given).slice(count);
  if (extra.length === 2 && typeof extra[1] === 'object' && Symbol.iterator in Object(extra[1])) return;
  if (count === 1 && isBytes(given[0]) && extra[0] === 0 && extra[1] === given[0].length) extra.splice(0, 2);
  const ignored = extra.find((value) => value !== undefined && value !== null && !isUtf8Name(value));
  if (ignored !== undefined) throw new TypeError(`the argument ${describeValue(ignored)} is one too many: ${advice}`);
}

function isUtf8Name(value: unknown): boolean {
  return typeof value === 'string' && /^utf-?8$/i.test(value);
}
