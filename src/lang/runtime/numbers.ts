import { fail } from '../errors/index.js';
import { spendOnText } from '../limits/index.js';
import { Double, type Integer, type Value } from './values.js';

const MAX_SAFE = Number.MAX_SAFE_INTEGER;
const INTEGER_TEXT = /^[+-]?\d+$/;
const NUMERIC_TEXT = /^[+-]?\d+(?:\.\d+)?$/;

/** Wraps to 64 bits. */
export function fromBigInt(value: bigint): Integer {
  const wrapped = BigInt.asIntN(64, value);
  return wrapped >= -MAX_SAFE && wrapped <= MAX_SAFE ? Number(wrapped) : wrapped;
}

/** Truncates toward zero. NaN and the infinities give 0. */
export function truncate(value: number): Integer {
  if (Math.abs(value) <= MAX_SAFE) return Math.trunc(value) + 0;
  return Number.isFinite(value) ? fromBigInt(BigInt(value)) : 0;
}

/** The value of a valid number literal, or of decimal digits with leading zeros. */
export function parseNumber(text: string): Integer | Double {
  if (text.includes('.')) return new Double(Number(text));
  if (text.length < 16 && INTEGER_TEXT.test(text)) return Number(text) + 0;
  spendOnText(text.length);
  const digits = text.replace(/^[+-]|_/g, '');
  // 10^64 is a multiple of 2^64, so earlier digits change nothing and need not be paid for.
  const magnitude = BigInt(INTEGER_TEXT.test(digits) ? digits.slice(-64) : digits);
  return fromBigInt(text[0] === '-' ? -magnitude : magnitude);
}

/** Whether a value is an integer. */
export function isInteger(value: Value): value is Integer {
  return typeof value === 'number' || typeof value === 'bigint';
}

/** Whether a value is an integer or a double. */
export function isNumber(value: Value): value is Integer | Double {
  return isInteger(value) || value instanceof Double;
}

/** Whether a value is a string that holds a plain decimal number. */
export function isNumericText(value: Value): value is string {
  return typeof value === 'string' && NUMERIC_TEXT.test(value);
}

/** Integer coercion. */
export function toInteger(value: Value): Integer {
  if (isInteger(value)) return value;
  if (value instanceof Double) return truncate(value.value);
  if (typeof value === 'string' && INTEGER_TEXT.test(value)) return parseNumber(value) as Integer;
  return value === true ? 1 : 0;
}

/** Double coercion. */
export function toDouble(value: Value): number {
  if (value instanceof Double) return value.value;
  return isInteger(value) || value === true || isNumericText(value) ? Number(value) : 0;
}

function arithmetic(
  onNumbers: (left: number, right: number) => number,
  onBigInts: (left: bigint, right: bigint) => bigint,
): (left: Value, right: Value) => Integer | Double {
  return (left, right) => {
    if (left instanceof Double || right instanceof Double)
      return new Double(onNumbers(toDouble(left), toDouble(right)));
    const a = toInteger(left);
    const b = toInteger(right);
    if (typeof a === 'number' && typeof b === 'number') {
      const result = Math.trunc(onNumbers(a, b));
      if (Math.abs(result) <= MAX_SAFE) return result + 0;
    }
    return fromBigInt(onBigInts(BigInt(a), BigInt(b)));
  };
}

const addAny = arithmetic(
  (a, b) => a + b,
  (a, b) => a + b,
);
const subtractAny = arithmetic(
  (a, b) => a - b,
  (a, b) => a - b,
);
const multiplyAny = arithmetic(
  (a, b) => a * b,
  (a, b) => a * b,
);

// These keep their usual case apart, so that they are small enough for V8 to inline.

/** `+` */
export function add(a: Value, b: Value): Integer | Double {
  return typeof a === 'number' && typeof b === 'number' && Math.abs(a + b) <= MAX_SAFE ? a + b : addAny(a, b);
}

/** `-` */
export function subtract(a: Value, b: Value): Integer | Double {
  return typeof a === 'number' && typeof b === 'number' && Math.abs(a - b) <= MAX_SAFE ? a - b : subtractAny(a, b);
}

