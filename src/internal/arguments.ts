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