/** `*` */
export function multiply(a: Value, b: Value): Integer | Double {
  return typeof a === 'number' && typeof b === 'number' && Math.abs(a * b) <= MAX_SAFE ? a * b + 0 : multiplyAny(a, b);
}

/** `/`. A quotient of safe integers never rounds up to the next whole number, so truncating it is exact. */
export const divide = arithmetic(
  (a, b) => a / nonZero(b),
  (a, b) => a / nonZero(b),
);

function nonZero<Divisor extends Integer>(divisor: Divisor): Divisor {
  return Number(divisor) === 0 ? fail('DIV_BY_ZERO', 'division by zero') : divisor;
}

/** `%` */
export function remainder(a: Value, b: Value): Integer {
  if (typeof a !== 'number' || typeof b !== 'number' || b === 0) return remainderOfAny(a, b);
  // Beyond 32 bits, JavaScript's remainder calls a slow routine of the C library.
  return a > 0x7fffffff ? a - Math.trunc(a / b) * b : (a % b) + 0;
}

function remainderOfAny(left: Value, right: Value): Integer {
  return fromBigInt(BigInt(toInteger(left)) % BigInt(nonZero(toInteger(right))));
}

/** Unary `+` */
export function plus(value: Value): Integer | Double {
  if (value instanceof Double) return value;
  return isNumericText(value) ? parseNumber(value) : toInteger(value);
}

/** Unary `-` */
export function negate(value: Value): Integer | Double {
  const number = plus(value);
  return number instanceof Double ? new Double(-number.value) : subtract(0, number);
}

const WORD = 2 ** 32;

/** Works on the two halves of safe integers, which is many times faster than `bigint`. */
function bitwise(
  onWords: (left: number, right: number) => number,
  onBigInts: (left: bigint, right: bigint) => bigint,
): (left: Value, right: Value) => Integer {
  return (left, right) => {
    const a = toInteger(left);
    const b = toInteger(right);
    if (typeof a === 'number' && typeof b === 'number') {
      const result = onWords(Math.floor(a / WORD), Math.floor(b / WORD)) * WORD + (onWords(a, b) >>> 0);
      if (result >= -MAX_SAFE) return result;
    }
    return fromBigInt(onBigInts(BigInt(a), BigInt(b)));
  };
}

/** `&` */
export const bitAnd = bitwise(
  (a, b) => a & b,
  (a, b) => a & b,
);

/** `|` */
export const bitOr = bitwise(
  (a, b) => a | b,
  (a, b) => a | b,
);

/** `^` */
export const bitXor = bitwise(
  (a, b) => a ^ b,
  (a, b) => a ^ b,
);

const POWERS_OF_TWO = Array.from({ length: 64 }, (_, exponent) => 2 ** exponent);

/** `<<`. The count is taken modulo 64. */
export function shiftLeft(left: Value, right: Value): Integer {
  const value = toInteger(left);
  const count = Number(bitAnd(right, 63));
  const result = Number(value) * POWERS_OF_TWO[count];
  return Math.abs(result) <= MAX_SAFE ? result : fromBigInt(BigInt(value) << BigInt(count));
}

/** `>>`, which is unsigned. The count is taken modulo 64. */
export function shiftRight(left: Value, right: Value): Integer {
  const value = toInteger(left);
  const count = Number(bitAnd(right, 63));
  if (typeof value === 'number' && value >= 0) return Math.floor(value / POWERS_OF_TWO[count]);
  return fromBigInt(BigInt.asUintN(64, BigInt(value)) >> BigInt(count));
}

/** A double as `echo` prints it: at most six decimals, at least one, and no exponent. */
export function doubleText(value: number): string {
  if (Number.isNaN(value)) return 'NaN';
  if (!Number.isFinite(value)) return value > 0 ? 'Inf' : '-Inf';
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}.0`;
  const text = value.toFixed(6).replace(/0{1,5}$/, '');
  return text === '-0.0' ? '0.0' : text;
}

/** The text of an integer or a double. */
export function numberText(value: Integer | Double): string {
  return value instanceof Double ? doubleText(value.value) : String(value);
}
